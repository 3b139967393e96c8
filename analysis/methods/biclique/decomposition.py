"""Cutting a null exposure graph into bicliques that partition its assignments.

Every choice is made from counts of assignments, so the order of the assignments, and with it the place
of the observed one, cannot matter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats, Ints, mask_of
from analysis.methods.biclique.graph import NullExposureGraph, unpack

FEW_PATTERNS = 40
"""A biclique that shows this many patterns of levels counts for a quarter of its information: few allow no small p."""
TELLING_ROWS = 32
"""Patterns of levels are told apart by this many rows, those that vary most."""
STRIDE = 0.15
"""Rows that cost few assignments are added together, until they cost about this share of them."""


class Biclique(NamedTuple):
    rows: Ints
    """Rows that are active under all of the assignments, and at each level under some."""
    assignments: Ints


def decompose(graph: NullExposureGraph) -> Iterator[Biclique]:
    """The best biclique found, then the best of the assignments left, until none has a row that varies."""
    left = np.ones(graph.assignments, dtype=bool)
    counts = graph.counts(np.flatnonzero(left))
    while (biclique := _grow(graph, np.flatnonzero(left), counts)) is not None:
        yield biclique
        left[biclique.assignments] = False
        counts = counts - graph.counts(biclique.assignments)


def _grow(graph: NullExposureGraph, assignments: Ints, counts: Ints) -> Biclique | None:
    """Add the rows that raise the merit most for the assignments that they cost, and stop where it is highest.

    The merit is the rows' information, discounted where the assignments show few different patterns of levels.
    `counts` are the graph's counts over `assignments`.
    """
    best, best_merit = None, 0.0
    while True:
        rows = np.flatnonzero((counts[1] > 0) & (counts[1] < counts[0]))
        size, kept, up = len(assignments), counts[0, rows], counts[1, rows]
        spread = up / kept * (1 - up / kept)
        information, inside = graph.weight[rows] * spread, kept == size
        total = information[inside].sum()
        alike = _chance_alike(graph, rows[inside], spread[inside], assignments)
        merit = total / (1 + FEW_PATTERNS * alike) ** 2
        if merit > best_merit:
            best, best_merit = Biclique(rows[inside], assignments), merit
        if inside.all() or (size < FEW_PATTERNS and merit < 0.8 * best_merit):
            return best

        outside = np.flatnonzero(~inside)
        # A row with an exposure of its own tells apart assignments that were alike.
        novel = ~mask_of(graph.exposure[rows[inside]], len(graph.weight))[graph.exposure[rows[outside]]]
        relief = 2 * FEW_PATTERNS * (alike - 1 / size) / (1 + FEW_PATTERNS * alike)
        gain = information[outside] + total * relief * novel * 2 * spread[outside]
        cost = np.log(size / kept[outside])
        order = np.argsort(cost / gain, kind="stable")
        taken = order[: max(1, np.searchsorted(np.cumsum(cost[order]), STRIDE))]
        shared = np.bitwise_and.reduce(graph.active[rows[outside[taken]]], axis=0)
        stays = unpack(shared, graph.assignments)[assignments]
        assignments, dropped = assignments[stays], assignments[~stays]
        counts = counts - graph.counts(dropped) if len(dropped) < len(assignments) else graph.counts(assignments)


def _chance_alike(graph: NullExposureGraph, rows: Ints, spread: Floats, assignments: Ints) -> float:
    """The chance that two of the assignments give `rows` the same levels: about the smallest p that they allow."""
    if not len(rows):
        return 1.0
    separate = np.sort(np.unique(graph.exposure[rows], return_index=True)[1])
    telling = rows[separate[np.argsort(-spread[separate], kind="stable")[:TELLING_ROWS]]]
    levels = unpack(graph.high[telling], graph.assignments).take(assignments, axis=1)
    patterns = np.bitwise_or.reduce(levels << np.arange(len(telling), dtype=np.uint32)[:, None], axis=0)
    counts = np.unique(patterns, return_counts=True)[1]
    return float((counts**2).sum() / len(assignments) ** 2)
