"""Paragraphs and tables for a terminal. A user's text is shown, never interpreted."""

import json
import re
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from rich.cells import cell_len

WIDEST = 100
_FORMULA = re.compile(r"\s*([=@＝＠]|[+\-＋－](?![\d.]+$))")
"""What a spreadsheet would run. A signed number is harmless."""


def safe(text: object) -> str:
    """Text with its control characters spelled out, so that none can move the cursor or reorder a line."""
    return "".join(
        repr(letter)[1:-1]
        if unicodedata.category(letter) in ("Cc", "Cs")
        or letter in "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
        else letter
        for letter in str(text)
    )


def spreadsheet_text(text: str) -> str:
    """A cell of a CSV file. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    shown = safe(text)
    return "'" + shown if _FORMULA.match(shown) else shown


def paragraph(text: str, indent: str = "") -> str:
    width = min(max(shutil.get_terminal_size((WIDEST, 0)).columns, 40), WIDEST)
    # A no-break space keeps "p = 0.05" on one line.
    wrapped = textwrap.fill(
        safe(text).replace("p = ", "p\xa0=\xa0"),
        width,
        initial_indent=indent,
        subsequent_indent=" " * len(indent),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return wrapped.replace("p\xa0=\xa0", "p = ")


def table_text(header: Sequence[object], rows: Iterable[Sequence[object]], left: int | Sequence[int] = 1) -> str:
    """Aligned columns that are never cut. `left` is how many of the first, or which, are aligned left."""
    lines = [[safe(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    lefts = range(left) if isinstance(left, int) else left

    def padded(place: int, cell: str) -> str:
        gap = " " * (widths[place] - cell_len(cell))
        return cell + gap if place in lefts else gap + cell

    return "\n".join("  ".join(padded(place, cell) for place, cell in enumerate(line)).rstrip() for line in lines)


def show(text: str) -> None:
    """Print to stdout, in whatever its encoding can hold."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def show_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False, indent=2))
