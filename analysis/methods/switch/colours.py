"""An order of a graph's nodes that does not depend on their numbers, by colour refinement."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph

from analysis.arrays import Floats, Ints, Sparse, entry_rows

Colours = NDArray[np.uint64]
MOST_PASSES = 40
TIE_ROUNDS = 4


def colours_of(features: Iterable[Floats]) -> Colours:
    """A hash of each position's numbers, which are rounded so that the order of a sum cannot change it."""
    colours = np.zeros(1, dtype=np.uint64)
    for feature in features:
        # An irrational scale keeps round numbers away from the points where rounding turns.
        rounded = np.round(np.clip(feature, -1e12, 1e12) * (1e5 * np.pi)).astype(np.int64)
        colours = _mix(_mix(colours) + rounded.view(np.uint64))
    return colours


def refine(links: Sparse, colours: Colours) -> Colours:
    """Colours that also tell apart nodes whose neighbours' colours differ. `links` holds odd 64-bit numbers."""
    classes = 0
    for _ in range(MOST_PASSES):
        # Nodes of one kind link only to nodes of another, so news needs two steps to return.
        for _ in range(2):
            colours = _mix(colours + links @ _mix(colours))
        before, classes = classes, int(np.count_nonzero(np.diff(np.sort(colours)))) + 1
        if classes in (before, len(colours)):
            break
    return colours


def break_ties(links: Sparse, colours: Colours, rng: np.random.Generator) -> Colours:
    """Give every node a colour of its own, by numbering the members of each tied class at random.

    Of two tied classes that are linked, one is numbered first and the other follows from it. Two seeds then
    mostly give colours that differ only by a symmetry of the graph.
    """
    for remaining in range(TIE_ROUNDS, -1, -1):
        _, label, size = np.unique(colours, return_inverse=True, return_counts=True)
        tied = np.flatnonzero(size[label] > 1)
        if not len(tied):
            break
        if remaining:
            among = links[tied][:, tied]
            ends = (label[tied][entry_rows(among)], label[tied][among.indices])
            linked = Sparse((np.ones(among.nnz), ends), shape=(len(size), len(size)))
            tied = tied[_first_classes(csgraph.connected_components(linked, directed=False)[1], size)[label[tied]]]
        tied = tied[np.lexsort((rng.random(len(tied)), label[tied]))]
        number = np.arange(len(tied)) - np.searchsorted(label[tied], label[tied])
        colours = colours.copy()
        colours[tied] += _mix(number.astype(np.uint64))
        colours = refine(links, colours)
    return colours


def _first_classes(component: Ints, size: Ints) -> NDArray[np.bool_]:
    """In each component, the smallest class, and among those the one of least colour."""
    order = np.lexsort((size, component))
    first = np.zeros(len(size), dtype=bool)
    first[order[np.diff(component[order], prepend=-1) > 0]] = True
    return first


def _mix(x: Colours) -> Colours:
    """SplitMix64's finaliser."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
