"""Putting a study together from its sections, whether they come from a study file or from Python."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from analysis.errors import InputError
from analysis.network import Network
from monospill.inputs.assignments import CheckedDraw, Packed, array_assignments, table_assignments
from monospill.inputs.data import StudyData
from monospill.inputs.files import DataFile
from monospill.inputs.frame import UnitFrame
from monospill.inputs.geometry import radius_network
from monospill.inputs.graphs import Graph, as_graph, graph_table, node_ids, read_graphml
from monospill.inputs.header import Expected, FileKeys
from monospill.inputs.keys import Section, require_known
from monospill.inputs.links import LinkKeys, MissingCodes, clean_network, table_links
from monospill.inputs.model import Functions
from monospill.inputs.spec import DesignSpec, NetworkSpec, StudySpec, UnitsSpec, study_spec
from monospill.inputs.table import Origin, Table, frame_table, matching
from monospill.inputs.units import typed_units
from monospill.inputs.wording import counted, warn

Keys = Mapping[str, Any]
FILE_KEYS = tuple(FileKeys.model_fields)
_PLACE_KEYS = ("coordinates", "latlon", "radius")
_GRAPH_KEYS = ("directed", "node", "weight", "distance", "radius", "unknown_units")
_LIST_KEYS = ("source", "target", "directed", "weight", "distance", "radius", "unknown_units", "missing")


class _Missing(Section):
    missing: MissingCodes = []  # noqa: RUF012


@dataclass(frozen=True)
class Sources:
    """Where a study's tables are: in files under `folder`, or in objects from Python."""

    folder: Path = field(default_factory=Path)
    units: pd.DataFrame | None = None
    edges: Any = None

    @property
    def in_python(self) -> bool:
        return self.units is not None

    def open(self, section: str, keys: Keys) -> DataFile:
        return DataFile(self.folder, FileKeys.parse(section, _only(keys, FILE_KEYS)), section)


def build_study(
    name: object, sources: Sources, units: Keys, network: Keys | None, design: Any, exposure: Any
) -> StudyData:
    if not isinstance(name, str) or not name.strip() or not name.isprintable() or len(name) > 200:
        raise InputError(f"The study's name must be one line of at most 200 characters, not {name!r}.")
    design, draw = _split_function("design", design)
    exposure, measure = _split_function("exposure", exposure)
    require_known("[units]", units, [*UnitsSpec.model_fields, "missing", *FILE_KEYS])
    units_spec = UnitsSpec.parse("[units]", _only(units, UnitsSpec.model_fields))
    missing = _Missing.parse("[units]", _only(units, ["missing"])).missing
    if missing and not (units_spec.outcomes or units_spec.covariates):
        raise InputError("[units] key 'missing' would be ignored, as it applies to outcomes, baselines and covariates.")
    links = None if network is None else _Links(sources, network, exposure.get("kind") == "weighted")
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
    _warn_if_foreign(data)
    data.covariates()
    return data


def _only(keys: Keys, names: Any) -> dict[str, Any]:
    return {key: keys[key] for key in keys if key in names}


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


def _warn_if_foreign(data: StudyData) -> None:
    """A matrix cannot prove an assignment impossible, but can make it plain that it is not of the same design."""
    if data.assignments is None or data.treatment is None or len(data.assignments) < 100:
        return
    draws, observed = data.assignments, np.packbits(data.treatment)
    totals = np.unique(np.bitwise_count(draws).sum(axis=1))
    alone = int(np.bitwise_count(np.bitwise_and.reduce(draws ^ observed, axis=0)).sum())
    if len(totals) == 1 and totals[0] != data.treatment.sum():
        found = f"every draw treats {totals[0]:,} units, and the observed assignment treats {data.treatment.sum():,}"
    elif alone:
        found = f"no draw gives {counted(alone, 'unit')} the treatment that was observed"
    else:
        return
    warn(f"In the design's matrix {found}. The test is valid only if the draws come from the design that was used.")


class _Links:
    """The [network] section: checked at once, and turned into a network when the units are known."""

    def __init__(self, sources: Sources, section: Keys, weighted: bool) -> None:
        valid = [*FILE_KEYS, *LinkKeys.model_fields, *NetworkSpec.model_fields]
        require_known("[network]", section, valid)
        self.edges: Any = sources.open("[network]", section) if "file" in section else sources.edges
        if isinstance(self.edges, DataFile) and self.edges.format == "GraphML":
            self.edges = read_graphml(self.edges.data, self.edges.name)
        self.is_list = isinstance(self.edges, DataFile | pd.DataFrame)
        self._require_useful(section, sources)

        self.keys = LinkKeys.parse("[network]", _only(section, LinkKeys.model_fields))
        self.spec = NetworkSpec.parse("[network]", _only(section, NetworkSpec.model_fields))
        if self.edges is None:
            self._require_places()
        elif (self.keys.distance is None) != (self.spec.radius is None):
            given, wanted = ("radius", "distance") if self.keys.distance is None else ("distance", "radius")
            raise InputError(
                f"[network] key {given!r} would be ignored without {wanted!r}: "
                "a link is kept where its distance (a column) is at most the radius."
            )
        if self.edges is not None and not self.is_list:
            self._take_graph(sources, section.get("directed"), weighted)

    def _require_useful(self, section: Keys, sources: Sources) -> None:
        if self.edges is None and not set(section) & {"coordinates", "latlon"}:
            links = "edges" if sources.in_python else "'file', a list of links"
            raise InputError(f"[network] needs {links}, or else 'coordinates' or 'latlon' with 'radius'.")
        if self.edges is None:
            require_known("[network]", section, _PLACE_KEYS, "for a network of coordinates")
        elif sparse.issparse(self.edges):
            require_known("[network]", section, ["directed"], "for a sparse matrix")
        elif self.is_list:
            require_known("[network]", section, (*_LIST_KEYS, *FILE_KEYS), "for a list of links")
        else:
            require_known("[network]", section, ("file", *_GRAPH_KEYS), "for a graph")

    def _require_places(self) -> None:
        if self.spec.coordinates and self.spec.latlon:
            raise InputError("[network] has both 'coordinates' and 'latlon'. Keep one.")
        if self.spec.radius is None:
            raise InputError("[network] needs the key 'radius': units at most that far apart are neighbours.")
        if len(set(self.spec.place_columns)) < 2:
            raise InputError(f"[network] needs two different columns of coordinates, not {self.spec.place_columns}.")

    def _take_graph(self, sources: Sources, directed: bool | None, weighted: bool) -> None:
        update: dict[str, Any] = {"source": 1, "target": [2]}
        if weighted and sparse.issparse(self.edges):
            update["weight"] = "weight"
        if not isinstance(self.edges, Graph):
            self.edges = as_graph(self.edges, 0 if sources.units is None else len(sources.units), directed)
        if directed and not self.edges.directed:
            raise InputError(f"[network] directed is true, but {self.edges.name} is an undirected graph.")
        self.keys = self.keys.model_copy(update=update)
        self.spec = self.spec.model_copy(
            update={"directed": self.edges.directed if directed is None else bool(directed)}
        )

    def network(self, frame: UnitFrame, origin: Origin) -> Network:
        if frame.places is not None:
            if self.spec.latlon is not None:
                fault = "latlon must be degrees: first latitude (-90 to 90), then longitude (-180 to 360)."
                latitude, longitude = frame.places.T
                frame.refuse((np.abs(latitude) > 90) | (longitude < -180) | (longitude > 360), fault, origin)
            return radius_network(frame.places, self.spec.radius or 0, on_globe=self.spec.latlon is not None)
        links = table_links(
            self._table(frame.spec, frame.id_array, frame.rows), self.keys, frame.id_array, self.spec.radius
        )
        return clean_network(links, frame.id_array, self.spec.directed)

    def _table(self, spec: StudySpec, ids: pa.Array, rows: np.ndarray) -> Table:
        edges, self.edges = self.edges, None  # A file's bytes are not needed again.
        if isinstance(edges, DataFile):
            return edges.table(Expected(self.keys.names, ids))
        if isinstance(edges, pd.DataFrame):
            return frame_table(edges, Origin("edges"))
        in_order = ids.take(np.argsort(rows))
        nodes = in_order if edges.by_row else node_ids(edges, self.keys.node, spec.units.id, in_order)
        return graph_table(edges, nodes, self.keys)
