"""A stored network, which answers in Cypher."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from analysis.arrays import Bools, Ints
from analysis.exposure.network import Neighbourhoods, Network
from graphstore.engines import Engine
from graphstore.pieces import Pieces

MAX_GROUPED_LINKS = 2_000_000
"""Past this many links to treatable units, it is quicker and smaller to read each link once and group in numpy."""


@dataclass(frozen=True, eq=False)
class StoredNetwork:
    """An `analysis.exposure.network.NetworkSource` that reads no link until one is needed."""

    engine: Engine
    what: str
    """The version, as an error names it."""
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
        adjacency, distance = self.links().adjacency, np.full(self.size, -1)
        distance[unit] = 0
        for hop in range(1, hops + 1):
            reached = adjacency[np.flatnonzero(distance == hop - 1)].indices
            if not len(reached):
                break
            distance[reached[distance[reached] < 0]] = hop
        return distance

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process gets the links themselves: it may not be able to reach the store.
        links = self.links()
        return Network, (links.size, links.source, links.target, links.weight, links.directed)

    @cached_property
    def _links(self) -> Network:
        return self.engine.read(lambda session: Pieces(session, self.what).links(self.stored, self.ids))

    @cached_property
    def _candidate_modules(self) -> Neighbourhoods:
        row, matrix = self.engine.read(lambda session: Pieces(session, self.what).candidate_modules(self.stored))
        return Neighbourhoods.merged(row, matrix, self.degree)
