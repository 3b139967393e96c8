"""Independent coins, for units or for whole clusters."""

import numpy as np

from analysis.arrays import Bools, Floats, Ints, renumber
from analysis.designs.base import Design, Violation


class Bernoulli(Design):
    """Each unit, or each cluster, is treated by a coin of its own. A cluster's units share one probability."""

    kind = "bernoulli"

    def __init__(self, probability: Floats, cluster: Ints | None = None) -> None:
        super().__init__(len(probability), cluster)
        self.probability = np.asarray(probability, dtype=float)

    def probabilities(self) -> Floats:
        return self.probability

    def draw(self, rng: np.random.Generator, count: int, units: Ints | None = None) -> Bools:
        units = np.arange(self.size) if units is None else units
        random = self.random[units]
        coins, column = renumber(self.together[units[random]], len(self.representative))
        heads = rng.random((count, len(coins))) < self.probability[self.representative[coins]]
        if len(coins) == len(units) and np.array_equal(column, np.arange(len(units))):
            return heads
        drawn = np.tile(self.treatable[units], (count, 1))
        drawn[:, random] = heads[:, column]
        return drawn

    def given(self, held: Bools, z: Bools) -> "Bernoulli":
        probability = np.where(self.whole(held), self.whole(held & z), self.probability)
        return Bernoulli(probability, self.together if self.clustered else None)

    def violation(self, z: Bools) -> Violation | None:
        if (wrong := z & ~self.treatable).any():
            return Violation("a unit with probability 0 is treated", np.flatnonzero(wrong))
        if (wrong := ~z & self.treatable & ~self.random).any():
            return Violation("a unit with probability 1 is untreated", np.flatnonzero(wrong))
        return self._split_clusters(z)
