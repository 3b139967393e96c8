"""One test over many random plans, whose p-values are joined by a rule that holds however they depend."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.errors import InputError
from analysis.methods.base import Procedure, RandomPlanner
from analysis.randomization.aggregate import decile
from analysis.randomization.combine import twice_the_median
from analysis.randomization.request import Request


class Aggregate(NamedTuple):
    p_value: Callable[[Floats], float]
    formula: str
    """It completes "Each p-value is … over 100 random plans"."""


AGGREGATES = {
    "median": Aggregate(twice_the_median, "twice the median"),
    "decile": Aggregate(decile, "M / r times the r-th smallest (of M, with r = ⌈M / 10⌉)"),
}
"""The ways to join many plans. "best" is not one: it picks a single plan before the data."""


class PlanSummary(NamedTuple):
    p_values: Floats
    """Questions × (each contrast, and then the whole null)."""
    smallest: Floats
    counts: Ints
    """Contrasts × (eligible, active, high, groups that vary, units that covariates were fitted on)."""


@dataclass(frozen=True, eq=False)
class ManyPlans:
    """What each worker needs to test any plan of the family."""

    procedure: Procedure
    planner: RandomPlanner
    request: Request

    @classmethod
    def of(cls, procedure: Procedure, request: Request) -> "ManyPlans":
        """The family that a plan stands for: the plan itself is its first member."""
        count, seed = procedure.settings.get("plans"), procedure.settings.get("seed")
        if not (isinstance(count, int) and isinstance(seed, int) and count > 0 and seed >= 0):
            raise InputError("The plan stands for many random plans, but its settings lack 'plans' or 'seed'.")
        planner = procedure.method.random_plans(procedure, seed)
        for key, lists in planner.units(0).items():
            if not all(map(np.array_equal, lists, procedure.units[key])):
                raise InputError(
                    "The plan stands for a family of random plans, and its seed does not give that family here. Test "
                    "with the network, the design and the options that it was made with, or make a new plan."
                )
        return cls(procedure, planner, request)

    def test(self, number: int) -> PlanSummary:
        procedure = replace(self.procedure, units=self.planner.units(number), number=number)
        findings = procedure.run(self.request)
        answers = [
            [*(found.answers[question] for found in findings.contrasts), procedure.combined(findings, question)]
            for question in self.request.questions
        ]
        needed = self.request.adjustment.needed if self.request.adjustment else 0
        counts = []
        for found in findings.contrasts:
            fitted_on = found.fitted_on if found.fitted_on and found.fitted_on >= needed else 0
            counts.append((found.eligible, len(found.units), found.high.sum(), found.varying, fitted_on))
        p_values, smallest = np.array([[(a.p_value, a.smallest_p) for a in row] for row in answers]).transpose(2, 0, 1)
        return PlanSummary(p_values, smallest, np.array(counts))
