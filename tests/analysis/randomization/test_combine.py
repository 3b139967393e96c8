"""Rules that combine p-values."""

import numpy as np
import pytest
from scipy import stats

from analysis.randomization.combine import combine, holm, twice_the_median

WEIGHTS = np.array([5.0, 2.0, 0.5])

SCORES = {
    "weighted-fisher": lambda p: -np.log(p),
    "stouffer": lambda p: stats.norm.isf(np.clip(p, 1e-4, 1 - 1e-4)),
    "cauchy": lambda p: stats.cauchy.isf(np.clip(p, 1e-4, 1 - 1e-4)),
}


@pytest.mark.parametrize("rule", SCORES)
def test_weighted_rules_use_their_own_null_distribution(rule):
    null = SCORES[rule](np.random.default_rng(0).random((1_000_000, 3))) @ WEIGHTS
    for p in ([0.01, 0.5, 0.9], [0.3, 0.2, 0.001], [1e-6, 1, 1], [0.9, 0.6, 0.4], [0.04, 0.04, 0.04], [1, 1e-5, 0.5]):
        simulated = (null >= SCORES[rule](np.array(p)) @ WEIGHTS - 1e-9).mean()
        assert combine(rule, p, WEIGHTS) == pytest.approx(simulated, abs=5 * np.sqrt(simulated / 1e6) + 1e-5)


def test_closed_forms():
    p = [0.02, 0.4, 0.11]
    assert combine("fisher", p) == pytest.approx(stats.combine_pvalues(p).pvalue)
    assert combine("weighted-fisher", p, [2, 2, 2]) == pytest.approx(combine("fisher", p))
    assert combine("weighted-fisher", [1e-20] * 3, [1, 1, 1]) == pytest.approx(
        combine("fisher", [1e-20] * 3), abs=0, rel=1e-6
    )
    assert combine("bonferroni", p) == pytest.approx(0.06)
    assert twice_the_median(p) == pytest.approx(0.22)
    assert twice_the_median([0.7, 0.9]) == 1
    assert holm([0.01, 0.04, 0.03, 0.9]) == pytest.approx([0.04, 0.09, 0.09, 0.9])


@pytest.mark.parametrize("rule", ["fisher", "bonferroni", *SCORES])
def test_edges(rule):
    assert combine(rule, [], []) == combine(rule, [1, 1, 1], WEIGHTS) == 1
    assert combine(rule, [0.3], [4]) == pytest.approx(0.3)
    assert 0 < combine(rule, [1e-300] * 3, WEIGHTS) < 1e-9


def test_weights_that_differ_by_rounding_are_equal_weights():
    p_values = [0.02, 0.3, 0.4]
    assert combine("weighted-fisher", p_values, [1 / 3, 1 / 3, 1 - 2 / 3]) == pytest.approx(combine("fisher", p_values))
