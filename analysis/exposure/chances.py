"""Each unit's probability of being untreated, or treated, at each level."""

from typing import NamedTuple

import numpy as np

from analysis.arrays import Bools, Floats, Ints, entry_rows, first_seen, renumber
from analysis.designs import Bernoulli, TwoStage
from analysis.designs.counting import between
from analysis.exposure.arms import ArmExposure
from analysis.exposure.redraws import Redraws
from analysis.streams import Purpose, stream

FEWEST_DRAWS, MOST_DRAWS = 200, 20_000
FUNCTION_COST = 30
"""How much dearer a draw is where the exposure is a user's function."""


class Chances(NamedTuple):
    table: Floats
    """Own treatment (0 or 1) × units × levels."""
    draws: int | None = None
    """How many draws the table holds the shares of, or `None` if it is exact."""

    def with_observed(self, treated: Bools, level: Ints) -> Floats:
        """The table with the observed assignment as one more draw.

        Then no unit is seen in a state of probability 0, and the errors of sampling favour no level.
        """
        if self.draws is None:
            return self.table
        seen = self.table * self.draws
        seen[treated.astype(np.intp), np.arange(len(level)), level] += 1
        return seen / (self.draws + 1)


def joint_chances(redraws: Redraws, units: Ints, work: float) -> Chances:
    """Exact for counts under coins, and for the arm's share.

    Otherwise they come from a matrix's assignments, or from a fixed sample that visits about `work` units and links.
    """
    design, exposure = redraws.design, redraws.exposure
    matrix = exposure.matrix
    if isinstance(exposure, ArmExposure):
        assert isinstance(design, TwoStage)
        at_level = exposure.arm_levels[:, None] == np.arange(exposure.top + 1)
        given_arm = np.array([1 - design.unit_chances, design.unit_chances])
        return Chances(((design.arm_chances * given_arm) @ at_level)[:, design.cluster[units]])
    coins = isinstance(design, Bernoulli) and not design.clustered
    if coins and exposure.counts and not (exposure.row[matrix.indices] == entry_rows(matrix)).any():
        rows, chance = np.arange(matrix.shape[0]), design.probabilities()
        edges = np.column_stack([exposure.threshold(level, rows) for level in range(exposure.top + 2)])
        at_level = between(matrix.indptr, chance[matrix.indices], edges)[exposure.row[units]]
        return Chances(np.array([1 - chance[units], chance[units]])[:, :, None] * at_level)
    return _sampled(redraws, units, work)


def _sampled(redraws: Redraws, units: Ints, work: float) -> Chances:
    exposure = redraws.exposure
    firsts, cell = first_seen(exposure.row[units], redraws.column[units])
    rows, row_of = renumber(exposure.row[units[firsts]], exposure.matrix.shape[0])
    columns, levels = redraws.column[units[firsts]], redraws.levels(rows)
    cost = (exposure.matrix.nnz / 10 + len(firsts) + redraws.random.sum()) * (1 if exposure.linear else FUNCTION_COST)
    draws = int(np.clip(work / max(cost, 1), FEWEST_DRAWS, MOST_DRAWS))
    seen, total = np.zeros((2, len(firsts), exposure.top + 1)), 0
    for batch in redraws.batches(stream(0, Purpose.LEVEL_CHANCES), draws, len(firsts)):
        level, treated = levels(batch)[row_of], batch.treated[columns]
        total += level.shape[1]
        for k in range(exposure.top + 1):
            here = level == k
            on = np.bitwise_count(np.packbits(here & treated, axis=1)).sum(axis=1)
            seen[0, :, k] += np.bitwise_count(np.packbits(here, axis=1)).sum(axis=1) - on
            seen[1, :, k] += on
    return Chances(seen[:, cell] / total, total)
