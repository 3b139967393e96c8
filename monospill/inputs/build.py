"""Putting a study together from its sections, whether they come from a study file or from Python."""

import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from analysis.errors import InputError
from analysis.exposure.network import Network
from monospill.inputs.assignments import CheckedDraw, Packed, array_assignments, table_assignments
from monospill.inputs.data import StudyData
from monospill.inputs.formats.header import FILE_KEYS, Expected
from monospill.inputs.frame import UnitFrame
from monospill.inputs.ids import ID_MARK, id_text, joined_ids, locate
from monospill.inputs.journal import keeping_journal
from monospill.inputs.keys import Keys, only, require_known
from monospill.inputs.model import Functions
from monospill.inputs.network import NetworkSection
from monospill.inputs.plausibility import warn_if_unlikely
from monospill.inputs.roster import Roster, RosterKeys, indexed_table, read_roster
from monospill.inputs.sources import Sources
from monospill.inputs.spec import DesignSpec, UnitsSpec, study_spec
from monospill.inputs.suspicious import warn_of_codes, warn_of_sorted_rows
from monospill.inputs.table import Table
from monospill.inputs.units import typed_units


def build_study(name: object, sources: Sources, sections: Keys) -> StudyData:
    """The study that the sections describe, with the journal of its reading."""
    with keeping_journal() as journal:
        return replace(_build(name, sources, sections), _journal=journal)


def _build(name: object, sources: Sources, sections: Keys) -> StudyData:
    """Check every key, then read the units, the design and the network, the cheapest first."""
    if (
        not isinstance(name, str)
        or not name.strip()
        or any(unicodedata.category(c) in ("Cc", "Cs") for c in name)
        or len(name) > 200
    ):
        raise InputError(f"The study's name must be one line of at most 200 characters, not {name!r}.")
    units, network = sections["units"], sections.get("network")
    design, draw = _split_function("design", sections["design"])
    exposure, measure = _split_function("exposure", sections.get("exposure"))
    require_known("[units]", units, [*UnitsSpec.model_fields, "where", "missing", "join", *FILE_KEYS])
    keys = RosterKeys.parse("[units]", only(units, RosterKeys.model_fields))
    units_spec = UnitsSpec.parse("[units]", only(units, UnitsSpec.model_fields) | {"id": keys.id_name})
    if keys.missing and not (units_spec.outcomes or units_spec.covariates):
        raise InputError("[units] key 'missing' would be ignored, as it applies to outcomes, baselines and covariates.")
    links = None if network is None else NetworkSection(sources, network, exposure.get("kind") == "weighted")
    weighted = links is not None and links.keys.weight is not None
    spec = study_spec(units_spec, links.spec if links else None, _design_spec(design, sources), exposure, weighted)

    roster = read_roster(sources, units, keys, spec)
    table = roster.units(spec.units.id)
    frame = UnitFrame(
        spec, *typed_units(table, spec, keys.missing, [ids.filter(roster.kept) for ids in roster.part_ids])
    )
    warn_of_codes(frame, table.origin)
    if roster.ids_are_rows:
        warn_of_sorted_rows(frame, table.origin)

    assignments = _assignments(design, sources, roster, frame) if spec.design.kind == "matrix" else None
    if links is None:
        nobody = np.zeros(0, dtype=np.intp)
        built = Network(len(frame.rows), nobody, nobody)
    else:
        built = links.network(roster, table, frame)
        # A graph says for itself whether it is directed.
        stated = links.spec.model_copy(update={"directed": built.directed})
        frame = replace(frame, spec=spec.model_copy(update={"network": stated}))
    data = StudyData.checked(name.strip(), frame, built, assignments, Functions(draw, measure), table.origin)
    if draw is not None:
        CheckedDraw(draw, frame.rows).require_reproducible()
    if data.treatment is not None:
        warn_if_unlikely(data.design, data.treatment)
    data.covariates()
    return data


def _split_function(section: str, given: Any) -> tuple[Keys, Callable[..., Any] | None]:
    """A section's keys, and apart from them its Python function if it has one."""
    keys = {"function": given} if callable(given) else {} if given is None else given
    if not isinstance(keys, Mapping):
        raise InputError(f"{section} must be a dict of the keys of [{section}], or a function, not {given!r}.")
    keys = {key: value for key, value in keys.items() if value is not None}
    if "function" not in keys and keys.get("kind") != "function":
        return keys, None
    function = keys.pop("function", None)
    if not callable(function) or keys.get("kind", "function") != "function":
        raise InputError(
            f'[{section}] takes a function only from Python, and with no other kind: {section}={{"function": f}}.'
        )
    return keys | {"kind": "function"}, function


def _design_spec(design: Keys, sources: Sources) -> DesignSpec:
    holders = ("assignments", "id", *FILE_KEYS) if sources.in_python else (*FILE_KEYS, "id")
    return DesignSpec.of_kind("[design]", design.get("kind"), design, holders if design.get("kind") == "matrix" else ())


def _assignments(design: Keys, sources: Sources, roster: Roster, frame: UnitFrame) -> Packed:
    keys, given = RosterKeys.parse("[design]", only(design, ["id"])), design.get("assignments")
    names = (
        keys.id_parts
        if keys.id
        else [part.name for part in roster.parts]
        if len(roster.parts) > 1
        else [frame.spec.units.id]
    )
    if given is None:
        table = sources.open("[design]", design).table(Expected(names))
    else:
        valid = ("kind", "assignments", "id") if isinstance(given, pd.DataFrame) else ("kind", "assignments")
        require_known("[design]", design, valid, "with these assignments")
        if not isinstance(given, pd.DataFrame):
            return array_assignments(given, frame.rows)
        table = indexed_table(given, "assignments", names)
    if keys.id or all(table.places(name) for name in names):
        table = _rows_of_units(table, names, roster, frame)
    return table_assignments(table, ID_MARK.join(names), frame.id_array, frame.table.columns)


def _rows_of_units(table: Table, names: list[str], roster: Roster, frame: UnitFrame) -> Table:
    """A table of draws with its ids in one column, and without the units that `where` left out."""
    parts = [table.column(name, "[design] id") for name in names]
    ids, rest = joined_ids([id_text(part) for part in parts]), [column for column in table if column not in parts]
    labels = {place: column.value_labels for place, column in enumerate(rest, start=1)}
    titles, cells = [table.names[column.place] for column in rest], [column.cells for column in rest]
    table = replace(table, names=[ID_MARK.join(names), *titles], columns=[ids, *cells], value_labels=labels)
    left_out = (locate(ids, roster.ids) >= 0) & (locate(ids, frame.id_array) < 0)
    return table.take(np.flatnonzero(~left_out)) if left_out.any() else table
