"""D: the mean outcome of the units that are up on a draw, less that of the units that are down."""

from collections.abc import Sequence

import numpy as np

from analysis.arrays import Floats, Ints, first_seen, indicator, renumber
from analysis.exposure.redraws import RedrawBatch, Redraws

CACHED_CELLS = 65_536


class Cells:
    """Focal units, grouped where they share a level and an own treatment under every draw.

    Cells are sorted by their observed level, and `spans[k]` holds those at level k.
    """

    def __init__(self, redraws: Redraws, units: Ints, level: Ints, treated: Ints) -> None:
        """`level` and `treated` are what was observed of `units`."""
        exposure = redraws.exposure
        by_level = np.argsort(level, kind="stable")
        firsts, cell = first_seen(exposure.row[units[by_level]], redraws.column[units[by_level]])
        firsts, self.count = by_level[firsts], len(firsts)
        self._members = indicator(cell[np.argsort(by_level)], self.count).T.tocsr()
        edges = np.searchsorted(level[firsts], np.arange(exposure.top + 2))
        self.spans = [slice(edges[k], edges[k + 1]) for k in range(exposure.top + 1)]
        rows, self._row_of = renumber(exposure.row[units[firsts]], exposure.matrix.shape[0])
        self._levels, self._columns = redraws.levels(rows), redraws.column[units[firsts]]
        self._level, self._treated = level[firsts, None].astype(np.int8), treated[firsts, None]

    def sums(self, values: Floats) -> Floats:
        """Cells × columns, from units × columns."""
        return self._members @ values

    def compared(self, batch: RedrawBatch) -> tuple[Ints, Ints]:
        """Cells × draws: the observed level less the draw's, and whether the own treatment is the same in both.

        The difference is 0 where the own treatment is not the same.
        """
        same = batch.treated[self._columns] == self._treated
        gap = self._level - self._levels(batch)[self._row_of]
        gap *= same.view(np.int8)
        return gap, same


def differences(cells: Cells, gap: Ints, sums: Floats, contrasts: Sequence[int]) -> Floats:
    """D of each column of `sums` but the first, which counts units: (the trend, then `contrasts`) × draws × columns."""
    up, down = np.zeros((2, 1 + len(contrasts), gap.shape[1], sums.shape[1]))
    place = {k: 1 + i for i, k in enumerate(contrasts)}
    for level, span in enumerate(cells.spans):
        if level > 0:
            up[0] += weighted_sums(np.maximum(gap[span], 0), sums[span])
        if level < len(cells.spans) - 1:
            down[0] -= weighted_sums(np.minimum(gap[span], 0), sums[span])
        if level - 1 in place:
            up[place[level - 1]] = weighted_sums(gap[span] == 1, sums[span])
        if level in place:
            down[place[level]] = weighted_sums(gap[span] == -1, sums[span])
    both = (up[..., :1] > 0) & (down[..., :1] > 0)
    return both * (up[..., 1:] / np.maximum(up[..., :1], 1) - down[..., 1:] / np.maximum(down[..., :1], 1))


def weighted_sums(weights: Ints, sums: Floats) -> Floats:
    """`weights.T @ sums`, a few cells at a time so that their copy as floats stays in the processor's cache."""
    step, total = max(64, CACHED_CELLS // weights.shape[1]), np.zeros((sums.shape[1], weights.shape[1]))
    for start in range(0, len(weights), step):
        total += sums[start : start + step].T @ weights[start : start + step].astype(float)
    return total.T
