"""Results and tables as text for a terminal. A user's text is shown, never interpreted."""

import json
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len

if TYPE_CHECKING:
    from monospill.result import Result

WIDEST = 100


def safe(text: object) -> str:
    """Text with its control characters spelled out, so that none can move the cursor or reorder a line."""
    return "".join(
        repr(letter)[1:-1]
        if unicodedata.category(letter) in ("Cc", "Cs")
        or letter in "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
        else letter
        for letter in str(text)
    )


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


def result_text(result: "Result") -> str:
    from monospill.meaning import NULLS, bounds_meaning, correlation_meaning
    from monospill.tables import heading, readable_table

    draws = "every assignment listed" if result.draws == "exact" else f"{result.draws:,} draws"
    counts = ", ".join(f"{count:,} at {name}" for count, name in zip(result.level_counts, result.levels, strict=True))
    run = f", run {result.run}" if result.run else ""
    blocks = [
        paragraph(f"Study {result.study}: {draws}, seed {result.options.seed}{run}")
        + "\n"
        + paragraph(f"Untreated eligible units by exposure: {counts}")
    ]
    for test in result.results:
        blocks.append(paragraph(heading(test)) + "\n" + paragraph(f"Null ({test.null}): {NULLS[test.null]}"))
        blocks.append(table_text(*readable_table(test)))
        blocks.append("\n".join([paragraph(test.meaning), *(paragraph(note, "Note: ") for note in test.notes)]))
    if bounds := next((c.bounds for test in result.results for c in test.contrasts if c.bounds), None):
        blocks.append(paragraph(bounds_meaning(bounds)))
    if result.correlation:
        blocks.append(paragraph(correlation_meaning(dict(result.correlation))))
    return "\n\n".join(blocks)


def show(text: str) -> None:
    """Print to stdout, in whatever its encoding can hold."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def show_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False, indent=2))
