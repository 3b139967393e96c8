"""Recentred regression controls for the level that a unit can expect under the real design."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from analysis.power.expected import expected_levels
from monospill import Study, power
from tests.tiny import DESIGNS, tiny


@pytest.mark.parametrize("exposure", ["count", "share"])
@pytest.mark.parametrize("design", DESIGNS)
def test_expected_levels_are_those_of_the_listed_design(design, exposure):
    experiment = tiny(3, design, exposure)
    assignments, chances = (np.array(part) for part in zip(*experiment.support, strict=True))
    levels = np.array([experiment.levels(z) for z in assignments])
    found = expected_levels(replace(experiment.study._data.experiment))
    for state in (0, 1):
        weights = chances[:, None] * (assignments == state)
        likely = weights.sum(axis=0) > 0.15
        expected = (weights * levels).sum(axis=0)[likely] / weights.sum(axis=0)[likely]
        assert found[state, likely] == pytest.approx(expected, abs=0.08)


def test_recentred_regression_keeps_its_size_where_a_friend_can_be_the_mate_of_a_pair():
    size, rng = 600, np.random.default_rng(0)
    unit = np.arange(size)
    befriends_mate = unit // 2 % 2 == 0
    strangers = (unit + rng.integers(2, size // 2, size)) % size, (unit - rng.integers(2, size // 2, size)) % size
    friends = np.concatenate([strangers[0], np.where(befriends_mate, unit ^ 1, strangers[1])])
    study = Study.from_frames(
        pd.DataFrame({"id": unit, "pair": unit // 2}),
        pd.DataFrame({"source": np.tile(unit, 2), "target": friends}),
        directed=True,
        design={"kind": "complete", "block": "pair", "treated": 1},
    )

    def no_spillover(treatment, level, effect, rng):
        return 0.7 * befriends_mate + rng.normal(size=size)

    frame = power(study, dgp=no_spillover, effect=0, method="switch", combine="bonferroni", draws=1, replications=200)
    rates = frame.to_frame().set_index("test")["power"]
    assert rates["recentred regression"] < 0.1 < 0.5 < rates["OLS"]
