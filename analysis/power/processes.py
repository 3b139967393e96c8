"""The paper's data-generating processes, and a user's own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Bools, Floats, Ints, Sparse

UserDgp = Callable[[Bools, Ints, float, np.random.Generator], Floats]
"""From the treatments, the levels, the effect and a generator to every unit's outcome."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """One way of making outcomes."""

    name: str
    effect: float
    """τ."""
    confounding: float | None = None
    """θ of DGP3, or the radius of DGP4."""
    degree: Ints | None = None
    """For DGP3: each unit's treatable neighbours."""
    nearby: Sparse | None = None
    """For DGP4: the other units whose errors each unit shares."""
    function: UserDgp | None = None

    def outcomes(self, z: Bools, level: Ints, baseline: Floats, errors: Floats, seed: int) -> Floats:
        """`baseline` is Gamma and `errors` standard normal. Scenarios share them, so that their curves are smooth."""
        if self.function is not None:
            return self.function(z, level, self.effect, np.random.default_rng(seed))
        if self.nearby is not None:
            baseline = baseline + np.abs(errors + self.nearby @ errors) / np.sqrt(1 + np.diff(self.nearby.indptr))
        dose = level - 2 * (level == 1) if self.name == "dgp2" else level
        exponent = self.effect * dose * (1 - 0.5 * z) - z
        if self.degree is not None:
            exponent = exponent + self.confounding * self.degree  # type: ignore[operator]
        # A hub's degree would overflow.
        return baseline * np.exp(np.clip(exponent, -150, 150))


def gamma_by_moments(values: Floats) -> tuple[float, float]:
    """The shape and scale with the mean and variance of `values`."""
    mean, variance = float(values.mean()), float(values.var(ddof=1))
    return mean**2 / variance, variance / mean
