"""Finding the header of a table among title rows, comments and blank rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field

from analysis.errors import InputError
from monospill.inputs.ids import id_text, locate
from monospill.inputs.keys import Section
from monospill.inputs.numerals import looks_numeric
from monospill.inputs.table import SPACES, Origin, folded, lone_column
from monospill.inputs.wording import warn

SEARCHED_ROWS = 200
Row = Sequence[str]


class FileKeys(Section):
    """The keys that name a file, and say what cannot be told from it."""

    file: str
    encoding: str | None = None
    separator: Annotated[str, Field(pattern=r'^[^"\r\n[:alnum:][:^ascii:]]$')] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[int, Field(ge=0)] | None = None
    sheet: str | None = None
    value_labels: bool | None = None


FILE_KEYS = tuple(FileKeys.model_fields)


@dataclass(frozen=True)
class Expected:
    """What is known of a table before it is read."""

    names: Sequence[str] = ()
    """Columns that it should have."""
    ids: pa.Array | None = None
    """For a list of links, the units' ids. If no column is named, such a list may have no header."""

    def words(self) -> list[str]:
        accented = (
            [] if self.ids is None else self.ids.filter(pc.invert(pc.string_is_ascii(self.ids)))[:200].to_pylist()
        )
        return [*self.names, *accented]

    def found_in(self, row: Row) -> int:
        if not self.names:
            return 0
        cells = {folded(cell) for cell in set(row)} | {folded(cell) for cell in uncommented(row)[:1]}
        return sum(folded(name) in cells for name in set(self.names))

    def is_comment(self, first_cell: str) -> bool:
        """Whether a row that starts so is a comment. An id may start with #, but not with # and a space."""
        if first_cell in ("#", "%") or first_cell.startswith(("# ", "#\t", "% ")):
            return True
        if self.ids is None or not first_cell.startswith(("#", "%")):
            return False
        return not pc.any(pc.starts_with(self.ids, first_cell[0])).as_py()


def uncommented(row: Row) -> Row:
    return [row[0].lstrip("#% \t"), *row[1:]] if row else row


def filled(row: Row) -> int:
    return sum(bool(cell.strip(SPACES)) for cell in row)


def best_match(rows: Sequence[Row], expected: Expected) -> tuple[int, int]:
    """How many expected names the likeliest header has, and which row that is."""

    def likeness(place: int) -> tuple[int, bool, bool, bool]:
        row, following = rows[place], next((later for later in rows[place + 1 :] if filled(later)), [])
        if not (found := expected.found_in(row)):
            return 0, False, False, False
        return found, not expected.is_comment(row[0]), filled(row) > 1, len(row) == len(following)

    place = max(range(len(rows)), key=likeness, default=0)
    return (likeness(place)[0] if rows else 0), place


def find_header(
    rows: Sequence[Row], lines: Sequence[int], keys: FileKeys, expected: Expected, name: str
) -> tuple[int, bool]:
    """Which of the first rows the table starts at, and whether that row is a header. `lines` are their numbers."""
    if keys.header_row:
        if keys.header_row not in lines or not filled(rows[lines.index(keys.header_row)]):
            raise InputError(f"{name} has nothing in header_row = {keys.header_row}. Rows count from 1.")
        return lines.index(keys.header_row), True
    found, place = best_match(rows, expected)
    if found and keys.header_row is None:
        return place, True
    content = [place for place, row in enumerate(rows) if filled(row) and not expected.is_comment(row[0].strip())]
    if not content:
        raise InputError(f"{name} is empty.")
    if keys.header_row == 0:
        return content[0], False
    widths = [filled(rows[place]) for place in content]
    # Titles fill one cell, or a few of many. A list of nominations may fill few on any row.
    least = min(max(widths), 2 if expected.ids is not None else max(2, int(np.median(widths)) // 2 + 1))
    for place, width in zip(content, widths, strict=True):
        if expected.ids is not None and not expected.names and _is_link(rows[place], expected.ids, name):
            return place, False
        if width >= least and (expected.ids is None or not _is_title(rows, content, place)):
            return place, True
    return content[0], True


def _is_title(rows: Sequence[Row], content: list[int], place: int) -> bool:
    """Whether there are rows below this one, and none is as wide."""
    widths = {len(rows[later]) for later in content if later > place}
    return bool(widths) and len(rows[place]) not in widths


def _is_link(row: Row, ids: pa.Array, name: str) -> bool:
    """Whether the first row of a list whose columns were not named is a link, and so not a header."""
    cells = [cell.strip() for cell in row if cell.strip()]
    column = lone_column(cells[:2], "the first row", Origin(name))
    numbers = bool((looks_numeric(column.cells) == 1).all())
    known = int((locate(id_text(column), ids) >= 0).sum())
    if re.search(r"(?i)\.(csv|xlsx)\b", name):
        choice = "Under [network], set header_row = 0 if it is a link, and header_row = 1 if it is a header."
        if cells in (["0", "1"], ["0", "1", "2"]):
            raise InputError(f"{name} starts with {', '.join(cells)}, a link or a header of column numbers. {choice}")
        if known and not numbers:
            warn(f"{name} starts with {', '.join(cells)}, which was read as a link. {choice}")
    return len(cells) > 1 and (numbers or known > 0)
