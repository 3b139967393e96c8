"""Designs that the user supplies: a matrix of assignments, or a function that draws one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from analysis.arrays import Bools, Ints, batches
from analysis.errors import InputError
from analysis.limits import MAX_BICLIQUE_DRAWS, require_at_most
from monospill.inputs.flags import parse_flags
from monospill.inputs.ids import id_text, locate
from monospill.inputs.table import Column, Origin, Table, folded, lone_column, matching
from monospill.inputs.wording import SHOWN, counted, quoted

Packed = NDArray[np.uint8]


def table_assignments(table: Table, id_column: str, ids: pa.Array, unit_columns: pd.Index) -> Packed:
    """Draws × canonical units, packed: from an id column and a column a draw, or a header of ids and a row a draw."""
    if matching(id_column, table.names):
        packed = _column_a_draw(table, table.column(id_column, "[design] id"), ids, unit_columns)
    else:
        packed = _row_a_draw(table, id_column, ids)
    return _enough(packed, table.origin.name)


def _column_a_draw(table: Table, units: Column, ids: pa.Array, unit_columns: pd.Index) -> Packed:
    order = _each_unit_once(units, ids)
    draws = [column for column in table if column.place != units.place]
    taken = {folded(name) for name in unit_columns}
    if others := [column.name for column in draws if folded(column.name) in taken]:
        raise InputError(
            f"{table.origin.name} has {quoted(others)}, as the units table does. Every column but the id is taken for "
            "a draw, so remove any other. Do not add the observed assignment, and keep any rerun that equals it."
        )
    packed = np.empty((len(draws), (len(ids) + 7) // 8), dtype=np.uint8)
    for number, column in enumerate(draws):
        packed[number] = np.packbits(parse_flags(column)[order])
    return packed


def _row_a_draw(table: Table, id_column: str, ids: pa.Array) -> Packed:
    def header(columns: list[Column]) -> Column:
        origin = Origin(f"{table.origin.name}, header", "column", lambda at: [columns[i].place + 1 for i in at])
        return lone_column([table.names[column.place] for column in columns], "id", origin)

    columns = list(table)
    found = locate(id_text(header(columns)), ids)
    if (found >= 0).sum() < len(found) / 2:
        raise InputError(
            f"{table.origin.name} must have a column {id_column!r} of ids (or name it with [design] id) and a column "
            f"for each draw, or else a header of ids and a row for each draw. Its columns are {quoted(table.names)}."
        )
    # A first column that is no unit numbers the draws.
    columns = columns[1:] if found[0] < 0 and len(found) == len(ids) + 1 else columns
    packed = np.zeros((table.size, (len(ids) + 7) // 8), dtype=np.uint8)
    for unit, place in enumerate(_each_unit_once(header(columns), ids)):
        packed[:, unit // 8] |= parse_flags(columns[place]).view(np.uint8) << np.uint8(7 - unit % 8)
    return packed


def _each_unit_once(column: Column, ids: pa.Array) -> Ints:
    """Where in the column each canonical unit is."""
    found = locate(id_text(column), ids)
    column.refuse(found < 0, "names units that are not in the units table.")
    times = np.bincount(found, minlength=len(ids))
    column.refuse(times[found] > 1, "repeats an id. Each unit must stand once.")
    if len(absent := np.flatnonzero(times == 0)):
        raise InputError(
            f"{column.home.origin.name} leaves out {counted(len(absent), 'unit')}: "
            f"{quoted(ids.take(absent[:SHOWN]).to_pylist(), len(absent))}. List all, with 0 for those never treated."
        )
    return np.argsort(found)


def array_assignments(assignments: Any, rows: Ints) -> Packed:
    """From an array of draws × units, the units in the order of the user's table."""
    array = np.asarray(assignments)
    if array.ndim != 2 or array.shape[1] != len(rows):
        raise InputError(
            f"The design's assignments must have a row for each draw and a column for each of the {len(rows):,} "
            f"units, and have the shape {array.shape}.{' Transpose them.' if array.shape[:1] == rows.shape else ''}"
        )
    packed, start = np.empty((len(array), (len(rows) + 7) // 8), dtype=np.uint8), 0
    for count in batches(len(array), len(rows), least=1):
        part = array[start : start + count]
        if len(wrong := np.argwhere((part != 0) & (part != 1))):
            draw, unit = start + wrong[0, 0], wrong[0, 1]
            raise InputError(f"The design's assignments must be 0 or 1, and [{draw}, {unit}] is {array[draw, unit]}.")
        packed[start : start + count] = np.packbits((part == 1)[:, rows], axis=1)
        start += count
    return _enough(packed, "The design's assignments")


def _enough(packed: Packed, name: str) -> Packed:
    if len(packed) < 2:
        raise InputError(f"{name}: found {counted(len(packed), 'draw')}. A test needs many, such as 1,000 or more.")
    require_at_most(len(packed), MAX_BICLIQUE_DRAWS, "assignments", "Keep the first of them.")
    return packed


def quick_flags(values: Any) -> Bools | None:
    """An array of 0/1 numbers or booleans as a mask; None for anything else."""
    array = np.asarray(values)
    if array.dtype.kind == "b":
        return array
    return array == 1 if array.dtype.kind in "iuf" and ((array == 0) | (array == 1)).all() else None


@dataclass(frozen=True, eq=False)
class CheckedDraw:
    """A user's design function, which answers in the order of their table, as one that answers in canonical order."""

    function: Callable[[np.random.Generator], Any]
    rows: Ints

    def __call__(self, rng: np.random.Generator) -> Bools:
        try:
            drawn = np.asarray(self.function(rng))
        except Exception as error:
            raise InputError(f"The design function failed when called with a numpy Generator: {error!r}") from error
        if drawn.shape != self.rows.shape:
            raise InputError(
                f"The design function must return a 0 or 1 for each of the {len(self.rows):,} units, in the order of "
                f"the units table, and returned the shape {drawn.shape}."
            )
        flags = quick_flags(drawn)
        if flags is None:
            flags = parse_flags(lone_column(drawn, "its result", Origin("The design function")))
        return flags[self.rows]

    def require_reproducible(self) -> None:
        first, again = (self(np.random.default_rng(0)) for _ in range(2))
        if not np.array_equal(first, again):
            raise InputError(
                "The design function gave two assignments for one seed. Take all of its random numbers from the "
                "generator that it is passed, so that results can be repeated and workers do not repeat each other."
            )
        rng = np.random.default_rng(1)
        if all(np.array_equal(first, self(rng)) for _ in range(200)):
            raise InputError(
                "The design function gave the same assignment 200 times. Draw with the generator that it is passed, "
                "and set no seed inside it."
            )
