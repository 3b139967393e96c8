"""What a focal unit can be expected to tell, as a function of how many of its neighbours are switches.

A unit's random neighbours are taken as coins of their mean probability and mean weight. That only guides the plan:
the tests are exact whatever the plan.
"""

from functools import cached_property

import numpy as np
from scipy import special

from analysis.arrays import Floats, Ints, first_seen
from analysis.experiment import binomial_mass
from analysis.methods.switch.information import tabulate
from analysis.methods.switch.planning import TREND_SHARE

Goal = int | str
"""A contrast alone, or `slope`, `trend`, `adaptive` or `contrasts` for all of them."""
EVERY_COUNT_TO = 12
"""Beyond this many switches, a table is computed at some counts and interpolated between them."""


class InformationTables:
    """Flat tables, in which `table[start[row] + m]` is for one unit of the row with m switches.

    `needs` (rows × top) is the number of treated random neighbours that each level above 0 takes.
    """

    def __init__(self, degree: Ints, chance: Floats, needs: Floats) -> None:
        odds = np.round(special.logit(np.clip(chance, 1e-4, 1 - 1e-4)) * 8) / 8
        needs = np.where(needs > degree[:, None], np.inf, np.maximum(needs, 0))
        firsts, kind = first_seen(degree, odds, *needs.T)
        self.features = [degree, odds, *needs.T]
        """All that the tables know of each row."""
        self._degree, self._chance, self._needs = degree[firsts], special.expit(odds[firsts]), needs[firsts]
        self._starts = np.concatenate([[0], np.cumsum(self._degree + 1)])
        self.start: Ints = self._starts[kind]

    def of(self, goal: Goal) -> Floats:
        """The expected information: for a slope or a contrast, the variance of the level given the held treatments."""
        if isinstance(goal, int):
            return self._contrast(goal)
        if goal == "slope":
            return self._slope[0]
        contrasts = np.sum([self._contrast(k) for k in range(self._needs.shape[1])], axis=0)
        if goal == "contrasts":
            return contrasts
        return {"trend": self._trend, "adaptive": TREND_SHARE * self._trend + (1 - TREND_SHARE) * contrasts}[goal]

    @property
    def still(self) -> Floats:
        """The probability that the switches cannot change the level."""
        return self._slope[1]

    def _contrast(self, k: int) -> Floats:
        table = np.zeros(self._starts[-1])
        edges = np.column_stack([np.zeros(len(self._needs)), self._needs, np.full(len(self._needs), np.inf)])
        low, step, past = edges[:, k : k + 3].T
        kinds = np.flatnonzero((low < step) & (step < past))
        chance = self._chance[kinds]
        pivotal = binomial_mass(step[kinds] - 1, self._degree[kinds] - 1, chance)
        table[self._starts[kinds] + 1] = pivotal * chance * (1 - chance)
        return table

    @cached_property
    def _trend(self) -> Floats:
        worth = tabulate(self._degree, self._chance, self._needs)
        kind = np.repeat(np.arange(len(self._degree)), self._degree + 1)
        count = np.arange(len(kind)) - self._starts[kind]
        return worth.trend[worth.kind[kind], np.minimum(count, worth.trend.shape[1] - 1)]

    @cached_property
    def _slope(self) -> Floats:
        table = np.zeros((2, self._starts[-1]))
        table[1] = 1
        for kind in np.flatnonzero(((self._needs > 0) & np.isfinite(self._needs)).any(axis=1)).tolist():
            degree, span = int(self._degree[kind]), slice(self._starts[kind], self._starts[kind + 1])
            counts = np.arange(min(degree, EVERY_COUNT_TO) + 1)
            if degree > EVERY_COUNT_TO:
                counts = np.union1d(counts, np.round(np.geomspace(EVERY_COUNT_TO, degree, 10)).astype(int))
            for row, values in zip(table, self._variance_and_stillness(kind, counts[:, None]), strict=True):
                row[span] = np.interp(np.arange(degree + 1), counts, values)
        return table

    def _variance_and_stillness(self, kind: int, switches: Ints) -> tuple[Floats, Floats]:
        """Averages over the number of treated held neighbours, for a column of numbers of switches."""
        degree, chance, needs = self._degree[kind], self._chance[kind], self._needs[kind]
        needs = needs[np.isfinite(needs)]
        reach = 3 + 4 * np.sqrt(degree * chance * (1 - chance))
        least = np.maximum(np.floor((degree - switches) * chance - reach), 0)
        held = least + np.arange(min(2 * reach + 2, needs[-1]))
        mass = binomial_mass(held, degree - switches, chance)
        short, coins = needs - held[:, :, None], switches[:, :, None]
        open_ = (short > 0) & (short <= coins)
        reached = np.where(
            open_, special.bdtrc(np.where(open_, short, 1) - 1, np.maximum(coins, 1), chance), short <= 0
        )
        variance = reached @ (2 * np.arange(len(needs)) + 1.0) - reached.sum(axis=2) ** 2
        return (mass * np.maximum(variance, 0)).sum(axis=1), 1 - (mass * open_.any(axis=2)).sum(axis=1)
