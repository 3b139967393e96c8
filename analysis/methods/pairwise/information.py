"""How much the pairwise test can see, from the network and the design alone."""

from typing import NamedTuple

import numpy as np

from analysis.arrays import Bools, Floats, Ints, first_seen, renumber
from analysis.designs import Function, Matrix
from analysis.experiment import Experiment
from analysis.exposure.chances import joint_chances
from analysis.exposure.redraws import Redraws
from analysis.methods.pairwise.score import FACTOR
from analysis.streams import Purpose, stream

WORK = 10_000_000
"""Units and links that each of the two pilot samples may visit."""
ONE_SIDED, HALVED, POWER = 1.645, 1.960, 0.524
"""Normal quantiles: of a test at 5%, of one at 2.5%, and of the 70% power at which the tests are matched."""


class Information(NamedTuple):
    trend: float
    """A one-sided z-test of the slope with this Σ Var(level) would have the same power, on unit-variance noise."""
    steps: Floats
    """The same for each contrast, on the scale of Σ P(low) × P(high) / (P(low) + P(high))."""
    smallest_trend_p: float
    """About the least p-value to hope for: twice the share of pairs of assignments with nobody up or nobody down."""
    smallest_step_p: Floats


def pairwise_information(experiment: Experiment, z: Bools | None = None) -> Information:
    """Only a matrix uses the observed assignment `z`, as one more of its assignments.

    D has a mean m × τ under a slope τ, a part of variance a that the observed assignment and the noise fix, and a
    part of variance b that varies between draws. The test rejects when the first two exceed 1.96 √b.
    """
    design = experiment.design
    if isinstance(design, Matrix) and z is not None:
        design = _pooled(design, z)
    redraws = Redraws(design.pilot if isinstance(design, Function) else design, experiment.exposure)
    units = np.flatnonzero(experiment.eligible & redraws.moving[redraws.exposure.row])
    if not len(units):
        return Information(0.0, np.zeros(experiment.top), 1.0, np.ones(experiment.top))
    states = experiment.in_state(np.array([False, True]))
    chances = joint_chances(redraws, units, WORK).table[states].reshape(-1, experiment.top + 1)
    present, levels = chances.sum(axis=1), np.arange(experiment.top + 1)
    spread = np.maximum(present * (chances @ levels**2) - (chances @ levels) ** 2, 0)
    trend = _equivalent(spread.sum(), (present * spread).sum())
    low, high = chances[:, :-1], chances[:, 1:]
    steps = _equivalent((low * high).sum(axis=0), (low * high * (low + high)).sum(axis=0))
    smallest = np.minimum(1, FACTOR * _tied_shares(experiment, redraws, units))
    return Information(float(trend), steps, float(smallest[0]), smallest[1:])


def _pooled(design: Matrix, z: Bools) -> Matrix:
    """The matrix with `z`, in an order that does not tell `z` apart and in which neighbours are unrelated."""
    packed = np.vstack([design.packed, np.packbits(z)])
    order = np.argsort(packed.view(f"V{packed.shape[1]}").ravel(), kind="stable")
    if (repeat := design.lone_repeat(z)) is not None:
        order = order[order != repeat]
    return Matrix(packed[stream(0, Purpose.LEVEL_CHANCES, 2).permutation(order)], design.size)


def _equivalent(mean: Floats, fixed: Floats) -> Floats:
    """The variances a (`fixed`) and b add up to twice the `mean`."""
    needed = HALVED * np.sqrt(np.maximum(2 * mean - fixed, 0)) + POWER * np.sqrt(fixed)
    return ((ONE_SIDED + POWER) * mean / np.maximum(needed, 1e-100)) ** 2


def _tied_shares(experiment: Experiment, redraws: Redraws, units: Ints) -> Floats:
    """For the trend and then each contrast: the share of pairs of successive draws with an empty group."""
    exposure, top = redraws.exposure, experiment.top
    units = units[first_seen(exposure.row[units], redraws.column[units])[0]]
    rows, row_of = renumber(exposure.row[units], exposure.matrix.shape[0])
    levels = redraws.levels(rows)
    draws = int(np.clip(WORK / (len(units) + redraws.random.sum() + exposure.matrix.nnz / 10), 32, 4000))
    decided, pairs = np.zeros(top + 1), 0
    for batch in redraws.batches(stream(0, Purpose.LEVEL_CHANCES, 1), draws, len(units)):
        level, treated = levels(batch)[row_of], batch.treated[redraws.column[units]]
        kept = (treated[:, 1:] == treated[:, :-1]) & experiment.in_state(treated[:, 1:])
        gap, lower = np.diff(level, axis=1) * kept, np.minimum(level[:, 1:], level[:, :-1])
        for part, gaps in enumerate([gap, *(gap * ((lower == k) & (np.abs(gap) == 1)) for k in range(top))]):
            decided[part] += ((gaps.max(axis=0) > 0) & (gaps.min(axis=0) < 0)).sum()
        pairs += gap.shape[1]
        if pairs >= draws:
            break
    return 1 - decided / max(pairs, 1)
