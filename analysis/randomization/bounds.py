"""Bounds on an effect, from p as a function of a shift."""

from typing import NamedTuple

import numpy as np

from analysis.randomization.tally import ShiftCurve


class Bounds(NamedTuple):
    lower: float
    """The largest individual effect is at least this; -inf if unbounded."""
    upper: float
    """The smallest individual effect is at most this; inf if unbounded."""
    estimate: float | None


def step_bounds(decreasing: ShiftCurve, increasing: ShiftCurve, confidence: float) -> Bounds:
    """Invert both one-sided tests, each at half the error rate. `increasing` is a curve in minus the effect."""
    side = (1 - confidence) / 2
    estimate = None
    if len(decreasing.breaks) and len(increasing.breaks):
        # Hodges and Lehmann's estimate: the shift at which neither test has the smaller p-value.
        middles = [curve.least_above((1 + curve.p_values[0]) / 2 - 1e-9) for curve in (decreasing, increasing)]
        if np.isfinite(middles).all():
            estimate = (middles[0] - middles[1]) / 2
    return Bounds(decreasing.least_above(side), -increasing.least_above(side), estimate)
