"""Every assignment of a two-stage design, with its arms and its probability."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln

from analysis.arrays import Bools, Floats, Ints, batches
from analysis.designs.factors import subsets
from analysis.designs.product import ListedStates, Product, require_listable
from analysis.designs.two_stage import TwoStage


def listed_stages(design: TwoStage, width: int = 0) -> Iterator[tuple[Bools, Ints, Floats]]:
    """Batches of assignments, their arms and their probabilities. `width` is as in `Product.listed`."""
    allocations, chances = _allocations(design)
    clusters = np.arange(len(design.cluster_size))
    log2_states = _log2_second_stages(design)
    log2_sizes = sum(log2_states[cluster, allocations[:, cluster]] for cluster in clusters)
    require_listable(float(np.logaddexp2.reduce(log2_sizes)))
    sizes = np.rint(np.exp2(log2_sizes)).astype(np.int64)
    starts = np.cumsum(sizes) - sizes
    tables = {
        (cluster, arm): _second_stage(design, cluster, arm)
        for cluster, arm in zip(*np.nonzero(design.arm_chances), strict=True)
    }
    members = np.split(np.argsort(design.cluster, kind="stable"), np.cumsum(design.cluster_size)[:-1])

    done = 0
    for count in batches(int(sizes.sum()), max(width, design.size)):
        number = np.arange(done, done + count)
        done += count
        allocation = np.searchsorted(starts, number, side="right") - 1
        arms, probability, rest = allocations[allocation], chances[allocation], number - starts[allocation]
        drawn = np.empty((count, design.size), dtype=bool)
        for (cluster, arm), table in tables.items():
            these = np.flatnonzero(arms[:, cluster] == arm)
            rest[these], state = np.divmod(rest[these], len(table.states))
            drawn[these[:, None], members[cluster]] = table.states[state]
            probability[these] *= table.probability[state]
        yield drawn, arms, probability


def _allocations(design: TwoStage) -> tuple[Ints, Floats]:
    """Every way to give the clusters their arms (ways × clusters), and the probability of each."""
    if design.counts is None:
        require_listable(float(np.log2((design.arm_chances > 0).sum(axis=1)).sum()))
    else:
        ways = gammaln(design.counts.sum(axis=1) + 1).sum() - gammaln(design.counts + 1).sum()
        require_listable(ways / math.log(2))
    arms: Ints = np.zeros((1, 0), dtype=np.min_scalar_type(len(design.shares)))
    probability: Floats = np.ones(1)
    for cluster, block in enumerate(design.cluster_block):
        chances = np.tile(design.arm_chances[cluster], (len(arms), 1))
        if design.counts is not None:
            earlier = arms[:, design.cluster_block[:cluster] == block]
            used = np.column_stack([(earlier == arm).sum(axis=1) for arm in range(len(design.shares))])
            chances = (design.counts[block] - used) / (design.counts[block].sum() - earlier.shape[1])
        way, arm = np.nonzero(chances)
        arms, probability = np.column_stack([arms[way], arm.astype(arms.dtype)]), probability[way] * chances[way, arm]
    return arms, probability


def _log2_second_stages(design: TwoStage) -> Floats:
    """Clusters × arms: how many assignments a cluster can have."""
    size, quota = design.cluster_size[:, None], design.quota
    if design.second_stage == "coins":
        return size * ((design.shares > 0) & (design.shares < 1)).astype(float)
    return (gammaln(size + 1) - gammaln(quota + 1) - gammaln(size - quota + 1)) / math.log(2)


def _second_stage(design: TwoStage, cluster: int, arm: int) -> ListedStates:
    size, quota, share = int(design.cluster_size[cluster]), int(design.quota[cluster, arm]), design.shares[arm]
    if design.second_stage == "coins" and 0 < share < 1:
        states, chances = zip(*Product(np.full(size, share)).listed(), strict=True)
        return ListedStates(np.concatenate(states), np.concatenate(chances))
    if quota in (0, size):
        return ListedStates(np.full((1, size), quota > 0), np.ones(1))
    return subsets(size, quota)
