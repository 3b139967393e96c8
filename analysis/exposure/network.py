"""Networks as lists of links, and their units grouped by treatable neighbours."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from analysis.arrays import Bools, Floats, Ints, Sparse, equal_rows, first_seen, keep_columns
from analysis.limits import MAX_LINKS, require_at_most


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
        pieces, total = [], 0
        # A few rows at a time, so that a network too dense to hold is refused before it is built.
        chunk = max(1, MAX_LINKS // max(self.size, 1))
        start = 0
        while start < self.size:
            reach = step[start : start + chunk]
            for _ in range(hops - 1):
                reach = reach + reach @ step
            source, target = reach.nonzero()
            source = source + start
            keep = source != target if self.directed else source < target
            pieces.append(np.sort(source[keep].astype(np.int64) * self.size + target[keep]))
            total += len(pieces[-1])
            require_at_most(total, MAX_LINKS, f"or more pairs within {hops} hops", "Use fewer hops.")
            start += chunk
            if reach.nnz < MAX_LINKS // 100:
                chunk = min(2 * chunk, 2000)
        pairs = np.concatenate(pieces)
        return Network(self.size, pairs // self.size, pairs % self.size, None, self.directed)
