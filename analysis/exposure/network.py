"""Networks as lists of links, and their units grouped by treatable neighbours."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from analysis.arrays import Bools, Floats, Ints, Sparse, equal_rows, first_seen, keep_columns
from analysis.limits import MAX_LINKS, require_at_most

BLOCK = 4_000_000
"""The pairs that a search for units within some hops holds at a time."""


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """Units grouped into candidate modules: those with the same treatable neighbours share a row."""

    row: Ints
    """Each unit's row of `matrix`."""
    matrix: Sparse
    """Rows × units: the weight (or 1) of the link to each treatable neighbour."""
    degree: Ints
    """Each unit's number of neighbours, treatable or not."""

    @classmethod
    def merged(cls, row: Ints, matrix: Sparse, degree: Ints) -> "Neighbourhoods":
        """The canonical form of any grouping: sorted rows, each once, numbered by their first unit."""
        matrix = matrix.sorted_indices().astype(float, copy=False)
        firsts, group = first_seen(equal_rows(matrix)[row])
        return cls(group, matrix[row[firsts]], degree)


class NetworkSource(Protocol):
    """Where an experiment's links come from: memory, or a store that answers in Cypher."""

    @property
    def size(self) -> int: ...

    @property
    def directed(self) -> bool: ...

    @property
    def link_count(self) -> int: ...

    def links(self) -> "Network":
        """The whole network."""
        ...

    def neighbourhoods(self, treatable: Bools) -> Neighbourhoods:
        """Each unit's treatable neighbours, in canonical form."""
        ...


@dataclass(frozen=True, eq=False)
class Network:
    """Distinct links, sorted by source and then target, none from a unit to itself.

    The source is exposed to the target. An undirected link stands once, with `source < target`.
    """

    size: int
    source: Ints
    target: Ints
    weight: Floats | None = None
    """Positive, where there are weights."""
    directed: bool = False

    @property
    def link_count(self) -> int:
        return len(self.source)

    @cached_property
    def adjacency(self) -> Sparse:
        """Units × units: row i holds the neighbours that unit i is exposed to."""
        weight = np.ones(self.link_count) if self.weight is None else self.weight
        ends = (self.source.astype(np.int32), self.target.astype(np.int32))
        matrix = Sparse((weight, ends), shape=(self.size, self.size))
        return matrix if self.directed else (matrix + matrix.T).tocsr()

    def links(self) -> "Network":
        return self

    def neighbourhoods(self, treatable: Bools) -> Neighbourhoods:
        degree = np.diff(self.adjacency.indptr)
        return Neighbourhoods.merged(np.arange(self.size), keep_columns(self.adjacency, treatable), degree)

    def within(self, hops: int) -> "Network":
        """The unweighted network that links each unit to every unit at most `hops` links away."""
        step = self.adjacency.astype(bool)
        refusal = (MAX_LINKS, f"or more pairs within {hops} hops", "Use fewer hops.")
        if self.size * (self.size - 1) > MAX_LINKS:
            require_at_most(_pairs_through_hubs(step, hops, self.directed), *refusal)
        pieces, total, start = [], 0, 0
        for reach in _spread(step, step, step, hops - 1):
            source = np.repeat(np.arange(start, start + reach.shape[0]), np.diff(reach.indptr))
            keep = source != reach.indices if self.directed else source < reach.indices
            pieces.append(np.sort(source[keep] * self.size + reach.indices[keep]))
            total += len(pieces[-1])
            require_at_most(total, *refusal)
            start += reach.shape[0]
        pairs = np.concatenate(pieces)
        return Network(self.size, pairs // self.size, pairs % self.size, None, self.directed)


def _spread(step: Sparse, reach: Sparse, frontier: Sparse, hops: int) -> Iterator[Sparse]:
    """What each row of `reach` holds after `hops` more steps from its `frontier`, in blocks of rows, in order.

    A block is halved before it can outgrow `BLOCK`, so a network too dense to hold is refused before it is built.
    """
    rows, size = reach.shape
    while hops and frontier.nnz:
        onward = (step.indptr[frontier.indices + 1] - step.indptr[frontier.indices]).sum(dtype=np.int64)
        if rows > 1 and min(reach.nnz + onward, rows * size) > BLOCK:
            for half in (slice(rows // 2), slice(rows // 2, rows)):
                yield from _spread(step, reach[half], frontier[half], hops)
            return
        frontier = (frontier @ step) > reach
        reach = reach + frontier
        hops -= 1
    yield reach


def _pairs_through_hubs(step: Sparse, hops: int, directed: bool) -> int:
    """A lower bound on the pairs within `hops`: those joined by so short a path through their component's hub.

    It takes one search of the network, where the pairs themselves take one for each unit.
    """
    from scipy.sparse.csgraph import connected_components, dijkstra

    size = step.shape[0]
    component = connected_components(step, directed=False)[1].astype(np.int64)
    paths = np.diff(step.indptr) * np.bincount(step.indices, minlength=size)
    order = np.argsort(-paths, kind="stable")
    hubs = order[np.unique(component[order], return_index=True)[1]]

    def distances(links: Sparse) -> Ints:
        found = dijkstra(links, indices=hubs, unweighted=True, limit=hops, min_only=True)
        return np.minimum(found, hops + 1).astype(np.int64)

    outward = distances(step)
    inward = distances(step.T.tocsr()) if directed else outward
    first = component * (hops + 2)
    ranked = np.sort(first + outward)
    partners = np.searchsorted(ranked, first + hops - inward, side="right") - np.searchsorted(ranked, first)
    ordered = int(partners.sum() - (inward + outward <= hops).sum())
    return ordered if directed else ordered // 2
