"""Statistics of one set of focal units, computed for a batch of draws by one matrix product."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from analysis.randomization.outcomes import Outcome
from analysis.randomization.statistics import (
    DIM,
    Ranks,
    Statistic,
    UserStatistic,
    call_statistic,
    require_exposure_monotone,
    tie_gap,
)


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

    def subset(self, chosen: Bools) -> "Groups":
        """Some of the units, with the same cells."""
        by_unit = (self.high, self.low, self.high_weight, self.low_weight)
        return Groups(self.units[chosen], self.cell[chosen], self.cells, *(values[chosen] for values in by_unit))

    def by_cell(self, values: Floats) -> Floats:
        return np.bincount(self.cell, values, self.cells + 2)


class _Totals(NamedTuple):
    """A batch of draws: which cells are high, and each column of `_CellSums` added up over each group."""

    high: Bools
    at_high: Floats
    at_low: Floats


class _CellSums:
    """Columns of scores, summed by cell, so that one matrix product adds them all up under a batch of draws."""

    def __init__(self, groups: Groups) -> None:
        self._groups, self._weighted = groups, False
        self._columns: dict[tuple[Hashable, bool], int] = {}
        self._high: list[Floats] = []
        self._low: list[Floats] = []

    def column(self, name: Hashable, scores: Floats, weighted: bool) -> int:
        """The column of these scores, which is made the first time that it is asked for."""
        if (name, weighted) not in self._columns:
            groups = self._groups
            self._columns[name, weighted] = len(self._high)
            self._weighted |= weighted
            self._high.append(groups.by_cell(scores * groups.high_weight if weighted else scores))
            self._low.append(groups.by_cell(scores * groups.low_weight) if weighted else self._high[-1])
        return self._columns[name, weighted]

    @cached_property
    def _matrices(self) -> tuple[Floats, Floats]:
        return np.column_stack(self._high), np.column_stack(self._low)

    def totals(self, high: Bools, low: Bools | None) -> _Totals:
        cells, (high_sums, low_sums) = self._groups.cells, self._matrices
        at_high = _add_up(high, high_sums)
        if low is None and not self._weighted:
            at_low = low_sums[:cells].sum(axis=0) - at_high
        else:
            # Weights can be vast, and would not survive a subtraction from their total.
            at_low = _add_up(~high if low is None else low, low_sums)
        return _Totals(high, at_high + high_sums[cells + 1], at_low + low_sums[cells])


_Formula = Callable[[_Totals, bool], Floats]
"""A statistic under a batch of draws. The second argument says whether low and high exchange their roles."""


class Comparison:
    """The value of each question's statistic under any draw, oriented so that large values reject.

    `values` has a column for each question, and then one more for each question with `shifts`: the
    statistic of the indicator of being observed high, which is how fast the statistic falls with the shift.
    `observed` is that row under the observed assignment, and `tolerance` each question's gap between tied values.
    """

    def __init__(self, groups: Groups, outcomes: Sequence[Outcome], questions: Sequence[Question]) -> None:
        self.groups, self.questions = groups, questions
        self._sums, self._ones = _CellSums(groups), np.ones(len(groups.units))
        self._count = self._sums.column("ones", self._ones, weighted=False)
        self._ranks: dict[int, Ranks] = {}
        formulas, gaps = {}, {}
        for number, statistic in dict.fromkeys((q.outcome, q.statistic) for q in questions):
            formulas[number, statistic], gaps[number, statistic] = self._statistic(statistic, number, outcomes[number])
        self._formulas = [(formulas[q.outcome, q.statistic], q.increasing) for q in questions]
        for question in questions:
            if question.shifts:
                self._formulas.append((self._difference("observed", groups.high * 1.0, question.statistic), False))
        self.tolerance = np.array([gaps[q.outcome, q.statistic] for q in questions])
        high, low = (groups.by_cell(seen * 1.0)[None, : groups.cells] > 0 for seen in (groups.high, groups.low))
        self.observed: Floats = self.values(high, low)[0]

    def values(self, high: Bools, low: Bools | None = None) -> Floats:
        """Draws × columns. `low` is needed only where a cell can be neither low nor high."""
        totals = self._sums.totals(high, low)
        return np.array([formula(totals, exchanged) for formula, exchanged in self._formulas]).T

    def _statistic(self, statistic: Statistic, number: int, everyone: Outcome) -> tuple[_Formula, float]:
        """A statistic of outcome `number`, and the gap below which two of its values are tied."""
        outcome = everyone.at(self.groups.units)
        if statistic.function is not None:
            if (everyone.values < 0).any():
                require_exposure_monotone(statistic, signed=True)
            return self._users(statistic.function, outcome.values), tie_gap(statistic.function, outcome)
        if statistic.order is None:
            scores, noise = outcome.values, float(outcome.noise.max())
        else:
            if number not in self._ranks:
                self._ranks[number] = Ranks(outcome)
            scores, noise = self._ranks[number].scores(statistic.order), 0.0
        name = (number, statistic.order, statistic.form)
        rounding = 1e-12 + 16 * len(scores) * float(np.finfo(float).eps)
        if statistic.form == "sum":
            return self._rank_sum(name, scores), rounding * float(scores.sum())
        # A difference is the same on centred scores, whose sums lose fewer digits.
        scores = scores - np.clip(scores.mean(), scores.min(), scores.max())
        return self._difference(name, scores, statistic), rounding * float(np.abs(scores).max()) + 4 * noise

    def _difference(self, name: Hashable, scores: Floats, statistic: Statistic) -> _Formula:
        """`dim`, `ipw` and `rankmean`: the high group's mean less the low group's, and 0 if either is empty."""
        weighted, count = statistic.form == "weighted means", self._count
        weight, score = self._sums.column("ones", self._ones, weighted), self._sums.column(name, scores, weighted)

        def difference(totals: _Totals, exchanged: bool) -> Floats:
            high, low = totals.at_high, totals.at_low
            with np.errstate(divide="ignore", invalid="ignore"):
                means = high[:, score] / high[:, weight] - low[:, score] / low[:, weight]
            means = np.where((high[:, count] > 0.5) & (low[:, count] > 0.5), means, 0)
            return -means if exchanged else means

        return difference

    def _rank_sum(self, name: Hashable, scores: Floats) -> _Formula:
        """`ranksum`: the sum of the high group's scores."""
        score = self._sums.column(name, scores, weighted=False)
        return lambda totals, exchanged: (totals.at_low if exchanged else totals.at_high)[:, score]

    def _users(self, function: UserStatistic, values: Floats) -> _Formula:
        """A user's function, called once for each draw."""
        cell = self.groups.cell

        def call(totals: _Totals, exchanged: bool) -> Floats:
            draws = (np.append(draw, [False, True])[cell] ^ exchanged for draw in totals.high)
            return np.array([call_statistic(function, values, high) for high in draws])

        return call


class StratifiedComparison:
    """`Comparison` within each stratum of the focal units, averaged with weights that no draw changes.

    The average is exposure-monotone, as each of its terms is. A constant difference between the strata, such as a
    direct effect between treated and untreated units, cancels within each term, and so adds no noise.
    """

    def __init__(
        self, groups: Groups, outcomes: Sequence[Outcome], questions: Sequence[Question], stratum: Bools, weight: Floats
    ) -> None:
        """`stratum` and `weight` are given for each focal unit. A stratum weighs as much as its units together."""
        self._terms = [
            (weight[chosen].sum() / weight.sum(), Comparison(groups.subset(chosen), outcomes, questions))
            for chosen in (~stratum, stratum)
            if chosen.any()
        ]
        self.tolerance = np.sum([share * term.tolerance for share, term in self._terms], axis=0)
        observed = np.sum([share * term.observed for share, term in self._terms], axis=0)
        # A shift does not move a stratum that was observed at one level only. A tally takes the observed statistic to
        # fall by the whole shift, so what is lacking is added to the slope of every draw alike. A draw that
        # differs in that stratum alone then counts as a hit at every shift, which can only widen a bound.
        self._lacking = np.where(np.arange(len(observed)) < len(questions), 0, 1 - observed)
        self.observed: Floats = observed + self._lacking

    def values(self, high: Bools, low: Bools | None = None) -> Floats:
        return np.sum([share * term.values(high, low) for share, term in self._terms], axis=0) + self._lacking


def _add_up(chosen: Bools, sums: Floats) -> Floats:
    """`chosen @ sums`, a few cells at a time so that their copy as floats stays in the processor's cache."""
    draws, cells = chosen.shape
    step, total = max(512, 65_536 // draws), np.zeros((draws, sums.shape[1]))
    for start in range(0, cells, step):
        total += chosen[:, start : start + step].astype(float) @ sums[start : min(start + step, cells)]
    return total
