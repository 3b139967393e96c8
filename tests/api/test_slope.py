"""The slope test and random switch plans, as a user asks for them."""

import numpy as np
import pandas as pd
import pytest

from monospill import InputError, Plan, Study, make_plan, monotone_test
from tests.tiny import assert_valid, every_p, null_tables, tiny

pytestmark = pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")
SLOPE = {"method": "switch", "combine": "slope"}


def town(as_matrix=False):
    rng = np.random.default_rng(0)
    chance = np.where(np.arange(1200) < 100, 0.4, 0)
    links = pd.DataFrame({"a": rng.integers(100, size=2000), "b": rng.integers(100, 1200, size=2000)}).drop_duplicates()
    z = rng.random(1200) < chance
    level = np.minimum(np.bincount(links["b"], z[links["a"]], 1200), 3)
    units = pd.DataFrame({"id": range(1200), "p": chance, "z": z, "y": 5 + rng.normal(size=1200) + 0.4 * level})
    design = {"kind": "bernoulli", "probability": "p"}
    if as_matrix:
        design = {"kind": "matrix", "assignments": rng.random((999, 1200)) < chance}
    return Study.from_frames(units, links, source="a", target="b", treatment="z", outcomes="y", design=design)


def test_the_slope_with_bounds_a_rank_statistic_and_a_stored_plan(tmp_path):
    study = town()
    options = {"null": "both", "statistic": ["dim", "rankmean:2"], "bounds": 0.95, "draws": 999}
    result = monotone_test(study, **SLOPE, **options)
    rises, ranked, falls, _ = result.results
    assert (rises.combine, rises.p_value, falls.p_value, ranked.combine) == ("slope", 0.001, 1, "bonferroni")
    assert rises.contrasts[0].bounds.lower < 0.4 < rises.contrasts[0].bounds.upper
    assert len(result.plan.switches) == 100
    plan = Plan.from_dict(make_plan(study, **SLOPE).to_dict())
    assert every_p(monotone_test(study, plan=plan, **options)) == every_p(result)
    assert "slope" in str(result)


def test_the_slope_on_a_matrix():
    study = town(as_matrix=True)
    result = monotone_test(study, **SLOPE)
    assert result.p_value <= 0.003
    assert result.draws == 999
    assert "cannot hold" in result.contrasts[0].note
    with pytest.raises(InputError, match="no ranks"):
        monotone_test(study, **SLOPE, statistic="rankmean:2")
    with pytest.raises(InputError, match="matrix design"):
        monotone_test(study, **SLOPE, plans=3)


@pytest.mark.parametrize("rule", ["adaptive", "trend", "slope", "bonferroni"])
def test_many_plans_find_the_effect_under_each_rule(rule):
    study, options = town(), {"method": "switch", "combine": rule, "draws": 999, "plans": 4}
    found = {name: monotone_test(study, **options, aggregate=name).p_value for name in ("median", "decile", "best")}
    assert found["best"] < found["median"] < found["decile"] < 0.05


def test_the_check_of_the_top_level_refuses_many_plans():
    with pytest.raises(InputError, match="one plan"):
        monotone_test(town(), check_top="exact", plans=3)


@pytest.mark.parametrize(
    "options", [SLOPE, {"method": "switch", "contrast": 0}, {"method": "modules", "contrast": 0}], ids=str
)
def test_the_decile_keeps_its_size(options):
    experiment = tiny(2, "pairs", n=40)
    options = options | {"plans": 2, "aggregate": "decile"}
    plan, tables = make_plan(experiment.study, **options), null_tables(experiment, 1)
    found = [
        monotone_test(experiment.observe(z, tables), plan=plan, draws="exact", **options) for z, _ in experiment.support
    ]
    assert_valid([every_p(result) for result in found], [mass for _, mass in experiment.support])
    assert min(result.results[0].p_value for result in found) < 1
