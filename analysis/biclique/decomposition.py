"""Cutting a null exposure graph into bicliques that partition its assignments.

Every choice is made from counts of assignments, so the order of the assignments, and with it the place
of the observed one, cannot matter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.biclique.graph import Bits, NullExposureGraph, pack, unpack

FEW_PATTERNS = 40
"""A biclique that shows this many patterns of levels is worth a quarter of its information: few allow no small p."""
TELLING_ROWS = 32
"""Patterns of levels are told apart by this many rows, those that vary most."""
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
    """Add the rows that raise the worth most for the assignments that they cost, and stop where it is highest.

    The worth is the rows' information, discounted where the assignments show few different patterns of levels.
    """
    rows = np.arange(len(graph.weight))
    active, high = graph.active & assignments, graph.high & assignments
    best, best_worth = None, 0.0
    while True:
        size, kept, up = int(_count(assignments)), _count(active), _count(high)
        varies = (up > 0) & (up < kept)
        if not varies.all():
            rows, active, high, kept, up = rows[varies], active[varies], high[varies], kept[varies], up[varies]
        spread = up / kept * (1 - up / kept)
        information, inside = graph.weight[rows] * spread, kept == size
        total = information[inside].sum()
        alike = _chance_alike(high[inside], spread[inside], graph.exposure[rows[inside]], assignments)
        worth = total / (1 + FEW_PATTERNS * alike) ** 2
        if worth > best_worth:
            best, best_worth = Biclique(rows[inside], assignments), worth
        if inside.all() or (size < FEW_PATTERNS and worth < 0.8 * best_worth):
            return best

        outside = np.flatnonzero(~inside)
        # A row with an exposure of its own tells apart assignments that were alike.
        novel = ~np.isin(graph.exposure[rows[outside]], graph.exposure[rows[inside]])
        relief = 2 * FEW_PATTERNS * (alike - 1 / size) / (1 + FEW_PATTERNS * alike)
        gain = information[outside] + total * relief * novel * 2 * spread[outside]
        cost = np.log(size / kept[outside])
        order = np.argsort(cost / gain, kind="stable")
        taken = order[: max(1, np.searchsorted(np.cumsum(cost[order]), STRIDE))]
        assignments = np.bitwise_and.reduce(active[outside[taken]], axis=0)
        active &= assignments
        high &= assignments


def _chance_alike(high: Bits, spread: Floats, exposure: Ints, assignments: Bits) -> float:
    """The chance that two of the assignments give the same levels: about the smallest p that they allow."""
    separate = np.sort(np.unique(exposure, return_index=True)[1])
    telling = separate[np.argsort(-spread[separate], kind="stable")[:TELLING_ROWS]]
    members = unpack(assignments, 64 * len(assignments))
    levels = unpack(high[telling], len(members))[:, members]
    counts = np.unique(2.0 ** np.arange(len(telling)) @ levels, return_counts=True)[1]
    return float((counts**2).sum() / counts.sum() ** 2)
