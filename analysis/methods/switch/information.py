"""A unit's expected information as a function of how many of its neighbours are switches.

It takes a unit's random neighbours as coins of their mean probability and mean weight. That only
guides the search: the test is exact whatever the plan.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.arrays import Floats, Ints, first_seen
from analysis.experiment import binomial_mass, information

MOST_SWITCHES = 24
"""Beyond this many switches among its neighbours, a unit is taken to give no information."""


@dataclass(frozen=True, eq=False)
class InformationTable:
    """A unit's information for each statistic, by its kind of row and its number of switches."""

    kind: Ints
    """Each row's kind."""
    contrasts: Floats
    """With the contrast as a first axis."""
    trend: Floats
    above_top: Floats


def tabulate(degree: Ints, chance: Floats, needs: Floats) -> InformationTable:
    """`needs` (rows × top) is the number of treated random neighbours that each level above 0 takes."""
    odds = np.round(special.logit(np.clip(chance, 1e-4, 1 - 1e-4)) * 8) / 8
    needs = np.where(needs > degree[:, None], np.inf, np.maximum(needs, 0))
    firsts, kind = first_seen(degree, odds, *needs.T)
    degree, chance, needs = degree[firsts], special.expit(odds[firsts]), needs[firsts]
    kinds, top = needs.shape
    edges = np.column_stack([np.zeros(kinds), needs])
    contrasts = np.zeros((top, kinds, MOST_SWITCHES + 2))
    trend, above_top = np.zeros((2, kinds, MOST_SWITCHES + 2))

    for m in range(1, min(MOST_SWITCHES, degree.max(initial=0)) + 1):
        on = np.flatnonzero(degree >= m)
        p, others, need = chance[on, None], degree[on, None] - m, needs[on]
        for floor in range(top):
            # The held neighbours leave the unit 1 to m treated neighbours short of the next level.
            short = np.arange(1, m + 1)
            held = need[:, floor, None] - short
            likely = np.where(held >= edges[on, floor, None], binomial_mass(held, others, p), 0)
            held = np.where(likely > 0, held, 0)
            ceiling = (need[:, None, :] <= held[:, :, None] + m).sum(axis=2)
            arrives = np.take_along_axis(need, np.maximum(ceiling - 1, 0), axis=1) - held
            at_floor = special.bdtr(short - 1, m, p)
            at_ceiling = special.bdtrc(np.clip(arrives, 1, m) - 1, m, p)
            gained = likely * information(at_floor, at_ceiling)
            trend[on, m] += (gained * (ceiling - floor) ** 2).sum(axis=1)
            if m == 1:
                contrasts[floor, on, 1] = (gained * (ceiling == floor + 1)).sum(axis=1)
        reached = np.where(need[:, -1:] <= others, special.bdtrc(np.minimum(need[:, -1:], others) - 1, others, p), 0)
        above_top[on, m] = (reached * m**2 * information((1 - p) ** m, p**m)).ravel()
    return InformationTable(kind, contrasts, trend, above_top)
