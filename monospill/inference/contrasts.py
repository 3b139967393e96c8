"""One contrast's findings as a result: plain numbers that are the same on every machine."""

import math

import numpy as np
import pandas as pd

from analysis.arrays import Floats
from analysis.hypotheses.effects import step_bounds
from analysis.randomization.comparison import Question
from analysis.randomization.request import ContrastFinding
from monospill.api.result import ContrastResult, Histogram, StepBounds

BINS = 40


def rounded(value: float | None, tolerance: float = 0.0) -> float | None:
    """Without the last digits, which depend on the order of a sum. `None` stands for infinite too."""
    if value is None or not math.isfinite(value):
        return None
    if tolerance > 0:
        value = round(value, -math.ceil(math.log10(10 * tolerance)))
    return float(f"{value:.10g}") + 0.0


def histogram(values: Floats | None, span: tuple[float, float] | None = None) -> Histogram | None:
    if values is None or not len(values):
        return None
    low, high = span or (float(values.min()), float(values.max()))
    if high - low <= 1e-9 * max(abs(low), abs(high), 1e-290):
        half = abs(low) / 2 or 0.5
        low, high = low - half, high + half * (1 + 1 / BINS)
    place = np.minimum(((values - low) * (BINS / (high - low))).astype(int), BINS - 1)
    shares = np.bincount(place, minlength=BINS) / len(values)
    return Histogram(edges=np.linspace(low, high, BINS + 1).tolist(), shares=shares.round(6).tolist())


def bounds_of(found: ContrastFinding, curves: tuple[Question, Question], confidence: float) -> StepBounds:
    down, up = (found.answers[curve] for curve in curves)
    assert down.curve is not None and up.curve is not None
    # Outcomes far from 0 have a wide tolerance, which must not blur their effects.
    spread = float(np.ptp(found.outcomes[curves[0].outcome])) if len(found.units) else 0.0
    tolerance = min(100 * down.tolerance, 1e-8 * spread or math.inf)
    lower, upper, estimate = (rounded(x, tolerance) for x in step_bounds(down.curve, up.curve, confidence))
    statistic = curves[0].statistic.name
    return StepBounds(confidence=confidence, statistic=statistic, estimate=estimate, lower=lower, upper=upper)


def contrast_result(
    found: ContrastFinding,
    question: Question,
    ids: pd.Index,
    needed_to_fit: int,
    confidence: float | None,
    curves: tuple[Question, Question] | None,
) -> ContrastResult:
    answer = found.answers[question]
    tested = found.outcomes[question.outcome] if len(found.units) else np.zeros(0)
    means = [
        rounded(float(group.mean())) if len(group) else None for group in (tested[~found.high], tested[found.high])
    ]
    note = found.note
    if note is None and not found.varying:
        note = "no focal unit's level can change in the reference set"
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
        fitted_on=found.fitted_on if (found.fitted_on or 0) >= needed_to_fit else None,
        bounds=bounds_of(found, curves, confidence) if confidence and curves else None,
        note=note,
        units=ids.take(found.units).tolist(),
        distribution=histogram(answer.null_sample),
        tested_outcomes=histogram(tested),
    )
