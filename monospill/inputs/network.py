"""The [network] section: a list of links, a matrix, a graph, one of those for each group, or the units' places."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from analysis.arrays import Ints
from analysis.errors import InputError
from analysis.exposure.network import Network
from monospill.inputs.ends import Ends, LinkKeys, split_cells, stacked_ends, table_ends
from monospill.inputs.formats.content import ENTRY, Content, Graph
from monospill.inputs.formats.header import FILE_KEYS, Expected
from monospill.inputs.frame import UnitFrame
from monospill.inputs.geometry import radius_network
from monospill.inputs.ids import id_text, joined_ids
from monospill.inputs.keys import Keys, only, require_known
from monospill.inputs.links import linked_network
from monospill.inputs.naming import Naming
from monospill.inputs.nodes import check_entries, graph_table, node_names, python_content
from monospill.inputs.polygons import contiguity_network
from monospill.inputs.roster import Roster
from monospill.inputs.sources import Sources
from monospill.inputs.spec import NetworkSpec
from monospill.inputs.suspicious import warn_of_piles
from monospill.inputs.table import Column, Table
from monospill.inputs.values import spelt

PLACEHOLDER = re.compile(r"\{([^{}:]*[^\W\d][^{}:]*)(?::0(\d)d?)?\}")
"""A column's name in the name of a file, perhaps with a width to pad its numbers to: {village} or {village:03}."""
_TEMPLATE_KEYS = ("file", "sheet", "object")
_PLACE_KEYS = ("coordinates", "latlon", "radius")
_COMMON_KEYS = (*FILE_KEYS, "directed", "radius", "unknown_units", "numbered_from", "within")
_MATRIX_KEYS = (*_COMMON_KEYS, "format", "missing")
_GRAPH_KEYS = (*_COMMON_KEYS, "node", "weight", "distance", "where")
_LIST_KEYS = (*_COMMON_KEYS, "source", "target", "weight", "distance", "where", "missing", "format")
_NEEDS_WEIGHT = "[exposure] kind = \"weighted\" needs [network] key 'weight', a column of the list of links."


class NetworkSection:
    """The [network] section: checked at once, and turned into a network when the units are known."""

    def __init__(self, sources: Sources, section: Keys, weighted: bool) -> None:
        require_known("[network]", section, [*FILE_KEYS, *LinkKeys.model_fields, *NetworkSpec.model_fields])
        self.sources, self.section, self.weighted = sources, section, weighted
        self.has_links = sources.edges is not None or bool({"file", "database", "query"} & set(section))
        keys = only(section, LinkKeys.model_fields)
        given = list(sources.edges.values()) if isinstance(sources.edges, Mapping) else [sources.edges]
        if any(isinstance(edges, pd.DataFrame) for edges in given):
            # A frame's columns may be labelled 0, 1, 2, so here a number is a name.
            keys |= {key: _as_names(keys[key]) for key in ("source", "target", "distance", "weight") if key in keys}
        self.keys = LinkKeys.parse("[network]", keys)
        self.spec = NetworkSpec.parse("[network]", only(section, NetworkSpec.model_fields))
        self._directions: set[bool] = set()
        self._of_matrices = False
        if self.has_links:
            require_known("[network]", section, [*_LIST_KEYS, "node"], "for a list of links")
        else:
            self._require_places()

    def _require_places(self) -> None:
        if self.spec.contiguity is not None:
            require_known("[network]", self.section, ["contiguity"], "for a network of areas that touch")
        elif not self.spec.place_columns:
            links = "edges" if self.sources.in_python else "'file', a list of links"
            raise InputError(
                f"[network] needs {links}, or else 'coordinates' or 'latlon' with 'radius', or 'contiguity'."
            )
        else:
            require_known("[network]", self.section, _PLACE_KEYS, "for a network of coordinates")
            if self.spec.coordinates and self.spec.latlon:
                raise InputError("[network] has both 'coordinates' and 'latlon'. Keep one.")
            if self.spec.radius is None:
                raise InputError("[network] needs the key 'radius': units at most that far apart are neighbours.")
            if len(set(self.spec.place_columns)) < 2:
                raise InputError(
                    f"[network] needs two different columns of coordinates, not {self.spec.place_columns}."
                )
        if self.weighted:
            raise InputError(_NEEDS_WEIGHT)

    def network(self, roster: Roster, units: Table, frame: UnitFrame) -> Network:
        if self.spec.contiguity is not None:
            return contiguity_network(units, frame, self.spec.contiguity)
        if frame.places is not None:
            on_globe = self.spec.latlon is not None
            if on_globe:
                fault = "latlon must be degrees: first latitude (-90 to 90), then longitude (-180 to 360)."
                latitude, longitude = frame.places.T
                frame.refuse((np.abs(latitude) > 90) | (longitude < -180) | (longitude > 360), fault, units.origin)
            warn_of_piles(frame.places, on_globe, units.origin)
            return radius_network(frame.places, self.spec.radius or 0, on_globe)
        naming = Naming(roster, frame.id_array, self._within(roster, frame), self.keys.numbered_from)
        ends = split_cells(self._ends(naming), naming.names)
        if len(self._directions) > 1 and "directed" not in self.section:
            raise InputError("[network] has some graphs that are directed and some that are not. Set directed = false.")
        stated = self.spec.directed if "directed" in self.section else next(iter(self._directions), None)
        # A matrix's codes are for its entries, not for the names of its columns.
        keys = self.keys.model_copy(update={"missing": []}) if self._of_matrices else self.keys
        return linked_network(ends, keys, naming, self.spec.radius, stated)

    def _placeholders(self) -> list[str]:
        """The columns that the name of the file holds. A file whose own name has braces is meant as it is."""
        texts = {key: text for key in _TEMPLATE_KEYS if isinstance(text := self.section.get(key), str)}
        if PLACEHOLDER.search(texts.get("file", "")) and (self.sources.folder / texts["file"]).exists():
            del texts["file"]
        return list(dict.fromkeys(found[1] for text in texts.values() for found in PLACEHOLDER.finditer(text)))

    def _within(self, roster: Roster, frame: UnitFrame) -> list[Column]:
        stated = [roster.table.column(name, "[network] within") for name in self.keys.within]
        in_name = [roster.table.column(name, "the name of [network] file") for name in self._placeholders()]
        if stated and in_name and {column.place for column in stated} != {column.place for column in in_name}:
            raise InputError("[network] within must name the columns that stand in braces in the name of its file.")
        if isinstance(self.sources.edges, Mapping) and not stated:
            raise InputError(
                "edges is a dict with a network for each group. Name the column of the groups with within=."
            )
        for column in stated or in_name:
            frame.spec.require_prior(frame.find(column.name), f"[network] group {column.name!r}")
        return stated or in_name

    def _ends(self, naming: Naming) -> Ends:
        if self._placeholders() or isinstance(self.sources.edges, Mapping):
            return stacked_ends(list(self._each_group(naming)), str(self.section.get("file", "edges")))
        if naming.within and not naming.is_local:
            names = ", ".join(f'"{name}"' for name in (*self.keys.within, naming.roster.parts[-1].name))
            raise InputError(
                "[network] within must be part of the id, or go with numbered_from or a file for each group. If ids "
                f"start again in each group, set id = [{names}] under [units]."
            )
        return self._read(self.section, self.sources.edges, "edges", naming, None)

    def _each_group(self, naming: Naming) -> Iterator[Ends]:
        assert naming.groups is not None
        values = {column.place: id_text(column) for column in naming.within}
        given = {_group_key(key): edges for key, edges in (self.sources.edges or {}).items()}
        for rows in naming.members:
            if not naming.roster.kept[rows].any():
                continue
            group = naming.groups[rows[0]].as_py()
            if self.sources.edges is not None and group not in given:
                raise InputError(f"edges has no network for the group {group!r}.")

            def value(found: re.Match[str], row: int = rows[0]) -> str:
                return str(values[naming.roster.table.places(found[1])[0]][row].as_py()).zfill(int(found[2] or 0))

            filled = {key: PLACEHOLDER.sub(value, text) for key, text in only(self.section, _TEMPLATE_KEYS).items()}
            ends = self._read({**self.section, **filled}, given.get(group), f"edges[{group!r}]", naming, rows)
            yield replace(ends, groups=pa.repeat(group, len(ends.source.cells)))

    def _read(self, section: Keys, edges: Any, name: str, naming: Naming, rows: Ints | None) -> Ends:
        """One file's or object's links. `rows` are those of its group, if it is one of many."""
        keys, names = self.keys, naming.names if rows is None else naming.names.take(rows)
        within = keys.within if rows is None else []
        has_columns = bool(keys.columns or keys.where or within)
        radius = self.spec.radius
        expected = Expected([*keys.names, *within], names, len(names), keys.format, has_columns, radius, keys.missing)
        if edges is None:
            content = self.sources.open("[network]", section, keys.format).read(expected)
        else:
            content = python_content(edges, name, expected)
        keys = self._keys_for(content)
        if isinstance(content, Graph):
            if within:
                raise InputError(
                    f"[network] within needs a list of links with that column, or a file for each group, "
                    f"and {content.name} is neither."
                )
            content = graph_table(content, node_names(content, keys, naming, names), keys)
        parts = 1 if keys.numbered_from is not None else len(naming.own_parts)
        return table_ends(content, keys, names, parts, within, one_of_many=rows is not None)

    def _keys_for(self, content: Content) -> LinkKeys:
        """The keys, checked against what the source turned out to hold, with the columns that it settles."""
        keys, radius = self.keys, self.spec.radius
        if isinstance(content, Table):
            require_known("[network]", self.section, _LIST_KEYS, "for a list of links")
            if keys.format == "matrix":
                raise InputError(f'[network] format = "matrix", but {content.origin.name} is a list of links.')
            if content.listing is not None and len(content.names) == 3:  # A GWT file's values are either.
                unnamed = [
                    role for role, wanted in (("weight", self.weighted), ("distance", radius is not None)) if wanted
                ]
                keys = keys.model_copy(update={role: 3 for role in unnamed if getattr(keys, role) is None})
        elif content.is_matrix:
            if keys.format not in (None, "matrix"):
                raise InputError(f'[network] format = "{keys.format}", but {content.name} is a matrix.')
            require_known("[network]", self.section, _MATRIX_KEYS, f"for the matrix {content.name}")
            if radius is None and not self.weighted:
                check_entries(content, in_file=self.sources.edges is None)
            roles = {"weight": ENTRY if self.weighted else None, "distance": None if radius is None else ENTRY}
            keys = keys.model_copy(update=roles)
            self._of_matrices = True
        else:
            require_known("[network]", self.section, _GRAPH_KEYS, "for a graph")
            if self.spec.directed and not content.directed:
                raise InputError(f"[network] directed is true, but {content.name} is an undirected graph.")
            self._directions.add(bool(content.directed))
        if (keys.distance is None) != (radius is None):
            given, wanted = ("radius", "distance") if keys.distance is None else ("distance", "radius")
            raise InputError(
                f"[network] key {given!r} would be ignored without {wanted!r}: "
                "a link is kept where its distance (a column) is at most the radius."
            )
        if self.weighted and keys.weight is None:
            raise InputError(_NEEDS_WEIGHT)
        return keys


def _group_key(key: Any) -> str:
    parts = key if isinstance(key, tuple) else (key,)
    return str(joined_ids([pa.array([spelt(part)]) for part in parts])[0].as_py())


def _as_names(labels: Any) -> str | list[str]:
    return [str(label) for label in labels] if pd.api.types.is_list_like(labels) else str(labels)
