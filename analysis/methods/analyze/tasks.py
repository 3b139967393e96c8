"""Running independent tasks, here or on the caller's workers."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

RunTasks = Callable[[Callable[[Any, int], Any], Any, Sequence[int]], list[Any]]
Advance = Callable[[float], None]
Value = TypeVar("Value")


def unwatched(share: float) -> None:
    """Nobody follows the progress."""


def run_all(tasks: Sequence[Callable[[Advance], Value]], run_tasks: RunTasks | None, advance: Advance) -> list[Value]:
    """Each task takes a function to tell of its own progress."""
    if run_tasks is not None and len(tasks) > 1:
        found = run_tasks(_run, tasks, range(len(tasks)))
        advance(1.0)
        return found
    if not tasks:
        advance(1.0)
    return [task(part_of(advance, 1 / len(tasks))) for task in tasks]


def part_of(advance: Advance, share: float) -> Advance:
    """For a piece of work that is `share` of the whole."""
    return partial(_scaled, advance, share)


def _scaled(advance: Advance, scale: float, share: float) -> None:
    advance(scale * share)


def _run(tasks: Sequence[Callable[[Advance], Value]], number: int) -> Value:
    return tasks[number](unwatched)
