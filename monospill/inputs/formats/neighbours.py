"""Text that lists each unit's neighbours: GAL and GWT files of spatial weights, and adjacency lists."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa

from analysis.errors import InputError
from monospill.inputs.decoding import as_utf8
from monospill.inputs.files import Unpacked
from monospill.inputs.formats.content import FileRequest
from monospill.inputs.formats.delimited import text_records
from monospill.inputs.ids import id_text, locate
from monospill.inputs.numerals import looks_numeric
from monospill.inputs.table import LinkListing, Origin, Table, lone_column, trimmed
from monospill.inputs.wording import counted

_HEADER = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:\d{1,9}|\d[ \t]+\d{1,9}[ \t]+[^\r\n]*[A-Za-z][^\r\n]*)[ \t]*[\r\n]")
Words = Iterator[tuple[int, list[str]]]


def _words(text: str) -> Words:
    return ((number, words) for number, line in enumerate(text.split("\n"), start=1) if (words := line.split()))


def _text(request: FileRequest) -> str:
    return as_utf8(request.file.read(), request.name, request.keys.encoding, request.expected.words())[0].decode()


def _is_count(word: str) -> bool:
    return re.fullmatch(r"[0-9]{1,9}", word) is not None


def _header(lines: Words, name: str, kind: str) -> tuple[int, str | None]:
    """The number of units, and the column that the file says its ids are from."""
    number, words = next(lines, (1, []))
    if len(words) == 1 and _is_count(words[0]):
        return int(words[0]), None
    if len(words) >= 3 and _is_count(words[0]) and _is_count(words[1]) and re.search("[A-Za-z]", "".join(words)):
        return int(words[1]), words[-1] if len(words) > 3 else None
    raise InputError(
        f'{name}, line {number}: a {kind} file starts with the number of units, or a line such as "0 60 plots id". '
        'If it is a plain list of links, set format = "edges" under [network].'
    )


def _gal_records(lines: Words, name: str) -> Iterator[tuple[int, str, list[str]]]:
    for number, words in lines:
        if len(words) != 2 or not _is_count(words[1]):
            raise InputError(f"{name}, line {number}: a GAL file needs a unit and its number of neighbours here.")
        at, neighbours = next(lines, (number, [])) if int(words[1]) else (number, [])
        if len(neighbours) != int(words[1]):
            raise InputError(
                f"{name}, line {number}: the unit {words[0]!r} should have {counted(int(words[1]), 'neighbour')}, "
                f"and the next line lists {len(neighbours):,}. The file is cut or damaged."
            )
        yield at, words[0], neighbours


def is_gal(file: Unpacked) -> bool:
    """Whether text starts as a GAL file does, for as many units as it says or for twenty."""
    if not _HEADER.match(file.head):
        return False
    lines = _words(file.head.decode("utf-8-sig", "replace"))
    try:
        size = _header(lines, "", "GAL")[0]
        return sum(1 for _ in islice(_gal_records(lines, ""), 20)) == min(size, 20) > 1
    except InputError:
        return False


def is_gwt(file: Unpacked) -> bool:
    """A header of one number is left to the reader of lists, to which it is a title."""
    rows = [words for _, words in islice(_words(file.head[:4000].decode("utf-8-sig", "replace")), 4)]
    return bool(_HEADER.match(file.head)) and len(rows[0]) >= 4 and {len(row) for row in rows[1:]} == {3}


def read_gal(request: FileRequest) -> Table:
    name, lines = request.name, _words(_text(request))
    size, id_column = _header(lines, name, "GAL")
    records = list(_gal_records(lines, name))
    if len(records) != size or len({unit for _, unit, _ in records}) != size:
        raise InputError(
            f"{name} should list {counted(size, 'unit')} once each, as its first line says, and has "
            f"{len(records):,} entries for {len({unit for _, unit, _ in records}):,}. The file is cut or damaged."
        )
    return _links(name, records, both_ways=True, id_column=id_column)


def read_gwt(request: FileRequest) -> Table:
    name, rows = request.name, list(_words(_text(request)))
    size, id_column = 2 * len(rows), None
    if request.keys.header_row not in (None, 1):
        raise InputError(f"{name} is a GWT file, whose header is its first line. Remove the key 'header_row'.")
    if not rows or len(rows[0][1]) != 3 or request.keys.header_row:
        size, id_column = _header(iter(rows), name, "GWT")
        del rows[0]
    if odd := next((number for number, words in rows if len(words) != 3), None):
        raise InputError(f"{name}, line {odd}: each line of a GWT file has two ids and a value. It is cut or damaged.")
    columns = [pa.array([words[place] for _, words in rows], pa.string()) for place in range(3)]
    if len(pa.concat_arrays(columns[:2]).unique()) > size:
        raise InputError(f"{name} names more units than the {size:,} of its first line. The file is damaged.")
    origin = Origin(name, "line", np.array([number for number, _ in rows], dtype=int).__getitem__)
    names = ["source", "target", "distance" if "distance" in request.expected.names else "weight"]
    return Table(origin, names, columns, decimal=".", listing=LinkListing(both_ways=True, id_column=id_column))


def read_adjacency(request: FileRequest) -> Table:
    """Each line is a unit, and then its neighbours."""
    name, keys, ids = request.name, request.keys, request.expected.ids
    data = as_utf8(request.file.read(), name, keys.encoding, request.expected.words())[0]
    data = re.sub(rb"(?m)^#(?:[ \t-].*|\S*[/\\].*)?$", b"", data)  # networkx starts with the command that wrote it
    data = re.sub(rb"(?m)^([^\s:]+):(?=\s|$)", rb"\1", data)
    unquoted = re.sub(rb'"[^"\n]*"', b"", data)
    separator = keys.separator or next((mark for mark in "\t;,|" if mark.encode() in unquoted), " ")
    records = []
    for number, row in text_records(name, data, separator):
        cells = [cell.strip() for cell in (row[: row.index("#")] if "#" in row else row)]
        if any(cells) and number > (keys.header_row or 0) and not request.expected.is_comment(cells[0]):
            records.append((number, cells[0], [cell for cell in cells[1:] if cell]))
    if records and keys.header_row is None and ids is not None:
        first = lone_column([records[0][1], *records[0][2]], "the first row", Origin(name))
        if (looks_numeric(first.cells[:1]) != 1).all() and (locate(id_text(first)[:1], ids) < 0).all():
            del records[0]
    if not records:
        raise InputError(f"{name} is empty.")
    return _links(name, records, both_ways=False, id_column=None)


def _links(name: str, records: list[tuple[int, str, list[str]]], both_ways: bool, id_column: str | None) -> Table:
    row = np.repeat(np.arange(len(records)), [len(neighbours) for *_, neighbours in records])
    units = trimmed(pa.array([unit for _, unit, _ in records], pa.string()))
    targets = trimmed(pa.array([other for *_, neighbours in records for other in neighbours], pa.string()))
    origin = Origin(name, "line", np.array([number for number, *_ in records], dtype=int)[row].__getitem__)
    listing = LinkListing(units, both_ways, id_column)
    return Table(origin, ["source", "target"], [units.take(row), targets], listing=listing)
