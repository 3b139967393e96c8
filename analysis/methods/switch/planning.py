"""Choosing switches by annealing, from the experiment and a seed alone."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from analysis.arrays import Bools, Floats, Ints, Sparse, entry_rows, keep_columns, renumber
from analysis.designs import Complete, Design, Saturation
from analysis.experiment import Experiment
from analysis.methods.switch.layout import require_switchable
from analysis.methods.switch.worth import MOST_SWITCHES, Worth, tabulate
from analysis.streams import Purpose, stream

Goal = Literal["adaptive", "trend", "contrasts", "above top"]
TREND_SHARE = 0.3
"""For `adaptive`: the share of the objective that is the trend's information. The rest is the contrasts'."""
SEARCH_WORK = 120_000_000
"""Links that the search may visit in all: it makes fewer sweeps of a larger network."""
GROUPS = 32
WHOLE_BLOCK = 3
"""A block of up to this many units is a switch as a whole, since one of them alone could not change."""


def switch_plan(experiment: Experiment, contrasts: Sequence[int], goal: Goal, seed: int) -> Bools:
    """The switches that give the other units the most expected information."""
    require_switchable(experiment)
    design, exposure = experiment.design, experiment.untreated.as_sum()
    random = np.flatnonzero(design.random)
    if not len(random):
        return design.random
    labels, block = _bundles(design)
    bundles, bundle = renumber(labels[random], 2 * design.size)
    block_of = np.zeros(len(bundles), dtype=np.intp)
    block_of[bundle] = block[random]
    bundle_of = np.full(design.size, -1)
    bundle_of[random] = bundle

    links = keep_columns(exposure.matrix, design.random)
    links = Sparse((links.data, design.representative[design.together[links.indices]], links.indptr), shape=links.shape)
    links.sum_duplicates()
    degree = np.diff(links.indptr)
    chance = np.bincount(entry_rows(links), design.probabilities()[links.indices], len(degree)) / np.maximum(degree, 1)
    mean_weight = np.where(degree > 0, links.sum(axis=1), 1) / np.maximum(degree, 1)
    always = exposure.values(design.treatable & ~design.random)
    worth = tabulate(degree, chance, np.ceil((exposure.thresholds - always[:, None]) / mean_weight[:, None]))

    feeds = Sparse((np.ones(links.nnz), bundle_of[links.indices], links.indptr), shape=(len(degree), len(bundles)))
    feeds.sum_duplicates()
    members = Sparse((experiment.presence[random], (bundle, exposure.row[random])), shape=feeds.shape[::-1])
    present = np.bincount(exposure.row, experiment.presence, len(degree))
    search = _Search(feeds.T.tocsr(), members, present, worth, block_of)
    on = search.run(contrasts, goal, stream(seed, Purpose.PLAN))
    return np.append(on, False)[bundle_of]


def _bundles(design: Design) -> tuple[Ints, Ints]:
    """For each unit: the candidate switch that it belongs to, and the block in which that needs company, or -1."""
    if not isinstance(design, Complete | Saturation):
        return design.together, np.full(design.size, -1)
    block = np.unique(design.block if isinstance(design, Complete) else design.cluster, return_inverse=True)[1]
    small = np.bincount(block[design.representative])[block] <= WHOLE_BLOCK
    return np.where(small, design.size + block, design.together), np.where(small, -1, block)


class _Search:
    """Heat-bath annealing. A random group of candidates is updated at once, as if they did not interact."""

    def __init__(self, feeds: Sparse, members: Sparse, present: Floats, worth: Worth, block: Ints) -> None:
        self._feeds, self._members, self._worth, self._block = feeds, members, worth, block
        self._present = present.copy()
        """The expected number of untreated units in each row that are no switch."""
        self._switches = np.zeros(len(present), dtype=np.intp)
        self._start = worth.kind * (MOST_SWITCHES + 2)
        self._on = np.zeros(feeds.shape[0], dtype=bool)
        self._in_block = np.zeros(block.max() + 2, dtype=np.intp)

    def run(self, contrasts: Sequence[int], goal: Goal, rng: np.random.Generator) -> Bools:
        count = len(self._on)
        sweeps = int(np.clip(SEARCH_WORK // max(self._feeds.nnz, 1), 12, min(400, 30 + count)))
        weights = np.ones(len(contrasts))
        table = self._table(contrasts, goal, weights)
        first = np.subtract(*self._changes(table, *self._group(np.arange(count))))
        scale = float(np.mean(first[first > 0])) if (first > 0).any() else 0.0
        if not scale:
            return self._on
        groups: list[tuple[Ints, Sparse, Sparse, Ints, Ints]] = []
        for sweep, heat in enumerate([*np.geomspace(0.3, 0.004, sweeps), 0, 0, 0]):
            if sweep % 25 == 0 or (not heat and count < 50_000):
                groups = [self._group(part) for part in np.array_split(rng.permutation(count), min(GROUPS, count))]
            if goal == "contrasts" and len(contrasts) > 1 and sweep % 5 == 4:
                weights = np.sqrt(weights * self._slopes(contrasts))
                table = self._table(contrasts, goal, weights)
            for group in groups:
                gained, lost = self._changes(table, *group)
                block = self._block[group[0]]
                # A block's only switch cannot change. One that costs nothing is taken, since it frees the others.
                lone = (block >= 0) & (self._in_block[block] == self._on[group[0]])
                gains = np.where(lone, np.minimum(gained, 0), gained) - lost + scale * np.where(block >= 0, 1e-9, -1e-9)
                self._set(gains > heat * scale * rng.logistic(size=len(gains)), *group)
        return self._on

    def _table(self, contrasts: Sequence[int], goal: Goal, weights: Floats) -> Floats:
        steps = (weights[:, None, None] * self._worth.contrasts[list(contrasts)]).sum(axis=0)
        tables = {
            "contrasts": steps,
            "trend": self._worth.trend,
            "adaptive": TREND_SHARE * self._worth.trend + (1 - TREND_SHARE) * steps,
            "above top": self._worth.above_top,
        }
        return tables[goal].ravel()

    def _slopes(self, contrasts: Sequence[int]) -> Floats:
        """Weights under which the search maximises the sum over contrasts of √information."""
        single = self._switches == 1
        totals = np.array(
            [(self._present * self._worth.contrasts[k, self._worth.kind, 1])[single].sum() for k in contrasts]
        )
        if not totals.any():
            return np.ones(len(contrasts))
        return np.sqrt(totals.max() / np.maximum(totals, 1e-2 * totals.max()))

    def _group(self, candidates: Ints) -> tuple[Ints, Sparse, Sparse, Ints, Ints]:
        feeds, members = self._feeds[candidates].astype(np.int32), self._members[candidates]
        return candidates, feeds, members, entry_rows(feeds).astype(np.int32), entry_rows(members)

    def _value(self, table: Floats, start: Ints, switches: Ints) -> Floats:
        return table[start + np.minimum(switches, MOST_SWITCHES + 1)]

    def _changes(
        self, table: Floats, candidates: Ints, feeds: Sparse, members: Sparse, feeder: Ints, member: Ints
    ) -> tuple[Floats, Floats]:
        """What turning each candidate on gains for its neighbours, and what its own units then no longer give."""
        rows, start = feeds.indices, self._start[feeds.indices]
        without = self._switches[rows] - feeds.data * self._on[candidates][feeder]
        change = self._present[rows] * (
            self._value(table, start, without + feeds.data) - self._value(table, start, without)
        )
        lost = members.data * self._value(table, self._start[members.indices], self._switches[members.indices])
        return np.bincount(feeder, change, len(candidates)), np.bincount(member, lost, len(candidates))

    def _set(self, on: Bools, candidates: Ints, feeds: Sparse, members: Sparse, feeder: Ints, member: Ints) -> None:
        change = on.astype(np.int8) - self._on[candidates]
        self._on[candidates] = on
        np.add.at(self._in_block, self._block[candidates], change.astype(np.intp))
        moved = np.flatnonzero(change[feeder])
        np.add.at(self._switches, feeds.indices[moved], (feeds.data[moved] * change[feeder[moved]]).astype(np.intp))
        np.subtract.at(self._present, members.indices, members.data * change[member])
