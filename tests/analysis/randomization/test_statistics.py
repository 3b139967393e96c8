"""A user's statistic has the same ties, and so the same p-value, in any unit of the outcome."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from monospill import Study, monotone_test

PAIRS = 40


def ratio(y, high):
    return y[high].mean() / y[~high].mean()


def log_ratio(y, high):
    return np.log(y[high]).mean() - np.log(y[~high]).mean()


def difference(y, high):
    return y[high].mean() - y[~high].mean()


def squares(y, high):
    return (y[high] ** 2).mean() - (y[~high] ** 2).mean()


def roots(y, high):
    return np.sqrt(y[high]).mean() - np.sqrt(y[~high]).mean()


def inverses(y, high):
    return (1 / y[~high]).mean() - (1 / y[high]).mean()


def high_mean(y, high):
    return y[high].mean()


def wins(y, high):
    return (y[high][:, None] > y[~high]).mean()


@pytest.fixture(scope="module")
def study():
    """Each of some never-treated units has one coin for a neighbour. The outcome has four values, so draws tie."""
    rng = np.random.default_rng(2)
    units = pd.DataFrame({"id": range(2 * PAIRS), "p": np.tile([0.5, 0], PAIRS)})
    units["z"] = rng.random(2 * PAIRS) < units["p"]
    units["y"] = rng.integers(1, 4, 2 * PAIRS) + np.repeat(units["z"].to_numpy()[::2], 2) * (
        rng.random(2 * PAIRS) < 0.5
    )
    edges = pd.DataFrame({"source": range(1, 2 * PAIRS, 2), "target": range(0, 2 * PAIRS, 2)})
    design = {"kind": "bernoulli", "probability": "p"}
    return Study.from_frames(units, edges, treatment="z", outcomes="y", design=design, exposure={"top": 1})


def p_value(study, statistic, scale=1.0, shift=0.0):
    moved = study.replace(outcomes={"y": study.units["y"].to_numpy() * scale + shift})
    return monotone_test(moved, statistic=statistic, draws=499).p_value


@pytest.mark.parametrize("statistic", [ratio, log_ratio, difference, squares, roots, inverses, high_mean, wins])
def test_the_unit_of_the_outcome_changes_nothing(study, statistic):
    p_values = {p_value(study, statistic, scale) for scale in (1, 1e-30, 1e-12, 0.1, 1e14, 1e30)}
    assert len(p_values) == 1
    assert p_values.pop() < 0.5


@pytest.mark.parametrize("statistic", [difference, high_mean, wins])
def test_nor_does_its_origin(study, statistic):
    assert len({p_value(study, statistic, 0.1, shift) for shift in (0, 1e3, 1e9)}) == 1


def test_ties_are_those_of_the_same_statistic_built_in(study):
    assert p_value(study, difference, 0.1) == p_value(study, "dim", 0.1)

    def mean_ranks(y, high):
        return difference(stats.rankdata(y), high)

    assert p_value(study, mean_ranks, 0.1) == p_value(study, "rankmean:2", 0.1)


@pytest.mark.parametrize("statistic", [ratio, log_ratio, difference, squares, high_mean])
@pytest.mark.parametrize("value", [1e-20, 0.1, 3e12])
def test_constant_outcomes_give_one(study, statistic, value):
    assert p_value(study, statistic, 0, value) == 1
