"""Results and tables as text for a terminal. A user's text is shown, never interpreted."""

import json
import math
import re
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len

if TYPE_CHECKING:
    from monospill.api.result import Result
    from monospill.inference.simulation import PowerResult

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


def result_text(result: "Result") -> str:
    from monospill.reporting.sentences import NULLS, bounds_meaning, correlation_meaning
    from monospill.reporting.tables import heading, readable_table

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


def power_text(result: "PowerResult") -> str:
    frame = result.to_frame()
    baseline = (
        " The baseline is Gamma with shape {:.4g} and scale {:.4g}.".format(*result.gamma) if result.gamma else ""
    )
    blocks = [
        paragraph(
            f"Study {result.study}: how often the null ({result.null}) is rejected at the {100 * result.alpha:g}% "
            f"level, in % of {result.replications:,} simulated experiments, ± the Monte Carlo error.{baseline}"
        )
    ]
    steps = {column: int(column.removeprefix("contrast_")) for column in frame if column.startswith("contrast_")}
    header = ["Test", "Effect", "Rejected", *(f"{k} vs {k + 1}" for k in steps.values())]
    for (dgp, confounding), part in frame.groupby(["dgp", "confounding"], sort=False, dropna=False):
        rows = [
            [test, f"{row['effect']:g}", f"{100 * row['power']:.1f} ± {100 * row['error']:.1f}"]
            + ["" if math.isnan(row[column]) else f"{100 * row[column]:.1f}" for column in steps]
            for test, same in part.groupby("test", sort=False)
            for row in same.to_dict("records")
        ]
        strength = "" if math.isnan(confounding) else f", {'theta' if dgp == 'dgp3' else 'radius'} = {confounding:g}"
        blocks += [safe(f"{dgp}{strength}"), table_text(header, rows)]
    note = "At effect 0 the null is true, so that rate is the test's size. The regressions do not guarantee theirs."
    if result.gamma:
        note += (
            " The effect τ is on a log scale: under dgp1, each level multiplies an untreated unit's outcome by exp(τ), "
            f"so this null is false for τ {'>' if result.null == 'decreasing' else '<'} 0."
        )
    return "\n\n".join([*blocks, paragraph(note)])


def show(text: str) -> None:
    """Print to stdout, in whatever its encoding can hold."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def show_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False, indent=2))
