"""Which units' treatments and levels depend on each other, and sums over those pairs.

A unit's *sources* are the independent draws that decide its own treatment and its level: units, or clusters under
cluster and saturation designs. Two units are dependent if they share one. Dependence through fixed counts is ignored.
"""

import numpy as np

from analysis.arrays import Bools, Floats, Ints, Sparse, entry_rows, first_seen, indicator, keep_columns
from analysis.designs import Matrix
from analysis.exposure.arms import ArmExposure
from analysis.exposure.redraws import Redraws

HUBS, HUB_SIZE = 16, 500
"""Up to this many sources that reach more than this many cells are counted without listing their pairs."""
PAIRS_AT_ONCE = 2_000_000
MOST_PAIRS = 5_000_000_000
SIGNATURE_DRAWS = 512
CORRELATED = 0.05
"""The mean correlation of neighbouring sources above which a supplied design is taken to have unknown clusters."""


class Dependence:
    def __init__(self, redraws: Redraws) -> None:
        design, exposure = redraws.design, redraws.exposure
        links = keep_columns(exposure.matrix, redraws.random)
        source, self.doubtful = design.inseparable, False
        """Whether a supplied design ties treatments together in a way that the sources miss."""
        if isinstance(design, Matrix):
            signature = _signatures(design)
            source = _same_treatment(signature)
            self.doubtful = _correlation(signature, source, links, exposure.row, redraws.random) > CORRELATED
        self._count = int(source.max()) + 1
        self._row = exposure.row
        self._own = np.where(redraws.random | isinstance(exposure, ArmExposure), source, self._count)
        ends = (np.ones(links.nnz, dtype=bool), source[links.indices], links.indptr)
        self._of_rows = Sparse(ends, shape=(links.shape[0], self._count), copy=True)
        self._of_rows.sum_duplicates()

    def pair_sums(self, units: Ints, values: Floats) -> Floats | None:
        """For each column of `values` (`units` × columns): Σ vᵢ vⱼ over dependent i and j, and i = j.

        Each unit must have a source. It is `None` if the pairs are too many to visit.
        """
        firsts, cell = first_seen(self._row[units], self._own[units])
        own = indicator(self._own[units[firsts]], self._count + 1)[:, :-1].astype(bool)
        sources = (self._of_rows[self._row[units[firsts]]] + own).tocsr()
        return shared_source_sums(sources, indicator(cell, len(firsts)).T @ values)


def shared_source_sums(sources: Sparse, values: Floats) -> Floats | None:
    """Σ vᵢ vⱼ over the rows i and j of `sources` (Boolean) that share a column, a few pairs at a time."""
    size = np.bincount(sources.indices, minlength=sources.shape[1])
    hubs = np.argsort(-size, kind="stable")[:HUBS]
    hubs = hubs[size[hubs] > HUB_SIZE]
    hub_set = sources[:, hubs].astype(np.int64) @ (1 << np.arange(len(hubs)))
    size[hubs] = 0
    rest = keep_columns(sources, size > 0)
    work = np.cumsum(rest @ size)
    if work[-1] > MOST_PAIRS:
        return None

    total, reached = _hub_sums(hub_set, len(hubs), values), rest.T.tocsr()
    starts = np.flatnonzero(np.diff(work // PAIRS_AT_ONCE, prepend=-1))
    for start, stop in zip(starts, [*starts[1:], len(work)], strict=True):
        pairs = rest[start:stop] @ reached
        if len(hubs):
            pairs.data = (hub_set[start:stop][entry_rows(pairs)] & hub_set[pairs.indices]) == 0
        total += (values[start:stop] * (pairs @ values)).sum(axis=0)
    return total


def _hub_sums(hub_set: Ints, hubs: int, values: Floats) -> Floats:
    """The pairs that share a hub: all pairs, less those whose sets of hubs (as bits) are disjoint."""
    exactly = indicator(hub_set, 2**hubs).T @ values
    within = exactly.copy()
    for bit in range(hubs):
        halves = within.reshape(-1, 2, 2**bit, values.shape[1])
        halves[:, 1] += halves[:, 0]
    return (exactly * (within[-1] - within[::-1])).sum(axis=0)


def _signatures(design: Matrix) -> Ints:
    """Units × bytes: each unit's treatments in evenly spaced assignments, as bits. A small matrix repeats some."""
    numbers = np.arange(SIGNATURE_DRAWS) * len(design.packed) // SIGNATURE_DRAWS
    return np.column_stack([np.packbits(design.assignments(part), axis=0)[0] for part in numbers.reshape(-1, 8)])


def _same_treatment(signature: Ints) -> Ints:
    """Units that vary and always vary together are one cluster."""
    treated = np.bitwise_count(signature).sum(axis=1)
    alone = np.where((treated == 0) | (treated == SIGNATURE_DRAWS), np.arange(len(signature)), -1)
    return first_seen(alone, *signature.view(np.uint64).T)[1]


def _correlation(signature: Ints, source: Ints, links: Sparse, row: Ints, random: Bools) -> float:
    """The pooled correlation of two sources of one unit, where neither is in the other's cluster."""
    entry = entry_rows(links)
    side_by_side = np.flatnonzero(entry[1:] == entry[:-1])
    linked = np.flatnonzero(random & (np.diff(links.indptr) > 0)[row])
    first = np.concatenate([links.indices[side_by_side], linked])
    second = np.concatenate([links.indices[side_by_side + 1], links.indices[links.indptr[row[linked]]]])
    apart = np.flatnonzero(source[first] != source[second])
    apart = apart[:: len(apart) // 50_000 + 1]
    a, b = signature[first[apart]], signature[second[apart]]
    p, q, both = (np.bitwise_count(bits).sum(axis=1) / SIGNATURE_DRAWS for bits in (a, b, a & b))
    return float((both - p * q).sum() / max(np.sqrt(p * (1 - p) * q * (1 - q)).sum(), 1e-9))
