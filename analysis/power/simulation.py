"""One replication of a power study: draw an assignment, make outcomes, and run every test on them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from analysis.designs import Matrix
from analysis.experiment import Experiment
from analysis.methods.base import Procedure
from analysis.power.expected import expected_levels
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
    expected: Floats = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "expected", expected_levels(self.truth))

    def replicate(self, number: int) -> tuple[Floats, Floats]:
        """The exact tests' p-values, and the regression baselines' (scenarios × 2).

        The first is scenarios × procedures × statistics × (each contrast, and then the whole null).
        """
        rng = stream(self.seed, Purpose.REPLICATION, number)
        z, level, assumed = self._assignment(rng)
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

        fitted, sign = self.truth.eligible & self.truth.in_state(z), -1.0 if self.increasing else 1.0
        expected = np.where(z, self.expected[1], self.expected[0])[fitted]
        own = z[fitted] if self.truth.among == "all" else None
        values, signed = values[:, fitted], sign * level[fitted]
        return exact, np.column_stack([ols_p(values, signed, own), recentred_p(values, signed, expected, own)])

    def _assignment(self, rng: np.random.Generator) -> tuple[Bools, Ints, Experiment]:
        """An assignment, each unit's level under it, and the experiment that its tests assume."""
        design, assumed = self.truth.design, self.procedures[0].experiment
        if assumed.design is not design or not isinstance(design, Matrix):
            z, drawn = self.truth.drawn(rng)
            return z, drawn.exposure.levels(z), drawn if assumed.design is design else assumed
        # One of the supplied assignments plays the observed one, and the others are the sample.
        chosen = rng.integers(len(design.packed), size=1)
        z, others = design.assignments(chosen)[0], Matrix(np.delete(design.packed, chosen, axis=0), design.size)
        return z, self.truth.exposure.levels(z), replace(self.truth, design=others)
