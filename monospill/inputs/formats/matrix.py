"""Square matrices in text, bare or with names on either side. They are read a line at a time, and zeros never kept."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, dropwhile, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.arrays import Floats, Ints
from analysis.errors import InputError
from monospill.inputs.formats.content import Graph, column_order, labelled_matrix, require_listable
from monospill.inputs.formats.header import USUAL_ENDS, Expected, FileKeys
from monospill.inputs.ids import id_text, locate
from monospill.inputs.numerals import MISSING_WORDS
from monospill.inputs.table import Origin, Table, cell_text, folded, lone_column
from monospill.inputs.wording import counted

Line = tuple[int, bytes]
_WORDS = {b"true": 1.0, b"t": 1.0, b"false": 0.0, b"f": 0.0} | {
    word.encode(): np.nan for word in MISSING_WORDS.tolist()
}
_BLANK = np.inf
"""A blank is no link, whether the entries are links or distances."""
_LABEL = re.compile(rb' *"((?:[^"]|"")*)" *')


class _NoMatrix(Exception):
    """Why the lines are not those of a square matrix."""


def read_matrix(lines: Iterable[Line], name: str, keys: FileKeys, expected: Expected) -> Graph | None:
    """The matrix that the numbered lines hold, or None if they should be read as a list of links."""
    if not expected.is_network or expected.shape not in (None, "matrix"):
        return None
    content = ((number, line) for number, line in lines if _has_content(line) and number >= (keys.header_row or 0))
    head = list(islice(content, 6))
    head = list(dropwhile(lambda line: _is_title(line[1]), head)) or head
    if not head:
        return None
    body = _Body(_separator(head[:2][-1][1], keys), head[0], head[:2][-1][1], expected)
    names = {folded(cell) for cell in body.first}
    if expected.shape is None and any(set(ends) <= names for ends in USUAL_ENDS):
        return None
    # One column for each unit is too much of a coincidence for a list of links.
    fits = (
        body.width > 4 and body.width - expected.rows in (0, 1) and body.second.count(body.separator) >= body.width - 1
    )
    sure = expected.shape == "matrix" or (expected.may_be_matrix and fits)
    try:
        for number, line in chain(head[1:], content):
            body.add(number, line, name)
        return body.graph(name, sure)
    except _NoMatrix as reason:
        if not sure:
            return None
        escape = "" if expected.shape else ' If it is no matrix, set format = "edges" or "adjacency" under [network].'
        raise InputError(f"{name} cannot be read as a square matrix: {reason}.{escape}") from None


def grid_matrix(rows: Iterable[Sequence[object]], name: str, keys: FileKeys, expected: Expected) -> Graph | None:
    """`read_matrix` for the rows of a spreadsheet."""

    def written(cell: object) -> str:
        return re.sub(r"[\t\r\n]", " ", cell) if isinstance(cell, str) else cell_text(cell) or ""

    lines = ((number, "\t".join(map(written, row)).encode()) for number, row in enumerate(rows, start=1))
    return read_matrix(lines, name, keys.model_copy(update={"separator": "\t"}), expected)


def table_matrix(table: Table, expected: Expected) -> Graph | None:
    """`read_matrix` for a table whose columns have names and types."""
    if expected.shape != "matrix" and not table.size <= len(table.names) <= table.size + 1:
        return None
    cells = [pc.replace_substring_regex(column.cast(pa.string()), r"[\t\r\n]", " ") for column in table.columns]
    body = pc.binary_join_element_wise(*cells, "\t", null_handling="replace").to_pylist() if cells else []
    lines = enumerate((line.encode() for line in ["\t".join(table.names), *body]), start=0)
    return read_matrix(lines, table.origin.name, FileKeys(separator="\t"), expected)


def _has_content(line: bytes) -> bool:
    return bool(line.strip(b' \t\r\n,;|"\x1a')) and not line.startswith((b"# ", b"% ", b"sep="))


def _is_title(line: bytes) -> bool:
    """Whether a line is words in its first cell alone. Names with spaces between them are a header."""
    words = line.rstrip(b" \t\r\n,;|")
    return re.fullmatch(rb'[A-Za-z][^\t,;|"]*', words) is not None and (
        len(words.split()) < 2 or line[len(words) :].strip() != b""
    )


def _separator(row: bytes, keys: FileKeys) -> bytes:
    if keys.separator:
        return keys.separator.encode()
    unquoted = re.sub(rb'"[^"]*"', b"", row)
    return next((mark for mark in (b"\t", b";", b"|", b",") if mark in unquoted), b" ")


@dataclass
class _Body:
    """The rows after the first line. Each one's first cell is kept as text, since it may turn out to be a name."""

    separator: bytes
    first_line: Line
    second: bytes
    expected: Expected
    leads: list[str] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    entries: list[tuple[Ints, Floats]] = field(default_factory=list)
    total: int = 0

    def __post_init__(self) -> None:
        self.first = self._cells(self.first_line[1])
        self.width = max(len(self.first), len(self._cells(self.second)))
        self._in_a_zero = np.zeros(256, dtype=bool)
        self._in_a_zero[list(b"0.,e+ " + self.separator)] = True
        codes = [str(code) if isinstance(code, str) else f"{code:g}" for code in self.expected.missing]
        self._codes = {code.encode() for code in codes}

    def _tidy(self, line: bytes) -> bytes:
        line = line.rstrip(b"\r\n\x1a")
        if self.separator != b" ":
            return line
        return b" ".join(line.split()) if b"  " in line or b"\t" in line else line.strip()

    def _cells(self, line: bytes) -> list[str]:
        text = self._tidy(line).decode(errors="replace").replace("\r", " ")
        try:
            cells = next(csv.reader([text], delimiter=self.separator.decode(), skipinitialspace=True))
        except csv.Error:
            cells = [text]
        while cells and not cells[-1].strip():
            cells.pop()
        return [cell.strip() for cell in cells]

    def add(self, number: int, line: bytes, name: str) -> None:
        if len(self.leads) >= self.width:
            raise _NoMatrix(f"it has {counted(self.width, 'column')}, and more rows, from line {number}")
        line = self._tidy(line)
        quoted = _LABEL.match(line)
        lead = quoted[1].replace(b'""', b'"') if quoted else line.partition(self.separator)[0]
        rest = (
            line[quoted.end() - (self.separator == b" " and quoted[0].endswith(b" ")) :]
            if quoted
            else line[len(lead) :]
        )
        self.leads.append(lead.decode(errors="replace").strip())
        self.numbers.append(number)
        self.entries.append(self._entries(number, rest.replace(b'"', b"")))
        require_listable(total := self.total + len(self.entries[-1][0]), name)
        self.total = total

    def _entries(self, number: int, rest: bytes) -> tuple[Ints, Floats]:
        """The cells that may be links, counted from 1, in a row that has lost its first cell but not the separator."""
        codes = np.frombuffer(rest, dtype=np.uint8)
        starts = np.flatnonzero(codes == self.separator[0])
        if len(starts) < self.width - 1 or rest.rstrip(self.separator + b" ").count(self.separator) >= self.width:
            raise _NoMatrix(f"line {number} has {counted(len(starts) + 1, 'value')}, where others have {self.width:,}")
        if self.expected.radius is None and self.separator + b"." not in rest:
            places = np.unique(np.searchsorted(starts, np.flatnonzero(~self._in_a_zero.take(codes))))
            ends = np.append(starts, len(rest))
            cells = [
                rest[start + 1 : end]
                for start, end in zip(ends[places - 1].tolist(), ends[places].tolist(), strict=True)
            ]
        else:
            places, cells = np.arange(1, self.width), rest.split(self.separator)[1 : self.width]
        values = self._values(cells, number)
        kept = self._possible(values)
        return places[kept].astype(np.int32), values[kept]

    def _possible(self, values: Floats) -> np.ndarray:
        radius = self.expected.radius
        return (values != 0) & (values != _BLANK) if radius is None else ~(values > radius)

    def _values(self, cells: Sequence[bytes], number: int) -> Floats:
        if not self._codes:
            try:
                return np.array([float(cell) for cell in cells])
            except ValueError:
                pass
        known = {cell: self._value(cell.strip(), number) for cell in set(cells)}
        return np.array([known[cell] for cell in cells], dtype=float)

    def _value(self, cell: bytes, number: int) -> float:
        if not cell or cell in self._codes or cell.removesuffix(b".0") in self._codes:
            return _BLANK
        try:
            return _WORDS[cell.lower()] if cell.lower() in _WORDS else float(cell.replace(b",", b"."))
        except ValueError:
            raise _NoMatrix(f"line {number} has {cell[:40].decode(errors='replace')!r}, which is no number") from None

    def graph(self, name: str, sure: bool) -> Graph | None:
        """The matrix, once the number of its rows shows which sides have names."""
        height, width, first = len(self.leads) + 1, self.width, self.first
        if height == width > 1 and self._has_both_sides():
            down, across = self.leads, first[len(first) - width + 1 :]
            rows, columns, values = self._gathered(self.entries, -1)
            alike = set(down) == set(across) and width > 2
            if (
                sure
                or alike
                or (column_order(down, across) is not None and self._is_likely(len(down), (), rows == columns, values))
            ):
                return labelled_matrix(name, len(down), (rows, columns, values), down, across)
            return None
        if abs(height - width) > 1:
            raise _NoMatrix(f"it has {counted(height, 'row')} and {counted(width, 'column')}")
        size, leads, numbers, entries = min(height, width), self.leads, self.numbers, self.entries
        if height <= width:
            number, padded = self.first_line[0], [*first[1:], *[""] * (width - len(first))]
            rest = b"".join(self.separator + cell.encode() for cell in padded)
            leads, numbers, entries = [first[0], *leads], [number, *numbers], [self._entries(number, rest), *entries]
        names = leads if height < width else first if height > width else []
        if len(set(names)) < len(names) or (height > width and len(names) < width):
            raise _NoMatrix(f"it has {counted(height, 'row')} and {counted(width, 'column')}")
        rows, columns, values = self._gathered(entries, -1 if height < width else 0)
        if height >= width:
            column = np.array([self._value(lead.encode(), at) for lead, at in zip(leads, numbers, strict=True)])
            found = np.flatnonzero(self._possible(column))
            rows, columns, values = np.r_[found, rows], np.r_[0 * found, columns], np.r_[column[found], values]
        if not sure and not self._is_likely(size, names, rows == columns, values):
            return None
        return labelled_matrix(name, size, (rows, columns, values), names, ())

    def _has_both_sides(self) -> bool:
        """A matrix of distances also starts alike across and down, but with a number in its corner."""
        across = self.first[len(self.first) - self.width + 1 :]
        if len(self.first) < self.width - 1 or len(set(across)) < len(across):
            return False
        if (
            len(self.first) == self.width - 1
            or re.fullmatch(r"[\d.,e+-]+|na|nan|inf|true|false", self.first[0].lower()) is None
        ):
            return True
        return self.expected.rows == self.width - 1 and column_order(self.leads, across) is not None

    @staticmethod
    def _gathered(entries: list[tuple[Ints, Floats]], shift: int) -> tuple[Ints, Ints, Floats]:
        rows = np.repeat(np.arange(len(entries)), [len(places) for places, _ in entries])
        return rows, np.concatenate([places for places, _ in entries]) + shift, np.concatenate([v for _, v in entries])

    def _is_likely(self, size: int, names: Sequence[str], diagonal: np.ndarray, values: Floats) -> bool:
        """Whether a square table is a matrix, and not as many links as it has columns."""
        if (values[diagonal] > 0).any() and not (values[~np.isnan(values)] == 1).all():
            return False
        if size > 3 or not names or self.expected.ids is None:
            return size > 3 or size == self.expected.rows
        are_ids = min(locate(id_text(lone_column(names, "", Origin(""))), self.expected.ids).tolist()) >= 0
        return size == self.expected.rows and (are_ids or all(re.fullmatch(r"[VvX]?\d", label) for label in names))


def numbered(stream: Iterable[bytes]) -> Iterator[Line]:
    return ((number, line.removeprefix(b"\xef\xbb\xbf")) for number, line in enumerate(stream, start=1))
