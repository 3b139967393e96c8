"""Choosing candidates that do not get in each other's way.

Two candidates clash if one would redraw a factor that the other redraws or holds. `redraws` and `holds` are
the matrices of `Candidates`, and a packing is a sorted array of candidates no two of which clash.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from analysis.arrays import Floats, Ints, Sparse, entries_of, entry_rows, mask_of


def pack(redraws: Sparse, holds: Sparse, priority: Floats) -> Ints:
    """Take candidates in order of falling priority, each unless it clashes with one taken. Priority 0 is never taken.

    A candidate that outranks all that it clashes with would be taken whatever happens to the others, so
    each round takes all of those at once.
    """
    count, factors = redraws.shape
    rank = np.empty(count, dtype=np.int32)
    rank[np.argsort(priority)] = np.arange(1, count + 1)
    alive = (priority > 0) & (np.diff(redraws.indptr) > 0)
    taken = np.zeros(count, dtype=bool)
    redrawer, redrawn, holder, held = entry_rows(redraws), redraws.indices, entry_rows(holds), holds.indices
    while alive.any():
        stays = alive[redrawer]
        redrawer, redrawn = redrawer[stays], redrawn[stays]
        stays = alive[holder]
        holder, held = holder[stays], held[stays]

        ranks = rank[redrawer]
        best_redrawer = np.zeros(factors, dtype=np.int32)
        np.maximum.at(best_redrawer, redrawn, ranks)
        best_user = best_redrawer.copy()
        np.maximum.at(best_user, held, rank[holder])
        wins = alive.copy()
        wins[redrawer[best_user[redrawn] > ranks]] = False
        wins[holder[best_redrawer[held] > rank[holder]]] = False
        taken |= wins

        now_redrawn = mask_of(redrawn[wins[redrawer]], factors)
        now_used = now_redrawn | mask_of(held[wins[holder]], factors)
        alive[redrawer[now_used[redrawn]]] = False
        alive[holder[now_redrawn[held]]] = False
    return np.flatnonzero(taken)


def differences(redraws: Sparse, holds: Sparse, first: Ints, second: Ints) -> tuple[Ints, Ints, Ints]:
    """The candidates of the first packing alone, those of the second alone, and the region of each, in that order.

    Candidates that clash are in one region, so each region can take either packing's, whatever the others take.
    """
    count, factors = redraws.shape
    in_first, in_second = mask_of(first, count), mask_of(second, count)
    one, other = np.flatnonzero(in_first & ~in_second), np.flatnonzero(in_second & ~in_first)
    differing = np.concatenate([one, other])
    redrawer, redrawn = entries_of(redraws, differing)
    holder, held = entries_of(holds, differing)
    # Within a packing a factor has at most one redrawer, and that clashes with the other packing's users of it.
    redrawer_in = np.full((2, factors), -1)
    redrawer_in[(redrawer >= len(one)) * 1, redrawn] = redrawer
    user, used = np.concatenate([redrawer, holder]), np.concatenate([redrawn, held])
    rival = redrawer_in[(user < len(one)) * 1, used]
    clash = rival >= 0
    graph = Sparse((np.ones(clash.sum()), (user[clash], rival[clash])), shape=(len(differing), len(differing)))
    return one, other, connected_components(graph, directed=False)[1]


def better_of(redraws: Sparse, holds: Sparse, value: Floats, first: Ints, second: Ints) -> Ints:
    """A packing at least as valuable as either: wherever the two clash, the better one's candidates."""
    one, other, region = differences(redraws, holds, first, second)
    keeps_first = np.bincount(region, np.concatenate([value[one], -value[other]])) >= 0
    kept = [one[keeps_first[region[: len(one)]]], other[~keeps_first[region[len(one) :]]]]
    return np.sort(np.concatenate([np.intersect1d(first, second, assume_unique=True), *kept]))
