"""The Poisson-binomial distribution of many sets of coins at once."""

import numpy as np

from analysis.arrays import Floats, Ints


def count_distribution(indptr: Ints, chance: Floats, cap: int) -> Floats:
    """Sets × (cap + 1): the probability of 0 … cap − 1 heads, and last of `cap` or more.

    Set i holds the coins `chance[indptr[i]:indptr[i + 1]]`. The recursion only adds and multiplies
    positive numbers, so small probabilities keep their precision.
    """
    lengths = np.diff(indptr)
    order = np.argsort(-lengths, kind="stable")
    starts = indptr[order]
    mass = np.zeros((cap + 1, len(lengths)))
    mass[0] = 1
    longer = len(lengths) - np.cumsum(np.bincount(lengths))
    for place, sets in enumerate(longer[:-1] if cap else ()):
        heads = chance[starts[:sets] + place]
        moved = mass[:-1, :sets] * heads
        mass[:-1, :sets] *= 1 - heads
        mass[1:, :sets] += moved
    distribution = np.empty((len(lengths), cap + 1))
    distribution[order] = mass.T
    return distribution


def between(indptr: Ints, chance: Floats, edges: Floats) -> Floats:
    """Sets × (edges − 1): the probability that `edges[i, j] <= heads < edges[i, j + 1]`.

    Edges are whole numbers or infinite, and do not fall along a row.
    """
    lengths = np.diff(indptr)
    edges = np.where(edges > lengths[:, None], np.inf, np.maximum(edges, 0))
    cap = np.where(np.isfinite(edges), edges, 0).max(axis=1, initial=0)
    # Sets are taken in classes of like caps, so that one hub does not widen the table for all.
    scale = np.ceil(np.log2(np.maximum(cap, 8))).astype(int)
    result = np.zeros((len(lengths), edges.shape[1] - 1))
    for size in np.flatnonzero(np.bincount(scale)):
        chosen = scale == size
        widest = int(cap[chosen].max())
        pointers = np.concatenate([[0], np.cumsum(lengths[chosen])])
        mass = count_distribution(pointers, chance[np.repeat(chosen, lengths)], widest)
        heads, bounds = np.arange(widest + 1), edges[chosen]
        for j in range(result.shape[1]):
            result[chosen, j] = (mass * ((heads >= bounds[:, j, None]) & (heads < bounds[:, j + 1, None]))).sum(axis=1)
    return result
