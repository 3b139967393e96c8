"""The regression baselines against textbook formulas."""

import numpy as np
import pytest
from scipy import stats

from analysis.power.regression import ols_p, recentred_p


def test_regression_baselines():
    rng = np.random.default_rng(0)
    level, expected, y = rng.integers(0, 4, 50) * 1.0, rng.random(50), rng.gamma(2, size=50)
    assert ols_p(y[None], level)[0] == pytest.approx(stats.linregress(level, np.log(y), alternative="greater").pvalue)
    x = np.column_stack([level, np.ones(50), expected])
    bread = np.linalg.inv(x.T @ x)
    slopes = bread @ x.T @ y
    variance = bread @ (x.T * (y - x @ slopes) ** 2) @ x @ bread * 50 / 47
    assert recentred_p(y[None], level, expected)[0] == pytest.approx(stats.t.sf(slopes[0] / variance[0, 0] ** 0.5, 47))
