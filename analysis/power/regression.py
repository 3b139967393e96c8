"""The regression baselines that power studies set beside the exact tests. Neither is exact."""

import numpy as np
from scipy import special

from analysis.arrays import Bools, Floats


def ols_p(outcomes: Floats, level: Floats, own: Bools | None = None) -> Floats:
    """For each row of `outcomes`: the one-sided p of a positive slope of its log on level, with classical errors.

    An outcome that is not always positive is taken as it is. `own` is the units' own treatment, where it differs.
    """
    logged = np.array([np.log(y) if (y > 0).all() else y for y in outcomes])
    return _slope_p(logged, level, _controls(np.ones(len(level)), own), robust=False)


def recentred_p(outcomes: Floats, level: Floats, expected_level: Floats, own: Bools | None = None) -> Floats:
    """The same for the raw outcome, controlling for the expected level, with robust errors (Borusyak and Hull)."""
    return _slope_p(outcomes, level, _controls(np.ones(len(level)), expected_level, own), robust=True)


def _controls(*columns: Floats | None) -> Floats:
    return np.column_stack([column for column in columns if column is not None])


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
