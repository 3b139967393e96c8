"""The options that only a power study has, declared as those of a test are."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from monospill.inference.constraints import (
    Check,
    Finite,
    Many,
    NotEmpty,
    Positive,
    Share,
    Whole,
    at_least,
    at_most,
    one_or_many,
)
from monospill.inference.declaring import CheckedOptions, Declared
from monospill.inference.options import MethodName, RuleName

Numbers = Annotated[tuple[Finite, ...], Many, NotEmpty]


def _several(help: str, metavar: str) -> Declared:
    return Declared(help, metavar, list[str], commas=True)


@dataclass(frozen=True, init=False)
class PowerOptions(CheckedOptions):
    dgp: Annotated[
        tuple[Literal["dgp1", "dgp2", "dgp3", "dgp4"] | Callable[..., Any], ...],
        Check(lambda given: [d.lower() if isinstance(d, str) else d for d in one_or_many(given)], raw=True),
        NotEmpty,
        _several("dgp1 (default), dgp2, dgp3 or dgp4. Repeats.", "NAME"),
    ] = ("dgp1",)
    effect: Annotated[
        Numbers | None, _several("The grid of effects, on a log scale. Default: 0,0.1,0.2,0.5.", "T,T,...")
    ] = None
    theta: Annotated[Numbers | None, _several("dgp3's confounding by degree. Default: 0.1.", "T,T,...")] = None
    radius: Annotated[
        Numbers | None, _several("How far dgp4's errors are shared. Default: among neighbours.", "R,R,...")
    ] = None
    shape: Annotated[Positive | None, Declared("The Gamma baseline's shape. Default: 1.", "NUMBER", float)] = None
    scale: Annotated[Positive | None, Declared("Its scale. Default: 1.", "NUMBER", float)] = None
    calibrate: Annotated[str | None, Declared("Match the baseline's mean and variance to a column.", "COLUMN")] = None
    method: Annotated[tuple[MethodName, ...], Many, _several("As for test. Repeats.", "NAME")] = ()
    combine: Annotated[
        tuple[RuleName, ...], Many, _several("Repeats. Each rule goes with the methods that allow it.", "RULE")
    ] = ()
    null: Annotated[Literal["decreasing", "increasing"], Declared("Default: decreasing.", "decreasing|increasing")] = (
        "decreasing"
    )
    replications: Annotated[
        Whole, at_least(1), at_most(1_000_000), Declared("Simulated experiments. Default: 500.", "N", int)
    ] = 500
    alpha: Annotated[Share, Declared("The level of the tests. Default: 0.05.", "NUMBER", float)] = 0.05
