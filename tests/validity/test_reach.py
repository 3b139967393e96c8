"""The check of the reach keeps its size, shown by listing every assignment, and finds an effect from the ring."""

from dataclasses import replace

import numpy as np
import pytest

from analysis.designs import Bernoulli, Complete, Function, Matrix
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.exposure.levels import count_exposure
from analysis.exposure.network import Network
from analysis.methods.reach.planning import reach_plan
from analysis.methods.reach.test import reach_test
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Adjustment, LinearModel, Outcome
from analysis.randomization.request import Request
from analysis.randomization.statistics import parse_statistic
from tests.small import network_of, random_weights, small, two_stage
from tests.tiny import DESIGNS, assert_valid

QUESTIONS = [Question(0), Question(0, parse_statistic("rankmean:2"))]


def widened(case, seed=0):
    n = case.z.shape[1]
    stated = case.network.adjacency.toarray()
    return network_of(stated + random_weights(np.random.default_rng(seed), n, min(n, 10), most=4))


def null_outcomes(case, missing=False):
    """Assignments × units: a large direct effect, and an uneven response to which stated neighbours are treated."""
    rng, n = np.random.default_rng(1), case.z.shape[1]
    response = np.sin(case.z @ (case.network.adjacency.toarray() * rng.normal(size=(n, n))).T)
    lost = np.where(missing & (rng.random((2, n)) < 0.2), np.nan, 0)[case.z * 1, range(n)]
    return rng.exponential(size=n).round(1) + 40 * case.z + 5 * response + 3 * case.level + lost


def listed(case, wider, switches, y, **more):
    requests = (
        Request(z, [Outcome.of(values)], QUESTIONS, None, 0, **more) for z, values in zip(case.z, y, strict=True)
    )
    found = (reach_test(case.observing(i), wider, switches, request) for i, request in enumerate(requests))
    return np.array([[answer.p_value for answer in findings.joint.values()] for findings in found])


def assert_keeps_size(case, missing=False, sharp=0.7, **more):
    wider = widened(case)
    p_values = listed(case, wider, reach_plan(case.experiment, wider, 0), null_outcomes(case, missing), **more)
    assert_valid(p_values, case.mass)
    assert p_values.min() < sharp


@pytest.mark.parametrize("design", [design for design in DESIGNS if "saturation" not in design])
def test_each_design(design):
    assert_keeps_size(small(2, design, n=60), missing=True)


def test_saturation_and_two_stage_designs():
    for case in (
        small(2, "fixed saturation", n=12),
        two_stage(3, [6, 6], [0.15, 0.3], "fixed", "count", counts=[1, 1]),
        two_stage(3, [4, 4], [0, 0.3], "coins", "count", counts=[1, 1]),
    ):
        assert_keeps_size(case.among("all"), sharp=1)


@pytest.mark.parametrize("among", ["treated", "all"])
def test_among_the_treated_and_all_with_covariates(among):
    case = small(3, "bernoulli", "weighted", n=90, always=range(40, 90)).among(among)
    assert_keeps_size(case, adjustment=Adjustment(np.random.default_rng(0).normal(size=(90, 1)), LinearModel()))


def test_any_member_of_a_matrix_may_be_the_observed_one():
    case, rng = small(4, "bernoulli", n=90), np.random.default_rng(0)
    sample, y, wider, p_values = rng.choice(len(case.z), 30, p=case.mass), null_outcomes(case), widened(case), []
    for place, number in enumerate(sample):
        others = replace(case.experiment, design=Matrix(np.packbits(case.z[np.delete(sample, place)], axis=1), 90))
        request = Request(case.z[number], [Outcome.of(y[number])], QUESTIONS, 100, 0)
        p_values.append(
            [a.p_value for a in reach_test(others, wider, reach_plan(others, wider, 0), request).joint.values()]
        )
    assert_valid(p_values, np.full(30, 1 / 30))
    assert np.min(p_values) < 0.2


def test_the_listing_fails_if_a_focal_unit_may_have_a_switch_as_a_neighbour():
    case = small(2, "bernoulli", n=60)
    nobody = count_exposure(Network(60, np.zeros(0, int), np.zeros(0, int)).neighbourhoods(np.ones(60, bool)), [1, 2])
    blind = replace(case, experiment=replace(case.experiment, exposure=nobody))
    with pytest.raises(AssertionError):
        assert_valid(listed(blind, widened(case), case.experiment.design.random, null_outcomes(case)), case.mass)


def test_p_is_twice_the_smaller_tail_of_the_slope():
    """There are too few focal units for any control."""
    case = small(5, "bernoulli", n=24)
    wider, switches, z, y = widened(case), np.arange(24) < 4, case.z[77], np.random.default_rng(0).normal(size=24)
    stated, ring = (network.adjacency.toarray()[:, switches] > 0 for network in (case.network, wider))
    focal = np.flatnonzero(~z & ~switches & ~stated.any(axis=1) & ring.any(axis=1))[:5]
    experiment = replace(case.experiment, eligible=np.isin(range(24), focal))
    same = (case.z == z)[:, ~switches].all(axis=1)
    slope = case.z[:, switches] @ (ring[focal].T @ (y[focal] - y[focal].mean()))
    tails = [
        case.mass[same & (sign * slope >= sign * slope[77] - 1e-9)].sum() / case.mass[same].sum() for sign in (1, -1)
    ]
    for draws, error in ((None, 1e-9), (20_000, 0.02)):
        findings = reach_test(experiment, wider, switches, Request(z, [Outcome.of(y)], QUESTIONS, draws, 0))
        assert findings.joint_units == len(focal) == 5
        assert findings.joint[QUESTIONS[0]].p_value == pytest.approx(2 * min(tails), abs=error)


def lattice(n):
    units = np.arange(n)
    return Network(n, units[:-1], units[1:])


def hubs(n):
    rng = np.random.default_rng(0)
    pairs = np.unique([(int(unit * rng.random() ** 2), unit) for unit in range(1, n) for _ in range(2)], axis=0)
    return Network(n, pairs[:, 0], pairs[:, 1])


@pytest.mark.parametrize(
    ("network", "design"),
    [
        (lattice, Bernoulli(np.full(600, 0.3))),
        (hubs, Bernoulli(np.full(600, 0.3))),
        (lattice, Complete(np.arange(600) // 20, np.full(30, 6))),
        (lattice, Complete(np.arange(600) // 2, np.full(300, 1))),
        (lattice, Bernoulli(np.full(600, 0.3), np.arange(600) // 3)),
        (lattice, Function(lambda rng: (np.arange(600) % 5 == 0) & (rng.random(600) < 0.5), 600)),
    ],
)
def test_it_finds_an_effect_of_either_sign_from_the_ring(network, design):
    stated, rng = network(600), np.random.default_rng(0)
    experiment = Experiment(design, count_exposure(stated.neighbourhoods(design.treatable), [1, 2]), np.ones(600, bool))
    wider, z = stated.within(2), design.draw(rng, 1)[0]
    outcomes = [Outcome.of(rng.normal(size=600) + sign * (wider.adjacency @ z)) for sign in (2, -2)]
    request = Request(z, [*outcomes, Outcome.of(np.full(600, 0.1))], list(map(Question, range(3))), 999, 0)
    up, down, flat = reach_test(experiment, wider, reach_plan(experiment, wider, 0), request).joint.values()
    assert max(up.p_value, down.p_value) < 0.01
    assert down.observed < -0.3 < 0.3 < up.observed
    assert flat.p_value == flat.smallest_p == 1


def test_refusals():
    stated, coins = lattice(20), Bernoulli(np.full(20, 0.5))
    experiment = Experiment(coins, count_exposure(stated.neighbourhoods(coins.treatable), [1]), np.ones(20, bool))
    with pytest.raises(InputError, match="Check a longer reach"):
        reach_plan(experiment, stated, 0)
    z = coins.draw(np.random.default_rng(0), 50)
    matrix = replace(experiment, design=Matrix(np.packbits(z[1:], axis=1), 20))
    with pytest.raises(InputError, match="cannot be drawn with some units held"):
        reach_test(matrix, stated.within(2), z[0], Request(z[0], [Outcome.of(np.arange(20.0))], QUESTIONS, 99, 0))
    with pytest.raises(InputError, match="no reach to check"):
        reach_plan(two_stage(0, [2, 2], [0, 0.5], "fixed", counts=[1, 1]).experiment, lattice(4), 0)
