"""No unit's outcome rises with exposure, or none falls."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from analysis.experiment import Among
from analysis.hypotheses.base import Claim, Hypothesis, Labels, ask, in_directions, result_for
from analysis.hypotheses.contrasts import both_curves, contrast_result
from analysis.hypotheses.records import ContrastResult, HypothesisResult, histogram, rounded
from analysis.methods.base import Procedure, RunTasks, focal_state
from analysis.methods.many_plans import AGGREGATES, ManyPlans
from analysis.randomization.comparison import Question
from analysis.randomization.request import Request

ASSUMPTION = "We assumed that a unit's outcome depends only on its own treatment and its level of exposure."
_DIRECTIONS = {"decreasing": [False], "increasing": [True], "both": [False, True]}


@dataclass(frozen=True)
class Monotone(Hypothesis):
    null: str
    bounds: float | None
    contrast: int | None

    asked_by = None
    nulls = {  # noqa: RUF012
        "decreasing": "no {state}unit's outcome rises with exposure",
        "increasing": "no {state}unit's outcome falls with exposure",
    }
    many_plans = True

    def test(
        self, procedure: Procedure, request: Request, labels: Labels, run_tasks: RunTasks
    ) -> Iterator[HypothesisResult]:
        questions = in_directions(request, _DIRECTIONS[self.null])
        if procedure.settings.get("aggregate") in AGGREGATES:
            yield from self._over_many_plans(procedure, replace(request, questions=questions), labels, run_tasks)
            return
        shifted = [curve for question in questions for curve in both_curves(question) if self.bounds]
        findings = ask(procedure, request, questions + shifted)
        for question in questions:
            whole = procedure.combined(findings, question)
            joint = {}
            if whole.null_sample is not None:
                joint = {
                    "focal_units": findings.joint_units,
                    "observed": rounded(whole.observed),
                    "distribution": histogram(whole.null_sample),
                }
            yield result_for(
                procedure,
                question,
                labels,
                combine=self._rule(procedure, question),
                p_value=whole.p_value,
                smallest_p=whole.smallest_p,
                contrasts=[contrast_result(c, question, request, labels, self.bounds) for c in findings.contrasts],
                **joint,
            )

    def _rule(self, procedure: Procedure, question: Question) -> str | None:
        return procedure.method.rule_for(procedure.rule, question.statistic) if self.contrast is None else None

    def _over_many_plans(
        self, procedure: Procedure, request: Request, labels: Labels, run_tasks: RunTasks
    ) -> Iterator[HypothesisResult]:
        family = ManyPlans.of(procedure, request)
        count, (joined, formula) = procedure.settings["plans"], AGGREGATES[procedure.settings["aggregate"]]
        summaries = run_tasks(ManyPlans.test, family, range(count))
        p_values, smallest, counts = (np.array(part) for part in zip(*summaries, strict=True))
        typical = np.median(counts, axis=0).round().astype(int).tolist()
        for i, question in enumerate(request.questions):
            contrasts = []
            for j, k in enumerate(procedure.contrasts):
                eligible, active, high, varying, fitted_on = typical[j]
                contrasts.append(
                    ContrastResult(
                        low=k,
                        high=k + 1,
                        p_value=joined(p_values[:, i, j]),
                        smallest_p=joined(smallest[:, i, j]),
                        eligible_units=eligible,
                        focal_units=active,
                        high_units=high,
                        varying=varying,
                        fitted_on=fitted_on or None,
                    )
                )
            yield result_for(
                procedure,
                question,
                labels,
                combine=self._rule(procedure, question),
                p_value=joined(p_values[:, i, -1]),
                smallest_p=joined(smallest[:, i, -1]),
                contrasts=contrasts,
                plan_p_values=histogram(p_values[:, i, -1], (0, 1)),
                notes=[f"Each p-value is {formula} over {count:,} random plans, and each count is their median."],
            )

    def describe(self, procedure: Procedure, outcomes: str) -> tuple[list[str], list[str]]:
        state = focal_state(procedure.experiment.among)
        nulls = [text.format(state=state) for name, text in self.nulls.items() if self.null in (name, "both")]
        scope = "" if self.contrast is None else f", over levels {self.contrast} to {self.contrast + 1} only"
        asked = f"For {outcomes}, we tested the null hypothesis that {', and separately that '.join(nulls)}{scope}."
        if (aggregate := AGGREGATES.get(procedure.settings.get("aggregate", ""))) is None:
            return [asked, ASSUMPTION], []
        return [asked, ASSUMPTION], [f"We report {aggregate.formula} p-value over the random choices, capped at 1."]

    @classmethod
    def claim(cls, result: HypothesisResult, among: Among) -> Claim:
        verb = "rises" if result.null == "decreasing" else "falls"
        where, every_step = "at some step", " or at every step"
        if len(result.contrasts) == 1:
            where, every_step = f"from level {result.contrasts[0].low} to {result.contrasts[0].high}", ""
        change = f"{result.outcome} {verb} with exposure {where}"
        return Claim(
            f"that {change} for some {focal_state(among)}units, which does not show that it {verb} for all of them"
            f"{every_step}.",
            f"that {change}, which does not show that it never does.",
            change,
        )
