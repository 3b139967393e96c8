"""The module test over many random plans."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.experiment import Experiment
from analysis.methods.modules.planning import RandomPlans
from analysis.methods.procedure import Procedure
from analysis.randomization.request import Request


@dataclass(frozen=True, eq=False)
class PlanFamily:
    experiment: Experiment
    plans: RandomPlans
    procedure: Procedure
    request: Request

    def test(self, number: int) -> tuple[Floats, Floats, Ints]:
        """One plan's p-values and smallest p-values (questions × the contrasts and then the whole), and its counts.

        The counts are contrasts × (eligible, active, high, modules that vary, units that covariates were fitted on).
        """
        procedure = replace(self.procedure, focal=self.plans.focal(number), number=number)
        findings = procedure.run(self.experiment, self.request)
        answers = [
            [*(found.answers[question] for found in findings.contrasts), procedure.combined(findings, question)]
            for question in self.request.questions
        ]
        needed = self.request.adjustment.needed if self.request.adjustment else 0
        counts = [
            (
                f.eligible,
                len(f.units),
                f.high.sum(),
                f.varying,
                f.fitted_on if f.fitted_on and f.fitted_on >= needed else 0,
            )
            for f in findings.contrasts
        ]
        p_values, smallest = np.array([[(a.p_value, a.smallest_p) for a in row] for row in answers]).transpose(2, 0, 1)
        return p_values, smallest, np.array(counts)
