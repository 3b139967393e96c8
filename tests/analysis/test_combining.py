"""Rules that combine p-values, and inference from shifted outcomes."""

import numpy as np
import pytest
from scipy import stats

from analysis.randomization.combine import combine, holm, twice_the_median
from monospill import make_plan, monotone_test
from tests.towns import town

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


def shifted(study, level, by):
    data = study._data
    at_level = data.experiment.exposure.levels(data.treatment) == level
    return study.replace(outcomes={"y": study.units["y"].to_numpy() - by * at_level})


@pytest.mark.parametrize("method", ["modules", "switch", "biclique"])
@pytest.mark.parametrize("statistic", ["dim", "ipw"])
def test_bounds_are_where_the_shifted_test_stops_rejecting(method, statistic):
    study = town(response=[0, 1, 1.5])
    options = {
        "plan": make_plan(study, method=method, contrast=1),
        "contrast": 1,
        "statistic": statistic,
        "draws": 4999,
    }
    bounds = monotone_test(study, bounds=0.8, **options).contrasts[0].bounds
    assert bounds.lower < bounds.estimate < bounds.upper
    for null, edge, outward in (("decreasing", bounds.lower, -1e-5), ("increasing", bounds.upper, 1e-5)):
        outside, inside = (
            monotone_test(shifted(study, 2, edge + d), null=null, **options) for d in (outward, -outward)
        )
        assert outside.contrasts[0].p_value <= 0.1 + 1e-12 < inside.contrasts[0].p_value


@pytest.mark.filterwarnings("ignore:The plan was made with")
@pytest.mark.parametrize(("method", "rule"), [("modules", "fisher"), ("switch", "bonferroni")])
def test_diminishing_returns_is_the_supremum_over_shifts(method, rule):
    study = town(response=[0, 1, 1.4])
    options = {"plan": make_plan(study, method=method, diminishing="rising"), "draws": 39}
    on_grid = []
    for shift in np.linspace(0.2, 1.3, 111):
        first = monotone_test(shifted(study, 1, shift), **options).contrasts[0].p_value
        second = monotone_test(shifted(study, 2, shift), null="increasing", **options).contrasts[1].p_value
        on_grid.append(combine(rule, [first, second]))
    supremum = monotone_test(study, diminishing="rising", **options).p_value
    assert max(on_grid) - 1e-12 <= supremum <= 1.5 * max(on_grid)
    mirrored = study.replace(outcomes={"y": -study.units["y"]})
    assert monotone_test(mirrored, diminishing="falling", **options).p_value == pytest.approx(supremum)


def test_weights_that_differ_by_rounding_are_equal_weights():
    p_values = [0.02, 0.3, 0.4]
    assert combine("weighted-fisher", p_values, [1 / 3, 1 / 3, 1 - 2 / 3]) == pytest.approx(combine("fisher", p_values))
