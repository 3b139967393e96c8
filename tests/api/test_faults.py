"""The faults that users of randomization tools report. Those of reading files are under `inputs`."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest

from analysis import arrays
from monospill import InputError, MonospillWarning, Plan, Study, make_plan, monotone_test, read_plan
from tests.tiny import every_p
from tests.towns import town, town_of, town_table

METHODS = ["modules", "switch", "biclique"]
STATISTICS = ["dim", "ipw", "rankmean:3"]


@pytest.fixture(scope="module", params=METHODS)
def plan(request):
    return make_plan(town(), method=request.param)


def test_p_is_never_zero(plan):
    result = monotone_test(town([0, 1e6, 2e6]), plan=plan, draws=99)
    assert result.p_value > 0
    assert all(0.01 <= contrast.p_value <= 0.2 for contrast in result.contrasts[:1])


@pytest.mark.parametrize("value", [0, 0.1, -3e12])
def test_constant_outcomes_give_one(plan, value):
    study = town().replace(outcomes={"y": np.full(1200, value)})
    result = monotone_test(study, plan=plan, null="both", statistic=STATISTICS, draws=99)
    assert set(every_p(result)) == {1}
    assert "too little randomness" in str(result)


def test_a_missing_outcome_takes_its_unit_out_of_the_focal_set(plan):
    units = town_table()
    missing = (units["id"] % 3 == 0) & (units["p"] == 0)
    with pytest.warns(MonospillWarning, match="missing for 350 eligible units.*does not depend on"):
        result = monotone_test(town_of(units.assign(y=units["y"].mask(missing))), plan=plan, draws=199)
    assert not any(missing[int(unit)] for contrast in result.contrasts for unit in contrast.units)
    with warnings.catch_warnings(action="ignore", category=MonospillWarning):
        assert every_p(result) == every_p(monotone_test(town(), plan=plan, draws=199, eligible=units["id"][~missing]))


@pytest.mark.parametrize("method", METHODS)
def test_treated_units_need_no_outcome(method):
    rng, units = np.random.default_rng(0), town_table(size=400)
    units = units.assign(p=0.3, z=rng.random(400) < 0.3)
    study = town_of(units.assign(blank=units["y"].mask(units["z"])), outcomes=["y", "blank"])
    with warnings.catch_warnings(action="ignore", category=MonospillWarning):
        full, blank = monotone_test(study, method=method, draws=499).results
    assert full.focal_units > 0
    assert [(c.p_value, c.units) for c in full.contrasts] == [(c.p_value, c.units) for c in blank.contrasts]


def test_eligibility_that_follows_the_treatment_is_questioned():
    units = town_table()
    with pytest.warns(MonospillWarning, match="No eligible unit is treated"):
        monotone_test(town(), eligible=units["id"][units["z"] == 0], draws=9)
    assert not monotone_test(town(), eligible=units["id"][units["p"] == 0], draws=9).notes


def test_ids_given_after_a_sort_by_treatment_do_not_show_the_plan_who_was_treated():
    rng, size = np.random.default_rng(0), np.tile([3, 4], 600)
    units = pd.DataFrame({"cluster": np.arange(1200).repeat(size), "z": rng.random(size.sum()) < 0.4})
    study = Study.from_frames(
        units.sort_values(["cluster", "z"], ignore_index=True),
        design={"kind": "bernoulli", "probability": 0.4},
        exposure={"kind": "saturation", "cluster": "cluster", "cuts": [0.2]},
    )
    focal = study.units.iloc[list(map(int, make_plan(study).focal[0]))]
    for size_of_cluster in (3, 4):
        treated = focal["z"][size[focal["cluster"]] == size_of_cluster]
        assert treated.mean() == pytest.approx(0.4, abs=0.05)


def test_a_ratio_is_refused_only_where_outcomes_are_negative():
    def ratio(y, high):
        return y[high].mean() / y[~high].mean()

    y = town_table()["y"]
    assert monotone_test(town().replace(outcomes={"y": y + 10}), statistic=ratio, draws=19).p_value > 0
    with pytest.raises(InputError, match="not exposure-monotone"):
        monotone_test(town().replace(outcomes={"y": y - 10}), statistic=ratio, draws=19)


def test_bounds_keep_their_digits_on_outcomes_far_from_zero(plan):
    y = town_table([0, 0.004, 0.008], noise=0.002)["y"]
    near, far = (
        monotone_test(town().replace(outcomes={"y": v}), plan=plan, bounds=0.9, draws=999).contrasts[0].bounds
        for v in (y, y + 1.7e9)
    )
    assert (far.lower, far.upper) == pytest.approx((near.lower, near.upper), abs=1e-4)


@pytest.mark.parametrize(
    "made", [{"top": 1}, {"contrast": 1}, {"diminishing": "rising"}, {"eligible": range(600)}], ids=str
)
def test_a_test_other_than_the_planned_one_says_so(made):
    plan = make_plan(town(), method="switch", **made)
    assert not monotone_test(town(), plan=plan, draws=9, **made).notes
    with pytest.warns(MonospillWarning, match="not the test that was planned"):
        monotone_test(town(), plan=plan, draws=9)


def test_random_plans_are_never_rebuilt_as_other_plans():
    plan = make_plan(town(), plans=3, eligible=range(600))
    assert monotone_test(town(), plan=plan, eligible=range(600), draws=9).p_value > 0
    with pytest.raises(InputError, match="does not give that family"):
        monotone_test(town(), plan=plan, draws=9)


@pytest.mark.parametrize(("scale", "shift"), [(1e-30, 0), (np.pi, 0), (1e30, 0), (0.1, 1e6)])
def test_rescaling_outcomes_with_ties_changes_nothing(plan, scale, shift):
    y = np.random.default_rng(0).integers(0, 2, 1200) * 1.0
    options = {
        "plan": plan,
        "null": "both",
        "statistic": [*STATISTICS, "ranksum:2"],
        "draws": 499,
        "eligible": range(150),
    }
    with warnings.catch_warnings(action="ignore", category=MonospillWarning):
        results = [monotone_test(town().replace(outcomes={"y": v}), **options) for v in (y, y * scale + shift)]
    assert every_p(results[0]) == every_p(results[1])


def test_ties_survive_a_baseline():
    rng, units = np.random.default_rng(0), town_table()
    change, before = rng.integers(0, 3, 1200), rng.integers(0, 500, 1200)
    subtracted = town_of(units.assign(y=(before + change) / 10, before=before / 10), baselines={"y": "before"})
    results = [monotone_test(s, statistic=STATISTICS, draws=499) for s in (subtracted, town_of(units.assign(y=change)))]
    assert every_p(results[0]) == every_p(results[1])


@pytest.mark.parametrize("method", METHODS)
def test_row_order_and_batch_size_change_nothing(method, monkeypatch):
    units, options = town_table([0, 0.2, 0.3]), {"method": method, "draws": 299, "bounds": 0.9, "seed": 2**70}
    design = (
        {"kind": "bernoulli", "probability": "p"} if method == "modules" else {"kind": "complete", "block": "block"}
    )
    expected = monotone_test(town_of(units, design), **options).to_dict()
    monkeypatch.setattr(arrays, "BATCH_CELLS", 1)
    assert monotone_test(town_of(units.sample(frac=1, random_state=0), design), **options).to_dict() == expected
    assert monotone_test(town_of(units, design), **options | {"seed": 1}).to_dict()["results"] != expected["results"]


@pytest.mark.parametrize("method", ["modules", "switch"])
def test_memory_does_not_grow_with_the_draws(method):
    study, peaks = town(), []
    plan = make_plan(study, method=method)
    for draws in (100_000, 600_000):
        tracemalloc.start()
        monotone_test(study, plan=plan, draws=draws)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_a_plan_file_holds_the_plan_itself(plan, tmp_path):
    plan.write(tmp_path / "plan.json")
    assert read_plan(tmp_path / "plan.json") == plan
    assert every_p(monotone_test(town(), plan=read_plan(tmp_path / "plan.json"))) == every_p(
        monotone_test(town(), method=plan.method)
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_plan_sees_no_treatment_or_outcome(method):
    before = town_of(town_table().drop(columns=["z", "y"]), treatment=None, outcomes=None)
    assert make_plan(before, method=method) == make_plan(town([0, 5, 9]), method=method)


MODULE_PLAN = Plan.from_dict({"method": "modules", "focal": [[1], [2]]})


@pytest.mark.parametrize(
    "options",
    [
        {"weights": [1, 2]},
        {"aggregate": "best"},
        {"resolution": 0.1},
        {"approximate": True},
        {"adjust": "linear"},
        {"method": "biclique", "plans": 5},
        {"method": "biclique", "combine": "bonferroni", "score": "density"},
        {"method": "biclique", "leiden": "leidenalg", "beta": 0.1},
        {"method": "biclique", "max_community": 10},
        {"method": "biclique", "partition": "district", "resolution": 0.1},
        {"plan": MODULE_PLAN, "plans": 5},
        {"plans": 5, "bounds": 0.9},
        {"contrast": 0, "combine": "cauchy"},
        {"diminishing": "rising", "null": "both"},
        {"check_top": "exact", "statistic": "ipw"},
        {"check_top": "aic", "method": "switch"},
    ],
    ids=str,
)
def test_no_option_is_accepted_and_ignored(options):
    with pytest.raises(InputError, match="would be ignored"):
        monotone_test(town(), draws=9, **options)
