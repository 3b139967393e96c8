"""Many plans: joining their p-values by Rüger's rule, and ending each plan's draws early."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from analysis.arrays import Floats
from analysis.randomization.comparison import Question
from analysis.randomization.request import Findings, Request
from analysis.randomization.tally import KEPT_DRAWS, Answer

WHOLE = -1
"""Stands for the whole null among the contrasts."""
HITS_TO_STOP = 20
STAGES = (400, KEPT_DRAWS)
"""The numbers of draws after which a test is looked at. A p-value that has not stopped by the last takes them all."""


def ruger(p_values: Sequence[float] | Floats, rank: int) -> float:
    """M / r times the r-th smallest of M p-values, which is valid however they depend on each other."""
    return min(1.0, len(p_values) / rank * float(np.sort(p_values)[rank - 1]))


def decile_rank(plans: int) -> int:
    return math.ceil(plans / 10)


def decile(p_values: Sequence[float] | Floats) -> float:
    """Rüger's rule at the lowest tenth. It suits plans that differ much."""
    return ruger(p_values, decile_rank(len(p_values)))


def ruger_lower_bound(bounds: Sequence[float] | Floats, rank: int) -> float:
    """The lower bound of Rüger's rule at a level, from each plan's own at r / M times that level.

    A shift is rejected once r plans reject it, as they do below the r-th largest bound.
    """
    return float(np.sort(bounds)[-rank])


def stopping_early(test: Callable[[Request], Findings], request: Request) -> Findings:
    """Run `test`, giving p = h / L to each answer whose h-th hit comes at an early draw L (Besag and Clifford).

    The test's draws must be independent, and the first ones the same however many are asked for. Each answer stops
    by itself, so other questions cannot change it. Listings and bounds use every draw.
    """
    draws = request.draws
    if draws is None or any(question.shifts for question in request.questions):
        return test(request)
    stopped: dict[tuple[int, Question], Answer] = {}
    for stage in [*(count for count in STAGES if 2 * count <= draws), draws]:
        findings = test(replace(request, draws=stage, advance=lambda share: None))
        parts = {WHOLE: findings.joint} | {found.contrast: found.answers for found in findings.contrasts}
        answers = {(part, question): answer for part, found in parts.items() for question, answer in found.items()}
        for key, answer in answers.items():
            if key not in stopped and (early := _stopped(answer, draws)):
                stopped[key] = early
        if len(stopped) == len(answers):
            break
    request.advance(1.0)
    for (part, question), answer in stopped.items():
        parts[part][question] = answer
    return findings


def _stopped(answer: Answer, draws: int) -> Answer | None:
    if answer.null_sample is None or answer.observed is None:
        return answer
    sample = answer.null_sample
    hits = np.flatnonzero(sample >= answer.observed - answer.tolerance)
    if len(hits) < HITS_TO_STOP:
        return None
    if answer.smallest_p == 1:
        return answer
    p_value = HITS_TO_STOP / (int(hits[HITS_TO_STOP - 1]) + 1)
    # A short sample cannot show how small p could be, but how often two of its draws tie does.
    counts = np.unique(sample, return_counts=True)[1]
    ties = float(counts @ (counts - 1)) / (len(sample) * (len(sample) - 1))
    return replace(answer, p_value=p_value, smallest_p=min(p_value, answer.smallest_p, max(ties, 1 / (1 + draws))))
