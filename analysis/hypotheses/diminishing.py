"""Diminishing returns: some δ has every unit's step k at most δ, and every unit's step k + 1 at least δ."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from analysis.errors import InputError
from analysis.experiment import Among
from analysis.hypotheses.base import Claim, Hypothesis, Labels, ask, in_directions, result_for
from analysis.hypotheses.contrasts import both_curves, bounds_of, contrast_result
from analysis.hypotheses.effects import diminishing_p
from analysis.hypotheses.monotone import ASSUMPTION
from analysis.hypotheses.records import ContrastResult, HypothesisResult
from analysis.methods.base import Procedure, RunTasks, focal_state
from analysis.randomization.combine import combine
from analysis.randomization.comparison import Question
from analysis.randomization.request import Findings, Request

_DIRECTIONS = {"rising": [False], "falling": [True], "both": [False, True]}


@dataclass(frozen=True)
class DiminishingReturns(Hypothesis):
    diminishing: str
    contrast: int | None

    asked_by = "diminishing"
    refuses = ("null", "bounds")
    nulls = {  # noqa: RUF012
        "convex": "no {state}unit's effect of one step is above any one's effect of the next",
        "concave": "no {state}unit's effect of one step is below any one's effect of the next",
    }
    span = 2

    @property
    def rules(self) -> tuple[str, ...]:
        return ("fisher", "bonferroni")

    def test(
        self, procedure: Procedure, request: Request, labels: Labels, run_tasks: RunTasks
    ) -> Iterator[HypothesisResult]:
        if not all(question.statistic.on_outcomes for question in request.questions):
            raise InputError(
                "The test of diminishing returns needs the statistic dim or ipw, whose p is monotone in a shift."
            )
        directions = _DIRECTIONS[self.diminishing]
        questions = in_directions(request, directions)
        findings = ask(procedure, request, [curve for question in questions for curve in both_curves(question)])
        pairs = [pair for pair in pairwise(findings.contrasts) if all(finding.eligible for finding in pair)]
        tried = len(pairs) * len(directions)
        for question in questions:
            # A falling response is the mirror image: the two steps exchange their nulls.
            own, mirrored = both_curves(question)[:: -1 if question.increasing else 1]
            p_values, smallest = {}, []
            for first, second in pairs:
                curves = first.answers[own].curve, second.answers[mirrored].curve
                assert curves[0] is not None and curves[1] is not None
                p_values[first.contrast] = diminishing_p(curves[0], curves[1], procedure.split)
                smallest.append(combine(procedure.rule, [float(curve.p_values[0]) for curve in curves if curve]))
            steps = [contrast_result(found, own, request, labels) for found in findings.contrasts]
            notes = [_step_sizes(findings, question), "Each row's counts add up those of its two steps."]
            if tried > 1:
                notes.append(f"The combined p-value allows for the {tried} comparisons tried, by Bonferroni's rule.")
            yield result_for(
                procedure,
                question,
                labels,
                null="concave" if question.increasing else "convex",
                combine=procedure.rule,
                p_value=min(1.0, tried * min(p_values.values())) if p_values else 1.0,
                smallest_p=min(1.0, tried * min(smallest)) if smallest else 1.0,
                focal_units=sum(step.focal_units for step in steps),
                contrasts=[_pair(first, second, p_values.get(first.low)) for first, second in pairwise(steps)],
                notes=notes,
            )

    def describe(self, procedure: Procedure, outcomes: str) -> tuple[list[str], list[str]]:
        rising = "is at most δ and every unit's effect of the next step is at least δ"
        falling = "is at least δ and every unit's effect of the next step is at most δ"
        sides = {"rising": rising, "falling": falling, "both": f"{rising} (and, separately, the reverse)"}
        scope = "" if self.contrast is None else f", over levels {self.contrast} to {self.contrast + 2} only"
        asked = (
            f"For {outcomes}, we tested the null hypothesis that for some δ every "
            f"{focal_state(procedure.experiment.among)}unit's effect of one step in exposure "
            f"{sides[self.diminishing]}{scope}."
        )
        rule = "Fisher's" if procedure.split else "Bonferroni's"
        joined = (
            f"For a pair of steps we shifted the outcomes by δ, combined the two contrasts' p-values by {rule} rule, "
            "and took the exact supremum over δ. Bonferroni's rule covered all pairs and directions tried. This test "
            "of diminishing returns is not part of the paper, and straight responses whose slopes differ between "
            "units also violate its null."
        )
        return [asked, ASSUMPTION], [joined]

    @classmethod
    def claim(cls, result: HypothesisResult, among: Among) -> Claim:
        # The test sees how steps differ, and not which way the response goes.
        if result.null == "convex":
            bends, side, slows, quickens = "downward", "above", "rise", "fall"
        else:
            bends, side, slows, quickens = "upward", "below", "fall", "rise"
        bend = f"the response of {result.outcome} bends {bends}"
        return Claim(
            f"that {bend}: some unit's effect of one step is {side} some unit's effect of the next. That is a {slows} "
            f"that slows down or a {quickens} that speeds up, and the estimated effects suggest which. Straight "
            "responses whose slopes differ between units can give this result too.",
            f"that {bend}, which does not show that it is straight.",
            bend,
        )


def _pair(first: ContrastResult, second: ContrastResult, p_value: float | None) -> ContrastResult:
    """Two steps as one row. Without a p-value, the plan left one of them empty."""
    return ContrastResult(
        low=first.low,
        high=second.high,
        p_value=1.0 if p_value is None else p_value,
        note=first.note or second.note,
        focal_units=first.focal_units + second.focal_units,
        varying=first.varying + second.varying,
        eligible_units=0 if p_value is None else first.eligible_units + second.eligible_units,
        fitted_on=first.fitted_on or second.fitted_on,
    )


def _step_sizes(findings: Findings, question: Question) -> str:
    sizes = []
    for found in findings.contrasts:
        estimate = bounds_of(found, question, 0.95).estimate
        size = "none" if estimate is None else f"{estimate:.4g}"
        sizes.append(f"{size} from level {found.contrast} to {found.contrast + 1}")
    return f"Estimated effects: {', '.join(sizes)}."
