"""Treating any design as independent coins of its marginal probabilities, and how far that is from the truth."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.designs import Bernoulli, Complete, Design
from analysis.experiment import Experiment
from analysis.exposure.arms import require_moved_by_treatments
from analysis.streams import Purpose, stream

DRAWS = 2000
MOST_UNITS = 1000


class Correlation(NamedTuple):
    """Absolute correlations of pairs of treatments over draws from the design."""

    largest: float
    mean: float
    largest_for_coins: float
    """What independent coins give over as many draws, by chance alone."""
    mean_for_coins: float
    units: int
    draws: int


def as_coins(experiment: Experiment) -> Experiment:
    require_moved_by_treatments(experiment.exposure, "a design of independent coins")
    coins = Bernoulli(experiment.design.probabilities())
    return replace(experiment, design=coins, exposure=experiment.exposure.restricted(coins.treatable))


def treatment_correlation(design: Design) -> Correlation:
    """Among up to 1,000 random units, taken in whole blocks and clusters so that their dependence shows."""
    coins = Bernoulli(design.probabilities())
    units = np.flatnonzero(coins.random)
    block = design.block if isinstance(design, Complete) else design.inseparable
    units = units[np.lexsort((design.inseparable[units], block[units]))][:MOST_UNITS]
    rng = stream(0, Purpose.PILOT)
    real, chance = (
        _correlations(np.concatenate([source.draw(rng, 50, units) for _ in range(DRAWS // 50)]))
        for source in (design, coins)
    )
    summaries = [round(float(summary(found)), 4) for found in (real, chance) for summary in (np.max, np.mean)]
    return Correlation(summaries[0], summaries[1], summaries[2], summaries[3], len(units), DRAWS)


def _correlations(draws: Bools) -> Floats:
    draws = draws[:, draws.any(axis=0) & ~draws.all(axis=0)]
    if draws.shape[1] < 2:
        return np.zeros(1)
    return np.abs(np.atleast_2d(np.corrcoef(draws, rowvar=False))[np.triu_indices(draws.shape[1], k=1)])
