"""Bounds and diminishing returns against tests of shifted outcomes."""

import numpy as np
import pytest

from analysis.randomization.combine import combine
from monospill import make_plan, monotone_test
from tests.towns import town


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
