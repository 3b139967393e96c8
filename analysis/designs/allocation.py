"""The stages of a saturation design: which cluster gets which share, and which of its units are then treated."""

import math
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from analysis.arrays import Bools, Floats, Ints


class IndependentShares:
    """Each cluster draws its share alone, with probability proportional to its row of `weight`."""

    def __init__(self, weight: Floats) -> None:
        self.possible = bool((weight.sum(axis=1) > 0).all())
        self.marginal = weight / np.maximum(weight.sum(axis=1, keepdims=True), np.finfo(float).tiny)

    def pick(self, uniforms: Floats) -> Ints:
        """Each cluster's share under each draw, from one uniform for each (draws × clusters)."""
        return _choose(self.marginal, uniforms)


class FixedShares:
    """`counts[s]` clusters get share s. An allocation's probability is the product of its clusters' weights.

    Clusters that the weights say nothing about are exchangeable. The others are drawn one by one, by
    a recursion over the shares that are left to give.
    """

    def __init__(self, weight: Floats, counts: Ints) -> None:
        self.weight = weight
        self.flat = np.flatnonzero((weight == weight[:, :1]).all(axis=1) & (weight[:, 0] > 0))
        known = np.setdiff1d(np.arange(len(weight)), self.flat)
        self.order = known[np.argsort((weight[known] > 0).sum(axis=1), kind="stable")]
        self.left = np.asarray(counts)[None, :]
        self.moves: list[Ints] = []
        for cluster in self.order:
            after = self.left[:, None, :] - np.eye(len(counts), dtype=int)
            allowed = (after >= 0).all(axis=2) & (weight[cluster] > 0)
            self.left, reached = np.unique(after[allowed], axis=0, return_inverse=True)
            self.moves.append(np.full(allowed.shape, -1))
            self.moves[-1][allowed] = reached.ravel()
        self.possible = len(self.left) > 0

    @cached_property
    def _chances(self) -> list[Floats]:
        """For each cluster in turn, the probability of each share given what is left (states × shares)."""
        log_ways = -gammaln(self.left + 1).sum(axis=1)
        chances = []
        for cluster, move in zip(self.order[::-1], self.moves[::-1], strict=True):
            with np.errstate(divide="ignore"):
                onward = np.append(log_ways, -math.inf)[move] + np.log(self.weight[cluster])
            log_ways = np.logaddexp.reduce(onward, axis=1)
            chances.append(np.exp(onward - np.where(np.isfinite(log_ways), log_ways, 0)[:, None]))
        return chances[::-1]

    @cached_property
    def marginal(self) -> Floats:
        marginal = np.zeros(self.weight.shape)
        state: Floats = np.ones(1)
        for cluster, move, chance in zip(self.order, self.moves, self._chances, strict=True):
            flow = state[:, None] * chance
            marginal[cluster] = flow.sum(axis=0)
            state = np.bincount(move[move >= 0], flow[move >= 0])
        marginal[self.flat] = state @ self.left / max(len(self.flat), 1)
        return marginal

    def pick(self, uniforms: Floats) -> Ints:
        share = np.zeros(uniforms.shape, dtype=np.intp)
        state = np.zeros(len(uniforms), dtype=np.intp)
        for cluster, move, chance in zip(self.order, self.moves, self._chances, strict=True):
            share[:, cluster] = _choose(chance[state], uniforms[:, cluster])
            state = move[state, share[:, cluster]]
        place = uniforms[:, self.flat].argsort(axis=1).argsort(axis=1)
        share[:, self.flat] = (place[:, :, None] >= self.left[state].cumsum(axis=1)[:, None, :]).sum(axis=2)
        return share


def quotas(size: Ints, shares: Floats) -> Ints:
    """Clusters × shares: share × size, rounded half up."""
    return np.floor(size[:, None] * shares + 0.5 + 1e-9).astype(np.intp)


def lowest_keys(keys: Floats, cluster: Ints, wanted: Ints) -> Bools:
    """In each draw, mark the `wanted` (draws × clusters) lowest `keys` (draws × units) of each cluster.

    The units must be sorted by the size of their cluster, and then by cluster.
    """
    count, start = len(keys), 0
    marked = np.zeros(keys.shape, dtype=bool)
    for size, members in zip(*np.unique(np.bincount(cluster)[cluster], return_counts=True), strict=True):
        span = slice(start, start + members)
        within = keys[:, span].reshape(count, -1, size)
        number = wanted[:, cluster[span][::size], None]
        last = np.take_along_axis(np.sort(within, axis=2), np.maximum(number - 1, 0), axis=2)
        marked[:, span] = ((within <= last) & (number > 0)).reshape(count, members)
        start = span.stop
    return marked


def _choose(chances: Floats, uniforms: Floats) -> Ints:
    cumulative = chances.cumsum(axis=-1)
    return (uniforms[..., None] * cumulative[..., -1:] >= cumulative[..., :-1]).sum(axis=-1)
