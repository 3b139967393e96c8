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
from monospill.inputs.frame import UnitFrame
from monospill.inputs.header import FILE_KEYS, Expected
from monospill.inputs.journal import keeping_journal
from monospill.inputs.keys import Keys, Section, only, require_known
from monospill.inputs.links import MissingCodes
from monospill.inputs.model import Functions
from monospill.inputs.network import NetworkSection
from monospill.inputs.plausibility import warn_if_unlikely
from monospill.inputs.sources import Sources
from monospill.inputs.spec import DesignSpec, UnitsSpec, study_spec
from monospill.inputs.table import Origin, Table, frame_table, matching
from monospill.inputs.units import typed_units


class _Missing(Section):
    missing: MissingCodes = []  # noqa: RUF012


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
    require_known("[units]", units, [*UnitsSpec.model_fields, "missing", *FILE_KEYS])
    units_spec = UnitsSpec.parse("[units]", only(units, UnitsSpec.model_fields))
    missing = _Missing.parse("[units]", only(units, ["missing"])).missing
    if missing and not (units_spec.outcomes or units_spec.covariates):
        raise InputError("[units] key 'missing' would be ignored, as it applies to outcomes, baselines and covariates.")
    links = None if network is None else NetworkSection(sources, network, exposure.get("kind") == "weighted")
    weighted = links is not None and links.keys.weight is not None
    spec = study_spec(units_spec, links.spec if links else None, _design_spec(design, sources), exposure, weighted)

    if sources.units is None:
        table = sources.open("[units]", units).table(Expected(list(spec.column_keys())))
    else:
        table = _indexed_table(sources.units, "units", units_spec.id)
    frame, origin = UnitFrame(spec, *typed_units(table, spec, missing)), table.origin
    del table

    assignments = _assignments(design, sources, frame) if spec.design.kind == "matrix" else None
    nobody = np.zeros(0, dtype=np.intp)
    built = Network(len(frame.rows), nobody, nobody) if links is None else links.network(frame, origin)
    data = StudyData.checked(name.strip(), frame, built, assignments, Functions(draw, measure), origin)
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


def _indexed_table(frame: Any, name: str, id_column: str) -> Table:
    """A frame as a table. Its index is a column where that is what holds the ids."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} must be a pandas DataFrame, and is of type {type(frame).__name__}.")
    if not matching(id_column, list(map(str, frame.columns))) and matching(
        id_column, list(map(str, frame.index.names))
    ):
        frame = frame.reset_index()
    return frame_table(frame, Origin(name))


def _assignments(design: Keys, sources: Sources, frame: UnitFrame) -> Packed:
    id_column, given = design.get("id", frame.spec.units.id), design.get("assignments")
    if not isinstance(id_column, str):
        raise InputError(f"[design] id must be the name of a column, not {id_column!r}.")
    if given is None:
        table = sources.open("[design]", design).table(Expected([id_column]))
    else:
        valid = ("kind", "assignments", "id") if isinstance(given, pd.DataFrame) else ("kind", "assignments")
        require_known("[design]", design, valid, "with these assignments")
        if not isinstance(given, pd.DataFrame):
            return array_assignments(given, frame.rows)
        table = _indexed_table(given, "assignments", id_column)
    if "id" in design:
        table.column(id_column, "[design] id")
    return table_assignments(table, id_column, frame.id_array, frame.table.columns)
