"""The switch test: every contrast, and the whole null, under one redraw of the switches."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.experiment import Experiment
from analysis.methods.switch.layout import FocalSet, Layout, require_switchable
from analysis.randomization.comparison import Comparison, Question, StratifiedComparison
from analysis.randomization.outcomes import Outcome
from analysis.randomization.request import ContrastFinding, Findings, Request, unanswered
from analysis.randomization.statistics import IPW
from analysis.randomization.tally import Tally
from analysis.streams import Purpose, stream

Joint = Literal["trend", "adaptive", "above top"]
CONTRAST_DISCOUNT = 0.85
"""`adaptive` scales the largest contrast by this, for being the largest of several."""


def joint_question(question: Question) -> Question:
    """The key of the joint answer to a question."""
    return Question(question.outcome, IPW, question.increasing)


class _Statistics:
    """The statistics of one set of focal units under the observed assignment, and under draws of the switches."""

    def __init__(self, focal: FocalSet, z: Bools, outcomes: Sequence[Outcome], questions: Sequence[Question]) -> None:
        self.focal, self.questions = focal, questions
        treated = z[focal.groups.units]
        # Treated and untreated units are never compared with each other: a direct effect would drown the spillover.
        self._comparison = (
            StratifiedComparison(focal.groups, outcomes, questions, treated, focal.weight)
            if treated.any() and not treated.all()
            else Comparison(focal.groups, outcomes, questions)
        )
        self.observed, self.tolerance = self._comparison.observed, self._comparison.tolerance

    def under(self, draws: Bools) -> Floats:
        return self._comparison.values(*self.focal.cells(draws))


class _JointStatistic:
    """The statistic of the whole null: the largest of some focal sets' `ipw`, each multiplied by its scale."""

    def __init__(self, scales: dict[_Statistics, float], questions: Sequence[Question]) -> None:
        self._scales = scales
        self._columns = {term: [term.questions.index(question) for question in questions] for term in scales}
        self.observed = self.of({term: term.observed for term in scales})
        self.tolerance = self.of({term: term.tolerance for term in scales})

    def of(self, values: dict[_Statistics, Floats]) -> Floats:
        return np.max([values[term][..., self._columns[term]] * scale for term, scale in self._scales.items()], axis=0)


def _joint_scales(joint: Joint, trend: _Statistics | None, steps: Iterable[_Statistics]) -> dict[_Statistics, float]:
    """`adaptive` is max(trend, 0.85 × the largest contrast), each over its standard deviation. Else it is the trend."""
    if joint != "adaptive":
        return {trend: 1.0} if trend else {}
    scales = {trend: 1 / trend.focal.deviation} if trend else {}
    return scales | {step: CONTRAST_DISCOUNT / step.focal.deviation for step in steps if step.focal.groups.cells}


def switch_test(experiment: Experiment, switches: Bools, request: Request, joint: Joint | None) -> Findings:
    """`switches` marks random units, in whole clusters under a cluster design. Every other treatment is held."""
    require_switchable(experiment)
    z, draws = request.z, request.draws
    layout = Layout(experiment, switches, request.usable(experiment), z, listed=draws is None)
    outcomes, fitted_on = request.adjusted(experiment, ~switches)
    of_whole = list(dict.fromkeys(joint_question(q) for q in request.questions if joint and q.statistic.on_outcomes))
    of_steps = list(dict.fromkeys([*request.questions, *(of_whole if joint == "adaptive" else [])]))

    # The statistics: one set for each contrast, and one for the whole null.
    steps = {k: _Statistics(focal, z, outcomes, of_steps) for k in request.contrasts if (focal := layout.contrast(k))}
    scales: dict[_Statistics, float] = {}
    if joint and of_whole:
        focal = layout.trend(above_top=joint == "above top")
        scales = _joint_scales(joint, _Statistics(focal, z, outcomes, of_whole) if focal else None, steps.values())
    whole = _JointStatistic(scales, of_whole) if scales else None

    # One redraw of the switches serves them all.
    tallies = {k: Tally(of_steps, step.observed, step.tolerance, draws) for k, step in steps.items()}
    whole_tally = Tally(of_whole, whole.observed, whole.tolerance, draws) if whole else None
    if every := list(dict.fromkeys([*steps.values(), *scales])):
        width = max(statistics.focal.groups.cells for statistics in every)
        for batch, weights in layout.draws(stream(request.seed, Purpose.DRAWS), draws, width):
            values = {statistics: statistics.under(batch) for statistics in every}
            for k, step in steps.items():
                tallies[k].add(values[step], weights)
            if whole and whole_tally:
                whole_tally.add(whole.of(values), weights)
            request.advance(len(batch) / (draws or 1) if weights is None else float(weights.sum()))

    findings = []
    for k in request.contrasts:
        finding = _without_focal_units(experiment, k, layout.eligible(k), of_steps)
        if k in steps:
            groups = steps[k].focal.groups
            answers = tallies[k].answers(groups.both_seen)
            finding = finding.filled(groups, outcomes, answers, varying=groups.cells, fitted_on=fitted_on)
        findings.append(finding)
    if whole_tally is None:
        return Findings(findings, unanswered(of_whole))
    used = np.unique(np.concatenate([term.focal.groups.units for term in scales]))
    return Findings(findings, whole_tally.answers(), len(used), fitted_on)


def _without_focal_units(
    experiment: Experiment, contrast: int, eligible: int, questions: Sequence[Question]
) -> ContrastFinding:
    unit = "held unit" if experiment.among == "all" else f"{experiment.among} unit"
    why = f"no {unit} has exactly one switch that takes it from the one level to the other"
    return ContrastFinding.empty(contrast, eligible, questions, why if eligible else "the plan has no unit for it")
