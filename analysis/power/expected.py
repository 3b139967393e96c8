"""The level that a unit can expect under the real design, which recentred regression controls for."""

import numpy as np

from analysis.arrays import Floats, batches
from analysis.designs import Bernoulli, TwoStage
from analysis.experiment import Experiment
from analysis.exposure.arms import ArmExposure
from analysis.streams import Purpose, stream

DRAWS = 4000
"""The error of a control from this many draws leaves about a part in 2,000 of the confounding."""


def expected_levels(experiment: Experiment) -> Floats:
    """2 × units: the mean level given that the unit is untreated, and given that it is treated.

    Outside independent coins a unit's own treatment says something of its neighbours', as a pair's mate shows.
    """
    design, exposure = experiment.design, experiment.exposure
    levels = np.arange(experiment.top + 1)
    if isinstance(design, Bernoulli) and not design.clustered and exposure.counts and not experiment.own_weight.any():
        return np.tile((experiment.level_chances @ levels)[exposure.row], (2, 1))
    if isinstance(exposure, ArmExposure):
        return _of_arms(exposure.design, exposure.arm_levels)

    rows, columns = np.arange(exposure.matrix.shape[0]), np.arange(len(design.representative))
    respond = exposure.response(rows, np.zeros(design.size, dtype=bool), design.together, columns)
    total, if_treated, treated = np.zeros((3, design.size))
    rng = stream(0, Purpose.PILOT)
    for count in batches(DRAWS, design.size):
        draws = design.draw(rng, count)
        level = exposure.level_of(respond(draws[:, design.representative]))[:, exposure.row]
        total += level.sum(axis=0)
        if_treated += (level * draws).sum(axis=0)
        treated += draws.sum(axis=0)
    sums, counts = np.array([total - if_treated, if_treated]), np.array([DRAWS - treated, treated])
    return np.where(counts > 0, sums / np.maximum(counts, 1), total / DRAWS)


def _of_arms(design: TwoStage, arm_levels: Floats) -> Floats:
    share = design.shares if design.second_stage == "coins" else design.quota / design.cluster_size[:, None]
    joint = np.array([design.arm_chances * (1 - share), design.arm_chances * share])
    return (joint @ arm_levels / np.maximum(joint.sum(axis=2), np.finfo(float).tiny))[:, design.cluster]
