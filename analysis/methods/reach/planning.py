"""Choosing the switches of the check of the reach, from the two networks, the design and a seed alone."""

import numpy as np

from analysis.arrays import Bools, Floats, Ints, Sparse, entry_rows, renumber
from analysis.designs import Complete, Design, Saturation, TwoStage
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.exposure.network import NetworkSource
from analysis.methods.reach.rings import rings, wider_neighbours
from analysis.streams import Purpose, stream

SEARCH_WORK = 50_000_000
"""Links that the search may visit in all."""
GROUPS = 32
WHOLE_BLOCK = 3
"""A block of up to this many units is a switch as a whole, since one of them alone could not change."""


def reach_plan(experiment: Experiment, wider: NetworkSource, seed: int) -> Bools:
    """The switches that most vary the focal units' counts of treated units in the ring.

    `wider` links each unit to all its neighbours at the longer radius, or within more hops. A matrix or a function
    cannot be drawn with some units held, so there every unit that the design ever changes is a switch.
    """
    design = experiment.design
    near = wider_neighbours(experiment, wider, design.treatable)
    if not design.conditional:
        return design.random
    candidate, block = _candidates(design)
    if len(block):
        gains, barred, present = rings(experiment, near, candidate)
        if gains.nnz:
            search, rng = _RingSearch(gains, barred, present), stream(seed, Purpose.REACH_PLAN)
            search.anneal(rng)
            return np.append(search.with_company(block, rng), False)[candidate]
    raise InputError(
        "No eligible unit has a randomly treated unit beyond its stated neighbours and within the wider ones, so the "
        "reach cannot be checked. Check a longer reach."
    )


def _candidates(design: Design) -> tuple[Ints, Ints]:
    """Each unit's candidate switch, or -1; and the block in which each candidate needs company, or -1."""
    label, block = design.together, np.full(design.size, -1)
    if isinstance(design, Complete | Saturation | TwoStage):
        block = design.block if isinstance(design, Complete) else design.cluster
        small = np.bincount(block[design.representative])[block] <= WHOLE_BLOCK
        label, block = np.where(small, design.size + block, label), np.where(small, -1, block)
    labels, number = renumber(label[design.random], int(label.max()) + 1)
    candidate, block_of = np.full(design.size, -1), np.zeros(len(labels), dtype=np.intp)
    candidate[design.random], block_of[number] = number, block[design.random]
    return candidate, block_of


class _RingSearch:
    """Heat-bath annealing of Σ over unbarred cells of their units × their variance in the ring."""

    def __init__(self, gains: Sparse, barred: Sparse, present: Floats) -> None:
        self._gains, self._barred, self._present = gains, barred, present
        self._on = np.zeros(gains.shape[0], dtype=bool)
        self._variance = np.zeros(len(present))
        self._bars = np.zeros(len(present))
        """How many switches bar each cell."""

    def anneal(self, rng: np.random.Generator) -> None:
        count = len(self._on)
        sweeps = int(np.clip(SEARCH_WORK // (self._gains.nnz + self._barred.nnz), 10, 100))
        first = self._gains @ self._present
        scale = float(np.median(first[first > 0]))
        parts = np.array_split(rng.permutation(count), min(GROUPS, count))
        groups = [(part, self._gains[part], self._barred[part]) for part in parts]
        for heat in [*np.geomspace(0.2, 0.002, sweeps), 0, 0, 0]:
            for group in groups:
                self._set(self._worth(*group) > heat * scale * rng.logistic(size=len(group[0])), *group)

    def with_company(self, block: Ints, rng: np.random.Generator) -> Bools:
        """The switches, and the best partner for each that is alone in its block, where it could not change."""
        worth, on = self._worth(np.arange(len(block)), self._gains, self._barred), self._on.copy()
        lonely = (block >= 0) & (np.bincount(block + 1, on)[block + 1] == 1)
        # Ties go by this order. That of the ids could follow the observed treatment.
        partners = rng.permutation(np.flatnonzero(lonely & ~on))
        partners = partners[np.argsort(-worth[partners], kind="stable")]
        on[partners[np.unique(block[partners], return_index=True)[1]]] = True
        return on

    def _worth(self, candidates: Ints, gains: Sparse, barred: Sparse) -> Floats:
        """What each candidate adds as a switch, given the others."""
        cells, owner = barred.indices, entry_rows(barred)
        alone = self._bars[cells] == self._on[candidates][owner]
        lost = np.bincount(owner, alone * self._present[cells] * self._variance[cells], len(candidates))
        return gains @ (self._present * (self._bars == 0)) - lost

    def _set(self, on: Bools, candidates: Ints, gains: Sparse, barred: Sparse) -> None:
        change = on - self._on[candidates].astype(float)
        if change.any():
            self._on[candidates] = on
            self._variance += change @ gains
            self._bars += change @ barred
