"""Covariates in the pairwise test.

A model may see only outcomes that are the same under both assignments of a pair. It is fitted once, on the units
that no draw can reach, or anew for each pair, on the units that have the same treatment and level in both.
"""

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from analysis.experiment import Experiment
from analysis.methods.pairwise.differences import Cells, weighted_sums
from analysis.randomization.outcomes import Adjustment, LinearModel

PLENTY = 30
"""With this many times the units that a model needs out of reach of every draw, one fit on those will do."""
MOST_PRODUCTS = 50_000_000
"""Products of two covariates that a fit for each pair may keep, over all units."""
RIDGE = 1e-6
"""Added to each covariate's variance, so that a covariate which is constant in a pair gets no slope."""


def fits_each_pair(experiment: Experiment, adjustment: Adjustment, settled: int) -> bool:
    """The choice depends on nothing that the assignment can change."""
    products = experiment.eligible.sum() * (adjustment.covariates.shape[1] + 3) ** 2 / 2
    return type(adjustment.model) is LinearModel and settled < PLENTY * adjustment.needed and products <= MOST_PRODUCTS


class PairFit:
    """Least squares for each pair, from sums of products.

    The level is a regressor too, but its part is not subtracted. So the spillover does not leak into the slopes,
    and a shift of the outcomes by δ × level leaves them as they are. Among all units the own treatment is a covariate.
    """

    def __init__(
        self,
        experiment: Experiment,
        adjustment: Adjustment,
        cells: Cells,
        units: Ints,
        z: Bools,
        level: Ints,
        y: Floats,
    ) -> None:
        """`level` and `y` (units × outcomes) are those of `units`."""
        known = adjustment.covariates[experiment.eligible]
        spread = np.where(np.ptp(known, axis=0) > 0, known.std(axis=0), np.inf)
        self.covariates = (adjustment.covariates[units] - known.mean(axis=0)) / spread
        if experiment.among == "all":
            self.covariates = np.column_stack([self.covariates, z[units]])
        x = np.column_stack([np.ones(len(units)), level, self.covariates])
        self._width, self._outcomes, self._needed = x.shape[1], y.shape[1], adjustment.needed
        both = np.column_stack([x, y])
        self._products = np.hstack([cells.sums(x[:, [i]] * both[:, i:]) for i in range(self._width)])
        self._fitted, self._pairs = 0.0, 0

    @property
    def fitted_on(self) -> int:
        """The mean number of units in a pair's fit."""
        return round(self._fitted / max(self._pairs, 1))

    def slopes(self, still: Bools) -> Floats:
        """Draws × covariates × outcomes, from the cells × draws that may be fitted on. They are 0 with too few."""
        width, draws = self._width, still.shape[1]
        table = np.zeros((draws, width, width + self._outcomes))
        rows, columns = np.triu_indices(width, m=width + self._outcomes)
        table[:, rows, columns] = weighted_sums(still, self._products)
        table[:, :, :width] += np.triu(table[:, :, :width], 1).swapaxes(1, 2)
        count = table[:, :1, :1]
        self._fitted, self._pairs = self._fitted + float(count.sum()), self._pairs + draws
        means = table / np.maximum(count, 1)
        covariance = means[:, 1:, 1:] - means[:, 1:, :1] * means[:, :1, 1:]
        gram, moments = covariance[:, :, : width - 1], covariance[:, :, width - 1 :]
        return (count >= self._needed) * np.linalg.solve(gram + RIDGE * np.eye(width - 1), moments)[:, 1:]
