"""More columns for the units, from other tables."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BeforeValidator, Field

from analysis.arrays import Bools
from analysis.errors import InputError
from monospill.inputs.ids import id_text, joined_ids, locate, lookalike
from monospill.inputs.keys import Section, as_list
from monospill.inputs.table import Column, Table, folded, mask, matching, unique_names
from monospill.inputs.values import Where, rows_where
from monospill.inputs.wording import quoted

SECTION = "[[units.join]]"


def _pairs(on: object) -> object:
    return on if isinstance(on, dict) else as_list(on)


class JoinKeys(Section):
    on: Annotated[
        Annotated[list[str], Field(min_length=1)] | Annotated[dict[str, str], Field(min_length=1)],
        BeforeValidator(_pairs),
    ]
    """The columns to match, or a map from each of the units' columns to this table's."""
    suffix: str = ""
    where: Where = Field(default_factory=dict)

    @property
    def pairs(self) -> dict[str, str]:
        return self.on if isinstance(self.on, dict) else {name: name for name in self.on}


def joined(units: Table, other: Table, keys: JoinKeys, used: Collection[str]) -> tuple[Table, Bools]:
    """The units with the other table's columns, and which of them it has a row for. `used` are the study's columns."""
    if keys.where:
        other = other.take(np.flatnonzero(rows_where(other, keys.where, SECTION)))
    theirs = [other.column(name, f"{SECTION} on") for name in keys.pairs.values()]
    rows = _rows([units.column(name, f"{SECTION} on") for name in keys.pairs], theirs)
    aligned, result = other.take(rows), replace(units, names=[*units.names], columns=[*units.columns])
    result.homes, result.value_labels = dict(units.homes), dict(units.value_labels)
    if result.shapes is None:
        result.shapes = aligned.shapes
    for column in aligned:
        if column.place in {key.place for key in theirs} or not other.names[column.place]:
            continue
        name = column.name + keys.suffix
        if places := matching(name, result.names):
            if _agree(Column(result, places[0]), column, rows >= 0):
                continue
            if folded(name) in map(folded, used):
                raise InputError(
                    f"Both {units.origin.name} and {other.origin.name} have a column {name!r}, which the study uses, "
                    f'and they differ. Tell them apart with suffix = "_2" under {SECTION}.'
                )
            name = unique_names([result.names[places[0]]], result.names)[0]
        result.homes[len(result.names)] = aligned
        if column.value_labels:
            result.value_labels[len(result.names)] = column.value_labels
        result.names.append(name)
        result.columns.append(column.cells)
    return result, rows >= 0


def _rows(ours: Sequence[Column], theirs: Sequence[Column]) -> np.ndarray:
    """The other table's row for each unit, or -1."""
    wanted, known = (joined_ids([id_text(column) for column in side]) for side in (ours, theirs))
    rows = np.where(mask(wanted.is_valid()), locate(wanted, known), -1)
    first = locate(known, known)
    needed = np.bincount(rows[rows >= 0], minlength=len(known)) > 0
    theirs[0].refuse(
        ((np.bincount(first, minlength=len(known)) > 1) & needed)[first],
        f"repeats, so a unit would get several rows. Under {SECTION}, add a column to 'on', or keep one with 'where'.",
    )
    name, absent = theirs[0].home.origin.name, pc.unique(wanted.filter(rows < 0)).drop_null()
    if len(absent) and len(known) and (pair := lookalike(absent, known.drop_null())):
        raise InputError(f"{name} has {pair[1]!r} where the units have {pair[0]!r}. Spell them alike in both tables.")
    if len(rows) and not needed.any():
        raise InputError(
            f"{name} has a row for no unit. It has {quoted(known[:3].to_pylist())} where the units have "
            f"{quoted(wanted[:3].to_pylist())}. Check {SECTION} on."
        )
    return rows


def _agree(ours: Column, theirs: Column, matched: Bools) -> bool:
    try:
        one, other = (id_text(column).filter(matched).cast(pa.string()) for column in (ours, theirs))
    except InputError:
        return False
    return bool(one.equals(other))
