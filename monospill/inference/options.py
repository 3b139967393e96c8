"""The options that determine a result, checked once for the command line, Python, the store and jobs."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, field_validator

from analysis.errors import InputError
from analysis.limits import MAX_DRAWS, MAX_PLANS, MAX_TOP

Method = Literal["modules", "biclique", "switch"]
Null = Literal["decreasing", "increasing", "both"]
Rule = Literal["fisher", "weighted-fisher", "stouffer", "cauchy", "bonferroni", "adaptive", "trend"]
Aggregate = Literal["median", "best"]
Direction = Literal["rising", "falling", "both"]
TopCheck = Literal["exact", "aic", "bic"]

DEFAULT_DRAWS = 10_000
PARTITION_OPTIONS = (
    "partition",
    "leiden",
    "objective",
    "resolution",
    "beta",
    "iterations",
    "max_community",
    "score",
    "gap",
    "time_limit",
)
PLANNING_OPTIONS = ("plans", "aggregate", *PARTITION_OPTIONS)
"""Options that do nothing once a plan is made."""
SCOPE_OPTIONS = ("top", "contrast", "approximate", "diminishing", "check_top")
"""Options that say which test a plan was made for, and that the test needs again."""


def one_or_many(value: Any) -> Any:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return (value,)
    return tuple(dict.fromkeys(value))


def _plain(value: Any) -> Any:
    """A numpy scalar as a Python one."""
    return value.item() if getattr(value, "shape", None) == () else value


Whole = Annotated[int, BeforeValidator(_plain)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Checked(BaseModel):
    """Options whose faults are reported as the user's. `None` stands for an option that was not given."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def __init__(self, **given: Any) -> None:
        try:
            super().__init__(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            name = str(fault["loc"][0])
            if fault["type"] == "extra_forbidden":
                near = difflib.get_close_matches(name, list(type(self).model_fields), 1)
                hint = f" Did you mean {near[0]!r}?" if near else ""
                if name in ("covariates", "baselines", "treatment"):
                    hint = f" It is part of the study: [units] {name}, or a keyword of Study.from_frames."
                raise InputError(f"There is no option {name!r}.{hint}") from None
            message = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            shown = repr(given[name])
            shown = shown if len(shown) <= 80 and "\n" not in shown else f"this {type(given[name]).__name__}"
            raise InputError(f"The option {flag(name)} cannot be {shown}: {message}.") from None

    def given(self, *names: str) -> list[str]:
        """Those of `names` that differ from their defaults."""
        return [name for name in names if getattr(self, name) != type(self).model_fields[name].default]

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """Options are never ignored: one that would be is an error."""
        if unused := self.given(*names):
            raise InputError(f"{flag(unused[0])} would be ignored: {reason}.")

    def changed(self, **changes: Any) -> Self:
        return type(self)(**{**dict(self), **changes})


class Options(Checked):
    method: Method | None = None
    null: Null = "decreasing"
    outcome: Annotated[tuple[str, ...], BeforeValidator(one_or_many)] = ()
    statistic: Annotated[tuple[str | Callable[..., Any], ...], BeforeValidator(one_or_many), Field(min_length=1)] = (
        "dim",
    )
    combine: Rule | None = None
    weights: tuple[Positive, ...] | None = None
    draws: int | Literal["exact"] | None = None
    seed: Annotated[Whole, Field(ge=0)] = 0
    top: Annotated[Whole, Field(ge=1, le=MAX_TOP)] | None = None
    contrast: Annotated[Whole, Field(ge=0)] | None = None
    plans: Annotated[Whole, Field(ge=1, le=MAX_PLANS)] | None = None
    aggregate: Aggregate | None = None
    approximate: bool = False
    eligible: tuple[str, ...] | None = None
    adjust: Any = None
    transform: Callable[..., Any] | None = None
    bounds: Annotated[float, Field(gt=0, lt=1)] | None = None
    diminishing: Direction | None = None
    check_top: TopCheck | None = None

    partition: str | None = None
    leiden: Literal["igraph", "leidenalg"] | None = None
    objective: Literal["cpm", "modularity"] | None = None
    resolution: Positive | None = None
    beta: Positive | None = None
    iterations: Annotated[Whole, Field(ge=1, le=10_000)] | None = None
    max_community: Annotated[Whole, Field(ge=2)] | None = None
    score: Literal["density", "row-sd", "column-sd"] | None = None
    gap: Annotated[float, Field(ge=0, lt=1)] | None = None
    time_limit: Positive | None = None

    @field_validator("draws", mode="before")
    @classmethod
    def _draws(cls, value: Any) -> Any:
        if isinstance(value, str) and value.lower() == "exact":
            return "exact"
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = 0.0
        if isinstance(value, bool) or not number.is_integer() or not 1 <= number <= MAX_DRAWS:
            raise ValueError(f'it should be "exact", or a whole number from 1 to the limit of {MAX_DRAWS:,}')
        return int(number)

    @field_validator("eligible", mode="before")
    @classmethod
    def _ids(cls, value: Any) -> Any:
        ids = [value] if isinstance(value, str) else [_plain(unit) for unit in value]
        if any(isinstance(unit, bool) for unit in ids):
            raise ValueError("it should list the ids of the eligible units, not True or False for each")
        return tuple(sorted({str(unit) for unit in ids}))

    @field_validator("bounds", mode="before")
    @classmethod
    def _share(cls, value: Any) -> Any:
        if isinstance(value, int | float) and 50 <= value < 100:
            raise ValueError(f"it should be a share, such as {value / 100:g}")
        return value

    @field_validator("adjust")
    @classmethod
    def _model(cls, value: Any) -> Any:
        known = (
            value in ("linear", "none")
            if isinstance(value, str)
            else hasattr(value, "fit") and hasattr(value, "predict")
        )
        if not known or isinstance(value, type):
            raise ValueError("it should be 'linear', 'none', or from Python an object with fit and predict")
        return value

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

        return {name: plain(getattr(self, name)) for name in self.given(*type(self).model_fields)}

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


def flag(name: str) -> str:
    """An option as the command line spells it, unless only Python has it."""
    return name if name in ("eligible", "transform") else "--" + name.replace("_", "-")
