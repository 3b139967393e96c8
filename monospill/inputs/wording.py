"""Phrases that messages about input share."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from analysis.errors import MonospillWarning
from monospill.inputs.journal import current_journal, keeping_journal

SHOWN = 5
"""Examples that a message lists before it says how many more there are."""


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[object], total: int | None = None, most: int = SHOWN) -> str:
    """The first few items, and how many of the `total` are left out."""
    shown = [str(item) for item in items[:most]]
    more = (len(items) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {more:,} more" if more else "")


def quoted(items: Iterable[object], total: int | None = None, most: int = SHOWN) -> str:
    return listed([repr(item) for item in items], total, most)


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    folded = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence, after a space, that offers the nearest choice; nothing if none is near."""
    match = nearest(word, choices)
    return f" Did you mean {match!r}?" if match else ""


@contextmanager
def silently() -> Iterator[None]:
    """Try a way of reading something, with no warning and nothing kept."""
    with keeping_journal(), warnings.catch_warnings(action="ignore", category=MonospillWarning):
        yield


def warn(message: str) -> None:
    """Warn, pointing at the line of the user's code that led here. A study that is being read keeps the warning."""
    current_journal().warnings.append(message)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(("monospill.", "functools")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MonospillWarning, stacklevel=level)
