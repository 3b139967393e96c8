"""Outcomes as the statistics see them: less their baseline, transformed, and adjusted for covariates."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Bools, Floats, Ints
from analysis.errors import InputError

ROUNDING = 4 * np.finfo(float).eps
UNITS_PER_COEFFICIENT = 3
"""A model is fitted only with this many units for each covariate and the intercept."""


@dataclass(frozen=True, eq=False)
class Outcome:
    values: Floats
    """NaN where missing."""
    noise: Floats
    """How far rounding may have moved each value. Values closer than their noise are tied."""

    @classmethod
    def of(cls, values: Floats, baseline: Floats | None = None) -> "Outcome":
        outcome = cls(values, ROUNDING * np.abs(values))
        return outcome if baseline is None else outcome.minus(baseline)

    def minus(self, other: Floats) -> "Outcome":
        return Outcome(self.values - other, self.noise + ROUNDING * np.abs(other))

    def at(self, units: Ints) -> "Outcome":
        return Outcome(self.values[units], self.noise[units])

    def where(self, chosen: Bools, other: "Outcome") -> "Outcome":
        """This outcome for the `chosen` units, and `other` for the rest."""
        if other is self:
            return self
        return Outcome(np.where(chosen, self.values, other.values), np.where(chosen, self.noise, other.noise))

    def transformed(self, transform: Callable[[Floats], Any]) -> "Outcome":
        """Apply a user's transform, after checking that it is one fixed, non-decreasing function."""
        seen = ~np.isnan(self.values)
        points, position = np.unique(self.values[seen], return_inverse=True)
        if not len(points):
            return self
        image = _apply(transform, points)
        probe = np.union1d(points, np.linspace(points[0], points[-1], 257))
        curve = _apply(transform, probe)
        slack = ROUNDING * np.abs(curve).max()
        if (np.diff(curve) < -slack).any():
            at = probe[np.argmax(np.diff(curve) < -slack)]
            raise InputError(f"The transform falls just after {at:g}. It must never decrease, or p is not valid.")
        halves = (slice(len(points) // 2, None), slice(len(points) // 2 + 1))
        if not all(np.allclose(_apply(transform, points[half]), image[half], rtol=1e-9, atol=slack) for half in halves):
            raise InputError(
                "The transform gives a value different results depending on the other values, as ranking or "
                "standardising does. It must be one fixed function. For ranks, use the statistic rankmean:2."
            )
        values = np.full(len(seen), np.nan)
        values[seen] = image[position]
        return Outcome.of(values)


def _apply(transform: Callable[[Floats], Any], points: Floats) -> Floats:
    try:
        with np.errstate(all="ignore"):
            image = np.asarray(transform(points.copy()), dtype=float).reshape(points.shape)
    except Exception as error:
        raise InputError(f"The transform failed: {error}. It must map a numpy array to one as long.") from error
    if not np.isfinite(image).all():
        raise InputError(f"The transform is not finite at {points[~np.isfinite(image)][0]:g}. Choose another.")
    return image


class CovariateModel(Protocol):
    def fit(self, x: NDArray[Any], y: NDArray[Any], /) -> Any: ...

    def predict(self, x: NDArray[Any], /) -> Any: ...


class LinearModel:
    """Least squares with an intercept."""

    def fit(self, x: Floats, y: Floats) -> None:
        self._centre, self._mean = x.mean(axis=0), y.mean()
        self._scale = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), np.inf)
        self._slopes = np.linalg.lstsq((x - self._centre) / self._scale, y - self._mean, rcond=1e-10)[0]

    def predict(self, x: Floats) -> Floats:
        return self._mean + ((x - self._centre) / self._scale * self._slopes).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Adjustment:
    """Covariates (units × covariates), and the model whose predictions are subtracted from the outcome."""

    covariates: Floats
    model: CovariateModel

    @property
    def needed(self) -> int:
        return UNITS_PER_COEFFICIENT * (self.covariates.shape[1] + 1)

    def apply(self, outcome: Outcome, allowed: Bools) -> Outcome:
        """Fit on the `allowed` units alone, whose outcomes no redraw could have changed."""
        if np.ptp(outcome.values[allowed]) == 0:
            return outcome
        model = copy.deepcopy(self.model)
        try:
            model.fit(self.covariates[allowed], outcome.values[allowed])
            predicted = np.asarray(model.predict(self.covariates), dtype=float).reshape(len(allowed))
        except Exception as error:
            raise InputError(f"The covariate model failed: {error}") from error
        if not np.isfinite(predicted).all():
            raise InputError("The covariate model predicts values that are not finite. Check the model.")
        return outcome.minus(predicted)
