"""Packing modules in rounds against taking them one at a time."""

import itertools

import numpy as np
import pytest

from analysis import arrays
from analysis.methods.modules.packing import better_of, pack


@pytest.mark.parametrize("seed", range(10))
def test_packing_in_rounds_is_the_greedy_packing(seed):
    rng = np.random.default_rng(seed)
    free = rng.random((40, 30)) < 0.08
    own = (rng.random((40, 30)) < 0.03) & ~free

    def clash(a, b):
        return (free[a] & (free[b] | own[b])).any() or (own[a] & free[b]).any()

    sparse_free, sparse_own, packings = arrays.Sparse(free * 1.0), arrays.Sparse(own * 1.0), []
    for priority in rng.random((2, 40)):
        taken = []
        for candidate in np.argsort(-priority):
            if free[candidate].any() and not any(clash(candidate, other) for other in taken):
                taken.append(candidate)
        packings.append(pack(sparse_free, sparse_own, priority))
        assert packings[-1].tolist() == sorted(taken)
    value = rng.random(40)
    merged = better_of(sparse_free, sparse_own, value, *packings)
    assert value[merged].sum() >= max(value[packing].sum() for packing in packings)
    assert not any(clash(a, b) for a, b in itertools.combinations(merged, 2))
