"""How options are declared and checked. The command line imports this, so it must stay free of numpy."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from analysis.errors import InputError

PYTHON_ONLY = ("eligible", "transform")


class Scope(Enum):
    """What an option bears on."""

    TEST = auto()
    """The test alone."""
    SHARED = auto()
    """The plan and the test, each in its own way."""
    RECORDED = auto()
    """Which test a plan is for: the plan records it, and the test needs it again."""
    RANDOM_PLANS = auto()
    """The making of random plans. It does nothing once a plan is made."""
    PARTITION = auto()
    """The making of communities. It does nothing once a plan is made."""


@dataclass(frozen=True)
class Declared:
    """What an option's field says beyond its type and default."""

    help: str
    metavar: str | None = None
    typed_as: Any = str
    """What the command line reads it as. `list[str]` repeats, and `None` keeps it off the command line."""
    scope: Scope = Scope.TEST
    power: bool = False
    """Whether a power study takes it as a test does."""
    analyze: bool = False
    """Whether `analyze` takes it."""
    test: bool = True
    """Whether `test` does."""
    commas: bool = False
    """Whether the command line reads one value as a list, with commas between its items."""
    fallback: Any = None
    """Its value when it is not given, where giving that same value must be told from giving none."""


def one_or_many(value: Any) -> Any:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return (value,)
    return tuple(dict.fromkeys(value))


def plain_scalar(value: Any) -> Any:
    """A numpy scalar as a Python one."""
    return value.item() if getattr(value, "shape", None) == () else value


def one_of(value: Any, choices: Sequence[str]) -> Any:
    """For a validator whose choices come from a table."""
    if value not in choices:
        *rest, last = map(repr, choices)
        raise ValueError(f"it should be {', '.join(rest)} or {last}")
    return value


Many = BeforeValidator(one_or_many)
Whole = Annotated[int, BeforeValidator(plain_scalar)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Share = Annotated[float, Field(gt=0, lt=1)]


def flag(name: str) -> str:
    """An option as the command line spells it, unless only Python has it."""
    return name if name in PYTHON_ONLY else "--" + name.replace("_", "-")


def unknown_option(name: str, known: Iterable[str], function: str | None = None) -> InputError:
    """`function` is given where a test has the option, and that function does not."""
    if function is not None:
        return InputError(f"{flag(name)} would be ignored: {function} does not take it. Give it to the test.")
    near = difflib.get_close_matches(name, list(known), 1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    if name in ("covariates", "baselines", "treatment"):
        hint = f" It is part of the study: [units] {name}, or a keyword of Study.from_frames."
    return InputError(f"There is no option {name!r}.{hint}")


class CheckedOptions(BaseModel):
    """Options whose faults are reported as the user's. `None` stands for an option that was not given."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __init__(self, **given: Any) -> None:
        try:
            super().__init__(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            name = str(fault["loc"][0])
            if fault["type"] == "extra_forbidden":
                raise unknown_option(name, type(self).model_fields) from None
            message = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            shown = repr(given[name])
            shown = shown if len(shown) <= 80 and "\n" not in shown else f"this {type(given[name]).__name__}"
            raise InputError(f"The option {flag(name)} cannot be {shown}: {message}.") from None

    @classmethod
    def of(cls, **given: Any) -> Self:
        """From values in any form that a user may give, which a type checker would not let the constructor take."""
        return cls(**given)

    @classmethod
    def declared(cls) -> dict[str, Declared]:
        return {
            name: next(note for note in field.metadata if isinstance(note, Declared))
            for name, field in cls.model_fields.items()
        }

    def value(self, name: str) -> Any:
        """An option as it was given, or else its fallback."""
        return self.declared()[name].fallback if getattr(self, name) is None else getattr(self, name)

    def given(self, *names: str) -> list[str]:
        """Those of `names` that differ from their defaults."""
        fields = type(self).model_fields
        return [name for name in names if getattr(self, name) != fields[name].default]

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """Options are never ignored: one that would be is an error."""
        if unused := self.given(*names):
            raise InputError(f"{flag(unused[0])} would be ignored: {reason}.")

    def changed(self, **changes: Any) -> Self:
        return type(self)(**{**dict(self), **changes})
