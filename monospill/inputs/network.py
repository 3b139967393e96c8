"""The [network] section: a list of links, a graph or coordinates."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from analysis.errors import InputError
from analysis.exposure.network import Network
from monospill.inputs.files import DataFile
from monospill.inputs.frame import UnitFrame
from monospill.inputs.geometry import radius_network
from monospill.inputs.graphs import Graph, as_graph, graph_table, node_ids, read_graphml
from monospill.inputs.header import FILE_KEYS, Expected
from monospill.inputs.keys import Keys, only, require_known
from monospill.inputs.links import LinkKeys, clean_network, table_links
from monospill.inputs.sources import Sources
from monospill.inputs.spec import NetworkSpec, StudySpec
from monospill.inputs.table import Origin, Table, frame_table

_PLACE_KEYS = ("coordinates", "latlon", "radius")
_GRAPH_KEYS = ("directed", "node", "weight", "distance", "radius", "unknown_units")
_LIST_KEYS = ("source", "target", "directed", "weight", "distance", "radius", "unknown_units", "missing")


class NetworkSection:
    """The [network] section: checked at once, and turned into a network when the units are known."""

    def __init__(self, sources: Sources, section: Keys, weighted: bool) -> None:
        valid = [*FILE_KEYS, *LinkKeys.model_fields, *NetworkSpec.model_fields]
        require_known("[network]", section, valid)
        self.edges: Any = sources.open("[network]", section) if "file" in section else sources.edges
        if isinstance(self.edges, DataFile) and self.edges.format == "GraphML":
            self.edges = read_graphml(self.edges.data, self.edges.name)
        self.is_list = isinstance(self.edges, DataFile | pd.DataFrame)
        self._require_useful(section, sources)

        keys = only(section, LinkKeys.model_fields)
        if isinstance(self.edges, pd.DataFrame):
            # A frame's columns may be labelled 0, 1, 2, so here a number is a name.
            keys |= {key: _as_names(keys[key]) for key in ("source", "target", "distance", "weight") if key in keys}
        self.keys = LinkKeys.parse("[network]", keys)
        self.spec = NetworkSpec.parse("[network]", only(section, NetworkSpec.model_fields))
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


def _as_names(labels: Any) -> str | list[str]:
    return [str(label) for label in labels] if pd.api.types.is_list_like(labels) else str(labels)
