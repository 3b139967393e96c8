"""The difference of two Hájek means, and its interval. Neither is exact, and neither may feed a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from analysis.arrays import Bools, Floats, Ints
from analysis.designs import Function
from analysis.experiment import Experiment, information
from analysis.exposure.chances import joint_chances
from analysis.exposure.redraws import Redraws
from analysis.hypotheses.average.dependence import Dependence
from analysis.randomization.outcomes import Adjustment, Outcome

WORK = 100_000_000
"""Units and links that the draws behind the probabilities may visit."""
FEWEST_CLUSTERS = 2.0
"""With fewer effective clusters at either level there is no interval."""
TRUSTED_CLUSTERS, TRUSTED_UNITS = 10, 30
"""With fewer than these at either level, an interval comes with a warning."""


@dataclass(frozen=True)
class AverageEffect:
    """The average effect of the step from level `contrast` to the next.

    It is over the `units` that have an outcome and can be at both levels, each weighted by
    h = P(low) × P(high) / (P(low) + P(high)). The effective numbers are those of the level that has fewer.
    """

    contrast: int
    units: int
    low_units: int = 0
    """Those of `units` that were observed at the low level."""
    high_units: int = 0
    estimate: float | None = None
    lower: float | None = None
    upper: float | None = None
    standard_error: float | None = None
    effective_units: float | None = None
    """How many equally weighted units would give as precise a mean."""
    effective_clusters: float | None = None
    """The same, if units whose treatments or levels depend on each other had one outcome."""
    adjusted: bool = False
    """Whether the covariates were used."""
    note: str | None = None
    """Why the estimate or the interval is left out, or why the interval should not be trusted."""


def average_effects(
    experiment: Experiment,
    z: Bools,
    outcomes: Sequence[Outcome],
    alpha: float = 0.05,
    adjustment: Adjustment | None = None,
) -> list[list[AverageEffect]]:
    """For each outcome, each step's average effect with an approximate interval at 1 − `alpha`. It needs no seed.

    Outcomes may be missing for different units. Covariates enter by weighted least squares, whatever the model of
    `adjustment`: the weights balance them between the two levels, so they change the precision and not the target.
    """
    return Averages(experiment, z).effects(z, experiment.exposure.levels(z), outcomes, alpha, adjustment)


class Averages:
    """What the estimates need of the network and the design. One serves many assignments, except under a matrix."""

    def __init__(self, experiment: Experiment, z: Bools | None = None) -> None:
        design, self._experiment = experiment.design, experiment
        redraws = Redraws(design.pilot if isinstance(design, Function) else design, experiment.exposure, z)
        self.units = np.flatnonzero(experiment.eligible & redraws.moving[redraws.exposure.row])
        """The eligible units whose exposure can change."""
        self._chances = joint_chances(redraws, self.units, WORK)
        self._dependence = Dependence(redraws)

    def effects(
        self, z: Bools, level: Ints, outcomes: Sequence[Outcome], alpha: float, adjustment: Adjustment | None = None
    ) -> list[list[AverageEffect]]:
        units, level, dependence = self.units, level[self.units], self._dependence
        chances = self._chances.with_observed(z[units], level)
        chances = chances * self._experiment.in_state(np.array([False, True]))[:, None, None]
        own = chances[z[units].astype(np.intp), np.arange(len(units))]
        alike: dict[bytes, list[int]] = {}
        for number, outcome in enumerate(outcomes):
            alike.setdefault(np.packbits(np.isnan(outcome.values[units])).tobytes(), []).append(number)

        found: list[list[AverageEffect]] = [[] for _ in outcomes]
        for k in range(self._experiment.top):
            reachable = information(chances[:, :, k], chances[:, :, k + 1]).sum(axis=0) > 0
            observed = (information(own[:, k], own[:, k + 1]) > 0) & ((level == k) | (level == k + 1))
            for numbers in alike.values():
                present = ~np.isnan(outcomes[numbers[0]].values[units])
                used = np.flatnonzero(observed & present)
                high, low_chance, high_chance = level[used] > k, own[used, k], own[used, k + 1]
                effect = AverageEffect(k, int((reachable & present).sum()), int((~high).sum()), int(high.sum()))
                step = _Step(units[used], high, np.where(high, low_chance, high_chance) / (low_chance + high_chance))
                effects = step.effects(effect, [outcomes[n].at(step.units) for n in numbers], z, adjustment, dependence)
                for number, (each, freedom) in zip(numbers, effects, strict=True):
                    found[number].append(_with_interval(each, freedom, alpha, dependence.doubtful))
        return found


@dataclass(frozen=True, eq=False)
class _Step:
    """The units observed at either level, with their weights h / P(the level observed)."""

    units: Ints
    high: Bools
    weight: Floats

    def effects(
        self,
        effect: AverageEffect,
        outcomes: Sequence[Outcome],
        z: Bools,
        adjustment: Adjustment | None,
        dependence: Dependence,
    ) -> list[tuple[AverageEffect, float]]:
        """Each outcome's estimate and standard error, and the degrees of freedom of that."""
        if not effect.units:
            return [(replace(effect, note="no unit with an outcome can be at both levels"), 0)] * len(outcomes)
        if not (effect.low_units and effect.high_units):
            note = (
                f"no unit that can be at both levels was observed at level {effect.contrast + bool(effect.low_units)}"
            )
            return [(replace(effect, note=note), 0)] * len(outcomes)

        sides = np.column_stack([~self.high, self.high]) * self.weight[:, None]
        sides /= sides.sum(axis=0)
        effective = 1 / (sides**2).sum(axis=0)
        # Among all units the own treatment is a control, so that a direct effect adds no noise.
        controls, adjusted = z[self.units, None] * 1.0, False
        if adjustment is not None and effective.min() >= adjustment.needed:
            controls, adjusted = np.column_stack([controls, adjustment.covariates[self.units]]), True
        y = np.column_stack([outcome.values for outcome in outcomes])
        estimates, influence = self._fit(y - np.clip(y.mean(axis=0), y.min(axis=0), y.max(axis=0)), controls)
        effect = replace(effect, effective_units=float(effective.min()), adjusted=adjusted)
        effects = [replace(effect, estimate=float(estimate)) for estimate in estimates]

        by_side = [influence * ~self.high[:, None], influence * self.high[:, None]]
        sums = dependence.pair_sums(self.units, np.hstack([sides, *by_side, influence]))
        if sums is None:
            return [(replace(each, note="too many pairs of units depend on each other"), 0) for each in effects]
        clusters = 1 / sums[:2]
        effects = [replace(each, effective_clusters=float(clusters.min())) for each in effects]
        if clusters.min() < FEWEST_CLUSTERS:
            note = f"level {effect.contrast + int(clusters.argmin())} has fewer than two independent groups of units"
            return [(replace(each, note=note), 0) for each in effects]

        # Residuals add up to 0 at each level, which takes about one cluster's worth from that level's variance.
        parts = np.maximum(sums[2:].reshape(3, -1)[:2], [(side**2).sum(axis=0) for side in by_side])
        variance = np.maximum(sums[-len(outcomes) :], (influence**2).sum(axis=0))
        variance += (parts / (clusters[:, None] - 1)).sum(axis=0)
        freedom = float((1 / clusters).sum() ** 2 / (1 / (clusters**2 * (clusters - 1))).sum())
        noise = np.array([outcome.noise.max() for outcome in outcomes]) + 1e-12 * np.ptp(y, axis=0)
        return [
            (replace(each, standard_error=float(error)), freedom)
            if error > least
            else (replace(each, note="the outcome does not vary within the two levels"), 0)
            for each, error, least in zip(effects, np.sqrt(variance), noise, strict=True)
        ]

    def _fit(self, y: Floats, controls: Floats) -> tuple[Floats, Floats]:
        """Weighted least squares: each outcome's coefficient of being high, and each unit's part in its error."""
        root = np.sqrt(self.weight)[:, None]
        controls = controls[:, np.ptp(controls, axis=0) > 0]
        controls = np.column_stack([np.ones(len(y)), (controls - controls.mean(axis=0)) / controls.std(axis=0)])
        basis, size, _ = np.linalg.svd(controls * root, full_matrices=False)
        basis = basis[:, size > 1e-9 * size[0]]
        high, rest = (v - basis @ (basis.T @ v) for v in (self.high[:, None] * root, y * root))
        if (spread := (high**2).sum()) < 1e-9 * self.weight.sum() and controls.shape[1] > 1:
            # The controls tell the two levels apart, so they cannot be used.
            return self._fit(y, controls[:, :0])
        estimates = (high * rest).sum(axis=0) / spread
        lost = len(y) / max(len(y) - basis.shape[1] + 1, 1)
        return estimates, high * (rest - high * estimates) / spread * np.sqrt(lost)


def _with_interval(effect: AverageEffect, freedom: float, alpha: float, doubtful: bool) -> AverageEffect:
    if effect.estimate is None or effect.standard_error is None:
        return effect
    assert effect.effective_clusters is not None and effect.effective_units is not None
    half, note = float(special.stdtrit(freedom, 1 - alpha / 2)) * effect.standard_error, None
    if effect.effective_clusters < TRUSTED_CLUSTERS:
        note = f"one level has only about {effect.effective_clusters:.0f} independent groups of units"
    elif effect.effective_units < TRUSTED_UNITS:
        note = f"one level has only about {effect.effective_units:.0f} units' worth of weight"
    elif doubtful:
        note = "the supplied assignments treat neighbours together, in clusters that the interval does not know"
    return replace(effect, lower=effect.estimate - half, upper=effect.estimate + half, note=note)
