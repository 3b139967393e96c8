"""The Python interface: options, refusals and what results say."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import monospill
from analysis.methods.modules.planning import RandomPlans
from analysis.randomization.combine import combine, holm
from monospill import InputError, Plan, Study, make_plan, monotone_test, read_plan
from tests.tiny import every_p
from tests.towns import town, town_of, town_table

BLOCKED = {"kind": "complete", "block": "block"}


def test_every_public_name_exists():
    assert all(getattr(monospill, name) for name in monospill.__all__)


@pytest.mark.parametrize("culprit", ["analysis.py", "partition/__init__.py", "graphstore.py"])
def test_a_users_file_that_hides_a_package_is_named(tmp_path, culprit):
    (tmp_path / culprit).parent.mkdir(exist_ok=True)
    (tmp_path / culprit).write_text("raise SystemExit('it ran')")
    done = subprocess.run([sys.executable, "-c", "import monospill"], cwd=tmp_path, capture_output=True, text=True)
    assert f"{culprit.split('/')[0]} hides monospill's own package" in done.stderr
    assert "Rename it" in done.stderr


@pytest.mark.parametrize("method", ["modules", "switch", "biclique"])
def test_a_rising_response_rejects_the_decreasing_null_alone(method):
    result = monotone_test(town([0, 2, 4]), method=method, null="both", draws=999)
    decreasing, increasing = result.results
    assert decreasing.p_value < 0.01 < 0.9 < increasing.p_value
    assert "There is evidence" in decreasing.meaning
    assert "does not show that it never does" in increasing.meaning
    assert result.to_frame()["contrast"].tolist() == ["0 vs 1", "1 vs 2", "combined"] * 2
    json.dumps(result.to_dict(), allow_nan=False)
    with pytest.raises(InputError, match="holds 2 tests"):
        _ = result.p_value


def test_outcomes_and_statistics_share_their_draws_and_get_holms_adjustment():
    study = town([0, 0.3, 0.5])
    study = study.replace(outcomes={"w": study.units["x"], "v": study.units["y"].mask(study.units["x"] > 1)})
    with pytest.warns(monospill.MonospillWarning, match="'v' is missing"):
        together = monotone_test(study, statistic=["dim", "rankmean:2"], draws=199).results
        for test in together:
            alone = monotone_test(study, outcome=test.outcome, statistic=test.statistic, draws=199)
            assert (alone.p_value, alone.results[0].holm_p_value) == (test.p_value, None)
    assert [test.holm_p_value for test in together[::2]] == holm([test.p_value for test in together[::2]])


def test_a_contrast_counts_unless_the_plan_leaves_it_empty():
    study = town([0, 0.5, 1])
    first, treated = make_plan(study).focal[0], study.units.query("z == 1")["id"][:1]
    without, unlucky = (
        monotone_test(study, plan=Plan.from_dict({"method": "modules", "focal": [first, second]}))
        for second in ([], treated)
    )
    assert without.p_value == without.contrasts[0].p_value
    assert unlucky.p_value == combine("fisher", [without.p_value, 1]) > without.p_value
    assert "left out of the combination" in str(without.results[0].notes)
    assert "none of its eligible focal units is untreated" in unlucky.contrasts[1].note


def test_plans_for_one_contrast_or_for_bonferroni_use_the_whole_network():
    study = town()
    split, whole, alone = (
        make_plan(study, **options).focal for options in ({}, {"combine": "bonferroni"}, {"contrast": 1})
    )
    assert all(len(a) > len(b) > 0 for a, b in zip(whole, split, strict=True))
    assert alone == ((), whole[1])


def test_random_plans():
    study = town([0, 1, 2])
    median, best = (monotone_test(study, plans=15, aggregate=rule, draws=99) for rule in ("median", "best"))
    assert median.contrasts[0].p_value == pytest.approx(2 / 100)
    assert sum(median.results[0].plan_p_values.shares) == pytest.approx(1, abs=1e-4)
    assert every_p(monotone_test(study, plan=median.plan, draws=99)) == every_p(median)
    family = RandomPlans(study._data.experiment, [0, 1], True, 0)
    richest = family.focal(max(range(15), key=family.expected_active))
    assert [list(map(int, units)) for units in best.plan.focal] == [units.tolist() for units in richest]
    chances = study._data.experiment.level_chances[study._data.experiment.exposure.row]
    for seed in range(10):
        for k, units in enumerate(make_plan(study, plans=1, seed=seed).focal):
            assert units
            assert (chances[list(map(int, units)), k : k + 2] > 0).all()


def test_weights_are_part_of_the_plan():
    study = town([0, 0.2, 0.4])
    expected = make_plan(study, combine="stouffer").weights
    experiment = study._data.experiment
    counts = np.mean(
        [experiment.level_counts(z) for z in experiment.design.draw(np.random.default_rng(0), 500)], axis=0
    )
    assert expected == pytest.approx(counts[:-1] + counts[1:], rel=0.02)
    result = monotone_test(study, plan=make_plan(study, combine="weighted-fisher", weights=[1, 9]))
    assert result.p_value == combine("weighted-fisher", [c.p_value for c in result.contrasts], [1, 9])


def test_a_statistic_or_transform_of_ones_own():
    study = town([0, 0.2, 0.4])

    def means(y, high):
        return y[high].mean() - y[~high].mean()

    own, built_in = (monotone_test(study, statistic=s, null="both", draws=199) for s in (means, "dim"))
    assert every_p(own) == every_p(built_in)
    cubed = study.replace(outcomes={"y": study.units["y"] ** 3})
    assert every_p(monotone_test(study, transform=lambda y: y**3)) == every_p(monotone_test(cubed))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": lambda y, high: stats.ttest_ind(y[high], y[~high]).statistic}, "not exposure-monotone"),
        ({"statistic": lambda y, high: abs(y[high].mean() - y[~high].mean())}, "not exposure-monotone"),
        ({"statistic": lambda y: 0}, "The statistic failed"),
        ({"statistic": "rankmeen:5"}, "Did you mean rankmean:5"),
        ({"statistic": "trend"}, "--combine trend"),
        ({"transform": np.abs}, "must never decrease"),
        ({"transform": stats.zscore}, "one fixed function"),
        ({"transform": np.log}, "not finite"),
        ({"method": "switch", "combine": "fisher"}, "share their switches"),
        ({"combine": "trend"}, "Add --method switch"),
        ({"draws": 0}, "--draws cannot be 0"),
        ({"draws": 10**9}, "limit of 10,000,000"),
        ({"draws": "exact"}, "Give a number of draws"),
        ({"draws": 10**6, "method": "biclique"}, "past the limit"),
        ({"seed": -1}, "--seed"),
        ({"contrast": 2}, "from 0 to 1"),
        ({"outcome": "q"}, "no outcome 'q'"),
        ({"null": "rising"}, "'decreasing'"),
        ({"resolutoin": 1}, "Did you mean 'resolution'"),
        ({"bounds": 95}, "such as 0.95"),
        ({"combine": "cauchy", "weights": [1]}, "1 weights for 2 contrasts"),
        ({"diminishing": "rising", "statistic": "rankmean:2"}, "dim or ipw"),
        ({"plan": Plan.from_dict({"method": "modules", "focal": [["nobody"], []]})}, "nobody"),
        ({"plan": Plan.from_dict({"method": "modules", "focal": [[1]]})}, "one list for each contrast"),
        ({"plan": Plan.from_dict({"method": "switch", "switches": [0]}), "method": "modules"}, "is for the method"),
        ({"plan": Plan.from_dict({"method": "switch", "switches": [0], "combine": "fisher"})}, "not valid"),
        ({"plan": Plan.from_dict({"method": "biclique", "parts": [[1], [1]]})}, "in two parts"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        monotone_test(town(), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not JSON.*line 1"),
        ("[]", "must be an object"),
        ('{"method": "modules"}', "needs 'focal'"),
        ('{"method": "modules", "focal": ["a"]}', r"key focal\[0\]"),
        ('{"method": "switch", "switches": [], "focal": []}', "would ignore"),
        ('{"method": "switch", "switchs": []}', "no such key"),
        ('{"format": 2}', "Upgrade monospill"),
    ],
)
def test_faulty_plan_files(tmp_path, text, message):
    (tmp_path / "plan.json").write_text(text)
    with pytest.raises(InputError, match=f"plan.json.*{message}"):
        read_plan(tmp_path / "plan.json")


def test_other_designs_are_refused_by_modules_unless_approximated():
    study = town([0, 1, 2], design=BLOCKED)
    assert monotone_test(study, draws=99).results[0].method == "biclique"
    with pytest.raises(InputError, match="Use --method biclique or --method switch"):
        monotone_test(study, method="modules")
    result = monotone_test(study, approximate=True, draws=99)
    assert (result.results[0].method, result.results[0].approximate) == ("modules", True)
    assert "approximate" in str(result)
    clustered = town_of(town_table().assign(z=lambda t: t["district"] % 2), {"kind": "complete", "cluster": "district"})
    assert monotone_test(clustered, approximate=True, draws=9).correlation["largest"] == 1
    assert result.correlation["largest"] < 0.2


class Halves:
    def fit(self, x, y):
        self.gap = y[x[:, 0] > 0].mean() - y[x[:, 0] <= 0].mean()

    def predict(self, x):
        return self.gap * (x[:, 0] > 0)


@pytest.mark.parametrize("method", ["modules", "switch", "biclique"])
def test_a_useful_covariate_narrows_the_bounds(method):
    study = town([0, 1, 2], covariates="x")
    results = [
        monotone_test(study, method=method, adjust=model, bounds=0.9, draws=999) for model in (None, Halves(), "none")
    ]
    linear, halves, none = (r.contrasts[0].bounds.upper - r.contrasts[0].bounds.lower for r in results)
    assert max(linear, halves) < none
    assert results[0].contrasts[0].fitted_on > 100


def test_with_too_few_units_to_fit_on_the_outcomes_are_left_as_they_are():
    coins = {"kind": "bernoulli", "probability": 0.05}
    adjusted, plain = (
        monotone_test(town(design=coins, covariates=x), combine="bonferroni", draws=99) for x in ("x", None)
    )
    assert every_p(adjusted) == every_p(plain)
    assert "Covariates were not used" in str(adjusted)


@pytest.mark.parametrize("check", ["exact", "aic", "bic"])
def test_checks_of_the_top_level(check):
    flat, rising = (
        monotone_test(town(response, top=1), check_top=check, draws=1999) for response in ([0, 1], [0, 1, 4, 7, 10])
    )
    assert rising.p_value < 0.01 < flat.p_value
    assert ("heuristic" in str(flat)) == (check != "exact")


def test_top_regroups_the_levels():
    study = town()
    two, five = (monotone_test(study, top=top, draws=9).level_counts for top in (None, 5))
    assert (len(five), five[:2], sum(five[2:])) == (6, two[:2], two[2])


def test_trend_refuses_an_exposure_that_can_fall():
    units = town_table()
    keys = {"coordinates": ["east", "north"], "radius": 0.045, "treatment": "z", "outcomes": "y"}
    exposure = {"function": lambda z: z.sum() % 2, "top": 1}
    study = Study.from_frames(units, design={"kind": "bernoulli", "probability": "p"}, exposure=exposure, **keys)
    with pytest.raises(InputError, match="can fall when a neighbour is treated"):
        monotone_test(study, method="switch", draws=9)
    assert monotone_test(study, method="switch", combine="bonferroni", draws=9).contrasts[0].focal_units


@pytest.mark.parametrize("method", ["modules", "switch", "biclique"])
@pytest.mark.parametrize("probability", [0, 0.5])
@pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_study_with_nothing_to_test_says_so(method, probability):
    units = pd.DataFrame({"id": range(4), "z": 0, "p": probability, "y": [1.0, 2, 3, 4]})
    edges = pd.DataFrame({"a": [0], "b": [1]})
    design = {"kind": "bernoulli", "probability": "p"}
    study = Study.from_frames(units, edges, source="a", target="b", treatment="z", outcomes="y", design=design)
    result = monotone_test(study, method=method, bounds=0.9, draws=99)
    assert result.p_value == 1
    assert "too little randomness" in str(result)
    assert "unbounded" in str(result)
