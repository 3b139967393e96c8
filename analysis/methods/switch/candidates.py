"""The units that could be switches, what each one exposes, and the annealing that chooses among them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from analysis.arrays import Bools, Floats, Ints, Sparse, entry_rows, indicator, keep_columns, renumber
from analysis.designs import Complete, Design, Saturation, TwoStage
from analysis.experiment import Experiment
from analysis.methods.switch.colours import Colours, break_ties, colours_of, refine
from analysis.methods.switch.goals import InformationTables
from analysis.methods.switch.layout import require_switchable
from analysis.methods.switch.planning import WHOLE_BLOCK

SWEEPS_PER_SHUFFLE = 20


class _Batch(NamedTuple):
    """Candidates that are updated at once, with their entries of `exposes` and `members`."""

    candidates: Ints
    exposes: Sparse
    exposer: Ints
    start: Ints
    members: Sparse
    member: Ints


class SwitchCandidates:
    """A candidate is a random unit, a cluster that is assigned whole, or a block too small to hold in part."""

    def __init__(self, experiment: Experiment) -> None:
        require_switchable(experiment)
        design = self.design = experiment.design
        exposure, presence, chance = experiment.focal_exposure.as_sum(), experiment.presence, design.probabilities()
        self.unit_block = _permuted_within(design)
        """The block within which each unit is permuted, or -1 for a coin."""
        random, block = np.flatnonzero(design.random), self.unit_block
        self.block_size = np.bincount(block[design.representative] + 1)[block + 1]
        whole = (block >= 0) & (self.block_size <= WHOLE_BLOCK)
        labels = np.where(whole, design.size + block, design.together)
        names, candidate = renumber(labels[random], labels.max() + 1)
        self.count = len(names)
        self.of_unit: Ints = np.full(design.size, -1)
        self.of_unit[random] = candidate
        self.block: Ints = np.zeros(self.count, dtype=np.intp)
        """The block in which a switch needs another to change places with, or -1."""
        self.block[candidate] = np.where(whole, -1, block)[random]
        self.chance: Floats = np.zeros(self.count)
        self.chance[candidate] = chance[random]

        links = keep_columns(exposure.matrix, design.random)
        first = design.representative[design.together[links.indices]]
        self.links = Sparse((links.data, first, links.indptr), shape=links.shape)
        """Rows × the first unit of each randomization unit."""
        self.links.sum_duplicates()
        links, degree = self.links, np.diff(self.links.indptr)
        mean_chance = np.bincount(entry_rows(links), chance[links.indices], len(degree)) / np.maximum(degree, 1)
        mean_weight = np.where(degree > 0, links.sum(axis=1), 1) / np.maximum(degree, 1)
        short = exposure.thresholds - exposure.values(design.treatable & ~design.random)[:, None]
        self.tables = InformationTables(degree, mean_chance, np.ceil(short / mean_weight[:, None]))

        entries = (np.ones(links.nnz, dtype=np.int32), self.of_unit[links.indices], links.indptr)
        self.exposes = Sparse(entries, shape=(len(degree), self.count)).T.tocsr()
        """Candidates × rows: how many of the row's neighbours the candidate holds."""
        self.exposes.sum_duplicates()
        self.members = Sparse((presence[random], (candidate, exposure.row[random])), shape=self.exposes.shape)
        """Candidates × rows: the focal units that the row can expect to lose if the candidate is a switch."""
        self.present: Floats = np.bincount(exposure.row, presence, len(degree))
        """The focal units that each row can expect with no switch."""

    def units(self, on: Bools) -> Bools:
        return np.append(on, False)[self.of_unit]

    def rows(self, on: Bools) -> tuple[Floats, Ints]:
        """Each row's expected focal units, and its number of switches."""
        return np.maximum(self.present - on.astype(float) @ self.members, 0), on.astype(np.intp) @ self.exposes

    @cached_property
    def _graph(self) -> Sparse:
        """Candidates, then rows, then blocks, with each kind of link in a colour of its own."""
        blocks = indicator(self.block + 1, self.block.max() + 2)
        onward = sparse.hstack([self.exposes + np.e * self.members, blocks], format="csr")
        graph = sparse.block_array([[None, onward], [onward.T, None]], format="csr")
        return Sparse((colours_of([graph.data]) | np.uint64(1), graph.indices, graph.indptr), shape=graph.shape)

    @cached_property
    def _colours(self) -> Colours:
        blocks = np.minimum(np.arange(self.block.max() + 2), 1)
        starts = ([self.chance], [self.present, *self.tables.features], [blocks, blocks])
        return refine(self._graph, np.concatenate([colours_of(features) for features in starts]))

    @property
    def colours(self) -> Colours:
        """Equal for candidates that the network and the design do not tell apart."""
        return self._colours[: self.count]

    @property
    def tied(self) -> bool:
        """Whether a seed has anything to decide."""
        return len(np.unique(self.colours)) < self.count

    def order(self, rng: np.random.Generator) -> Ints:
        """The candidates in order of colour. `rng` decides only among those of one colour."""
        return np.lexsort((break_ties(self._graph, self._colours, rng)[: self.count], self.colours))

    def anneal(self, table: Floats, order: Ints, sweeps: int, batches: int, rng: np.random.Generator) -> Bools:
        """Switches that about maximise the focal units' sum of `table`. Chance goes by place in `order`.

        This is a heat bath, which updates each of `batches` random sets of candidates as if they did not interact.
        """
        on = np.zeros(self.count, dtype=bool)
        present, switches = self.rows(on)
        in_block = np.zeros(self.block.max(initial=0) + 2, dtype=np.intp)
        degree = np.diff(self.links.indptr)
        one, two = (present * table[self.tables.start + np.minimum(degree, m)] for m in (1, 2))
        alone = self.exposes @ one
        if not (alone > 0).any():
            return on
        scale = float(alone[alone > 0].mean())
        # A switch that costs nothing is taken in a block, where it frees the others, and left out elsewhere.
        leaning = scale * np.where(self.block >= 0, 1e-9, -1e-9)
        # Where a second switch spoils the first, heat must not turn on many of a row's neighbours: none of them could
        # then tell that one alone would be better. So those in a crowd are slower to turn on.
        crowd = np.maximum(self.exposes @ (one * np.where(two < one, degree, 1)) / np.maximum(alone, 1e-300), 1)
        reluctance, pace = np.log(crowd), np.minimum(batches / 2 / crowd, 1)
        parts: list[_Batch] = []
        for sweep, heat in enumerate([*np.geomspace(0.3, 0.004, sweeps), 0, 0]):
            if sweep % SWEEPS_PER_SHUFFLE == 0:
                shuffled = order[rng.permutation(self.count)]
                parts = [self._batch(part) for part in np.array_split(shuffled, min(batches, self.count))]
            for candidates, exposes, exposer, start, members, member in parts:
                rows, was, block = exposes.indices, on[candidates], self.block[candidates]
                without = start + switches[rows] - exposes.data * was[exposer]
                gained = present[rows] * (table[without + exposes.data] - table[without])
                gained = np.bincount(exposer, gained, len(candidates))
                lost = members.data * table[self.tables.start[members.indices] + switches[members.indices]]
                lone = (block >= 0) & (in_block[block] == was)
                gain = np.where(lone, np.minimum(gained, 0), gained) - np.bincount(member, lost, len(candidates))
                noise = rng.logistic(size=len(candidates)) + reluctance[candidates]
                now = gain + leaning[candidates] > heat * scale * noise
                if (slow := np.flatnonzero(pace[candidates] < 1)).size:
                    now[slow] &= was[slow] | (rng.random(len(slow)) < pace[candidates[slow]])
                change = now.astype(np.intp) - was
                if change.any():
                    on[candidates] = now
                    moved = np.flatnonzero(change[exposer])
                    np.add.at(in_block, block, change)
                    np.add.at(switches, rows[moved], exposes.data[moved] * change[exposer[moved]])
                    np.subtract.at(present, members.indices, members.data * change[member])
        return on

    def _batch(self, candidates: Ints) -> _Batch:
        exposes, members = self.exposes[candidates], self.members[candidates]
        start = self.tables.start[exposes.indices]
        return _Batch(candidates, exposes, entry_rows(exposes), start, members, entry_rows(members))


def _permuted_within(design: Design) -> Ints:
    if isinstance(design, Complete):
        return design.block
    if isinstance(design, Saturation) or (isinstance(design, TwoStage) and design.second_stage == "fixed"):
        return design.cluster
    return np.full(design.size, -1)
