"""Choosing candidates that do not get in each other's way.

Two candidates clash if one would redraw a factor that the other redraws or holds.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from analysis.arrays import Floats, Ints, Sparse, entry_rows, mask_of


def pack(free: Sparse, own: Sparse, priority: Floats) -> Ints:
    """Take candidates in order of falling priority, each unless it clashes with one taken. Priority 0 is never taken.

    A candidate that outranks all that it clashes with would be taken whatever happens to the others, so
    each round takes all of those at once.
    """
    count, factors = free.shape
    rank = np.empty(count, dtype=np.int32)
    rank[np.argsort(priority)] = np.arange(1, count + 1)
    alive = (priority > 0) & (np.diff(free.indptr) > 0)
    taken = np.zeros(count, dtype=bool)
    redrawer, redrawn, holder, held = entry_rows(free), free.indices, entry_rows(own), own.indices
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


def better_of(free: Sparse, own: Sparse, value: Floats, first: Ints, second: Ints) -> Ints:
    """A packing at least as valuable as either: wherever the two clash, the better one's candidates."""
    one, other = np.setdiff1d(first, second, assume_unique=True), np.setdiff1d(second, first, assume_unique=True)
    clash = (free[one] @ (free[other] + own[other]).T + own[one] @ free[other].T).tocsr()
    both = len(one) + len(other)
    indptr = np.concatenate([clash.indptr, np.full(len(other), clash.nnz)])
    graph = Sparse((clash.data, clash.indices + len(one), indptr), shape=(both, both))
    region = connected_components(graph, directed=False)[1]
    keeps_first = np.bincount(region, np.concatenate([value[one], -value[other]])) >= 0
    kept = [one[keeps_first[region[: len(one)]]], other[~keeps_first[region[len(one) :]]]]
    return np.sort(np.concatenate([np.intersect1d(first, second, assume_unique=True), *kept]))
