"""The rows of the units' file: its joins, the rows that `where` keeps, and an id for each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import BeforeValidator, Field

from analysis.arrays import Bools, Ints
from analysis.errors import InputError
from monospill.inputs.formats.header import FILE_KEYS, Expected
from monospill.inputs.ids import ID_MARK, id_text, joined_ids
from monospill.inputs.joins import SECTION, JoinKeys, joined
from monospill.inputs.journal import note
from monospill.inputs.keys import ColumnKey, Keys, MissingCodes, Section, as_list, only, require_known
from monospill.inputs.sources import Sources
from monospill.inputs.spec import StudySpec
from monospill.inputs.table import Column, Origin, Table, folded, frame_table, mask, matching
from monospill.inputs.values import Where, rows_where
from monospill.inputs.wording import counted, warn

UNORDERED = "A database gives its rows in no fixed order, so end the query of [units] with ORDER BY."


class RosterKeys(Section):
    """The keys of [units] that say how to read its table, and are no part of the study."""

    id: Annotated[list[ColumnKey], BeforeValidator(as_list), Field(min_length=1)] | None = None
    where: Where = Field(default_factory=dict)
    missing: MissingCodes = Field(default_factory=list)

    @property
    def id_parts(self) -> list[str]:
        return [part if isinstance(part, str) else f"column {part}" for part in self.id or ["id"]]

    @property
    def id_name(self) -> str:
        """The column of the study's ids. One of several parts is named as they are written: village/household."""
        return ID_MARK.join(self.id_parts)


@dataclass(frozen=True, eq=False)
class Roster:
    """Every row of the file, since a network may count them, or name a unit that `where` left out."""

    table: Table
    parts: list[Column]
    """The columns that make the id."""
    kept: Bools
    is_ordered: bool = True
    ids_are_rows: bool = False

    @cached_property
    def part_ids(self) -> list[pa.Array]:
        return [id_text(part) for part in self.parts]

    @cached_property
    def ids(self) -> pa.Array:
        return joined_ids(self.part_ids)

    @cached_property
    def rows(self) -> Ints:
        return np.flatnonzero(self.kept)

    def units(self, id_name: str) -> Table:
        """The rows that are kept, with their ids in a column of that name."""
        table = self.table
        if len(self.parts) > 1:
            for part, ids in zip(self.parts, self.part_ids, strict=True):
                part.refuse(mask(ids.is_null()) & self.kept, "is part of the id, and so needs a value for every unit.")
            table = _with_column(table, id_name, self.ids)
        return table if self.kept.all() else table.take(self.rows)


def read_roster(sources: Sources, section: Keys, keys: RosterKeys, spec: StudySpec) -> Roster:
    joins = _joins(section.get("join"), sources.in_python)
    used = [name for name in spec.column_keys() if name != spec.units.id] + keys.id_parts + list(keys.where)
    if sources.units is None:
        source = sources.open("[units]", section)
        table = source.table(Expected([*used, *(name for _, join in joins for name in join.pairs)]))
        is_ordered = source.is_ordered
    else:
        table, is_ordered = indexed_table(sources.units, "units", keys.id_parts), True
    if not table.size:
        raise InputError(f"{table.origin.name} has a header but no units.")
    ids_are_rows = keys.id is None and not matching("id", table.names)
    if ids_are_rows:
        if not is_ordered:
            raise InputError(f"[units] has no id, and its rows cannot stand for one. Name a column. {UNORDERED}")
        table = _with_column(table, "id", pa.array(np.arange(1, table.size + 1)))
        note(f"{table.origin.name} has no column 'id', so each unit's id is its row, from 1.")
    gaps = []
    for given, join in joins:
        other = _joined_table(sources, given, join, used)
        table, matched = joined(table, other, join, used)
        gaps.append((other.origin.name, ~matched))

    parts = [_id_part(table, name, part) for name, part in zip(keys.id_parts, keys.id or ["id"], strict=True)]
    if len({part.place for part in parts}) < len(parts):
        raise InputError("[units] id names a column twice.")
    _require_prior(table, keys, joins, spec)
    kept = rows_where(table, keys.where, "[units]")
    if not kept.all():
        note(f"[units] where kept {int(kept.sum()):,} of the {counted(table.size, 'row')} of {table.origin.name}.")
    for name, absent in gaps:
        if len(rows := np.flatnonzero(absent & kept)):
            warn(
                f"{table.origin.at(rows)}: {name} has no row for {counted(len(rows), 'unit')}, "
                f"whose columns from it are blank."
            )
    return Roster(table, parts, kept, is_ordered, ids_are_rows)


def _with_column(table: Table, name: str, cells: pa.Array) -> Table:
    return replace(table, names=[*table.names, name], columns=[*table.columns, cells])


def _id_part(table: Table, name: str, given: str | int) -> Column:
    if isinstance(given, int) and not table.places(name):
        raise InputError(f"[units] id = {given} is for a column with no name. Give the name of a column that has one.")
    return table.column(name, "[units] id")


def _require_prior(table: Table, keys: RosterKeys, joins: list[tuple[Keys, JoinKeys]], spec: StudySpec) -> None:
    """Units that are chosen or named by their treatment or outcome are no longer those that were randomized."""
    late = {
        place: name
        for name in (spec.units.treatment, spec.design.arm, *spec.units.outcomes)
        if name
        for place in table.places(name)
    }
    choose = "To compare two arms of several, use treated_values and untreated_values."
    for name in keys.id_parts:
        spec.require_prior(late.get(table.places(name)[0]), f"[units] id {name!r}")
    for name in keys.where:
        for place in table.places(name):
            spec.require_prior(late.get(place), f"[units] where {name!r}", choose)
    for _, join in joins:
        for name in join.where:
            column = next((own for own in late.values() if folded(own) == folded(name + join.suffix)), None)
            spec.require_prior(column, f"{SECTION} where {name!r}", choose)
        for name in join.pairs:
            spec.require_prior(late.get(table.places(name)[0]), f"{SECTION} on {name!r}")


def _joins(given: Any, in_python: bool) -> list[tuple[Keys, JoinKeys]]:
    is_list = isinstance(given, list | tuple)
    sections = [] if given is None else list(given) if is_list else [given]
    for section in sections:
        if not isinstance(section, Mapping) or not (is_list or in_python):
            form = '{"table": frame, "on": ["village"]}' if in_python else f"a section headed {SECTION}"
            raise InputError(f"[units] join must be {form}, or several of them.")
        require_known(SECTION, section, [*JoinKeys.model_fields, *(["table"] if in_python else []), *FILE_KEYS])
    return [(section, JoinKeys.parse(SECTION, only(section, JoinKeys.model_fields))) for section in sections]


def _joined_table(sources: Sources, section: Keys, join: JoinKeys, used: list[str]) -> Table:
    if "table" in section:
        require_known(SECTION, section, [*JoinKeys.model_fields, "table"], "beside 'table'")
        return indexed_table(section["table"], "the joined table", list(join.pairs.values()))
    names = [*join.pairs.values(), *join.where, *(name.removesuffix(join.suffix) for name in used)]
    return sources.open(SECTION, section).table(Expected(names))


def indexed_table(frame: Any, name: str, wanted: list[str]) -> Table:
    """A frame as a table. Its index is made columns where that is what holds one of the `wanted`."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} must be a pandas DataFrame, and is of type {type(frame).__name__}.")
    columns, levels = list(map(str, frame.columns)), list(map(str, frame.index.names))
    if any(not matching(column, columns) and matching(column, levels) for column in wanted):
        frame = frame.reset_index([level for level in frame.index.names if level not in frame.columns])
    shaped = [place for place in range(frame.shape[1]) if len(frame) and hasattr(frame.iat[0, place], "geom_type")]
    table = frame_table(frame, Origin(name))
    table.shapes = np.asarray(frame.iloc[:, shaped[0]], dtype=object) if shaped else None
    return table
