"""Cutting a null exposure graph into bicliques that partition its assignments.

Every choice is made from counts of assignments, so the order of the assignments, and with it the place
of the observed one, cannot matter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from analysis.arrays import Floats, Ints
from analysis.biclique.graph import Bits, NullExposureGraph, pack

HALF_WORTH = 60
"""A biclique with this many distinct assignments counts for half of its information: few allow no small p."""
STRIDE = 0.15
"""Rows that cost few assignments are added together, until they cost about this share of them."""


class Biclique(NamedTuple):
    rows: Ints
    """Rows that are active under all of the assignments, and at each level under some."""
    assignments: Bits


def decompose(graph: NullExposureGraph) -> Iterator[Biclique]:
    """The best biclique found, then the best of the assignments left, until none has a row that varies."""
    left = pack(np.ones(graph.assignments, dtype=bool))
    while (biclique := _grow(graph, left)) is not None:
        yield biclique
        left = left & ~biclique.assignments


def _count(bits: Bits) -> Ints:
    return np.bitwise_count(bits).sum(axis=-1, dtype=np.int32)


def _grow(graph: NullExposureGraph, assignments: Bits) -> Biclique | None:
    """Add the row with the most information for the assignments that it costs, and stop where the whole is best."""
    rows = np.arange(len(graph.weight))
    active, high = graph.active & assignments, graph.high & assignments
    best, best_worth = None, 0.0
    while True:
        size, kept, up = int(_count(assignments)), _count(active), _count(high)
        varies = (up > 0) & (up < kept)
        if not varies.all():
            rows, active, high, kept, up = rows[varies], active[varies], high[varies], kept[varies], up[varies]
        share = up / kept
        information = graph.weight[rows] * share * (1 - share)
        inside = kept == size
        worth = _worth(information[inside], share[inside], size)
        if worth > best_worth:
            best, best_worth = Biclique(rows[inside], assignments), worth
        if inside.all() or (size < HALF_WORTH and worth < 0.8 * best_worth):
            return best
        outside = np.flatnonzero(~inside)
        cost = np.log(size / kept[outside])
        order = np.argsort(cost / information[outside], kind="stable")
        taken = order[: max(1, np.searchsorted(np.cumsum(cost[order]), STRIDE))]
        assignments = np.bitwise_and.reduce(active[outside[taken]], axis=0)
        active &= assignments
        high &= assignments


def _worth(information: Floats, share: Floats, size: int) -> float:
    """The information, discounted where the assignments, or the patterns of levels that they can show, are few."""
    patterns = np.exp(min(float((entr(share) + entr(1 - share)).sum()), 50))
    return float(information.sum()) / (1 + HALF_WORTH / max(size, 1) + HALF_WORTH / patterns)
