"""One replication of a power study: draw an assignment, make outcomes, and run every test on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.designs import Matrix, TwoStage
from analysis.experiment import Experiment
from analysis.methods.base import Procedure
from analysis.power.processes import Scenario
from analysis.power.regression import ols_p, recentred_p
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Adjustment, Outcome
from analysis.randomization.request import Findings, Request
from analysis.randomization.statistics import Statistic
from analysis.streams import Purpose, stream

BASELINES = ("ols", "recentred")


@dataclass(frozen=True, eq=False)
class Simulation:
    truth: Experiment
    """Assignments are drawn from this design."""
    scenarios: Sequence[Scenario]
    procedures: Sequence[Procedure]
    """They share an experiment, which differs from `truth` only under an approximation."""
    statistics: Sequence[Statistic]
    increasing: bool
    gamma: tuple[float, float]
    draws: Sequence[int | None]
    """For each procedure."""
    seed: int
    adjustment: Adjustment | None = None

    def replicate(self, number: int) -> tuple[Floats, Floats]:
        """The exact tests' p-values, and the regression baselines' (scenarios × 2).

        The first is scenarios × procedures × statistics × (each contrast, and then the whole null).
        """
        rng = stream(self.seed, Purpose.REPLICATION, number)
        z, assumed = self._assignment(rng)
        level = (assumed if isinstance(assumed.design, TwoStage) else self.truth).exposure.levels(z)
        baseline = np.maximum(rng.gamma(*self.gamma, len(z)), np.finfo(float).tiny)
        errors, (outcome_seed, test_seed) = rng.standard_normal(len(z)), rng.integers(2**62, size=2).tolist()
        values = np.array([scenario.outcomes(z, level, baseline, errors, outcome_seed) for scenario in self.scenarios])

        questions = [Question(o, s, self.increasing) for o in range(len(values)) for s in self.statistics]
        request = Request(z, [Outcome.of(y) for y in values], questions, None, test_seed, adjustment=self.adjustment)
        exact: Floats = np.full((len(self.procedures), len(questions), self.truth.top + 1), np.nan)
        found: dict[tuple[str, str], Findings] = {}
        for row, procedure, draws in zip(exact, self.procedures, self.draws, strict=True):
            if (key := procedure.reference_key) not in found:
                found[key] = replace(procedure, experiment=assumed).run(replace(request, draws=draws))
            findings = found[key]
            for p_values, question in zip(row, questions, strict=True):
                p_values[list(procedure.contrasts)] = [c.answers[question].p_value for c in findings.contrasts]
                p_values[-1] = procedure.combined(findings, question).p_value
        exact = exact.reshape(len(self.procedures), len(values), len(self.statistics), -1).swapaxes(0, 1)

        fitted, sign = self.truth.eligible & ~z, -1.0 if self.increasing else 1.0
        expected = (self.truth.level_chances @ np.arange(self.truth.top + 1))[self.truth.untreated.row[fitted]]
        values, signed = values[:, fitted], sign * level[fitted]
        return exact, np.column_stack([ols_p(values, signed), recentred_p(values, signed, expected)])

    def _assignment(self, rng: np.random.Generator) -> tuple[Bools, Experiment]:
        """An assignment, and the experiment that its tests assume."""
        design, assumed = self.truth.design, self.procedures[0].experiment
        if isinstance(assumed.design, TwoStage):
            return assumed.drawn(rng)
        if not isinstance(design, Matrix) or assumed.design is not design:
            return design.draw(rng, 1)[0], assumed
        # One of the supplied assignments plays the observed one, and the others are the sample.
        chosen = rng.integers(len(design.packed), size=1)
        others = Matrix(np.delete(design.packed, chosen, axis=0), design.size)
        return design.assignments(chosen)[0], replace(self.truth, design=others)
