"""Excel workbooks."""

import io
import re
import warnings
from typing import Any

import numpy as np
import pyarrow as pa

from analysis.errors import InputError
from monospill.inputs.header import SEARCHED_ROWS, Expected, FileKeys, best_match, filled, find_header
from monospill.inputs.table import Origin, Table, cell_text, matching, plain_cells
from monospill.inputs.wording import quoted, suggestion

_DIGITS = 1e15
"""A workbook keeps 15 digits of a number."""


def read_excel(data: bytes, name: str, keys: FileKeys, expected: Expected) -> Table:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        sheets = _sheets(data, formulas=False)
        title = _choose_sheet(sheets, name, keys, expected)
        name = f"{name} (sheet {title!r})" if len(sheets) > 1 else name
        rows = [[_value(cell, keys.decimal or ".") for cell in row] for row in sheets[title].iter_rows()]
        if any(None in row for row in rows):
            _mark_uncalculated(rows, _sheets(data, formulas=True)[title])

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


def _choose_sheet(sheets: dict[str, Any], name: str, keys: FileKeys, expected: Expected) -> str:
    titles = list(sheets)
    if keys.sheet is not None:
        if places := matching(keys.sheet, titles):
            return titles[places[0]]
        raise InputError(
            f"{name} has no sheet {keys.sheet!r}.{suggestion(keys.sheet, titles)} Its sheets are {quoted(titles)}."
        )
    heads = {
        title: _as_text(sheet.iter_rows(max_row=SEARCHED_ROWS, values_only=True)) for title, sheet in sheets.items()
    }
    found = {title: best_match(head, expected)[0] for title, head in heads.items() if any(map(filled, head))}
    best = [title for title in found if found[title] == max(found.values())]
    if len(best) > 1:
        raise InputError(f'{name}: the sheets {quoted(best)} could each be the table. Choose with sheet = "{best[0]}".')
    return best[0] if best else titles[0]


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
