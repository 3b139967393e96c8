"""Statistics of one set of focal units, computed for a batch of draws by one matrix product."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from analysis.randomization.outcomes import Outcome
from analysis.randomization.statistics import DIM, Ranks, Statistic, call_statistic, require_exposure_monotone


@dataclass(frozen=True)
class Question:
    """One p-value to compute."""

    outcome: int
    statistic: Statistic = DIM
    increasing: bool = False
    """The null. If true, low and high exchange their roles."""
    shifts: bool = False
    """Whether to give p for every shift of the outcomes observed at the high level, too."""


@dataclass(frozen=True, eq=False)
class Groups:
    """Focal units, and the cells that a draw puts at the high or the low level as one."""

    units: Ints
    cell: Ints
    """Each unit's column of a draw. `cells` stands for always low, and `cells + 1` for always high."""
    cells: int
    high: Bools
    """The observed groups."""
    low: Bools
    high_weight: Floats
    """The weights of `ipw`."""
    low_weight: Floats

    @classmethod
    def of(cls, units: Ints, cell: Ints, cells: int, high: Bools, chance: Floats) -> "Groups":
        """Units that are either low or high, the latter with probability `chance`. A negative cell is fixed."""
        fixed = cell < 0
        chance = np.clip(chance, 1e-100, 1 - 1e-16)
        weights = np.where(fixed, 1, 1 / chance), np.where(fixed, 1, 1 / (1 - chance))
        return cls(units, np.where(fixed, cells + high, cell), cells, high, ~high, *weights)

    @property
    def both_seen(self) -> bool:
        return bool(self.high.any() and self.low.any())

    def by_cell(self, values: Floats) -> Floats:
        return np.bincount(self.cell, values, self.cells + 2)


class Comparison:
    """The value of each question's statistic under any draw, oriented so that large values reject.

    `values` has a column for each question, and then one more for each question with `shifts`: the
    statistic of the indicator of being observed high, which is how fast the statistic falls with the shift.
    """

    def __init__(self, groups: Groups, outcomes: Sequence[Outcome], questions: Sequence[Question]) -> None:
        self.groups, self.questions = groups, questions
        self._outcomes = {number: outcomes[number].at(groups.units) for number in {q.outcome for q in questions}}
        self._ranks: dict[int, Ranks] = {}
        self._sums: dict[tuple[object, ...], int] = {}
        self._high: list[Floats] = []
        self._low: list[Floats] = []
        self._weighted = any(q.statistic.form == "weighted means" for q in questions)
        self._count = self._sum(("ones", False), np.ones(len(groups.units)))
        columns, tolerance = {}, {}
        for key in dict.fromkeys((q.outcome, q.statistic) for q in questions):
            outcome, statistic = key
            if statistic.function is not None and (outcomes[outcome].values < 0).any():
                require_exposure_monotone(statistic, signed=True)
            scores, tolerance[key] = self._scores(outcome, statistic)
            columns[key] = self._column(statistic, (outcome, statistic.order), scores)
        self._columns = [columns[q.outcome, q.statistic] for q in questions]
        self._shift_columns = [
            self._column(q.statistic, ("observed",), groups.high.astype(float)) for q in questions if q.shifts
        ]
        self.tolerance = np.array([tolerance[q.outcome, q.statistic] for q in questions])
        self._high_sums, self._low_sums = np.column_stack(self._high), np.column_stack(self._low)
        seen_high, seen_low = groups.by_cell(groups.high * 1.0) > 0, groups.by_cell(groups.low * 1.0) > 0
        self.observed: Floats = self.values(seen_high[None, : groups.cells], seen_low[None, : groups.cells])[0]

    def _scores(self, number: int, statistic: Statistic) -> tuple[Floats, float]:
        """The units' scores, and the gap below which two values of their statistic are tied."""
        outcome = self._outcomes[number]
        n = len(outcome.values)
        rounding = 1e-12 + 16 * n * np.finfo(float).eps
        if statistic.function is not None:
            splits = (np.arange(n) % 2 == 0, np.arange(n) % 2 == 1, outcome.values > np.median(outcome.values))
            sizes = [abs(call_statistic(statistic.function, outcome.values, split)) for split in splits]
            return outcome.values, 1e-9 * max(sizes) + 8 * float(outcome.noise.max())
        if statistic.order is None:
            scores, noise = outcome.values, float(outcome.noise.max())
        else:
            if number not in self._ranks:
                self._ranks[number] = Ranks(outcome)
            scores, noise = self._ranks[number].scores(statistic.order), 0.0
        if statistic.form == "sum":
            return scores, rounding * float(scores.sum())
        scores = scores - np.clip(scores.mean(), scores.min(), scores.max())
        return scores, rounding * float(np.abs(scores).max()) + 4 * noise

    def _sum(self, key: tuple[object, ...], scores: Floats) -> int:
        """The column that holds these scores summed by cell. The key ends in whether they are weighted."""
        if key not in self._sums:
            self._sums[key] = len(self._high)
            weighted, groups = key[-1], self.groups
            self._high.append(groups.by_cell(scores * groups.high_weight if weighted else scores))
            self._low.append(groups.by_cell(scores * groups.low_weight) if weighted else self._high[-1])
        return self._sums[key]

    def _column(self, statistic: Statistic, key: tuple[object, ...], scores: Floats) -> tuple[int, int]:
        if statistic.function is not None:
            return self._count, self._count
        weighted = statistic.form == "weighted means"
        total = self._sum(("ones", weighted), np.ones(len(scores))) if weighted else self._count
        return self._sum((*key, statistic.form, weighted), scores), total

    def values(self, high: Bools, low: Bools | None = None) -> Floats:
        """Draws × columns. `low` is needed only where a cell can be neither low nor high."""
        cells = self.groups.cells
        at_high = _add_up(high, self._high_sums)
        if low is None and not self._weighted:
            at_low = self._low_sums[:cells].sum(axis=0) - at_high
        else:
            # Weights can be vast, and would not survive a subtraction from their total.
            at_low = _add_up(~high if low is None else low, self._low_sums)
        at_high += self._high_sums[cells + 1]
        at_low += self._low_sums[cells]
        both = (at_high[:, self._count] > 0.5) & (at_low[:, self._count] > 0.5)

        def difference(scores: int, total: int) -> Floats:
            with np.errstate(divide="ignore", invalid="ignore"):
                means = at_high[:, scores] / at_high[:, total] - at_low[:, scores] / at_low[:, total]
            return np.where(both, means, 0)

        columns = []
        for question, (scores, total) in zip(self.questions, self._columns, strict=True):
            if question.statistic.function is not None:
                columns.append(self._user_values(question, high))
            elif question.statistic.form == "sum":
                columns.append((at_low if question.increasing else at_high)[:, scores])
            else:
                columns.append(-difference(scores, total) if question.increasing else difference(scores, total))
        columns += [difference(*column) for column in self._shift_columns]
        return np.array(columns).T

    def _user_values(self, question: Question, high: Bools) -> Floats:
        function, values = question.statistic.function, self._outcomes[question.outcome].values
        assert function is not None
        draws = (np.append(draw, [False, True])[self.groups.cell] ^ question.increasing for draw in high)
        return np.array([call_statistic(function, values, draw) for draw in draws])


def _add_up(chosen: Bools, sums: Floats) -> Floats:
    """`chosen @ sums`, a few cells at a time so that their copy as floats stays in the processor's cache."""
    draws, cells = chosen.shape
    step, total = max(512, 65_536 // draws), np.zeros((draws, sums.shape[1]))
    for start in range(0, cells, step):
        total += chosen[:, start : start + step].astype(float) @ sums[start : min(start + step, cells)]
    return total
