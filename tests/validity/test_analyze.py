"""Many plans and `analyze` keep their size, and the trend's bounds cover, over every assignment of tiny experiments."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from analysis.designs import Saturation
from analysis.methods.analyze import Choice, Choices, analyze, choose
from analysis.methods.switch.candidates import SwitchCandidates
from analysis.methods.switch.slope import slope_test
from analysis.methods.switch.slope_plan import RandomSwitchPlans
from analysis.methods.switch.test import switch_test
from analysis.randomization.aggregate import decile, ruger
from analysis.randomization.combine import twice_the_median
from analysis.randomization.outcomes import Outcome
from tests.listed import listed, with_gaps
from tests.small import null_tables, two_stage
from tests.tiny import DESIGNS, assert_valid

pytestmark = pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")
PAIRWISE = Choice("pairwise", "more information")


def weighted(choices):
    """Steps this small would get no weight, and the listing would then say nothing of them."""
    return replace(choices, steps=tuple(replace(step, weight=1 / len(choices.steps)) for step in choices.steps))


def by_hand(case, trend_plans, step_plans, rank=1):
    trend = Choice("slope", "more information", tuple(map(np.array, trend_plans)), rank) if trend_plans else PAIRWISE
    step = Choice("switch", "switches", tuple(map(np.array, step_plans)), rank) if step_plans else PAIRWISE
    return weighted(Choices(0, trend, (step,) * case.experiment.top))


def results(case, choices, tables, **keys):
    run = partial(analyze, case.experiment, choices, seed=0, draws="exact", **{"bounds": False} | keys)
    return [run(z, case.outcomes(z, tables)).results for z in case.assignments]


def assert_every_part_valid(found, masses, direction="p_rises"):
    p_values = [[getattr(part, direction) for r in row for part in (r, r.trend, *r.steps)] for row in found]
    assert_valid(p_values, masses)
    assert min(getattr(r, direction) for row in found for r in row) < 1, "the experiment is too small to show anything"


def assert_valid_in_stages(case, choices):
    tables, found = null_tables(case, 1), []
    for number, z in enumerate(case.z):
        outcomes = [Outcome.of(y) for y in case.outcomes(number, tables)]
        found.append(analyze(case.observing(number), choices, z, outcomes, seed=0, draws="exact", bounds=False).results)
    assert_valid([[part.p_rises for r in row for part in (r, r.trend, *r.steps)] for row in found], case.mass)
    assert min(r.trend.p_rises for row in found for r in row) < 1


@pytest.mark.parametrize("design", DESIGNS[:5])
def test_its_own_choices_under_each_design(design):
    case = listed(4, design, n=40, directed=True)
    tables = case.tables(1, 5)
    tables[3:] = np.where(np.isnan(with_gaps(tables[:1], 2)), np.nan, tables[3:])
    assert_every_part_valid(results(case, weighted(choose(case.experiment, 0)), tables), case.masses)


@pytest.mark.parametrize("first_stage", [{"counts": [2, 2]}, {"probabilities": [0.5, 0.5]}], ids=str)
def test_its_own_choices_under_saturation(first_stage):
    case = two_stage(0, [2] * 4, [0, 0.5], "fixed", "saturation", **first_stage)
    design = Saturation(case.experiment.design.cluster, [0, 0.5], **first_stage)
    case = replace(case, experiment=replace(case.experiment, design=design), arms=None)
    assert_valid_in_stages(case, weighted(choose(case.experiment, 0)))


@pytest.mark.parametrize("among", ["untreated", "treated", "all"])
@pytest.mark.parametrize("trend_plans", [[range(6)], []], ids=["slope", "pairwise"])
def test_covariates_and_missing_outcomes_among_each_state(among, trend_plans):
    case = listed(8, "complete", among, n=120, directed=True)
    tables = with_gaps(case.tables(2, 3), 3) + 3 * case.adjustment.covariates
    found = results(case, by_hand(case, trend_plans, [[0, 1, 2, 4, 5]]), tables, adjustment=case.adjustment)
    assert any(r.trend.fitted_on and r.steps[0].fitted_on for row in found for r in row)
    assert_every_part_valid(found, case.masses)


def test_the_increasing_null_with_many_plans():
    case = listed(3, "pairs", n=60, directed=True)
    plans = [range(8), range(2, 10), [0, 1, 4, 5, 6, 7, 8, 9], range(10)]
    found = results(case, by_hand(case, plans, plans, rank=2), -case.tables(3, 6))
    assert_every_part_valid(found, case.masses, "p_falls")


@pytest.mark.parametrize("exposure", ["arm", "count"])
@pytest.mark.parametrize("second_stage", ["fixed", "coins"])
def test_two_stages(exposure, second_stage):
    if exposure == "arm":
        sizes, counts = ([5, 5, 1, 1, 1, 1], [3, 3]) if second_stage == "fixed" else ([1] * 4, [2, 2])
        case = two_stage(0, sizes, [0.05, 0.1], second_stage, counts=counts)
        choices = weighted(choose(case.experiment, 0))
    else:
        case = two_stage(1, [3, 3], [0.3, 0.6], second_stage, exposure, counts=[1, 1])
        choices = by_hand(case, [[0, 1, 3, 4]], [[0, 1, 3, 4]])
    assert_valid_in_stages(case, choices)


@pytest.mark.parametrize(("seed", "n", "method"), [(8, 300, "slope"), (5, 30, "pairwise")])
def test_a_matrix_whose_choices_wait_for_the_observed_assignment(seed, n, method):
    case = listed(seed, n=n, directed=True)
    tables, found, chosen = case.tables(4, 6), [], set()
    for z, experiment in case.pools(40):
        analysis = analyze(experiment, choose(experiment, 0), z, case.outcomes(z, tables), seed=0, bounds=False)
        found.append(analysis.results)
        chosen.add(str(analysis.choices.to_dict()))
    assert len(chosen) == 1
    assert analysis.choices.trend.method == method
    assert_every_part_valid(found, np.full(40, 1 / 40))


def test_a_verdict_is_wrong_with_probability_alpha_at_most():
    case = listed(6, n=60, directed=True)
    flat = np.repeat(case.tables(5, 1), 2, axis=0)
    flat[1] = case.tables(6, 1)[0]
    found = results(case, by_hand(case, [range(7)], [[0, 2, 4, 6]]), flat, alpha=0.4)
    wrong = [any(r.verdict in ("rises", "falls", "not monotone") for r in row) for row in found]
    assert 0 < case.masses @ wrong <= 0.4


@pytest.mark.parametrize(
    ("plans", "rank"),
    [([range(7)], 1), ([range(7), range(6), range(1, 7)], 2), ([], 1)],
    ids=["one", "many", "pairwise"],
)
def test_the_trends_bounds_cover(plans, rank):
    case, rng = listed(9, n=60, directed=True, top=1), np.random.default_rng(0)
    steps = np.array([np.full((60, 1), 0.7), rng.normal(-0.5, 0.1, (60, 1))])
    tables = with_gaps(case.tables(7, 1), 1) + np.insert(steps, 0, 0, axis=2)[:, None]
    found = results(case, by_hand(case, plans, [], rank), tables, alpha=0.4, bounds=True)
    lower, upper = (
        np.array([[getattr(r.trend, end) for r in row] for row in found], float) for end in ("lower", "upper")
    )
    assert (case.masses @ (lower > steps.max(axis=(1, 2)) + 1e-7)).max() <= 0.2 + 1e-9
    assert (case.masses @ (upper < steps.min(axis=(1, 2)) - 1e-7)).max() <= 0.2 + 1e-9
    assert np.isfinite(lower).any()
    assert np.isfinite(upper).any()


@pytest.mark.parametrize(
    ("goal", "design"), [(0, "bernoulli"), ("adaptive", "pairs"), ("trend", "complete"), ("slope", "cluster coins")]
)
def test_random_plans_joined_by_each_rule(goal, design):
    case = listed(2, design, n=24)
    family, tables = RandomSwitchPlans(SwitchCandidates(case.experiment), goal, 0), case.tables(8, 6)
    plans, p_values = [family.switches(number) for number in range(3)], []
    for z in case.assignments:
        request, each = case.request(z, tables, contrasts=[0]), []
        for switches in plans:
            if goal == "slope":
                answers = slope_test(case.experiment, switches, request).joint
            else:
                findings = switch_test(case.experiment, switches, request, None if goal == 0 else goal)
                answers = findings.joint or findings.contrasts[0].answers
            each.append([answer.p_value for answer in answers.values()])
        rules = (decile, twice_the_median, partial(ruger, rank=3))
        p_values.append([rule(column) for column in np.transpose(each) for rule in rules])
    assert_valid(p_values, case.masses)
    assert np.min(p_values) < 0.5
