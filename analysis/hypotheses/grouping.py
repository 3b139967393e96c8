"""The paper's check of the grouped top level by an information criterion. It is a heuristic.

It redraws the whole assignment with the outcomes fixed, which assumes no spillover at any level.
"""

from collections.abc import Sequence

import numpy as np

from analysis.arrays import Bools, Floats, batches, distinct, renumber
from analysis.experiment import Experiment
from analysis.exposure.levels import cut_thresholds
from analysis.randomization.comparison import Question
from analysis.randomization.request import Request
from analysis.randomization.tally import Answer, Tally
from analysis.streams import Purpose, stream

FINER_LEVELS = 7
"""The larger model has this many further levels: 10 against 3, as in the paper."""


def _centred(values: Floats, treated: Bools) -> Floats:
    """Less the mean of the units with the same own treatment, which takes out a direct effect."""
    centred = values.copy()
    for state in np.unique(treated):
        y = values[treated == state]
        centred[treated == state] -= np.clip(y.mean(), y.min(), y.max())
    return centred


def criterion_check(
    experiment: Experiment, request: Request, cuts: Sequence[float], criterion: str
) -> tuple[dict[Question, Answer], int]:
    """For each question's outcome: how much better ungrouped counts fit, against redraws. Also the units fitted."""
    design, exposure, draws = experiment.design, experiment.exposure, request.draws
    assert draws is not None
    starts = np.ceil(cut_thresholds(cuts))
    edges = np.concatenate([starts, starts[-1] + np.arange(1, FINER_LEVELS + 1)])
    chosen = request.usable(experiment) & experiment.in_state(request.z)
    # The paper fits the units whose own treatment is not random. Where none of those can pass the top, all are taken.
    fixed = chosen & ~design.random
    if (exposure.values(design.treatable)[exposure.row[fixed]] >= edges[len(cuts)]).any():
        chosen = fixed
    units = np.flatnonzero(chosen)
    rows, row_of = renumber(exposure.row[units], exposure.matrix.shape[0])
    size = np.bincount(row_of).astype(float)
    centred = [_centred(request.outcomes[q.outcome].values[units], request.z[units]) for q in request.questions]
    sums, squares = [np.bincount(row_of, y) for y in centred], np.array([(y**2).sum() for y in centred])
    penalty = 2.0 if criterion == "aic" else np.log(len(units))
    redrawn = distinct(design.together[exposure.matrix[rows].indices], len(design.representative))
    respond = exposure.response(rows, request.z, design.together, redrawn)

    def gain(assignments: Bools) -> Floats:
        levels = len(edges) + 1
        cell = (
            np.searchsorted(edges, respond(assignments), side="right") + levels * np.arange(len(assignments))[:, None]
        ).ravel()
        fine = np.array(
            [np.bincount(cell, np.tile(x, len(assignments)), levels * len(assignments)) for x in (size, *sums)]
        )
        fine = fine.reshape(len(fine), len(assignments), levels)
        coarse = np.add.reduceat(fine, np.arange(len(cuts) + 1), axis=2)

        def score(table: Floats) -> Floats:
            residual = squares[:, None] - (table[1:] ** 2 / np.maximum(table[0], 1)).sum(axis=2)
            floor = np.maximum(1e-9 * squares[:, None], 1e-300)
            return len(units) * np.log(np.maximum(residual, floor)) + penalty * (table[0] > 0).sum(axis=1)

        return ((score(coarse) - score(fine)) * (squares[:, None] > 0)).T

    observed = gain(request.z[None, design.representative[redrawn]])[0]
    tally = Tally(request.questions, observed, np.full(len(observed), 1e-9 * len(units)), draws)
    rng = stream(request.seed, Purpose.DRAWS)
    for count in batches(draws, max(len(rows), len(redrawn))):
        tally.add(gain(design.draw(rng, count, design.representative[redrawn])), None)
        request.advance(count / draws)
    return tally.answers(), len(units)
