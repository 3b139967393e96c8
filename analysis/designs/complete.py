"""Complete randomization within blocks, of units or of whole clusters."""

from functools import cached_property

import numpy as np

from analysis.arrays import Bools, Floats, Ints, first_seen
from analysis.designs.base import Design, Violation


class Complete(Design):
    """In each block a fixed number of units, or of clusters, is treated, every choice being equally likely.

    `block` and `cluster` give each unit's codes, and `treated` each block's count. A cluster lies in one block.
    """

    kind = "complete"

    def __init__(self, block: Ints, treated: Ints, cluster: Ints | None = None) -> None:
        super().__init__(len(block), cluster)
        self.block = np.asarray(block)
        self.treated = np.asarray(treated, dtype=np.intp)
        self.block_size = np.bincount(self.block[self.representative], minlength=len(self.treated))

    def probabilities(self) -> Floats:
        return (self.treated / np.maximum(self.block_size, 1))[self.block]

    @cached_property
    def _layout(self) -> tuple[list[tuple[int, int, int]], Ints]:
        """Runs of like blocks (how many, size, treated), and each random unit's column among them."""
        members = np.flatnonzero(self.random[self.representative])
        block = self.block[self.representative[members]]
        order = np.lexsort((block, self.treated[block], self.block_size[block]))
        column = np.full(len(self.representative), -1)
        column[members[order]] = np.arange(len(members))
        size, treated = self.block_size[block[order]], self.treated[block[order]]
        firsts, run = first_seen(size, treated)
        runs = [
            (int(n // size[i]), int(size[i]), int(treated[i])) for i, n in zip(firsts, np.bincount(run), strict=True)
        ]
        return runs, column[self.together]

    def draw(self, rng: np.random.Generator, count: int, units: Ints | None = None) -> Bools:
        units = np.arange(self.size) if units is None else units
        runs, column = self._layout
        width = sum(blocks * size for blocks, size, _ in runs)
        keys = rng.random((count, width))
        chosen = np.zeros((count, width + 2), dtype=bool)
        chosen[:, width + 1] = True
        start = 0
        for blocks, size, treated in runs:
            span = slice(start, start + blocks * size)
            within = keys[:, span].reshape(count, blocks, size)
            last = np.partition(within, treated - 1, axis=2)[:, :, treated - 1 : treated]
            chosen[:, span] = (within <= last).reshape(count, blocks * size)
            start = span.stop
        return chosen.take(np.where(column[units] >= 0, column[units], width + self.treatable[units]), axis=1)

    def counts(self, z: Bools) -> Ints:
        """Treated units, or clusters, in each block."""
        return np.bincount(self.block[self.representative[z[self.representative]]], minlength=len(self.treated))

    def given(self, held: Bools, z: Bools) -> "Complete":
        # The held units move to two blocks of their own: one with nobody treated, one with everybody.
        on = self.whole(held & z)
        used = self.counts(on)
        block = np.where(self.whole(held), len(self.treated) + on, self.block)
        treated = np.concatenate([self.treated - used, [0, used.sum()]])
        return Complete(block, treated, self.together if self.clustered else None)

    def violation(self, z: Bools) -> Violation | None:
        if split := self._split_clusters(z):
            return split
        found = self.counts(z)
        wrong = np.flatnonzero(found != self.treated)
        if not len(wrong):
            return None
        first, what = wrong[0], "clusters" if self.clustered else "units"
        reason = f"a block has {found[first]} treated {what} where the design treats {self.treated[first]}"
        return Violation(reason, np.flatnonzero(self.block == first))
