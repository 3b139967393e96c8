"""What the repository's commands share: listings as a table, CSV or JSON, and the question before a removal."""

import csv
import json
import math
import sys
from collections.abc import Iterable, Sequence
from enum import Enum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis.errors import InputError
from monospill.cli.common import option

if TYPE_CHECKING:
    import pandas as pd

Csv = Annotated[bool, option("Print CSV.", None, "--csv")]
Yes = Annotated[bool, option("Do not ask first.", None, "--yes", "-y")]
Run = Annotated[str, typer.Argument(metavar="RUN", help="A run's id, or the start of it.")]
LIST_ITEMS = 6


class Format(Enum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"

    @classmethod
    def of(cls, json: bool, csv: bool) -> "Format":
        if json and csv:
            raise InputError("Give --json or --csv, not both.")
        return cls.JSON if json else cls.CSV if csv else cls.TABLE


def records(frame: "pd.DataFrame") -> list[dict[str, Any]]:
    """The rows as strict JSON values: whatever is missing or not finite is None."""
    return _strict(frame.astype(object).where(frame.notna(), None).to_dict("records"))


def _strict(value: Any) -> Any:
    if isinstance(value, list):
        return [_strict(item) for item in value]
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, bytes):
        return value.hex()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show_frame(frame: "pd.DataFrame", format: Format, empty: str, *, brief: bool = True) -> None:
    """`empty` stands in for a table without rows. A `brief` table shortens numbers, times and lists."""
    from monospill.reporting.terminal import show, table_text

    rows = records(frame)

    def short(name: str, value: Any) -> Any:
        if isinstance(value, float):
            return f"{value:.4g}"
        if isinstance(value, list):
            return ", ".join(value[:LIST_ITEMS]) + (
                f" and {len(value) - LIST_ITEMS:,} more" if value[LIST_ITEMS:] else ""
            )
        if value and name in ("loaded", "created", "time", "due"):
            return f"{value[:10]} {value[11:19]} UTC"
        return _full(value)

    if format is not Format.TABLE:
        stream_rows([(list(frame.columns), [list(row.values()) for row in rows])], format)
    elif rows:
        cells = [[short(name, value) if brief else _full(value) for name, value in row.items()] for row in rows]
        left = [place for place, dtype in enumerate(frame.dtypes) if dtype.kind not in "iuf"]
        show(table_text(list(frame.columns), cells, left))
    else:
        say(empty)


def stream_rows(batches: Iterable[tuple[Sequence[str], list[list[Any]]]], format: Format) -> None:
    """Print CSV or JSON as the rows come, from at least one batch of columns and rows."""
    from monospill.reporting.terminal import spreadsheet_text

    def cell(value: Any) -> Any:
        value = value if type(value) in (str, int) else _full(_strict(value))
        return spreadsheet_text(value) if isinstance(value, str) and not value.isalnum() else value

    writer, started = csv.writer(sys.stdout, lineterminator="\n"), False
    for columns, rows in batches:
        if format is Format.CSV:
            writer.writerows([cell(value) for value in line] for line in (rows if started else [columns, *rows]))
            started = True
        elif rows:
            listed = json.dumps([dict(zip(columns, row, strict=True)) for row in _strict(rows)], indent=2)
            sys.stdout.write(("," if started else "[") + listed[1:-2])
            started = True
    if format is Format.JSON:
        print("\n]" if started else "[]")


def _full(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    return "" if value is None else value


def say(message: str) -> None:
    from monospill.reporting.terminal import safe, show

    show(safe(message))


def confirm(question: str, yes: bool) -> None:
    """Go on only if the user agrees. An answer may be piped in; without one, nothing is removed."""
    from monospill.reporting.terminal import safe

    if yes:
        return
    print(f"{safe(question)} [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline()
    if not sys.stdin.isatty():
        print(file=sys.stderr)
    if answer.strip().lower() not in ("y", "yes"):
        raise InputError("Nothing was removed." + ("" if answer else " Pass --yes to remove without being asked."))
