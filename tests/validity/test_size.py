"""The promise: over every assignment of a tiny experiment, a true null is rejected with probability at most α."""

import numpy as np
import pytest

from monospill import Plan, make_plan, monotone_test
from tests.tiny import DESIGNS, assert_valid, every_p, null_tables, tiny

pytestmark = pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")
STATISTICS = ["dim", "ipw", "ranksum:2", "rankmean:3"]
MODULE_DESIGNS = DESIGNS[:5]


def results(experiment, tables, **options):
    """A result for every assignment, with one outcome for each table of potential outcomes."""
    for z, _ in experiment.support:
        yield monotone_test(experiment.observe(z, tables), draws="exact", **options)


def assert_keeps_size(experiment, tables=None, **options):
    p_values = [every_p(result) for result in results(experiment, tables or null_tables(experiment, 1), **options)]
    assert_valid(p_values, [mass for _, mass in experiment.support])
    assert np.min(p_values) < 0.9, "the experiment is too small to show anything"


@pytest.mark.parametrize("design", MODULE_DESIGNS)
@pytest.mark.parametrize("seed", range(2))
def test_modules_with_the_default_plan(design, seed):
    experiment = tiny(seed, design, top=2 + seed, n=40, directed=bool(seed))
    assert_keeps_size(experiment, plan=make_plan(experiment.study, method="modules"), statistic=STATISTICS)


@pytest.mark.parametrize("rule", ["fisher", "weighted-fisher", "stouffer", "cauchy", "bonferroni"])
def test_modules_under_each_rule(rule):
    experiment = tiny(5, n=24)
    assert_keeps_size(experiment, plan=make_plan(experiment.study, combine=rule), statistic=["dim", "ranksum:2"])


@pytest.mark.parametrize("seed", range(3))
def test_modules_with_tangled_plans(seed):
    experiment = tiny(seed)
    focal = [[seed, 9, 10, 11], [6, *range(11, 18)]]
    assert_keeps_size(experiment, plan=Plan.from_dict({"method": "modules", "focal": focal}), statistic=STATISTICS)


@pytest.mark.parametrize("options", [{"plans": 3}, {"plans": 5, "aggregate": "best"}, {"contrast": 1}], ids=str)
def test_modules_with_other_recipes(options):
    experiment = tiny(2, n=24)
    assert_keeps_size(
        experiment, plan=make_plan(experiment.study, **options), statistic=["dim", "ranksum:2"], **options
    )


@pytest.mark.parametrize("method", ["modules", "switch", "biclique"])
@pytest.mark.parametrize("exposure", ["share", "weighted", "hops", np.sum])
def test_each_exposure(method, exposure):
    experiment = tiny(1, exposure=exposure, n=24, directed=True)
    assert_keeps_size(experiment, plan=make_plan(experiment.study, method=method), statistic=["ipw", "ranksum:2"])


@pytest.mark.parametrize("method", ["modules", "switch", "biclique"])
def test_the_increasing_null_with_a_transform_and_a_statistic_of_ones_own(method):
    experiment = tiny(3, "pairs" if method == "modules" else "bernoulli", n=40)

    def extremes(y, high):
        return y[high].max() - y[~high].min()

    tables = [-table for table in null_tables(experiment, 2)]
    plan = make_plan(experiment.study, method=method)
    statistics = ["dim", extremes if method == "modules" else "rankmean:2"]
    assert_keeps_size(experiment, tables, plan=plan, null="increasing", statistic=statistics, transform=np.tanh)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("rule", ["adaptive", "trend"])
def test_switches(design, rule):
    experiment = tiny(4, design, top=3)
    plan = make_plan(experiment.study, method="switch", combine=rule)
    assert_keeps_size(experiment, plan=plan, statistic=STATISTICS)


@pytest.mark.parametrize("design", ["bernoulli", "complete"])
def test_trend_with_many_switches_for_each_unit(design):
    experiment = tiny(6, design, top=3)
    assert_keeps_size(experiment, plan=Plan.from_dict({"method": "switch", "switches": range(7)}), combine="trend")


@pytest.mark.parametrize("design", MODULE_DESIGNS)
@pytest.mark.parametrize("rule", ["fisher", "bonferroni"])
def test_bicliques(design, rule):
    experiment = tiny(7, design, n=30, directed=True)
    assert_keeps_size(
        experiment, plan=make_plan(experiment.study, method="biclique", combine=rule), statistic=STATISTICS
    )


@pytest.mark.parametrize(
    ("method", "design"), [("modules", "bernoulli"), ("switch", "complete"), ("biclique", "bernoulli")]
)
def test_covariate_adjustment(method, design):
    experiment = tiny(8, design, n=100, directed=True, covariates="x")
    plan = make_plan(experiment.study, method=method)
    if method == "switch":
        plan = Plan.from_dict({"method": "switch", "switches": [0, 1, 2, 4, 5]})
    if method == "biclique":
        early = [0, 1, 2, 3, 8, 9]
        plan = Plan.from_dict(
            {"method": "biclique", "parts": [[*early, *range(10, 70)], [4, 5, 6, 7, *range(70, 100)]]}
        )
    tables = [table + experiment.study.units[["x"]].to_numpy() for table in null_tables(experiment, 3)]
    assert any(c.fitted_on for result in results(experiment, tables[:1], plan=plan) for c in result.contrasts)
    assert_keeps_size(experiment, tables, plan=plan, statistic=["dim", "rankmean:2"])


@pytest.mark.parametrize("method", ["modules", "biclique"])
def test_missing_outcomes(method):
    experiment = tiny(2, n=24)
    tables = [
        np.where(np.arange(24)[:, None] % 4 == i, np.nan, table) for i, table in enumerate(null_tables(experiment, 1))
    ]
    assert_keeps_size(experiment, tables, plan=make_plan(experiment.study, method=method))


@pytest.mark.parametrize("method", ["modules", "switch", "biclique"])
@pytest.mark.parametrize("statistic", ["dim", "ipw"])
def test_bounds_cover(method, statistic):
    experiment, rng = tiny(9, n=30, directed=True), np.random.default_rng(0)
    base = null_tables(experiment, 4)[0]
    effects = [np.full((30, 2), [0.7, -0.4]), rng.normal(0.5, 0.2, (30, 2))]
    tables = [base + np.column_stack([np.zeros(30), effect.cumsum(axis=1)]) for effect in effects]
    options = {"plan": make_plan(experiment.study, method=method), "bounds": 0.5, "statistic": statistic}
    missed, bounded = np.zeros((2, 2, 2)), 0
    for result, (_, mass) in zip(results(experiment, tables, **options), experiment.support, strict=True):
        for i, (test, effect) in enumerate(zip(result.results, effects, strict=True)):
            for k, bounds in enumerate(contrast.bounds for contrast in test.contrasts):
                missed[i, k, 0] += mass * (bounds.lower is not None and bounds.lower > effect[:, k].max() + 1e-7)
                missed[i, k, 1] += mass * (bounds.upper is not None and bounds.upper < effect[:, k].min() - 1e-7)
                bounded += bounds.lower is not None
    assert missed.max() <= 0.25 + 1e-9
    assert bounded


@pytest.mark.parametrize("method", ["modules", "switch", "biclique"])
@pytest.mark.parametrize(("direction", "sign"), [("rising", 1), ("falling", -1)])
def test_diminishing_returns(method, direction, sign):
    experiment, rng = tiny(10, n=30, directed=True), np.random.default_rng(0)
    base = null_tables(experiment, 5)[0]
    uneven = np.column_stack([np.zeros(30), 1 - rng.exponential(0.1, 30), 1 + rng.exponential(0.1, 30)]).cumsum(axis=1)
    tables = [sign * (base + response) for response in (np.array([0, 1, 2]), np.array([0, 0.2, 3]), uneven)]
    plan = make_plan(experiment.study, method=method, diminishing=direction)
    found = results(experiment, tables, plan=plan, diminishing=direction, statistic=["dim", "ipw"])
    assert_valid([every_p(result) for result in found], [mass for _, mass in experiment.support])


def test_the_exact_check_of_the_top_level():
    experiment = tiny(11, top=1, n=30)
    # Any response below the top leaves the null true.
    tables = [table + np.array([0, 3]) for table in null_tables(experiment, 6)]
    assert_keeps_size(experiment, tables, plan=make_plan(experiment.study, check_top="exact"), check_top="exact")
