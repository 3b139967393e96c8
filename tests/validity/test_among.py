"""Tests among the treated and among all units keep their size, with a direct effect far larger than any spillover."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from analysis.errors import InputError
from analysis.hypotheses.grouping import criterion_check
from analysis.methods.biclique.test import biclique_test
from analysis.methods.modules.planning import RandomPlans, optimised_plan
from analysis.methods.modules.test import module_test
from analysis.methods.switch.planning import switch_plan
from analysis.methods.switch.test import switch_test
from analysis.randomization.combine import combine
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Adjustment, LinearModel, Outcome
from analysis.randomization.request import Request
from analysis.randomization.statistics import DIM, IPW, parse_statistic
from monospill import Study, make_plan, monotone_test
from partition.communities import Leiden
from partition.split import split_network
from tests.tiny import DESIGNS, Tiny, assert_valid, every_p, listed_design, null_tables, tiny
from tests.towns import town_of, town_table

DIRECT = 1000
STATISTICS = [parse_statistic(name) for name in ("dim", "ipw", "ranksum:2", "rankmean:3")]


def half_treated(seed, kind, n=30):
    """Twelve units as in `tiny`, and pairs of onlookers that are by turns always and never treated."""
    if "saturation" in kind:
        return tiny(seed, kind)
    rng = np.random.default_rng(seed)
    columns, design, support, piece = listed_design(kind, n, rng)
    units, onlooker = pd.DataFrame({"id": range(n), **columns}), np.arange(n) >= 12
    always = onlooker & (np.arange(n) // 2 % 2 == 1)
    units.loc[onlooker, "group"] = 100 + np.flatnonzero(onlooker) // 2
    if "p" in units:
        units.loc[always, "p"] = 1
    else:
        units.loc[always, ["block", "treated"]] = [
            99,
            units["group"][always].nunique() if "cluster" in kind else always.sum(),
        ]
    weights = np.zeros((n, n))
    for unit in range(n):
        weights[unit, rng.choice(8, rng.integers(1, 3), replace=False)] = 1
        weights[unit, unit ^ 1] = rng.random() < 0.3
    np.fill_diagonal(weights, 0)
    edges = pd.DataFrame(np.argwhere(weights), columns=["source", "target"])
    study = Study.from_frames(units, edges, directed=True, design=design, exposure={"top": 2})
    listed = [((np.isin(range(n), list(on)) | always).astype(int), mass) for on, mass in support.items()]
    return Tiny(study, listed, weights, [1, 2], piece)


def among(study, state):
    return replace(study._data.experiment, among=state)


def requests(case, state, statistics=STATISTICS, shifts=False, effects=None, **keys):
    """A request for every assignment. The null holds in the focal units' states, and fails badly in any other."""
    tables = [null_tables(case, 1), null_tables(case, 2)]
    if effects is not None:
        tables = [[own[0] + effects] for own in tables]
    questions = [Question(o, s, False, shifts) for o in range(len(tables[0])) for s in statistics]
    for z, _ in case.support:
        at = (range(case.size), case.levels(z))
        untreated = [table[at] + (5 * at[1] if state == "treated" else 0) for table in tables[0]]
        values = [np.where(z, DIRECT + table[at], y) for table, y in zip(tables[1], untreated, strict=True)]
        yield Request(z == 1, [Outcome.of(y) for y in values], questions, None, 0, (0, 1), **keys)


def assert_keeps_size(case, findings, fisher):
    p_values = []
    for found in findings:
        steps = np.array([[answer.p_value for answer in step.answers.values()] for step in found.contrasts])
        combined = [combine("fisher", list(column)) for column in steps.T] if fisher else []
        p_values.append([*steps.ravel(), *combined, *(answer.p_value for answer in found.joint.values())])
    assert_valid(p_values, [mass for _, mass in case.support])
    assert np.min(p_values) < 0.6, "the experiment is too small to show anything"


@pytest.mark.parametrize("design", DESIGNS[:5])
def test_modules_among_the_treated(design):
    case = half_treated(1, design)
    experiment = among(case.study, "treated")
    tangled = [np.array([1, 12, 14, 15]), np.array([6, 15, 18, 19, 22, 23, 26, 27])]
    for focal in (optimised_plan(experiment, (0, 1), True, 0), tangled):
        assert_keeps_size(case, (module_test(experiment, focal, r) for r in requests(case, "treated")), fisher=True)


@pytest.mark.parametrize("design", DESIGNS[:5])
@pytest.mark.parametrize("split", [True, False])
def test_bicliques_among_the_treated(design, split):
    case = half_treated(2, design)
    experiment = among(case.study, "treated")
    part = split_network(experiment, (0, 1), Leiden(), "density", 0.01, 10, 0).part if split else None
    findings = (biclique_test(experiment, part, r) for r in requests(case, "treated", split=split))
    assert_keeps_size(case, findings, fisher=split)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("state", "joint"), [("treated", "adaptive"), ("all", "adaptive"), ("all", "trend")])
def test_switches(design, state, joint):
    case = half_treated(4, design)
    experiment = among(case.study, state)
    switches = switch_plan(experiment, (0, 1), joint, 0)
    findings = (switch_test(experiment, switches, r, joint) for r in requests(case, state))
    assert_keeps_size(case, findings, fisher=False)


@pytest.mark.parametrize("state", ["treated", "all"])
def test_switches_with_covariates_and_a_statistic_of_ones_own(state):
    case = half_treated(5, "complete", n=80)
    experiment, switches = among(case.study, state), np.isin(range(80), [0, 1, 4, 5])
    statistics = [IPW, parse_statistic(lambda y, high: y[high].max() - y[~high].min())]
    adjustment = Adjustment(null_tables(case, 2)[0][:, :1] + np.sin(range(80))[:, None], LinearModel())
    findings = [
        switch_test(experiment, switches, r, "trend") for r in requests(case, state, statistics, adjustment=adjustment)
    ]
    assert {found.fitted_on >= adjustment.needed for found in findings if found.joint_units} == {True}
    assert_keeps_size(case, findings, fisher=False)


def test_a_bound_among_all_units_is_where_the_shifted_test_stops_rejecting():
    case, cases = half_treated(6, "bernoulli", n=44), set()
    experiment, switches = among(case.study, "all"), np.arange(44) < 6
    for request in list(requests(case, "all", [DIM], shifts=True, effects=np.array([0, 0.7, 1.4])))[::3]:
        step, question = switch_test(experiment, switches, request, None).contrasts[0], request.questions[0]
        if step.high.all() or not step.high.any():
            continue
        one_level = any(len(set(step.high[request.z[step.units] == own])) == 1 for own in (False, True))
        cases.add(one_level)
        for shift in (-0.83, 0.41, 1.57):
            outcome = request.outcomes[0].minus(shift * (case.levels(request.z) == 1))
            shifted = switch_test(experiment, switches, replace(request, outcomes=[outcome]), None).contrasts[0]
            excess = step.answers[question].curve.at(shift) - shifted.answers[question].p_value
            assert excess > -1e-9 if one_level else abs(excess) < 1e-9
    assert cases == {False, True}


@pytest.fixture(scope="module")
def town():
    """A third of the units are treated, and an outcome rises by 1 with each level."""
    rng, units = np.random.default_rng(1), town_table(size=600)
    study = town_of(units.assign(p=0.35, z=rng.random(600) < 0.35))
    z = study._data.treatment
    return study, z, study._data.experiment.exposure.levels(z), 0.5 * rng.normal(size=600)


def request_of(z, y, statistics=(DIM,), draws=499):
    return Request(z, [Outcome.of(y)], [Question(0, s) for s in statistics], draws, 0, (0, 1))


def test_a_direct_effect_costs_the_switch_test_nothing(town):
    study, z, level, noise = town
    experiment = among(study, "all")
    switches = switch_plan(experiment, (0, 1), "adaptive", 0)
    p_values = []
    for direct in (0, DIRECT):
        found = switch_test(
            experiment, switches, request_of(z, 0.1 * level + noise + direct * z, STATISTICS), "adaptive"
        )
        p_values.append([a.p_value for of in (found.joint, *(c.answers for c in found.contrasts)) for a in of.values()])
        assert set(z[found.contrasts[0].units]) == {False, True}
    assert p_values[0] == p_values[1]
    assert 0.002 < min(p_values[0]) < 0.3


@pytest.mark.parametrize("method", ["modules", "random plan", "switch", "biclique"])
def test_a_spillover_on_the_treated_alone_is_found_among_them_alone(town, method):
    study, z, level, noise = town
    request, smallest = request_of(z, noise + z * (DIRECT + 3 * level), draws=4999), {}
    for state in ("untreated", "treated"):
        experiment = among(study, state)
        if method == "switch":
            found = switch_test(experiment, switch_plan(experiment, (0, 1), "contrasts", 0), request, None)
        elif method == "biclique":
            found = biclique_test(experiment, None, replace(request, split=False))
        elif method == "modules":
            found = module_test(experiment, optimised_plan(experiment, (0, 1), True, 0), request)
        else:
            found = module_test(experiment, RandomPlans(experiment, (0, 1), True, 0).focal(0), request)
        assert {own for step in found.contrasts for own in z[step.units]} == {state == "treated"}
        smallest[state] = min(step.answers[request.questions[0]].p_value for step in found.contrasts)
    assert smallest["treated"] < min(0.05, smallest["untreated"])


@pytest.mark.parametrize("state", ["untreated", "treated", "all"])
def test_the_heuristic_check_fits_the_units_asked_for(town, state):
    study, z, level, noise = town
    experiment = among(study, state)
    (plain, units), (direct, _) = (
        criterion_check(experiment, request_of(z, level + noise + effect * z, draws=49), [1, 2], "aic")
        for effect in (0, DIRECT)
    )
    assert units == experiment.in_state(z).sum()
    assert plain[Question(0)].observed == pytest.approx(direct[Question(0)].observed)


@pytest.mark.parametrize("state", ["untreated", "treated", "all"])
@pytest.mark.parametrize("design", ["bernoulli", "cluster coins"])
def test_expected_counts_are_those_of_the_listing(design, state):
    case = half_treated(3, design)
    experiment = among(case.study, state)
    listed = sum(mass * experiment.level_counts(z == 1) for z, mass in case.support)
    assert experiment.expected_counts == pytest.approx(listed, rel=1e-9 if design == "bernoulli" else 0.05)


def test_no_treated_unit_is_expected_in_a_cluster_with_no_treated_share():
    design = {"kind": "saturation", "cluster": "village", "shares": [0, 0.3, 0.6], "clusters": [10, 10, 10]}
    experiment = among(Study.from_frames(pd.DataFrame({"village": np.arange(300) // 10}), design=design), "treated")
    assert experiment.expected_counts == pytest.approx([0, 30, 60], rel=0.05)
    split = split_network(experiment, (0, 1), Leiden(), "row-sd", 0.01, 10, 0)
    assert (split.unserved, set(split.part)) == ([], {1})


def test_modules_and_bicliques_refuse_to_pool_the_treated_and_the_untreated(town):
    study, z, _, noise = town
    with pytest.raises(InputError, match="direct effect"):
        module_test(among(study, "all"), [np.arange(9)] * 2, request_of(z, noise))
    with pytest.raises(InputError, match="direct effect"):
        biclique_test(among(study, "all"), None, request_of(z, noise))


@pytest.mark.parametrize(
    ("method", "state"), [("modules", "treated"), ("biclique", "treated"), ("switch", "treated"), ("switch", "all")]
)
def test_the_public_keyword_keeps_the_size(method, state):
    case = half_treated(7, "pairs")
    options = {"among": state, "plan": make_plan(case.study, method=method, among=state)}
    results = [
        monotone_test(case.study.replace(r.z, {"y": r.outcomes[1].values}), draws="exact", **options)
        for r in requests(case, state)
    ]
    assert_valid([every_p(result) for result in results], [mass for _, mass in case.support])
    assert min(min(every_p(result)) for result in results) < 0.3
