"""What happened while a study was read, which its content cannot show afterwards."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class Journal:
    dropped: dict[str, int] = field(default_factory=dict)
    """Listed links that are not in the network, by reason."""
    notes: list[str] = field(default_factory=list)
    """How the files were taken, where they could have been of another shape."""
    warnings: list[str] = field(default_factory=list)


_OPEN: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def keeping_journal() -> Iterator[Journal]:
    """Collect what is noted inside. An outer journal sees none of it."""
    token = _OPEN.set(journal := Journal())
    try:
        yield journal
    finally:
        _OPEN.reset(token)


def current_journal() -> Journal:
    """The open journal, or one that nobody reads."""
    return _OPEN.get() or Journal()


def note(sentence: str) -> None:
    if sentence not in (notes := current_journal().notes):
        notes.append(sentence)
