"""Every option that determines a result, declared once: its type, default, scope and help.

The command line is made from these declarations, and plan files, stored runs and jobs hold them by name. The
signatures of the public functions are tested against them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

from analysis.errors import InputError
from analysis.limits import MAX_DRAWS, MAX_PLANS, MAX_TOP
from monospill.inference.constraints import (
    Check,
    Many,
    NotEmpty,
    Positive,
    Share,
    Whole,
    at_least,
    at_most,
    below,
    one_of,
    plain_scalar,
)
from monospill.inference.declaring import CheckedOptions, Declared, Scope

DEFAULT_DRAWS = 10_000


def _method(name: str) -> str:
    from analysis.methods.table import selectable

    return one_of(name, [method.name for method in selectable()])


def _rule(name: str) -> str:
    from analysis.methods.table import rule_names

    return one_of(name, rule_names())


def _aggregate(name: str) -> str:
    from analysis.methods.table import aggregate_names

    return one_of(name, aggregate_names())


def _draws(value: Any) -> Any:
    if isinstance(value, str) and value.lower() == "exact":
        return "exact"
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = 0.0
    if isinstance(value, bool) or not number.is_integer() or not 1 <= number <= MAX_DRAWS:
        raise ValueError(f'it should be "exact", or a whole number from 1 to the limit of {MAX_DRAWS:,}')
    return int(number)


def _ids(value: Any) -> Any:
    ids = [value] if isinstance(value, str) else [plain_scalar(unit) for unit in value]
    if any(isinstance(unit, bool) for unit in ids):
        raise ValueError("it should list the ids of the eligible units, not True or False for each")
    return tuple(sorted({str(unit) for unit in ids}))


def _share(value: Any) -> Any:
    if isinstance(value, int | float) and 50 <= value < 100:
        raise ValueError(f"it should be a share, such as {value / 100:g}")
    return value


def _model(value: Any) -> Any:
    known = (
        value in ("linear", "none") if isinstance(value, str) else hasattr(value, "fit") and hasattr(value, "predict")
    )
    if not known or isinstance(value, type):
        raise ValueError("it should be 'linear', 'none', or from Python an object with fit and predict")
    return value


MethodName = Annotated[str, Check(_method)]
RuleName = Annotated[str, Check(_rule)]
Null = Literal["decreasing", "increasing", "both"]
Direction = Literal["rising", "falling", "both"]
TopCheck = Literal["exact", "aic", "bic"]
Among = Literal["untreated", "treated", "all"]
Library = Literal["igraph", "leidenalg"]
Objective = Literal["cpm", "modularity"]
Score = Literal["density", "row-sd", "column-sd"]

_shared = partial(Declared, scope=Scope.SHARED)
_recorded = partial(Declared, scope=Scope.RECORDED)
_random = partial(Declared, scope=Scope.RANDOM_PLANS)


def _partition(help: str, metavar: str, typed_as: Any = str, fallback: Any = None) -> Declared:
    default = "" if fallback is None else f" Default: {fallback}."
    return Declared(f"Bicliques: {help}{default}", metavar, typed_as, Scope.PARTITION, power=True, fallback=fallback)


@dataclass(frozen=True, init=False)
class Options(CheckedOptions):
    method: Annotated[
        MethodName | None,
        _shared(
            "modules, biclique, switch or pairwise; for a plan or a job also analyze. Default: modules under a "
            "Bernoulli design, pairwise under two stages with arms, else biclique.",
            "NAME",
        ),
    ] = None
    null: Annotated[
        Null,
        Declared(
            "What the null says of outcomes as exposure grows. Default: decreasing.", "decreasing|increasing|both"
        ),
    ] = "decreasing"
    outcome: Annotated[
        tuple[str, ...], Many, Declared("Repeats. Default: all outcomes.", "NAME", list[str], analyze=True)
    ] = ()
    statistic: Annotated[
        tuple[str | Callable[..., Any], ...],
        Many,
        NotEmpty,
        Declared("dim, ipw, ranksum:S or rankmean:S. Repeats. Default: dim.", "NAME", list[str], power=True),
    ] = ("dim",)
    combine: Annotated[
        RuleName | None,
        _shared(
            "fisher (default), weighted-fisher, stouffer, cauchy or bonferroni. For switches: adaptive (default), "
            "trend, slope or bonferroni. For pairwise: trend (default) or bonferroni.",
            "RULE",
        ),
    ] = None
    weights: Annotated[
        tuple[Positive, ...] | None,
        _shared(
            "The contrasts' weights. Default: the expected units at their two levels.",
            "W,W,...",
            power=True,
            commas=True,
        ),
    ] = None
    draws: Annotated[
        int | Literal["exact"] | None,
        Check(_draws, raw=True),
        Declared(
            f"Default: {DEFAULT_DRAWS} for a test, and for analyze enough for a steady verdict.",
            "N|exact",
            analyze=True,
        ),
    ] = None
    seed: Annotated[Whole, at_least(0), _shared("Default: 0.", "N", int, power=True, analyze=True)] = 0
    top: Annotated[
        Annotated[Whole, at_least(1), at_most(MAX_TOP)] | None,
        _recorded("Group the levels at another top.", "N", int, power=True, analyze=True),
    ] = None
    contrast: Annotated[
        Annotated[Whole, at_least(0)] | None, _recorded("Test level K against K + 1 alone.", "K", int, power=True)
    ] = None
    among: Annotated[
        Among,
        _recorded(
            "Whose outcomes are compared, by own treatment. Default: untreated.",
            "untreated|treated|all",
            power=True,
            analyze=True,
        ),
    ] = "untreated"
    plans: Annotated[
        Annotated[Whole, at_least(1), at_most(MAX_PLANS)] | None, _random("Use this many random plans.", "N", int)
    ] = None
    aggregate: Annotated[
        Annotated[str, Check(_aggregate)] | None,
        _random(
            "median (default): twice their median p-value. decile: about ten times their lowest decile. best: the "
            "plan with the most expected units.",
            "RULE",
        ),
    ] = None
    approximate: Annotated[
        bool, _recorded("Treat the design as independent coins. The p-value is then not exact.", None, bool, power=True)
    ] = False
    eligible: Annotated[
        tuple[str, ...] | None,
        Check(_ids, raw=True),
        _shared("The ids that may be focal.", None, None, power=True, analyze=True),
    ] = None
    adjust: Annotated[
        Any,
        Check(_model),
        Declared(
            "How to use the study file's [units] covariates. Default: linear.", "linear|none", power=True, analyze=True
        ),
    ] = None
    transform: Annotated[
        Callable[..., Any] | None,
        Declared("A non-decreasing function of the outcome less its baseline.", None, None, analyze=True),
    ] = None
    bounds: Annotated[
        Share | None,
        Check(_share, raw=True),
        Declared("Also bound each step's effect, such as at 0.95.", "CONFIDENCE", float),
    ] = None
    diminishing: Annotated[
        Direction | None, _recorded("Test instead for diminishing returns in such a response.", "rising|falling|both")
    ] = None
    check_top: Annotated[
        TopCheck | None, _recorded("Check instead that outcomes are flat within the top level.", "exact|aic|bic")
    ] = None
    check_reach: Annotated[
        Positive | None,
        _recorded(
            "Check instead for effects from beyond the neighbours, out to this radius, or else this many hops.",
            "R",
            float,
        ),
    ] = None
    alpha: Annotated[
        Share,
        Declared(
            "The level of analyze's verdict. Bounds are at 1 - alpha. Default: 0.05.",
            "NUMBER",
            float,
            analyze=True,
            test=False,
        ),
    ] = 0.05

    partition: Annotated[str | None, _partition("your own communities.", "COLUMN")] = None
    leiden: Annotated[
        Library | None, _partition("the library that finds communities.", "igraph|leidenalg", fallback="igraph")
    ] = None
    objective: Annotated[Objective | None, _partition("Leiden's objective.", "cpm|modularity", fallback="cpm")] = None
    resolution: Annotated[
        Positive | None, _partition("higher gives smaller communities. Default: the most informative.", "R", float)
    ] = None
    beta: Annotated[Positive | None, _partition("the randomness of igraph's Leiden.", "B", float, 0.01)] = None
    iterations: Annotated[
        Annotated[Whole, at_least(1), at_most(10_000)] | None, _partition("Leiden's iterations.", "N", int, 5)
    ] = None
    max_community: Annotated[
        Annotated[Whole, at_least(2)] | None, _partition("the most units in a community, with leidenalg.", "N", int)
    ] = None
    score: Annotated[
        Score | None, _partition("how a community's use is scored.", "density|row-sd|column-sd", fallback="row-sd")
    ] = None
    gap: Annotated[
        Annotated[float, at_least(0), below(1)] | None, _partition("the MILP's relative gap.", "SHARE", float, 0.01)
    ] = None
    time_limit: Annotated[Positive | None, _partition("the MILP's time limit.", "SECONDS", float, 10)] = None

    @property
    def draw_count(self) -> int | None:
        """`None` where the reference set is to be listed."""
        return None if self.draws == "exact" else self.draws or DEFAULT_DRAWS

    def to_dict(self) -> dict[str, Any]:
        """The options that were given, as JSON values. Python code is recorded by its name alone."""

        def plain(value: Any) -> Any:
            if isinstance(value, tuple):
                return [plain(item) for item in value]
            if isinstance(value, str | int | float):
                return value
            return {"python": getattr(value, "__name__", type(value).__name__)}

        return {name: plain(getattr(self, name)) for name in self.given(*self.declared())}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Options":
        def revived(value: Any) -> Any:
            if isinstance(value, list):
                return [revived(item) for item in value]
            return _Absent(value["python"]) if isinstance(value, dict) else value

        return cls(**{name: revived(value) for name, value in stored.items()})

    def require_code(self) -> None:
        """Refuse options read from a store if they name Python code, which a store does not keep."""
        for value in (*self.statistic, self.adjust, self.transform):
            if isinstance(value, _Absent):
                value()


class _Absent:
    """Stands in for a user's function or model in a stored run."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, *arguments: Any) -> Any:
        raise InputError(
            f"This run used the Python code {self.__name__!r}, which a store does not keep. Repeat it from Python, "
            "with that code and the run's plan."
        )

    fit = predict = __call__


def in_scope(*scopes: Scope) -> tuple[str, ...]:
    return tuple(name for name, declared in Options.declared().items() if declared.scope in scopes)


PARTITION_OPTIONS = in_scope(Scope.PARTITION)
PLANNING_OPTIONS = in_scope(Scope.RANDOM_PLANS, Scope.PARTITION)
RECORDED_OPTIONS = in_scope(Scope.RECORDED)
PLAN_OPTIONS = in_scope(*set(Scope) - {Scope.TEST})
POWER_OPTIONS = tuple(name for name, declared in Options.declared().items() if declared.power)
TEST_OPTIONS = tuple(name for name, declared in Options.declared().items() if declared.test)
ANALYZE_OPTIONS = tuple(name for name, declared in Options.declared().items() if declared.analyze)
