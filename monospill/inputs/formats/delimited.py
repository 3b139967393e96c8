"""Text tables: CSV, TSV and lists split by spaces.

Arrow reads a regular file. One with ragged rows or odd quoting goes to Python's reader, which can say where it is odd.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from analysis.arrays import Ints
from analysis.errors import InputError
from analysis.limits import MAX_LINKS, require_at_most
from monospill.inputs.decoding import as_utf8
from monospill.inputs.formats.header import (
    SEARCHED_ROWS,
    Expected,
    FileKeys,
    Row,
    best_match,
    filled,
    find_header,
    uncommented,
)
from monospill.inputs.table import Origin, Table, mask, plain_cells, trimmed
from monospill.inputs.wording import warn

SEPARATORS = ("\t", ";", ",", "|", " ")
"""A space stands for any run of spaces and tabs. Among equals the earlier wins: it is less often part of a value."""


@dataclass(frozen=True)
class _Text:
    name: str
    data: bytes
    separator: str
    first_line: int = 1

    def records(self, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
        """Each row's first line and its cells."""
        lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8", newline="\n")
        if self.separator == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        elif strict:
            padding = re.compile(f'" +(?={re.escape(self.separator)}|$)')
            lines = (padding.sub('"', line) if '" ' in line else line for line in lines)
        # A quote in a comment opens nothing.
        lines = (line.replace('"', "") if line.startswith("# ") and line.count('"') % 2 else line for line in lines)
        csv.field_size_limit(2**31 - 1)  # A map's outline may be one value.
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=strict)
        line = self.first_line
        try:
            for row in reader:
                yield line, row
                line = self.first_line + reader.line_num
        except csv.Error as error:
            raise InputError(
                f'{self.name}, line {line}: a quotation mark (") is not closed, or has text after it ({error}). '
                'Close it, and inside a quoted value write it twice ("").'
            ) from None

    def head(self, count: int) -> tuple[list[int], list[list[str]]]:
        """The first rows and their lines: fewer than `count` of a very wide table."""
        lines, rows, cells = [], [], 0
        try:
            for line, row in islice(self.records(), count):
                lines.append(line)
                rows.append(row)
                if (cells := cells + len(row)) > 1000 * count and len(rows) > 10:
                    break
        except InputError:
            pass  # A wrong separator can make quotes look unclosed. The right one's faults are found later.
        return lines, rows

    def from_line(self, line: int) -> "_Text":
        stream = io.BytesIO(self.data)
        for _ in range(line - self.first_line):
            stream.readline()
        return _Text(self.name, stream.read(), self.separator, line)


def text_records(name: str, data: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line and its cells, however many."""
    return _Text(name, data, separator).records(strict=True)


def read_delimited(data: bytes, name: str, keys: FileKeys, expected: Expected) -> Table:
    data, guessed = as_utf8(data, name, keys.encoding, expected.words())
    if guessed:
        warn(f"{name} is not in UTF-8, and was read as {guessed}. If its text looks wrong, set 'encoding'.")
    require_at_most(
        data.count(b"\n"), 2 * MAX_LINKS + SEARCHED_ROWS, f"lines in {name}", "Leave out what is not needed."
    )
    declared = re.match(rb'"?sep=(.)"?[ ,;\t]*\n', data)
    if declared:
        data = data[declared.end() - 1 :]
    if expected.ids is not None and b" {" in data:
        data = re.sub(rb"(?m)^([^\s,;]+ [^\s,;]+) \{.*\}$", rb"\1", data)  # networkx writes a link's attributes so
    searched = SEARCHED_ROWS + (keys.header_row or 0)
    separator = keys.separator or (declared[1].decode("latin-1") if declared else _separator(data, expected, searched))
    text = _with_header_of_row_names(_Text(name, data, separator), expected)

    lines, rows = text.head(searched)
    place, has_header = find_header(rows, lines, keys, expected, name)
    if has_header:
        header = rows[place]
        if header[0].startswith(("#", "%")) and not Expected(header[:1]).found_in(expected.names):
            header = _without_comment_mark(header, separator)
        start = lines[place] + 1 + sum(cell.count("\n") for cell in rows[place])
    else:
        width = max(
            (len(row) for _, row in islice(_content(text.from_line(lines[place]), 0, expected, False), searched)),
            default=2,
        )
        header, start = [""] * width, lines[place]
    body = text.from_line(start)

    columns, origin = _quickly(body, len(header), expected) or _carefully(body, header, expected)
    names = [cell or "" for cell in plain_cells(pa.array(header, pa.string())).to_pylist()]
    return Table(origin, names, columns, separator, keys.decimal, has_header=has_header, guessed_encoding=guessed)


def _with_header_of_row_names(text: _Text, expected: Expected) -> _Text:
    """R's write.table starts each row with its name, and the header with nothing for those. That is filled in."""
    lines, rows = text.head(SEARCHED_ROWS)
    rows = [row for row in rows if filled(row)]
    if len(rows) < 2 or len(rows[0]) < 2 or filled(rows[0]) < len(rows[0]) or not filled(text.head(1)[1][0]):
        return text
    header, body = rows[0], rows[1:]
    if {len(row) for row in body} != {len(header) + 1} or not any(row[-1].strip() for row in body):
        return text
    if len({row[0] for row in body}) < len(body) or expected.is_comment(header[0]):
        return text
    if not all(text.from_line(line).data.startswith(b'"') for line in lines[:2]):
        # Without R's quotation marks, a comma too many is more often a decimal mark, and a list may be of neighbours.
        named = expected.found_in(header) > 0 or (text.separator == "\t" and not expected.names)
        one_for_each_unit = expected.is_network and text.data.rstrip().count(b"\n") == expected.rows
        if text.separator == "," or not named or one_for_each_unit:
            return text
        warn(
            f"{text.name}: each row has one value more than the header has names, so the first was taken for the "
            "row's name, as R's write.table gives it. If another column lacks its name, add that."
        )
    return _Text(text.name, b'""' + text.separator.encode() + text.data, text.separator)


def _without_comment_mark(header: Row, separator: str) -> list[str]:
    bare = list(uncommented(header))
    return bare[1:] if separator == " " and not bare[0] else bare


def _separator(data: bytes, expected: Expected, searched: int) -> str:
    """The separator that finds the expected columns, or else that splits most rows alike."""

    def score(separator: str) -> tuple[int, float, float]:
        rows = _Text("", data, separator).head(searched)[1]
        found, place = best_match(rows, expected)
        widths = Counter(len(row) for row in rows[place:] if filled(row) and not expected.is_comment(row[0].strip()))
        total = max(widths.total(), 1)
        del widths[1]
        if found:
            header = rows[place]
            width = len(_without_comment_mark(header, separator) if header[0] in ("#", "%") else header)
            return found, float(width > 1), widths[width] / total
        # Spaces are in many values, so they separate only where nothing else splits most rows.
        split = 0 if widths.total() <= total / 2 else 0.5 if separator == " " else 1
        return 0, split, max(widths.values(), default=0) / total

    scores = {separator: score(separator) for separator in SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if best == "\t" and scores[best][2] < scores[" "][2] == 1 and scores[best][0] == scores[" "][0]:
        return " "  # Tabs on some rows and spaces on others
    return best if scores[best][1] else ","


def _quickly(body: _Text, width: int, expected: Expected) -> tuple[list[pa.Array], Origin] | None:
    """The columns of a regular body, or None."""
    quotes = body.data.count(b'"')
    if body.separator == " ":
        return None if quotes else _split_on_spaces(body, width, expected)
    if quotes % 2 or (quotes and body.separator.encode() + b' "' in body.data):
        return None
    names = [str(place) for place in range(width)]
    comments = 0

    def on_invalid(row: arrow_csv.InvalidRow) -> str:
        nonlocal comments
        comments += 1
        return "skip" if comments < 1000 and (not row.text.strip() or expected.is_comment(row.text)) else "error"

    try:
        read = arrow_csv.read_csv(
            pa.BufferReader(body.data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            arrow_csv.ParseOptions(
                delimiter=body.separator, newlines_in_values=bool(quotes), invalid_row_handler=on_invalid
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if quotes and any(pc.any(pc.match_substring(column, "\n")).as_py() for column in read.columns):
        return None
    columns = [trimmed(column.combine_chunks()) for column in read.columns]
    keep = mask(columns[0].is_valid()) & ~_comments(columns[0], expected)
    for column in columns[1:]:
        keep |= mask(column.is_valid())
    if not keep.all():
        columns = [column.filter(keep) for column in columns]

    def lines_of(rows: Ints) -> list[int]:
        lines = [
            line for line, _ in islice(_content(body, width, expected, strict=False), int(rows.max(initial=0)) + 1)
        ]
        return [lines[row] for row in rows]

    return columns, Origin(body.name, "line", lines_of)


def _comments(first_cells: pa.Array, expected: Expected) -> np.ndarray:
    marked = mask(pc.or_(pc.starts_with(first_cells, "#"), pc.starts_with(first_cells, "%")))
    marked[marked] = [expected.is_comment(cell) for cell in first_cells.filter(marked).to_pylist()]
    return marked


def _split_on_spaces(body: _Text, width: int, expected: Expected) -> tuple[list[pa.Array], Origin] | None:
    lines = trimmed(pc.split_pattern(pa.array([body.data], pa.large_binary()), "\n").flatten().view(pa.large_string()))
    keep = mask(lines.is_valid()) & ~_comments(lines, expected)
    lines = lines.filter(keep)
    if b" # " in body.data:
        lines = pc.replace_substring_regex(lines, r"\s+# .*", "")
    cells = pc.ascii_split_whitespace(lines)
    if not pc.all(pc.equal(pc.list_value_length(cells), width), min_count=0).as_py():
        return None
    numbers = np.flatnonzero(keep) + body.first_line
    columns = [pc.list_element(cells, place).cast(pa.string()) for place in range(width)]
    return columns, Origin(body.name, "line", numbers.__getitem__)


def _content(body: _Text, width: int, expected: Expected, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """The rows that are neither blank nor comments. Where values may hold spaces, a full row is never a comment."""
    spaced = body.separator == " "
    for line, row in body.records(strict):
        if not (cells := filled(row)):
            continue
        if expected.is_comment(row[0].strip()) and (spaced or cells == 1 or len(row) != width):
            continue
        yield line, row[: row.index("#")] if spaced and "#" in row else row


def _carefully(body: _Text, header: Sequence[str], expected: Expected) -> tuple[list[pa.Array], Origin]:
    width, named = len(header), len(header)
    while named and not header[named - 1].strip():
        named -= 1
    rows: list[list[str]] = []
    lines, short, long, lengths = [], [], [], set()
    for line, row in _content(body, width, expected, strict=True):
        if filled(row[width:]):
            raise InputError(
                f"{body.name}, line {line} has {len(row)} values, but the table has {width} columns. Put quotation "
                f"marks around any value that holds the separator ({body.separator!r}), and give every column a name."
                + (
                    ' If each row is a unit and all its neighbours, set format = "adjacency".'
                    if expected.is_network
                    else ""
                )
            )
        if len(row) < named:
            short.append(len(rows))
        if len(row) > width and filled(row) == width:
            long.append(len(rows))
        lengths.add(len(row))
        lines.append(line)
        rows.append(row + [""] * (width - len(row)))
    origin = Origin(body.name, "line", np.array(lines).__getitem__)
    if long and len(lengths) > 1:
        warn(
            f"{origin.at(np.array(long))}: more separators than in other rows, with nothing after them. "
            f"If a value there holds {body.separator!r}, put quotation marks around it."
        )
    if short and expected.ids is None:
        if body.separator == " ":
            raise InputError(
                f"{origin.at(np.array(short))}: fewer than {named} values, and spaces cannot show which is missing. "
                "Write NA for a missing value."
            )
        warn(f"{origin.at(np.array(short))}: fewer values than the {named} columns. The last were taken as blank.")
    return [trimmed(pa.array([row[place] for row in rows], pa.string())) for place in range(width)], origin
