"""The pairwise test: the trend and each contrast, on one set of draws from the whole design."""

from collections.abc import Sequence

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.exposure.redraws import Redraws
from analysis.methods.pairwise.covariates import PairFit, fits_each_pair
from analysis.methods.pairwise.differences import Cells, differences
from analysis.methods.pairwise.score import Score
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Outcome
from analysis.randomization.request import ContrastFinding, Findings, Request, unanswered
from analysis.randomization.tally import Answer
from analysis.streams import Purpose, stream


def pairwise_test(experiment: Experiment, request: Request) -> Findings:
    """The trend's answers are in `joint`, keyed by the questions. A matrix is used whole, whatever `draws` is.

    A curve of the trend shifts the outcomes by δ × level, and one of a contrast those at its high level by δ.
    `step_bounds` turns the curves of the two nulls into bounds and an estimate.
    """
    if unfit := [question.statistic.name for question in request.questions if not question.statistic.on_outcomes]:
        raise InputError(f"The pairwise test compares means, so it cannot use the statistic {unfit[0]}.")
    redraws = Redraws(experiment.design, experiment.exposure, request.z)
    level, moving = redraws.exposure.levels(request.z), redraws.moving[redraws.exposure.row]
    present = request.usable(experiment) & experiment.in_state(request.z)
    focal = np.flatnonzero(present & moving)

    outcomes, fitted_on, each_pair = request.outcomes, None, False
    if request.adjustment is not None:
        settled = ~redraws.random & ~moving & ~request.z & ~np.isnan(outcomes[0].values)
        fitted_on = int(settled.sum())
        each_pair = fits_each_pair(experiment, request.adjustment, fitted_on)
        if not each_pair and fitted_on >= request.adjustment.needed:
            outcomes = [request.adjustment.apply(outcome, settled) for outcome in outcomes]

    answers = [unanswered(request.questions) for _ in range(1 + len(request.contrasts))]
    if len(focal):
        units = np.flatnonzero(present) if each_pair else focal
        answers, fit = _play(experiment, request, redraws, units, level[units], outcomes, each_pair)
        fitted_on = fitted_on if fit is None else fit.fitted_on
    else:
        request.advance(1.0)

    eligible = int((request.eligible_focal(experiment) & moving).sum())
    contrasts = [
        _finding(k, eligible, found, focal, level, redraws.exposure.row, outcomes, fitted_on)
        for k, found in zip(request.contrasts, answers[1:], strict=True)
    ]
    return Findings(contrasts, answers[0], len(focal), fitted_on)


def _play(
    experiment: Experiment,
    request: Request,
    redraws: Redraws,
    units: Ints,
    level: Ints,
    outcomes: Sequence[Outcome],
    each_pair: bool,
) -> tuple[list[dict[Question, Answer]], PairFit | None]:
    """The answers of the trend and then of each contrast."""
    cells = Cells(redraws, units, level, request.z[units])
    y, tolerance = _centred(outcomes, units, each_pair)
    columns, fit = [np.ones(len(units)), level, y], None
    if each_pair:
        assert request.adjustment is not None
        fit = PairFit(experiment, request.adjustment, cells, units, request.z, level, y)
        columns.append(fit.covariates)
    sums = cells.sums(np.column_stack(columns))

    asked = [question.outcome for question in request.questions]
    sign = np.array([-1.0 if question.increasing else 1.0 for question in request.questions])
    draws = redraws.count(request.draws)
    scores = [Score(request.questions, tolerance[asked], draws is None) for _ in range(1 + len(request.contrasts))]
    width = max(cells.count, sums.shape[1] * max(len(scores), sums.shape[1] if each_pair else 0))
    for batch in redraws.batches(stream(request.seed, Purpose.PAIRWISE), draws, width):
        gap, same = cells.compared(batch)
        found = differences(cells, gap, sums, request.contrasts)
        of_level, of_outcomes, of_covariates = found[..., 0], *np.split(found[..., 1:], [len(outcomes)], axis=2)
        if fit is not None:
            of_outcomes = of_outcomes - np.einsum("pdc,dco->pdo", of_covariates, fit.slopes(same & (gap == 0)))
        for score, values, slope in zip(scores, of_outcomes, of_level, strict=True):
            score.add(values[:, asked] * sign, slope, batch.probability)
        request.advance(gap.shape[1] / (draws or 1) if batch.probability is None else float(batch.probability.sum()))
    return [score.answers() for score in scores], fit


def _centred(outcomes: Sequence[Outcome], units: Ints, each_pair: bool) -> tuple[Floats, Floats]:
    """Units × outcomes, about their means, and for each outcome the size below which D counts as 0."""
    y = np.column_stack([outcome.values[units] for outcome in outcomes])
    y = y - np.clip(y.mean(axis=0), y.min(axis=0), y.max(axis=0))
    rounding = (1e-9 if each_pair else 1e-12) + 16 * len(units) * np.finfo(float).eps
    return y, rounding * np.abs(y).max(axis=0) + 4 * np.array([outcome.noise[units].max() for outcome in outcomes])


def _finding(
    k: int,
    eligible: int,
    answers: dict[Question, Answer],
    focal: Ints,
    level: Ints,
    row: Ints,
    outcomes: Sequence[Outcome],
    fitted_on: int | None,
) -> ContrastFinding:
    """The contrast's units are those observed at either of its levels. Each draw compares some of them."""
    units = focal[(level[focal] == k) | (level[focal] == k + 1)]
    high: Bools = level[units] > k
    if not len(units):
        return ContrastFinding.empty(k, eligible, answers, "no unit whose level can change is at either level")
    tested = [outcome.values[units] for outcome in outcomes]
    varying = int(np.count_nonzero(np.bincount(row[units])))
    return ContrastFinding(k, eligible, answers, units, high, varying, fitted_on=fitted_on, outcomes=tested)
