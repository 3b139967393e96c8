"""From what a method found for one contrast to that contrast's result."""

import math

import numpy as np

from analysis.hypotheses.base import Labels
from analysis.hypotheses.records import ContrastResult, StepBounds, histogram, rounded
from analysis.randomization.bounds import step_bounds
from analysis.randomization.comparison import Question
from analysis.randomization.request import ContrastFinding, Request
from analysis.randomization.statistics import DIM


def both_curves(question: Question) -> tuple[Question, Question]:
    """The questions that bound a step. A rank statistic's p is not monotone in a shift, so `dim` stands in."""
    statistic = question.statistic if question.statistic.on_outcomes else DIM
    return Question(question.outcome, statistic, False, True), Question(question.outcome, statistic, True, True)


def bounds_of(found: ContrastFinding, question: Question, confidence: float) -> StepBounds:
    curves = both_curves(question)
    down, up = (found.answers[curve] for curve in curves)
    assert down.curve is not None and up.curve is not None
    # Outcomes far from 0 have a wide tolerance, which must not blur their effects.
    spread = float(np.ptp(found.outcomes[question.outcome])) if len(found.units) else 0.0
    tolerance = min(100 * down.tolerance, 1e-8 * spread or math.inf)
    lower, upper, estimate = (rounded(x, tolerance) for x in step_bounds(down.curve, up.curve, confidence))
    statistic = curves[0].statistic.name
    return StepBounds(confidence=confidence, statistic=statistic, estimate=estimate, lower=lower, upper=upper)


def contrast_result(
    found: ContrastFinding, question: Question, request: Request, labels: Labels, confidence: float | None = None
) -> ContrastResult:
    answer = found.answers[question]
    tested = found.outcomes[question.outcome] if len(found.units) else np.zeros(0)
    means = [
        rounded(float(group.mean())) if len(group) else None for group in (tested[~found.high], tested[found.high])
    ]
    note = found.note
    if note is None and not found.varying:
        note = "no focal unit's level can change in the reference set"
    needed = request.adjustment.needed if request.adjustment else 0
    return ContrastResult(
        low=found.contrast,
        high=found.contrast + 1,
        p_value=answer.p_value,
        focal_units=len(found.units),
        eligible_units=found.eligible,
        high_units=int(found.high.sum()),
        varying=found.varying,
        assignments=found.assignments,
        smallest_p=answer.smallest_p,
        observed=rounded(answer.observed, answer.tolerance),
        mean_low=means[0],
        mean_high=means[1],
        fitted_on=found.fitted_on if (found.fitted_on or 0) >= needed else None,
        bounds=bounds_of(found, question, confidence) if confidence else None,
        note=note,
        units=labels.ids.take(found.units).tolist(),
        distribution=histogram(answer.null_sample),
        tested_outcomes=histogram(tested),
    )
