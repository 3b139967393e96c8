"""Workbooks: .xlsx through openpyxl, which shows formulas and leading zeros, and the others through calamine."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from analysis.errors import InputError
from monospill.inputs.files import MAX_UNPACKED, checked_archive, require_unpackable
from monospill.inputs.formats.content import Content, FileRequest, SeveralObjects
from monospill.inputs.formats.header import SEARCHED_ROWS, FileKeys, best_match, filled, find_header
from monospill.inputs.formats.isolated import isolated
from monospill.inputs.formats.matrix import grid_matrix
from monospill.inputs.table import Origin, Table, cell_text, matching, plain_cells
from monospill.inputs.wording import quoted, suggestion

_DIGITS = 1e15
"""A workbook keeps 15 digits of a number."""
_CELL_BYTES = 32
"""About what a cell takes in memory, even an empty one between two others."""


def read_xlsx(request: FileRequest) -> Content:
    data, decimal = checked_archive(request.file.read(), request.name), request.keys.decimal or "."
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        sheets = _sheets(data, formulas=False)
        heads = {title: sheet.iter_rows(max_row=SEARCHED_ROWS, values_only=True) for title, sheet in sheets.items()}
        title, name = _choose_sheet(heads, request)
        rows = [[_value(cell, decimal) for cell in row] for row in _within_limit(sheets[title].iter_rows(), name)]
        if any(None in row for row in rows):
            _mark_uncalculated(rows, _sheets(data, formulas=True)[title])
    return _content(rows, name, request)


def read_other(request: FileRequest) -> Content:
    data, decimal = request.file.read(), request.keys.decimal or "."
    if not data.startswith(b"\xd0\xcf\x11\xe0"):
        checked_archive(data, request.name)
    sheets = isolated("sheets", data, MAX_UNPACKED)
    title, name = _choose_sheet({title: rows[:SEARCHED_ROWS] for title, rows in sheets.items()}, request)
    return _content([[_plain(value, decimal) for value in row] for row in sheets[title]], name, request)


def _within_limit(rows: Iterable[Sequence[Any]], name: str) -> Iterator[Sequence[Any]]:
    width = 1
    for height, row in enumerate(rows, start=1):
        require_unpackable(_CELL_BYTES * height * (width := max(width, len(row))), name)
        yield row


def _content(rows: list[list[object]], name: str, request: FileRequest) -> Content:
    keys, expected = request.keys, request.expected
    margin = min(
        (next(at for at, cell in enumerate([*row, 0]) if cell is not None) for row in rows if any(row)), default=0
    )
    if matrix := grid_matrix((row[margin:] for row in rows), name, keys, expected):
        return matrix
    head = _as_text(rows[: SEARCHED_ROWS + (keys.header_row or 0)])
    place, has_header = find_header(head, range(1, len(head) + 1), keys, expected, name)
    body = [number for number in range(place + has_header, len(rows)) if filled(_as_text([rows[number]])[0])]
    width = max(map(len, rows))
    header = [cell.strip() for cell in head[place]] if has_header else []
    columns = [_column([rows[row][at] if at < len(rows[row]) else None for row in body], keys) for at in range(width)]
    origin = Origin(name, "row", (np.array(body, dtype=int) + 1).__getitem__)
    return Table(origin, header + [""] * (width - len(header)), columns, decimal=keys.decimal, has_header=has_header)


def _sheets(data: bytes, formulas: bool) -> dict[str, Any]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs state a smaller range than they fill.
    return {sheet.title: sheet for sheet in book.worksheets}


def _choose_sheet(heads: dict[str, Any], request: FileRequest) -> tuple[str, str]:
    """The title of the sheet to read, and what errors call it. `heads` has each sheet's first rows."""
    name, titles, keys = request.name, list(heads), request.keys
    if keys.sheet is not None and keys.object is not None:
        raise InputError(f"{name} has both 'sheet' and 'object', which mean the same for a workbook. Keep one.")
    if (wanted := keys.sheet or keys.object) is not None:
        best = [titles[place] for place in matching(wanted, titles)[:1]]
        if not best:
            raise InputError(
                f"{name} has no sheet {wanted!r}.{suggestion(wanted, titles)} Its sheets are {quoted(titles)}."
            )
    else:
        texts = {title: _as_text(head) for title, head in heads.items()}
        found = {
            title: best_match(head, request.expected)[0] for title, head in texts.items() if any(map(filled, head))
        }
        best = [title for title in found if found[title] == max(found.values())] or titles[:1]
    if len(best) > 1:
        raise SeveralObjects(
            f'{name}: the sheets {quoted(best)} could each be the table. Choose with sheet = "{best[0]}".', best
        )
    return best[0], f"{name} (sheet {best[0]!r})" if len(titles) > 1 else name


def _plain(value: object, decimal: str) -> object:
    """One of calamine's values as openpyxl would give it."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        if not abs(value) < _DIGITS:
            return f"{value:.14e}".replace(".", decimal)
        return int(value) if value == int(value) else value
    return None if value == "" else value


def _value(cell: Any, decimal: str) -> object:
    """A cell's value. A whole number formatted as 000 is an id with its zeros, and a very long one was rounded."""
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        if abs(value) >= _DIGITS:
            return f"{value:.14e}".replace(".", decimal)
        if value == int(value) and cell.number_format.startswith("00") and not cell.number_format.strip("0"):
            return str(int(value)).zfill(len(cell.number_format))
    return value


def _mark_uncalculated(rows: list[list[object]], sheet: Any) -> None:
    """Show the formulas of a column that was saved with no results, so that they are not taken for blanks."""
    formulas = list(sheet.iter_rows(values_only=True))
    cells = [
        (row, place, formula)
        for row, written in zip(rows, formulas, strict=False)
        for place, formula in enumerate(written)
        if isinstance(formula, str) and formula.startswith("=")
    ]
    calculated = {place for row, place, _ in cells if row[place] is not None}
    for row, place, formula in cells:
        if place not in calculated:
            row[place] = f"{formula} (a formula with no saved result)"


def _as_text(rows: Any) -> list[list[str]]:
    return [[cell_text(cell) or "" for cell in row] for row in rows]


def _column(values: list[Any], keys: FileKeys) -> pa.Array:
    kinds = {type(value) for value in values if value is not None}
    if kinds <= {int, float} or kinds == {bool}:
        return plain_cells(values)
    return plain_cells(pa.array([_among_text(value, keys.decimal or ".") for value in values], pa.string()))


def _among_text(value: object, decimal: str) -> str | None:
    """A cell as text. A number never ends in three decimals, which could be taken for grouped thousands."""
    if not isinstance(value, float):
        return cell_text(value)
    return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value)).replace(".", decimal)
