"""Two-stage designs draw, list and check what a plain listing says that they should."""

from collections import Counter

import numpy as np
import pytest

from analysis.designs import TwoStage
from analysis.designs.listing import listed_stages
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.exposure.arms import arm_exposure
from analysis.methods.base import Procedure
from analysis.methods.table import METHODS
from analysis.power.processes import Scenario
from analysis.power.simulation import Simulation
from analysis.randomization.statistics import DIM
from tests.small import two_stage

FIRST_STAGES = [{"counts": [1, 2, 1]}, {"block": [1, 0, 0, 1], "counts": [1, 0, 1]}, {"probabilities": [0.2, 0.5, 0.3]}]
VILLAGE = np.repeat([0, 1, 2, 3], 5)


def keyed(z, arms):
    return [(tuple(a), tuple(b)) for a, b in zip(z.tolist(), arms.tolist(), strict=True)]


@pytest.mark.parametrize("first_stage", FIRST_STAGES)
@pytest.mark.parametrize("second_stage", ["fixed", "coins"])
def test_listing_and_drawing_follow_the_design(first_stage, second_stage):
    case = two_stage(0, [2, 1, 2, 1], [0, 0.4, 1], second_stage, **first_stage)
    design, plain = case.experiment.design, dict(zip(keyed(case.z, case.arms), case.mass, strict=True))
    z, arms, mass = map(np.concatenate, zip(*listed_stages(design, width=50_000), strict=True))
    assert dict(zip(keyed(z, arms), mass, strict=True)) == pytest.approx(plain)
    assert len(z) == len(plain)
    assert design.probabilities() == pytest.approx(case.mass @ case.z)
    seen = Counter(keyed(*design.draw_stages(np.random.default_rng(0), 20_000)))
    assert set(seen) <= set(plain)
    assert all(abs(seen[key] - 20_000 * p) < 4.5 * (20_000 * p) ** 0.5 + 1 for key, p in plain.items())


@pytest.mark.parametrize("first_stage", FIRST_STAGES)
@pytest.mark.parametrize("second_stage", ["fixed", "coins"])
def test_exactly_the_impossible_assignments_are_violations(first_stage, second_stage):
    case = two_stage(0, [2, 1, 2, 1], [0, 0.4, 1], second_stage, **first_stage)
    design, possible = case.experiment.design, set(keyed(case.z, case.arms))
    every = (np.arange(64)[:, None] >> np.arange(6)) & 1 == 1
    for arms in [None, *case.arms[:: len(case.arms) // 2], np.ones(4, int)]:
        observing = design if arms is None else design.with_arms(arms)
        fitting = {z for z, drawn in possible if arms is None or drawn == tuple(arms)}
        assert {tuple(z) for z in every.tolist() if observing.violation(np.array(z)) is None} == fitting


def test_the_counts_default_to_those_observed_in_each_block():
    design = TwoStage(VILLAGE, [0.4, 0.8], "coins", arm=np.repeat([1, 0, 0, 1], 5), block=(VILLAGE == 3) * 1)
    assert design.counts.tolist() == [[2, 1], [0, 1]]
    assert design.given(np.zeros(20, bool), np.zeros(20, bool)).probabilities()[::5].tolist() == [0.8, 0.4, 0.4, 0.8]
    assert arm_exposure(design, [0.6]).levels(np.zeros(20, bool))[::5].tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "Give each cluster's arm"),
        ({"counts": [1, 1]}, "must add up"),
        ({"counts": [2, 2], "probabilities": [0.5, 0.5]}, "not both"),
        ({"arm": np.arange(20) % 2}, "differ in their arm"),
        ({"arm": VILLAGE}, "none of the design's 2"),
        ({"counts": [1, 1], "block": np.arange(20) % 2}, "differ in their block"),
        ({"counts": [2, 2], "second_stage": "coin"}, '"fixed" or "coins"'),
    ],
)
def test_faulty_designs_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        TwoStage(VILLAGE, [0.4, 0.8], **keys)


def test_power_draws_the_arms_of_each_experiment():
    design = TwoStage(np.repeat(range(30), 10), [0.2, 0.6], "coins", counts=[15, 15])
    experiment = Experiment(design, arm_exposure(design), np.ones(300, bool))
    with pytest.raises(InputError, match="no arms yet"):
        experiment.exposure.levels(np.zeros(300, bool))
    assert experiment.level_chances.tolist() == [[0.5, 0.5]] * 30
    scenarios, procedure = (
        [Scenario("dgp1", 0), Scenario("dgp1", 1)],
        Procedure(experiment, METHODS["pairwise"], "trend", (0,)),
    )
    simulation = Simulation(experiment, scenarios, [procedure], [DIM], False, (1, 1), [199], 0)
    exact, regressions = map(np.array, zip(*map(simulation.replicate, range(40)), strict=True))
    size, power = (exact[:, :, 0, 0, -1] <= 0.05).mean(axis=0)
    assert size <= 0.1 < 0.8 <= power
    assert (regressions[:, 1] <= 0.05).mean() > 0.9
