"""The slope test against its plain definition, and its plan."""

from dataclasses import replace

import numpy as np
import pytest

from analysis.arrays import mask_of
from analysis.designs import Bernoulli, Complete, Function, Matrix
from analysis.errors import InputError
from analysis.methods.switch.candidates import SwitchCandidates
from analysis.methods.switch.slope import slope_test
from analysis.methods.switch.slope_plan import RandomSwitchPlans, network_plan, slope_plan
from analysis.methods.switch.slope_reference import redrawn_reference
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Outcome
from analysis.randomization.request import Request
from tests.listed import lattice, listed, on_links, with_gaps, with_hotspots

pytestmark = pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")
RISES = Question(0)


def plain_p(case, pool, masses, z, y, focal, still):
    c = y[still].mean() if still.any() else 0
    values = np.array([((y - c) * case.tiny.levels(x))[focal].sum() for x in (z, *pool)])
    return masses[values[1:] >= values[0] - 1e-9].sum() / masses.sum()


@pytest.mark.parametrize("design", ["bernoulli", "cluster coins"])
@pytest.mark.parametrize("exposure", ["count", "share", "weighted"])
def test_listing_equals_the_definition(design, exposure):
    case = listed(2, design, exposure=exposure, n=30)
    switches, tables, every = mask_of(np.arange(4), 30), with_gaps(case.tables(0, 2), 0), np.array(case.assignments)
    for z in case.assignments[::5]:
        same = (every == z)[:, ~switches].all(axis=1)
        fixed = np.ptp([case.tiny.levels(x) for x in every[same]], axis=0) == 0
        request = case.request(z, tables)
        for question, answer in slope_test(case.experiment, switches, request, 1).joint.items():
            y = request.outcomes[question.outcome].values
            focal = ~z & ~switches & ~np.isnan(y)
            expected = plain_p(case, every[same], case.masses[same], z, y, focal, focal & fixed)
            assert answer.p_value == pytest.approx(expected)


def test_a_matrix_equals_the_definition():
    case = listed(2, n=40, directed=True)
    tables = case.tables(0, 1)
    for z, experiment in case.pools(45):
        pool = np.vstack([z, experiment.design.assignments(np.arange(44))])
        levels, focal = np.array([case.tiny.levels(x) for x in pool]), ~pool.any(axis=0)
        total = levels[:, focal].sum(axis=1)
        group = np.array([(total < x).sum() * 3 // 45 for x in total])
        request, kept = case.request(z, tables), pool[group == group[0]]
        still = focal & (np.ptp(levels, axis=0) == 0)
        expected = plain_p(case, kept, np.ones(len(kept)), z, request.outcomes[0].values, focal, still)
        assert slope_test(experiment, None, request, 3).joint[RISES].p_value == pytest.approx(expected)


@pytest.mark.parametrize("design", ["bernoulli", "complete", "pairs"])
def test_sampling_agrees_with_listing(design):
    case = listed(3, design, n=30)
    switches, tables = case.experiment.design.random, case.tables(1, 4)
    for z in case.assignments[::11]:
        exact, sampled = (
            [
                a.p_value
                for a in slope_test(case.experiment, switches, case.request(z, tables, draws=n), 3).joint.values()
            ]
            for n in (None, 4000)
        )
        assert sampled == pytest.approx(exact, abs=0.035)


def test_the_curve_is_the_running_largest_p_of_shifted_outcomes():
    case = listed(9, n=60, directed=True)
    switches, z = mask_of(np.arange(6), 60), case.assignments[37]
    request = case.request(z, with_gaps(case.tables(2, 1), 0), shifts=True, adjustment=case.adjustment)
    (answer,) = slope_test(case.experiment, switches, request, 1).joint.values()
    assert len(answer.curve.breaks) > 10
    shifts = np.sort(np.concatenate([answer.curve.breaks + 1e-6, answer.curve.breaks - 1e-6, np.linspace(-9, 9, 50)]))
    shifted = [request.outcomes[0].minus(shift * case.tiny.levels(z)) for shift in shifts]
    again = replace(request, outcomes=shifted, questions=[Question(i) for i in range(len(shifts))])
    p_values = [found.p_value for found in slope_test(case.experiment, switches, again, 1).joint.values()]
    assert answer.curve.at(shifts) == pytest.approx(np.maximum.accumulate(p_values))


@pytest.fixture(scope="module")
def hotspots():
    experiment, rng = with_hotspots(80, 900), np.random.default_rng(1)
    z = experiment.design.draw(rng, 1)[0]
    return experiment, z, rng.normal(size=900)


def p_of(experiment, z, y, draws=999):
    request = Request(z, [Outcome.of(y)], [RISES], draws, 0)
    return slope_test(experiment, slope_plan(experiment, 0), request).joint[RISES].p_value


def test_units_of_measure_change_nothing_and_a_constant_outcome_gives_one(hotspots):
    experiment, z, y = hotspots
    y = np.round(y)
    assert len({p_of(experiment, z, scale * y + shift) for scale, shift in [(1, 0), (1e-9, 0), (0.1, 1e5)]}) == 1
    assert p_of(experiment, z, np.full(900, 0.1)) == 1
    assert p_of(experiment, z, np.full(900, np.nan)) == 1


def test_it_finds_a_slope_under_coins_a_matrix_and_a_function(hotspots):
    experiment, z, y = hotspots
    coins, y = experiment.design, 100 + y + 0.4 * experiment.exposure.levels(z)
    assert (slope_plan(experiment, 0) == coins.random).all()
    matrix = Matrix(np.packbits(coins.draw(np.random.default_rng(1), 999), axis=1), 900)
    function = Function(lambda rng: coins.draw(rng, 1)[0], 900)
    for design in (coins, matrix, function):
        assert p_of(replace(experiment, design=design), z, y) <= 0.005
    with pytest.raises(InputError, match="cannot be listed"):
        p_of(replace(experiment, design=function), z, y, draws=None)


def test_the_groups_are_about_tenths_of_the_design(hotspots):
    experiment, z, _ = hotspots
    switches = experiment.design.random
    whole, group = (redrawn_reference(experiment, switches, z, 3000, 0, groups) for groups in (1, None))
    spreads = [np.concatenate([batch.sum(axis=0) for batch, _ in found.levels]).std() for found in (whole, group)]
    assert spreads[1] < 0.5 * spreads[0]


@pytest.mark.parametrize("blocked", [False, True])
@pytest.mark.parametrize("goal", ["slope", 1])
def test_the_plan_is_a_function_of_the_network(blocked, goal):
    rng = np.random.default_rng(1)
    pairs, block, name = rng.integers(200, size=(700, 2)), np.arange(200) % 5, rng.permutation(200)
    plans = []
    for seed, names in enumerate((np.arange(200), name)):
        renamed = (block[np.argsort(names)] + seed) % 5
        design = Complete(renamed, np.full(5, 12)) if blocked else Bernoulli(np.full(200, 0.3))
        plans.append(network_plan(SwitchCandidates(on_links(names[pairs], design)), goal, seed))
    assert (plans[0].switches == plans[1].switches[name]).all()
    assert plans[0].information == pytest.approx(plans[1].information)
    assert plans[0].arbitrary < 0.01 < plans[0].switches.mean() < 0.6


def test_a_lattice_gets_a_good_plan_that_is_known_to_be_arbitrary():
    candidates = SwitchCandidates(on_links(lattice(12), Bernoulli(np.full(144, 0.3))))
    plan = network_plan(candidates, "slope", 0)
    # A chessboard leaves half of the units with four switches each.
    assert plan.information > 0.6 * 72 * 0.7 * 0.79
    assert plan.arbitrary > 0.4
    family = RandomSwitchPlans(candidates, "slope", 3)
    later, first = family.switches(1), family.switches(0)
    assert (first != later).any()
    assert (first == RandomSwitchPlans(candidates, "slope", 3).switches(0)).all()


def test_the_plan_keeps_still_units_where_every_unit_is_exposed():
    rng = np.random.default_rng(2)
    pairs = np.column_stack([rng.integers(200, size=1600), np.repeat(np.arange(200, 1000), 2)])
    experiment = on_links(pairs, Bernoulli(np.where(np.arange(1000) < 200, 0.4, 0)), eligible=np.arange(1000) >= 200)
    switches = slope_plan(experiment, 0)
    assert switches.sum() >= 180
    assert (experiment.settled(~switches) & experiment.eligible).sum() >= 10
    z = experiment.design.draw(rng, 1)[0]
    assert p_of(experiment, z, 1000 + rng.normal(size=1000) + 0.3 * experiment.exposure.levels(z)) < 0.01


def test_a_block_whose_units_all_neighbour_each_other_is_known_to_tell_nothing():
    block = np.arange(60) // 6
    pairs = np.argwhere(block[:, None] == block)
    candidates = SwitchCandidates(on_links(pairs, Complete(block, np.full(10, 2))))
    assert network_plan(candidates, "slope", 0).information == 0


def villages(count, hotspots, homes, chance):
    """Every home neighbours every hotspot of its village, and a fixed number of all hotspots are treated."""
    unit = np.arange(count * (hotspots + homes))
    village, hot = unit // (hotspots + homes), unit % (hotspots + homes) < hotspots
    pairs = np.argwhere((village[:, None] == village) & hot[:, None] & ~hot)
    return on_links(pairs, Complete(hot * 1, [0, round(chance * hot.sum())]), eligible=~hot), village


@pytest.mark.parametrize("hotspots", [6, 60])
def test_a_step_gets_one_switch_in_each_dense_group(hotspots):
    experiment, village = villages(10, hotspots, 8, 1.5 / hotspots)
    candidates = SwitchCandidates(experiment)
    for switches in (network_plan(candidates, 0, 0).switches, RandomSwitchPlans(candidates, 0, 0).switches(0)):
        assert (np.bincount(village, switches) == 1).sum() >= 9


@pytest.mark.parametrize(("count", "held"), [(5, 1), (40, 4)])
def test_holding_a_few_like_groups_for_still_units_leaves_the_plan_mostly_settled(count, held):
    experiment, village = villages(count, 4, 12, 0.25)
    plan = network_plan(SwitchCandidates(experiment), "slope", 0)
    assert sorted(np.bincount(village, plan.switches)) == [0] * held + [4] * (count - held)
    assert plan.arbitrary == pytest.approx(held / count)
