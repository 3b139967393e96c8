"""The switch test: every contrast, and the whole null, under one redraw of the switches."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.experiment import Experiment
from analysis.methods.switch.layout import Layout, View, require_switchable
from analysis.randomization.comparison import Comparison, Question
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


class _Part:
    """One set of focal units, with its statistics under the current batch of draws."""

    def __init__(self, view: View, outcomes: Sequence[Outcome], questions: Sequence[Question]) -> None:
        self.view, self.comparison = view, Comparison(view.groups, outcomes, questions)

    def values(self, draws: Bools) -> Floats:
        return self.comparison.values(*self.view.cells(draws))


def switch_test(experiment: Experiment, switches: Bools, request: Request, joint: Joint | None) -> Findings:
    """`switches` marks random units, in whole clusters under a cluster design."""
    require_switchable(experiment)
    layout = Layout(experiment, switches, request.usable(experiment), request.z, request.draws is None)
    outcomes, fitted_on = request.adjusted(experiment, ~switches)
    wanted = list(dict.fromkeys(joint_question(q) for q in request.questions if joint and q.statistic.on_outcomes))
    questions = list(dict.fromkeys([*request.questions, *(wanted if joint == "adaptive" else [])]))

    views = {k: view for k in request.contrasts if (view := layout.contrast(k))}
    parts = {k: _Part(view, outcomes, questions) for k, view in views.items()}
    tallies = {
        k: Tally(questions, p.comparison.observed, p.comparison.tolerance, request.draws) for k, p in parts.items()
    }

    # Each term of the joint statistic: its part, its columns there, and its scale.
    terms: list[tuple[_Part, list[int], float]] = []
    if wanted and (trend := layout.trend(joint == "above top")):
        scale = 1 / trend.deviation if joint == "adaptive" else 1
        terms.append((_Part(trend, outcomes, wanted), list(range(len(wanted))), scale))
    if wanted and joint == "adaptive":
        columns = [questions.index(question) for question in wanted]
        terms += [(p, columns, CONTRAST_DISCOUNT / p.view.deviation) for p in parts.values() if p.view.groups.cells]
    whole = None
    if terms:
        observed = np.max([part.comparison.observed[columns] * scale for part, columns, scale in terms], axis=0)
        tolerance = np.max([part.comparison.tolerance[columns] * scale for part, columns, scale in terms], axis=0)
        whole = Tally(wanted, observed, tolerance, request.draws)

    every = list(dict.fromkeys([*parts.values(), *(part for part, _, _ in terms)]))
    width = max((part.view.groups.cells for part in every), default=0)
    for draws, weights in layout.draws(stream(request.seed, Purpose.DRAWS), request.draws, width) if every else ():
        values = {part: part.values(draws) for part in every}
        for k, part in parts.items():
            tallies[k].add(values[part], weights)
        if whole:
            whole.add(np.max([values[part][:, columns] * scale for part, columns, scale in terms], axis=0), weights)
        request.advance(len(draws) / (request.draws or 1) if weights is None else float(weights.sum()))

    findings = []
    for k in request.contrasts:
        eligible = layout.eligible(k)
        why = "no untreated unit has exactly one switch that takes it from the one level to the other"
        finding = ContrastFinding.empty(k, eligible, questions, why if eligible else "the plan has no unit for it")
        if k in views:
            groups = views[k].groups
            answers = tallies[k].answers(groups.both_seen)
            finding = finding.filled(groups, outcomes, answers, varying=groups.cells, fitted_on=fitted_on)
        findings.append(finding)
    if whole is None:
        return Findings(findings, unanswered(wanted))
    used = np.unique(np.concatenate([part.view.groups.units for part, _, _ in terms]))
    return Findings(findings, whole.answers(), len(used), fitted_on)
