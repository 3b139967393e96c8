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
from monospill.inputs.table import SPACES, Column, Origin, folded, lone_column
from monospill.inputs.wording import warn

SEARCHED_ROWS = 200
USUAL_ENDS = (("source", "target"), ("from", "to"), ("ego", "alter"))
Row = Sequence[str]


class FileKeys(Section):
    """The keys that name a file or a query, and say what cannot be told from it."""

    file: str | None = None
    database: str | None = None
    query: str | None = None
    object: str | None = None
    encoding: str | None = None
    separator: Annotated[str, Field(pattern=r'^[^"\r\n[:alnum:][:^ascii:]]$')] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[int, Field(ge=0, le=100_000)] | None = None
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
    rows: int = 0
    """For a network, the rows that its matrix would have."""
    shape: str | None = None
    """For a network, its key `format`."""
    has_columns: bool = False
    """Whether the network's keys name any column, by name or by number."""
    radius: float | None = None
    """If given, a matrix holds distances, and only those up to this are kept."""
    missing: Sequence[float | str] = ()

    @property
    def is_network(self) -> bool:
        return self.ids is not None

    @property
    def may_be_matrix(self) -> bool:
        return self.is_network and self.shape in (None, "matrix") and not self.has_columns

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
        row = rows[place]
        if not (found := expected.found_in(row)):
            return 0, False, False, False
        following = next((later for later in rows[place + 1 :] if filled(later)), [])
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
    if expected.ids is not None:
        return _start_of_links(rows, content, expected.ids, name, may_lack_header=not expected.names)
    # Titles fill one cell, or a few of many.
    widths = [filled(rows[place]) for place in content]
    least = min(max(widths), max(2, int(np.median(widths)) // 2 + 1))
    return next(place for place, width in zip(content, widths, strict=True) if width >= least), True


def _start_of_links(
    rows: Sequence[Row], content: list[int], ids: pa.Array, name: str, may_lack_header: bool
) -> tuple[int, bool]:
    wide = [place for place in content if filled(rows[place]) > 1]
    for number, place in enumerate(wide):
        if may_lack_header and _is_link(rows[place], ids):
            _question_first_link(rows[place], name)
            return place, False
        below = wide[number + 1 :]
        if not below:
            return place, True
        # A title is unlike the rows below it, or stands apart from the header that follows.
        stands_apart = below[0] > place + 1 and not _is_link(rows[below[0]], ids)
        if len(rows[place]) in {len(rows[later]) for later in below} and not stands_apart:
            return place, True
    return content[0], True


def _ends(row: Row) -> Column:
    return lone_column([cell for cell in row if cell.strip()][:2], "the first row", Origin("The list of links"))


def _is_link(row: Row, ids: pa.Array) -> bool:
    ends = _ends(row)
    return bool((looks_numeric(ends.cells) == 1).all() or (locate(id_text(ends), ids) >= 0).any())


def _question_first_link(row: Row, name: str) -> None:
    """A spreadsheet usually has a header, which may happen to look like a link."""
    if not re.search(r"(?i)\.(csv|xlsx?|ods)\b", name):
        return
    cells = [cell.strip() for cell in row if cell.strip()]
    choice = "Under [network], set header_row = 0 if it is a link, and header_row = 1 if it is a header."
    if cells in (["0", "1"], ["0", "1", "2"]):
        raise InputError(f"{name} starts with {', '.join(cells)}, a link or a header of column numbers. {choice}")
    if not (looks_numeric(_ends(row).cells) == 1).all():
        warn(f"{name} starts with {', '.join(cells)}, which was read as a link. {choice}")
