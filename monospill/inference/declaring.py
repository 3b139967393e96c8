"""How options are declared and checked. `--help` imports this, so it loads neither numpy nor pydantic."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from enum import Enum, auto
from functools import cache
from typing import Any, Self, get_args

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


@dataclass(frozen=True, init=False)
class CheckedOptions:
    """Options whose faults are reported as the user's. `None` stands for an option that was not given.

    A subclass is a dataclass like this one, whose fields are each annotated with a `Declared`.
    """

    def __init__(self, **given: Any) -> None:
        from pydantic import ValidationError

        try:
            checked = self._checker()(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            name = str(fault["loc"][0])
            if fault["type"] == "extra_forbidden":
                raise unknown_option(name, self.declared()) from None
            message = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            shown = repr(given[name])
            shown = shown if len(shown) <= 80 and "\n" not in shown else f"this {type(given[name]).__name__}"
            raise InputError(f"The option {flag(name)} cannot be {shown}: {message}.") from None
        vars(self).update(vars(checked))

    @classmethod
    @cache
    def _checker(cls) -> Any:
        from pydantic import ConfigDict, create_model

        typed: dict[str, Any] = {field.name: (field.type, field.default) for field in fields(cls)}
        return create_model(cls.__name__, __config__=ConfigDict(extra="forbid"), **typed)

    @classmethod
    @cache
    def declared(cls) -> Mapping[str, Declared]:
        return {
            field.name: next(note for note in get_args(field.type) if isinstance(note, Declared))
            for field in fields(cls)
        }

    @classmethod
    def default(cls, name: str) -> Any:
        return getattr(cls, name)

    def value(self, name: str) -> Any:
        """An option as it was given, or else its fallback."""
        return self.declared()[name].fallback if getattr(self, name) is None else getattr(self, name)

    def given(self, *names: str) -> list[str]:
        """Those of `names` that differ from their defaults."""
        return [name for name in names if getattr(self, name) != self.default(name)]

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """Options are never ignored: one that would be is an error."""
        if unused := self.given(*names):
            raise InputError(f"{flag(unused[0])} would be ignored: {reason}.")

    def changed(self, **changes: Any) -> Self:
        return type(self)(**(vars(self) | changes))
