"""From each draw's D to a p-value, in memory that grows with the draws only for bounds."""

from collections.abc import Sequence

import numpy as np

from analysis.arrays import Floats
from analysis.randomization.comparison import Question
from analysis.randomization.tally import KEPT_DRAWS, Answer, ShiftCurve

FACTOR = 2
"""In a tournament, at most a share 2α of the players fail to win all but a share α of their games."""
FLAT = 1e-9
"""A draw whose D moves less than this with the shift does not move."""


class Score:
    """Counts the draws that the observed assignment does not beat: those with D ≤ 0.

    Where the draws are sampled, the observed assignment also meets itself, and ties.
    """

    def __init__(self, questions: Sequence[Question], tolerance: Floats, listed: bool) -> None:
        self._questions, self._tolerance = questions, tolerance
        self._shifted = [i for i, question in enumerate(questions) if question.shifts]
        self._own = self._total = 0.0 if listed else 1.0
        self._hits, self._ties = np.full((2, len(questions)), self._own)
        self._sum = np.zeros(len(questions))
        self._sample = [np.zeros((0, len(questions)))]
        self._kept: list[tuple[Floats, Floats, Floats]] = []

    def add(self, values: Floats, slope: Floats, weights: Floats | None) -> None:
        """`values` (draws × questions) are positive against the null. A shift by δ takes δ × `slope` from them."""
        if weights is None:
            if (room := KEPT_DRAWS + 1 - int(self._total)) > 0:
                self._sample.append(values[:room].copy())
            weights = np.ones(len(values))
        else:
            reached = np.floor((self._total + np.cumsum(weights)) * KEPT_DRAWS + 0.5).astype(int)
            copies = np.diff(reached, prepend=int(self._total * KEPT_DRAWS + 0.5))
            self._sample.append(np.repeat(values, np.maximum(copies, 0), axis=0))
        self._total += weights.sum()
        self._hits += weights @ (values <= self._tolerance)
        self._ties += weights @ (np.abs(values) <= self._tolerance)
        self._sum += weights @ values
        if self._shifted:
            self._kept.append(((values - self._tolerance)[:, self._shifted], slope.copy(), weights))

    def answers(self) -> dict[Question, Answer]:
        """`observed` is the mean of D, and `null_sample` that less each draw's D: a hit is at or above `observed`.

        `smallest_p` is the p-value had the observed assignment won every game that is no tie.
        """
        sample, mean = np.concatenate(self._sample), self._sum / (self._total - self._own)
        p_values, smallest = self._p(self._hits), self._p(self._ties)
        answers = {}
        for i, question in enumerate(self._questions):
            curve = self._curve(self._shifted.index(i)) if question.shifts else None
            summary = float(p_values[i]), float(smallest[i]), float(mean[i])
            answers[question] = Answer(*summary, mean[i] - sample[:, i], curve, float(self._tolerance[i]))
        return answers

    def _p(self, hits: Floats) -> Floats:
        p = FACTOR * hits / self._total
        return np.where(p > 1 - 1e-12, 1.0, np.maximum(p, np.finfo(float).tiny))

    def _curve(self, column: int) -> ShiftCurve:
        """The largest p at any shift up to δ. p itself can fall, but it first passes a level where this does."""
        margin = np.concatenate([margins[:, column] for margins, _, _ in self._kept])
        slope, weight = (np.concatenate([kept[i] for kept in self._kept]) for i in (1, 2))
        moves = np.abs(slope) > FLAT
        at_first = self._own + weight[np.where(moves, slope < 0, margin <= 0)].sum()
        breaks, change = margin[moves] / slope[moves], (weight * np.sign(slope))[moves]
        # A draw is a hit at its own break, so those that start there come before those that end.
        order = np.lexsort((-change, breaks))
        p_values = np.maximum.accumulate(self._p(at_first + np.append(0, np.cumsum(change[order]))))
        rises = np.diff(p_values) > 0
        return ShiftCurve(breaks[order][rises], p_values[np.append(True, rises)])
