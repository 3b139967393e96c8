"""The distribution of a count of unequal coins against a plain convolution."""

import numpy as np
import pytest

from analysis.designs.counting import between


def test_poisson_binomial_recursion():
    rng = np.random.default_rng(0)
    lengths = [0, 1, 3, 12, 40]
    chance, edges = rng.random(sum(lengths)), np.array([[-np.inf, 1, n // 2 + 1, np.inf] for n in lengths])
    indptr = np.cumsum([0, *lengths])
    for found, start, length in zip(between(indptr, chance, edges), indptr, lengths, strict=False):
        mass = np.ones(1)
        for p in chance[start : start + length]:
            mass = np.convolve(mass, [1 - p, p])
        assert found == pytest.approx([part.sum() for part in np.split(mass, [1, length // 2 + 1])], rel=1e-12)
