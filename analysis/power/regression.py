"""The regression baselines that power studies set beside the exact tests. Neither is exact."""

import numpy as np
from scipy import special

from analysis.arrays import Floats


def ols_p(outcomes: Floats, level: Floats) -> Floats:
    """For each row of `outcomes`: the one-sided p of a positive slope of its log on level, with classical errors.

    An outcome that is not always positive is taken as it is.
    """
    logged = np.array([np.log(y) if (y > 0).all() else y for y in outcomes])
    return _slope_p(logged, level, np.ones((len(level), 1)), robust=False)


def recentred_p(outcomes: Floats, level: Floats, expected_level: Floats) -> Floats:
    """The same for the raw outcome, controlling for the expected level, with robust errors (Borusyak and Hull)."""
    return _slope_p(outcomes, level, np.column_stack([np.ones(len(level)), expected_level]), robust=True)


def _slope_p(outcomes: Floats, level: Floats, controls: Floats, robust: bool) -> Floats:
    """NaN where there is no slope to estimate."""
    freedom = len(level) - controls.shape[1] - 1
    if freedom < 1:
        return np.full(len(outcomes), np.nan)
    basis, size, _ = np.linalg.svd(controls, full_matrices=False)
    basis = basis[:, size > 1e-9 * size[0]]
    x, y = level - basis @ (level @ basis), outcomes - (outcomes @ basis) @ basis.T
    if (spread := x @ x) < 1e-9:
        return np.full(len(outcomes), np.nan)
    slope = y @ x / spread
    squares = (y - slope[:, None] * x) ** 2
    variance = (squares @ x**2 * len(level) / spread if robust else squares.sum(axis=1)) / spread / freedom
    with np.errstate(divide="ignore", invalid="ignore"):
        return special.stdtr(freedom, -slope / np.sqrt(variance))
