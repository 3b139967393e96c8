"""Values that a study file lists, such as a wave or the arms of a treatment, matched with the cells of a column."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BeforeValidator, Field

from analysis.arrays import Bools
from analysis.errors import InputError
from monospill.inputs.flags import flag_codes
from monospill.inputs.ids import id_text, locate, skeleton
from monospill.inputs.keys import as_list
from monospill.inputs.numerals import require_plain_codes, without_codes
from monospill.inputs.table import Column, Origin, Table, lone_column, mask
from monospill.inputs.wording import quoted, suggestion

Value = bool | int | float | str
Values = Annotated[list[Value], BeforeValidator(as_list), Field(min_length=1)]
Where = dict[str, Values]


def unlabelled(column: Column) -> Column:
    return Column(replace(column.home, names=[column.name], columns=[column.cells], value_labels={}, homes={}), 0)


def spelt(value: Value) -> str:
    return id_text(lone_column([value], "", Origin("The study file")))[0].as_py() or ""


def shown_values(column: Column) -> list[str]:
    """The different values, by their labels where they have any."""
    cells = pc.unique(column.cells).drop_null()
    texts = id_text(lone_column(cells, column.name, column.home.origin)).to_pylist()
    return [column.value_labels.get(code, text) for code, text in zip(cells.to_pylist(), texts, strict=True)]


def having(column: Column, value: Value) -> Bools:
    """The rows with that value: a number however it is written, and a labelled code by its label too."""
    plain = unlabelled(column)
    if codes := [code for code, label in column.value_labels.items() if label.strip() == value]:
        return mask(pc.is_in(column.cells.cast(pa.float64()), pa.array(codes)))
    require_plain_codes(column)
    if isinstance(value, str):
        return mask(pc.equal(id_text(plain).fill_null(""), spelt(value)))
    if abs(value) >= 2**53:
        return having(column, str(value))
    found = mask(without_codes(column.cells, [float(value)]).is_null()) & mask(column.cells.is_valid())
    return flag_codes(plain) == value if value in (0, 1) and not found.any() else found


def having_any(column: Column, values: Sequence[Value], key: str, must_occur: bool = True) -> Bools:
    found = np.zeros(len(column.cells), dtype=bool)
    for value in values:
        if not (rows := having(column, value)).any() and must_occur:
            present = shown_values(column)
            raise InputError(
                f"{column.home.origin.name}: {column.name!r} is never {value!r}, which {key} lists."
                f"{suggestion(str(value), present[:1000])} Its values are {quoted(present, most=12)}."
            )
        found |= rows
    return found


def require_one_spelling(column: Column, found: Bools, values: Sequence[Value], key: str) -> None:
    """Refuse a cell that was not matched, and differs from a listed word only in its letter case or spaces."""
    words = pa.array([value for value in values if isinstance(value, str)], pa.string())
    if column.is_text and len(words):
        cells = column.cells.dictionary_encode(null_encoding="encode")
        alike = (locate(skeleton(cells.dictionary), skeleton(words)) >= 0)[cells.indices.to_numpy()]
        column.refuse(alike & ~found, f"is nearly a value that {key} lists. Spell them alike, or list each spelling.")


def rows_where(table: Table, where: Mapping[str, Sequence[Value]], section: str, must_occur: bool = True) -> Bools:
    """The rows that have one of the listed values in each of the columns."""
    key, kept = f"{section} where", np.ones(table.size, dtype=bool)
    for name, values in where.items():
        column = table.column(name, key)
        found = having_any(column, values, key, must_occur)
        require_one_spelling(column, found, values, key)
        kept &= found
    if where and must_occur and not kept.any():
        raise InputError(f"{table.origin.name}: no row has all the values that {key} lists.")
    return kept
