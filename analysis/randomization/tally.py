"""From the statistics of draws to p-values, in memory that does not grow with the draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.randomization.comparison import Question

KEPT_DRAWS = 2000
"""Values of the null distribution that are kept, evenly spaced, to draw its picture."""


@dataclass(frozen=True, eq=False)
class ShiftCurve:
    """p of "no effect is above δ", as a step function of δ that never falls. It is 1 with no breaks."""

    breaks: Floats
    """Sorted: the δ from which each draw is a hit."""
    p_values: Floats
    """p before the first break, and then from each break on."""

    @classmethod
    def flat(cls) -> "ShiftCurve":
        return cls(np.zeros(0), np.ones(1))

    def at(self, shifts: Floats) -> Floats:
        return self.p_values[np.searchsorted(self.breaks, shifts, side="right")]

    def least_above(self, level: float) -> float:
        """The least δ whose p is above `level`."""
        first = int(np.searchsorted(self.p_values, level * (1 + 1e-12), side="right"))
        return float(self.breaks[min(first, len(self.breaks)) - 1]) if first else -np.inf


@dataclass(frozen=True, eq=False)
class Answer:
    p_value: float = 1.0
    smallest_p: float = 1.0
    """The p-value that the most extreme assignment of the reference set would have had."""
    observed: float | None = None
    null_sample: Floats | None = None
    curve: ShiftCurve | None = None
    tolerance: float = 0.0
    """The gap below which two values of the statistic count as tied."""


class Tally:
    """Counts the draws whose statistic is at least the observed one.

    `draws` is the number of sampled draws, to which the observed assignment is added, or `None` where a
    reference set that holds the observed assignment is listed with its probabilities.
    """

    def __init__(self, questions: Sequence[Question], observed: Floats, tolerance: Floats, draws: int | None) -> None:
        self._questions, self._tolerance = questions, tolerance
        self._observed = observed[: len(questions)]
        self._shifted = [i for i, question in enumerate(questions) if question.shifts]
        self._total, self._hits = 0.0, np.zeros(len(questions))
        self._largest, self._at_largest = self._observed.copy(), np.zeros(len(questions))
        self._sample: list[Floats] = []
        self._breaks: list[Floats] = []
        self._weights: list[Floats] = []
        if draws is not None:
            self._count(observed[None, :], np.ones(1))

    def add(self, values: Floats, weights: Floats | None) -> None:
        if weights is None:
            self._sample.append(values[: max(0, KEPT_DRAWS + 1 - int(self._total)), : len(self._questions)].copy())
            weights = np.ones(len(values))
        else:
            reached = np.floor((self._total + np.cumsum(weights)) * KEPT_DRAWS + 0.5).astype(int)
            copies = np.diff(reached, prepend=int(self._total * KEPT_DRAWS + 0.5))
            self._sample.append(np.repeat(values[:, : len(self._questions)], copies, axis=0))
        self._count(values, weights)

    def _count(self, values: Floats, weights: Floats) -> None:
        statistics, slopes = values[:, : len(self._questions)], values[:, len(self._questions) :]
        self._total += weights.sum()
        self._hits += ((statistics >= self._observed - self._tolerance).T * weights).sum(axis=1)
        largest = np.maximum(self._largest, statistics.max(axis=0))
        self._at_largest[largest > self._largest + self._tolerance] = 0
        self._at_largest += ((statistics >= largest - self._tolerance).T * weights).sum(axis=1)
        self._largest = largest
        if self._shifted:
            # Shifting by δ takes δ from the observed statistic, and δ × slope from a draw's.
            gap = (self._observed - self._tolerance - statistics)[:, self._shifted]
            same = slopes > 1 - 1e-9
            self._breaks.append(np.where(same, -np.inf, gap / np.where(same, 1, 1 - slopes)))
            self._weights.append(weights)

    def answers(self, both_groups: bool = True) -> dict[Question, Answer]:
        """`both_groups` says whether there are observed units at both levels; without, no shift is rejected."""
        sample = np.concatenate(self._sample)
        answers = {}
        for i, question in enumerate(self._questions):
            curve = None
            if question.shifts:
                curve = self._curve(self._shifted.index(i)) if both_groups else ShiftCurve.flat()
            p_value, smallest = (self._share(count[i]) for count in (self._hits, self._at_largest))
            observed, tolerance = float(self._observed[i]), float(self._tolerance[i])
            answers[question] = Answer(p_value, min(smallest, p_value), observed, sample[:, i], curve, tolerance)
        return answers

    def _share(self, weight: float) -> float:
        share = float(weight / self._total)
        return 1.0 if share > 1 - 1e-12 else max(share, float(np.finfo(float).tiny))

    def _curve(self, column: int) -> ShiftCurve:
        breaks = np.concatenate([batch[:, column] for batch in self._breaks])
        order = np.argsort(breaks)
        p_values = np.minimum(np.cumsum(np.concatenate(self._weights)[order]) / self._total, 1)
        always = int(np.isneginf(breaks).sum())
        return ShiftCurve(breaks[order][always:], np.append(0, p_values)[always:])
