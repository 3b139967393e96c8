"""What an option's value must be, beyond its type. pydantic applies these, and is not imported until it does."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any


@dataclass(frozen=True)
class Check:
    """A function that returns the value to use, or raises a `ValueError` that says what the value should be."""

    function: Callable[[Any], Any]
    raw: bool = False
    """Whether it takes the value as it was given, and not as converted to the option's type."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic import AfterValidator, BeforeValidator

        validator = BeforeValidator(self.function) if self.raw else AfterValidator(self.function)
        return validator.__get_pydantic_core_schema__(source, handler)


def requiring(holds: Callable[[Any], bool], what: str) -> Check:
    def check(value: Any) -> Any:
        if not holds(value):
            raise ValueError(f"it should {what}")
        return value

    return Check(check)


def above(limit: int) -> Check:
    return requiring(lambda value: value > limit, f"be greater than {limit}")


def below(limit: int) -> Check:
    return requiring(lambda value: value < limit, f"be less than {limit}")


def at_least(limit: int) -> Check:
    return requiring(lambda value: value >= limit, f"be greater than or equal to {limit}")


def at_most(limit: int) -> Check:
    return requiring(lambda value: value <= limit, f"be less than or equal to {limit}")


def one_or_many(value: Any) -> Any:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return (value,)
    return tuple(dict.fromkeys(value))


def plain_scalar(value: Any) -> Any:
    """A numpy scalar as a Python one."""
    return value.item() if getattr(value, "shape", None) == () else value


def one_of(value: Any, choices: Sequence[str]) -> Any:
    """For a check whose choices come from a table."""
    if value not in choices:
        *rest, last = map(repr, choices)
        raise ValueError(f"it should be {', '.join(rest)} or {last}")
    return value


Many = Check(one_or_many, raw=True)
NotEmpty = requiring(bool, "have at least one item")
Whole = Annotated[int, Check(plain_scalar, raw=True)]
Finite = Annotated[float, requiring(math.isfinite, "be a finite number")]
Positive = Annotated[Finite, above(0)]
Share = Annotated[float, above(0), below(1)]
