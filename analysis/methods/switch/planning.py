"""Choosing switches by annealing, from the experiment and a seed alone."""

from collections.abc import Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from analysis.arrays import Bools, Floats, Ints, Sparse, entries_at, entry_rows, keep_columns, renumber
from analysis.designs import Complete, Design, Saturation
from analysis.experiment import Experiment
from analysis.exposure.levels import unweighted
from analysis.methods.switch.information import MOST_SWITCHES, InformationTable, tabulate
from analysis.methods.switch.layout import require_switchable
from analysis.streams import Purpose, stream

Goal = Literal["adaptive", "trend", "contrasts", "above top"]
TREND_SHARE = 0.3
"""For `adaptive`: the share of the objective that is the trend's information. The rest is the contrasts'."""
SEARCH_WORK = 120_000_000
"""Links that the search may visit in all: it makes fewer sweeps of a larger network."""
GROUPS = 32
WHOLE_BLOCK = 3
"""A block of up to this many units is a switch as a whole, since one of them alone could not change."""
HOT, COOL = 0.3, 0.05
"""Heats that annealing starts from, as shares of what a first switch gains."""
STARVED = 0.25
"""A contrast is starved below this share of the information that it would get if no switch served two contrasts."""
LEAST_MISSED = 0.25
"""Information that is too little to search again for: that of one unit behind a fair coin."""


class _Rows(NamedTuple):
    """Groups of would-be focal units that have the same neighbours, and so the same information."""

    links: Sparse
    """Rows × units: the random neighbours. One unit stands for each cluster that is assigned as a whole."""
    presence: Sparse
    """Rows × units: each member's probability of having the own treatment that a focal unit must."""
    degree: Ints
    """The random neighbours, other than a member itself."""
    chance: Floats
    """Their mean probability of treatment."""
    needs: Floats
    """Rows × top: how many of them must be treated for each level above 0."""


def switch_plan(experiment: Experiment, contrasts: Sequence[int], goal: Goal, seed: int) -> Bools:
    """The switches that give the other units the most expected information."""
    require_switchable(experiment)
    design = experiment.design
    random = np.flatnonzero(design.random)
    if not len(random):
        return design.random
    labels, block = _bundles(design)
    bundles, bundle = renumber(labels[random], 2 * design.size)
    block_of = np.zeros(len(bundles), dtype=np.intp)
    block_of[bundle] = block[random]
    bundle_of = np.full(design.size, -1)
    bundle_of[random] = bundle
    in_bundle = Sparse((np.ones(len(random)), (bundle, random)), shape=(len(bundles), design.size))

    links, presence, degree, chance, needs = zip(*map(_rows, experiment.by_state()), strict=True)
    members = sparse.vstack(presence, format="csr")
    search = partial(
        _Search,
        exposes=(in_bundle @ sparse.vstack(links, format="csr").T).tocsr().sorted_indices(),
        members=(in_bundle @ members.T).tocsr().sorted_indices(),
        present=np.bincount(entry_rows(members), members.data, members.shape[0]).astype(float),
        information=tabulate(np.concatenate(degree), np.concatenate(chance), np.concatenate(needs)),
        block=block_of,
        contrasts=contrasts,
    )
    rng = stream(seed, Purpose.PLAN)
    found = search().run(goal, HOT, rng)
    # Two things starve a contrast. In a dense group heat turns on many switches at once, and none of them can then
    # tell that one alone would be better. And `adaptive` adds the contrasts up, so like parts all serve the same one.
    retries: dict[Goal, list[tuple[Goal, float]]] = {
        "adaptive": [("adaptive", COOL), ("contrasts", HOT)],
        "contrasts": [("contrasts", COOL)],
    }
    for other_goal, heat in retries.get(goal, ()):
        if found.starves():
            found = max(found, search().run(other_goal, heat, rng), key=lambda plan: plan.balance(goal))
    return np.append(found.on, False)[bundle_of]


def _rows(experiment: Experiment) -> _Rows:
    """The rows of the exposure, for focal units of one own treatment."""
    design, exposure = experiment.design, experiment.focal_exposure.as_sum()
    links = keep_columns(exposure.matrix, design.random)
    links = Sparse((links.data, design.representative[design.together[links.indices]], links.indptr), shape=links.shape)
    links.sum_duplicates()
    degree = np.diff(links.indptr)
    chance = np.bincount(entry_rows(links), design.probabilities()[links.indices], len(degree)) / np.maximum(degree, 1)
    mean_weight = np.where(degree > 0, links.sum(axis=1), 1) / np.maximum(degree, 1)
    always = exposure.values(design.treatable & ~design.random)
    needs = np.ceil((exposure.thresholds - always[:, None]) / mean_weight[:, None])

    # Units that count towards their own exposure, as in a cluster's saturation, get a copy of their row in which
    # their own treatment is known.
    row, rows = exposure.row.copy(), np.arange(len(degree))
    inside = experiment.counts_itself
    copied, copy = renumber(row[inside], len(rows))
    row[inside], own = len(rows) + copy, np.repeat([0, 1], [len(rows), len(copied)])
    rows = np.concatenate([rows, copied])
    presence = Sparse((experiment.presence, (row, np.arange(design.size))), shape=(len(rows), design.size))
    needs = needs[rows] - own[:, None] if experiment.among == "treated" else needs[rows]
    return _Rows(unweighted(links)[rows], presence, degree[rows] - own, chance[rows], needs)


def _bundles(design: Design) -> tuple[Ints, Ints]:
    """For each unit: the candidate switch that it belongs to, and the block in which that needs company, or -1."""
    if not isinstance(design, Complete | Saturation):
        return design.together, np.full(design.size, -1)
    block = np.unique(design.block if isinstance(design, Complete) else design.cluster, return_inverse=True)[1]
    small = np.bincount(block[design.representative])[block] <= WHOLE_BLOCK
    return np.where(small, design.size + block, design.together), np.where(small, -1, block)


class _Group(NamedTuple):
    """Candidates that are updated at once, with their rows of the search's matrices."""

    candidates: Ints
    exposes: Sparse
    exposer: Ints
    """The candidate, counted within the group, of each entry of `exposes`."""
    members: Sparse
    member: Ints
    itself: Ints
    """For each entry of `members`: the switches that the candidate would give that row."""


class _Search:
    """Heat-bath annealing. A random group of candidates is updated at once, as if they did not interact.

    `exposes` (candidates × rows) counts the switches that a candidate would give each row. `members` is the presence
    of the candidate's own units in each row, which is lost when it becomes a switch.
    """

    def __init__(
        self,
        exposes: Sparse,
        members: Sparse,
        present: Floats,
        information: InformationTable,
        block: Ints,
        contrasts: Sequence[int],
    ) -> None:
        self._exposes, self._members, self._information, self._block = exposes, members, information, block
        self._steps = information.contrasts[list(contrasts)]
        self._present = present.copy()
        """The expected number of units in each row that can be focal and are no switch."""
        self._switches = np.zeros(len(present), dtype=np.intp)
        self._start = information.kind * (MOST_SWITCHES + 2)
        self.on = np.zeros(exposes.shape[0], dtype=bool)
        self._in_block = np.zeros(block.max() + 2, dtype=np.intp)
        self._at_best = self._totals(np.ones(len(present), dtype=bool))

    def run(self, goal: Goal, first_heat: float, rng: np.random.Generator) -> "_Search":
        count = len(self.on)
        sweeps = int(np.clip(SEARCH_WORK // max(self._exposes.nnz, 1), 12, min(400, 30 + count)))
        weights = np.ones(len(self._steps))
        table = self._table(goal, weights)
        first = np.subtract(*self._changes(table, self._group(np.arange(count))))
        scale = float(np.mean(first[first > 0])) if (first > 0).any() else 0.0
        if not scale:
            return self
        groups: list[_Group] = []
        for sweep, heat in enumerate([*np.geomspace(first_heat, 0.004, sweeps), 0, 0, 0]):
            if sweep % 25 == 0 or (not heat and count < 50_000):
                groups = [self._group(part) for part in np.array_split(rng.permutation(count), min(GROUPS, count))]
            if goal == "contrasts" and len(weights) > 1 and sweep % 5 == 4:
                weights = np.sqrt(weights * self._slopes())
                table = self._table(goal, weights)
            for group in groups:
                gained, lost = self._changes(table, group)
                block = self._block[group.candidates]
                # A block's only switch cannot change. One that costs nothing is taken, since it frees the others.
                lone = (block >= 0) & (self._in_block[block] == self.on[group.candidates])
                gains = np.where(lone, np.minimum(gained, 0), gained) - lost + scale * np.where(block >= 0, 1e-9, -1e-9)
                self._set(gains > heat * scale * rng.logistic(size=len(gains)), group)
        return self

    def starves(self) -> bool:
        """Whether some contrast has far less than its share. Under the sum of √information, that goes by the square."""
        enough = STARVED * self._at_best**2 / max(self._at_best.sum(), 1e-300)
        return bool(((self._totals(self._switches == 1) < enough) & (enough > STARVED * LEAST_MISSED)).any())

    def balance(self, goal: Goal) -> float:
        """The sum over contrasts of √information. For `adaptive`, the trend's takes its share."""
        steps = float(np.sqrt(self._totals(self._switches == 1)).sum())
        if goal != "adaptive":
            return steps
        trend = self._present @ self._value(self._information.trend.ravel(), self._start, self._switches)
        return TREND_SHARE * float(np.sqrt(np.maximum(trend, 0))) + (1 - TREND_SHARE) * steps

    def _table(self, goal: Goal, weights: Floats) -> Floats:
        steps = (weights[:, None, None] * self._steps).sum(axis=0)
        tables = {
            "contrasts": steps,
            "trend": self._information.trend,
            "adaptive": TREND_SHARE * self._information.trend + (1 - TREND_SHARE) * steps,
            "above top": self._information.above_top,
        }
        return tables[goal].ravel()

    def _totals(self, single: Bools) -> Floats:
        """Each contrast's information, if the rows that `single` marks have one switch."""
        kind = self._information.kind
        return np.maximum([(self._present * step[kind, 1])[single].sum() for step in self._steps], 0)

    def _slopes(self) -> Floats:
        """Weights under which the search maximises the sum over contrasts of √information."""
        if not (totals := self._totals(self._switches == 1)).any():
            return np.ones(len(totals))
        return np.sqrt(totals.max() / np.maximum(totals, 1e-2 * totals.max()))

    def _group(self, candidates: Ints) -> _Group:
        exposes, members = self._exposes[candidates].astype(np.int32), self._members[candidates]
        exposer, itself = entry_rows(exposes).astype(np.int32), entries_at(exposes, members).astype(np.intp)
        return _Group(candidates, exposes, exposer, members, entry_rows(members), itself)

    def _value(self, table: Floats, start: Ints, switches: Ints) -> Floats:
        return table[start + np.minimum(switches, MOST_SWITCHES + 1)]

    def _changes(self, table: Floats, group: _Group) -> tuple[Floats, Floats]:
        """What turning each candidate on gains for its neighbours, and what its own units then no longer give."""
        exposes, members, on = group.exposes, group.members, self.on[group.candidates]
        rows, start = exposes.indices, self._start[exposes.indices]
        without = self._switches[rows] - exposes.data * on[group.exposer]
        change = self._present[rows] * (
            self._value(table, start, without + exposes.data) - self._value(table, start, without)
        )
        # Where a candidate exposes its own units, `change` counts them only while it is off. Their loss must match.
        switches = self._switches[members.indices] + np.where(on[group.member], -group.itself, group.itself)
        lost = members.data * self._value(table, self._start[members.indices], switches)
        return np.bincount(group.exposer, change, len(on)), np.bincount(group.member, lost, len(on))

    def _set(self, on: Bools, group: _Group) -> None:
        exposes, exposer, members = group.exposes, group.exposer, group.members
        change = on.astype(np.int8) - self.on[group.candidates]
        self.on[group.candidates] = on
        np.add.at(self._in_block, self._block[group.candidates], change.astype(np.intp))
        moved = np.flatnonzero(change[exposer])
        added = exposes.data[moved] * change[exposer[moved]]
        np.add.at(self._switches, exposes.indices[moved], added.astype(np.intp))
        np.subtract.at(self._present, members.indices, members.data * change[group.member])
