"""Stephenson's scores against their plain definition."""

import numpy as np
import pytest

from analysis.randomization.outcomes import Outcome
from analysis.randomization.statistics import Ranks
from tests import plain


@pytest.mark.parametrize("order", [2, 5, 20])
def test_rank_scores(order):
    y = np.random.default_rng(0).integers(0, 30, 60) / 10
    expected = plain.rank_scores(y, order) / plain.math.comb(59, order - 1)
    assert Ranks(Outcome.of(y)).scores(order) == pytest.approx(expected, rel=1e-12)
    assert np.isfinite(Ranks(Outcome.of(np.arange(1e5))).scores(200)).all()
