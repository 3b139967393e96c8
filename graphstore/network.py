"""A stored network, which answers in Cypher."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.arrays import Bools, Ints, Sparse
from analysis.exposure.network import Neighbourhoods, Network
from graphstore import queries
from graphstore.content import network_digest, reach_digest, require_whole
from graphstore.engines import Engine, Session

MAX_GROUPED_LINKS = 2_000_000
"""Past this many links to treatable units, it is quicker and smaller to read each link once and group in numpy."""
MAX_LISTED_UNITS = 2_000
"""Ladybug compares every unit with each one in a list, so past this many it is quicker to read the whole network."""


def integers(column: pa.ChunkedArray) -> Ints:
    return column.to_numpy().astype(np.intp, copy=False)


@dataclass(frozen=True, eq=False)
class StoredNetwork:
    """An `analysis.network.NetworkSource` that reads no link until one is needed."""

    engine: Engine
    study: str
    stored: dict[str, Any]
    """The row of `queries.VERSION`."""
    ids: list[str]
    degree: Ints
    treatable: Bools

    @property
    def size(self) -> int:
        return self.stored["units"]

    @property
    def directed(self) -> bool:
        return self.stored["directed"]

    @property
    def link_count(self) -> int:
        return self.stored["edges"]

    def links(self) -> Network:
        return self._links

    def neighbourhoods(self, treatable: Bools) -> Neighbourhoods:
        if self.stored["reach"] > MAX_GROUPED_LINKS or not np.array_equal(treatable, self.treatable):
            return self.links().neighbourhoods(treatable)
        return self._candidate_modules

    def hops_from(self, unit: int, hops: int) -> Ints:
        """Each unit's distance from this one along links of exposure, or -1 past `hops`."""

        distance = np.full(self.size, -1)
        distance[unit] = 0
        for hop in range(1, hops + 1):
            frontier = np.flatnonzero(distance == hop - 1)
            if not len(frontier):
                break
            reached = self._exposed_to(frontier)
            distance[reached[distance[reached] < 0]] = hop
        return distance

    def _exposed_to(self, units: Ints) -> Ints:
        def read(session: Session) -> Ints:
            keys = (self.stored["network"] + units).tolist()
            found = session.table(queries.neighbours(directed=self.directed), keys=keys)
            require_whole(bool(session.rows(queries.find("MsVersion"), key=self.stored["version"])), self.study)
            return integers(found["unit"])

        return self.engine.read(read) if len(units) <= MAX_LISTED_UNITS else self.links().adjacency[units].indices

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process gets the links themselves: it may not be able to reach the store.
        links = self.links()
        return Network, (links.size, links.source, links.target, links.weight, links.directed)

    @cached_property
    def _links(self) -> Network:
        query = queries.WEIGHTED_LINKS if self.stored["weighted"] else queries.LINKS
        found = self.engine.read(lambda session: session.table(query, network=self.stored["network"]))
        source, target = integers(found["source"]), integers(found["target"])
        order = np.argsort(source * self.size + target)
        weight = found["weight"].to_numpy().astype(float)[order] if self.stored["weighted"] else None
        links = Network(self.size, source[order], target[order], weight, self.directed)
        require_whole(network_digest(self.ids, links) == self.stored["network_digest"], self.study)
        return links

    @cached_property
    def _candidate_modules(self) -> Neighbourhoods:
        query = queries.candidate_modules(directed=self.directed, weighted=self.stored["weighted"])
        found = self.engine.read(lambda session: session.table(query, design=self.stored["design"]))
        # Row 0 is for the units without a treatable neighbour.
        row, matrix = np.zeros(self.size, dtype=np.intp), Sparse((1, self.size))
        if len(found):
            sizes = integers(pc.list_value_length(found["units"]))
            row[integers(pc.list_flatten(found["units"]))] = np.repeat(np.arange(1, len(found) + 1), sizes)
            indptr = np.cumsum(np.r_[0, 0, integers(pc.list_value_length(found["neighbours"]))])
            entries = pc.list_flatten(found["neighbours"], recursive=True).to_numpy()
            indices, weights = entries.reshape(-1, 2).T if self.stored["weighted"] else (entries, np.ones(len(entries)))
            parts = (weights.astype(float), indices.astype(np.int32), indptr.astype(np.int32))
            matrix = Sparse(parts, shape=(len(found) + 1, self.size))
        require_whole(reach_digest(matrix[row]) == self.stored["reach_digest"], self.study)
        return Neighbourhoods.merged(row, matrix, self.degree)
