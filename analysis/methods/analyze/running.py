"""Running the chosen tests on several outcomes at once, which share the plans and the draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from analysis.arrays import Bools, Floats, Ints, mask_of
from analysis.designs import Matrix
from analysis.experiment import Experiment
from analysis.methods.analyze.choices import Choice, Choices
from analysis.methods.analyze.choosing import choose
from analysis.methods.analyze.draws import DrawCounts, DrawsWanted
from analysis.methods.analyze.findings import AnalysisFindings, StepFinding, TrendFinding
from analysis.methods.analyze.tasks import Advance, RunTasks, run_all, unwatched
from analysis.methods.analyze.verdict import verdicts
from analysis.methods.pairwise.test import pairwise_test
from analysis.methods.switch.slope import slope_test
from analysis.methods.switch.test import switch_test
from analysis.randomization.aggregate import ruger, ruger_lower_bound, stopping_early
from analysis.randomization.bounds import Bounds, step_bounds
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Adjustment, Outcome
from analysis.randomization.request import ContrastFinding, Request
from analysis.randomization.tally import Answer, ShiftCurve

TREND = -1
"""The trend's number among the parts. A step's is its low level."""


class _Reading(NamedTuple):
    """What one plan says of one part and one outcome."""

    part: int
    outcome: int
    p_values: tuple[float, float, float, float]
    """In the order of `PValues`."""
    units: tuple[int, ...]
    fitted_on: int
    bounds: Bounds | None = None
    observed: float | None = None
    null_sample: Floats | None = None


def analyze(
    experiment: Experiment,
    choices: Choices,
    z: Bools,
    outcomes: Sequence[Outcome],
    *,
    seed: int,
    alpha: float = 0.05,
    draws: DrawsWanted = None,
    adjustment: Adjustment | None = None,
    bounds: bool = True,
    run_tasks: RunTasks | None = None,
    advance: Advance = unwatched,
) -> AnalysisFindings:
    """Test each outcome in both directions.

    `draws` is a number, "exact" to list every assignment, or `None` for enough that a verdict can reach `alpha` / 10.
    A matrix is used whole, whatever `draws` is.
    """
    if choices.pending:
        choices = choose(experiment, choices.seed, z, run_tasks)
    choices.require_fit(experiment)
    assert choices.trend is not None
    parts = {TREND: replace(choices.trend, weight=1.0), **dict(enumerate(choices.steps))}
    counts = DrawCounts(experiment, draws, alpha, len(outcomes))
    tests = _Tests(experiment, parts, counts, Request(z, outcomes, (), None, seed, adjustment=adjustment), bounds)

    readings: dict[tuple[int, int], list[_Reading]] = {}
    for found in run_all(tests.tasks(), run_tasks, advance):
        for reading in found:
            readings.setdefault((reading.outcome, reading.part), []).append(reading)
    findings = [
        (
            _trend(parts[TREND], tests.draws(TREND), readings[number, TREND]),
            tuple(_step(k, parts[k], tests.draws(k), readings[number, k]) for k in range(experiment.top)),
        )
        for number in range(len(outcomes))
    ]
    return AnalysisFindings(choices, alpha, verdicts(findings, alpha, tests.obstacle))


@dataclass(frozen=True, eq=False)
class _Tests:
    experiment: Experiment
    parts: dict[int, Choice]
    counts: DrawCounts
    data: Request
    bounds: bool

    def tasks(self) -> list[Callable[[Advance], list[_Reading]]]:
        """One for each plan, and one pairwise test for each set of outcomes that the same units lack."""
        alike: dict[bytes, list[int]] = {}
        for number, outcome in enumerate(self.data.outcomes):
            alike.setdefault(np.packbits(np.isnan(outcome.values)).tobytes(), []).append(number)
        tasks: list[Callable[[Advance], list[_Reading]]] = []
        if self._paired:
            tasks += [partial(self._pairwise, numbers) for numbers in alike.values()]
        for part, choice in self.parts.items():
            if choice.method == "slope":
                tasks += [partial(self._slope, plan) for plan in range(max(len(choice.plans), 1))]
            else:
                tasks += [partial(self._switch, part, plan, list(alike.values())) for plan in choice.plans]
        return tasks

    def draws(self, part: int) -> int | None:
        """The parts that the pairwise test answers share its draws."""
        counts = [self.counts.of(self.parts[other]) for other in (self._paired if part in self._paired else [part])]
        return max(counts, key=lambda count: count or 0)

    def obstacle(self, number: int) -> str:
        """What is most likely to keep this outcome from a small p-value."""
        values = self.data.outcomes[number].values[self.experiment.eligible & self.experiment.in_state(self.data.z)]
        if len(values) > 1 and len(np.unique(values[~np.isnan(values)])) < 2:
            return "outcome"
        if self.counts.too_few(self.parts[TREND]):
            return "matrix" if isinstance(self.experiment.design, Matrix) else "draws"
        return "design"

    @property
    def _paired(self) -> list[int]:
        return [part for part, choice in self.parts.items() if choice.method == "pairwise"]

    def _request(self, part: int, numbers: Sequence[int], advance: Advance) -> Request:
        shifts = self.bounds and part == TREND
        questions = [Question(i, increasing=null, shifts=shifts) for i in range(len(numbers)) for null in (False, True)]
        outcomes = [self.data.outcomes[number] for number in numbers]
        return replace(self.data, outcomes=outcomes, questions=questions, draws=self.draws(part), advance=advance)

    def _switches(self, plan: Ints) -> Bools:
        design = self.experiment.design
        return design.whole(mask_of(plan, design.size)) & design.random

    def _slope(self, plan: int, advance: Advance) -> list[_Reading]:
        choice = self.parts[TREND]
        request = self._request(TREND, range(len(self.data.outcomes)), advance)
        switches = self._switches(choice.plans[plan]) if choice.plans else None
        found = slope_test(self.experiment, switches, request, self.counts.groups(choice))
        return [
            self._of_trend(number, _pair(found.joint, request, number), found.moving[number], found.still[number], plan)
            for number in range(len(request.outcomes))
        ]

    def _pairwise(self, numbers: list[int], advance: Advance) -> list[_Reading]:
        request = self._request(self._paired[0], numbers, advance)
        found = pairwise_test(self.experiment, replace(request, contrasts=[k for k in self._paired if k != TREND]))
        readings = [reading for step in found.contrasts for reading in self._of_step(step, request, numbers)]
        for place, number in enumerate(numbers if TREND in self._paired else ()):
            readings.append(
                self._of_trend(number, _pair(found.joint, request, place), found.joint_units, found.fitted_on)
            )
        return readings

    def _switch(self, k: int, plan: Ints, alike: list[list[int]], advance: Advance) -> list[_Reading]:
        test, readings = partial(switch_test, self.experiment, self._switches(plan), joint=None), []
        for numbers in alike:
            request = replace(self._request(k, numbers, unwatched), contrasts=[k], split=False)
            found = stopping_early(test, request) if len(self.parts[k].plans) > 1 else test(request)
            readings += self._of_step(found.contrasts[0], request, numbers)
            advance(1 / len(alike))
        return readings

    def _of_trend(
        self, number: int, answers: tuple[Answer, Answer], units: int, fitted_on: int | None, plan: int = 0
    ) -> _Reading:
        rises, falls = answers
        bounds = None
        if rises.curve and falls.curve:
            up, down = (curve if len(curve.breaks) else ShiftCurve.flat() for curve in (rises.curve, falls.curve))
            bounds = step_bounds(up, down, 1 - self.counts.alpha / self.parts[TREND].multiplier)
        picture = (None, None) if plan else (rises.observed, rises.null_sample)
        return _Reading(TREND, number, _p_values(answers), (units,), self._fitted(fitted_on), bounds, *picture)

    def _of_step(self, found: ContrastFinding, request: Request, numbers: list[int]) -> list[_Reading]:
        units, fitted_on = (int((~found.high).sum()), int(found.high.sum())), self._fitted(found.fitted_on)
        return [
            _Reading(found.contrast, number, _p_values(_pair(found.answers, request, place)), units, fitted_on)
            for place, number in enumerate(numbers)
        ]

    def _fitted(self, count: int | None) -> int:
        adjustment = self.data.adjustment
        return count if adjustment and count and count >= adjustment.needed else 0


def _pair(answers: dict[Question, Answer], request: Request, place: int) -> tuple[Answer, Answer]:
    return answers[request.questions[2 * place]], answers[request.questions[2 * place + 1]]


def _p_values(answers: tuple[Answer, Answer]) -> tuple[float, float, float, float]:
    rises, falls = answers
    return rises.p_value, falls.p_value, rises.smallest_p, falls.smallest_p


def _joined(choice: Choice, draws: int | None, readings: list[_Reading]) -> tuple[dict[str, Any], list[int]]:
    """The fields that the trend and a step share, and the counts of units, over all the plans."""
    names = ("p_rises", "p_falls", "smallest_p_rises", "smallest_p_falls")
    columns = np.array([reading.p_values for reading in readings]).T
    fields: dict[str, Any] = {name: ruger(column, choice.rank) for name, column in zip(names, columns, strict=True)}
    counts = np.sort([(reading.fitted_on, *reading.units) for reading in readings], axis=0)
    fitted_on, *units = counts[len(counts) // 2].tolist()
    return fields | {"method": choice.method, "draws": draws, "fitted_on": fitted_on or None}, units


def _trend(choice: Choice, draws: int | None, readings: list[_Reading]) -> TrendFinding:
    fields, (units,) = _joined(choice, draws, readings)
    if bounds := [reading.bounds for reading in readings if reading.bounds]:
        estimates = [found.estimate for found in bounds if found.estimate is not None]
        lower = ruger_lower_bound([found.lower for found in bounds], choice.rank)
        upper = -ruger_lower_bound([-found.upper for found in bounds], choice.rank)
        fields["estimate"] = float(np.median(estimates)) if estimates else None
        fields |= {name: value if np.isfinite(value) else None for name, value in (("lower", lower), ("upper", upper))}
    first = readings[0]
    sample = () if first.null_sample is None else tuple(first.null_sample.tolist())
    return TrendFinding(units=units, observed=first.observed, null_sample=sample, **fields)


def _step(k: int, choice: Choice, draws: int | None, readings: list[_Reading]) -> StepFinding:
    fields, (low, high) = _joined(choice, draws, readings)
    return StepFinding(low=k, high=k + 1, weight=choice.weight, units_low=low, units_high=high, **fields)
