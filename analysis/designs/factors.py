"""A design as a product of independent factors: coins, and completely randomized blocks."""

import itertools
import math
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import gammaln

from analysis.arrays import Bools, Floats, Ints, Sparse, indicator, renumber
from analysis.designs.bernoulli import Bernoulli
from analysis.designs.complete import Complete
from analysis.designs.product import ListedStates, Product


class Factors:
    """The independent pieces of a design. A unit that is not random belongs to none."""

    def __init__(self, design: Bernoulli | Complete) -> None:
        self._design = design
        label = design.block if isinstance(design, Complete) else design.together
        self._labels, index = renumber(label[design.random], label.max(initial=0) + 1)
        self.count = len(self._labels)
        self.of_unit: Ints = np.full(design.size, -1)
        self._random = np.flatnonzero(design.random)
        self.of_unit[self._random] = index
        self.coins: Floats | None = None
        """Each factor's probability of treatment, or `None` if the factors are blocks."""
        self.log2_states: Floats = np.ones(self.count)
        if isinstance(design, Complete):
            n, k = design.block_size[self._labels], design.treated[self._labels]
            self.log2_states = (gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)) / math.log(2)
        else:
            self.coins = design.probability[design.representative[self._labels]]

    @cached_property
    def _members(self) -> Sparse:
        """Factors × randomization units."""
        factor = self.of_unit[self._design.representative]
        return indicator(np.where(factor < 0, self.count, factor), self.count + 1).T.tocsr()

    def of_units(self, units: Ints) -> Bools:
        """Which factors hold one of `units`."""
        mask = np.zeros(self.count + 1, dtype=bool)
        mask[self.of_unit[units]] = True
        return mask[:-1]

    def units_of(self, factors: Bools) -> Bools:
        units = np.zeros(self._design.size, dtype=bool)
        units[self._random] = factors[self.of_unit[self._random]]
        return units

    def summed(self, matrix: Sparse) -> Sparse:
        """A matrix over units as one over factors: columns of a factor are added, those of none dropped."""
        factor = self.of_unit[matrix.indices]
        keep = factor >= 0
        indptr = np.concatenate([[0], np.cumsum(keep)])[matrix.indptr]
        summed = Sparse((matrix.data[keep], factor[keep], indptr), shape=(matrix.shape[0], self.count))
        summed.sum_duplicates()
        return summed

    def product(self, factors: Ints) -> tuple[Ints, Product]:
        """The randomization units of `factors`, and their joint distribution in that order."""
        design = self._design
        if not isinstance(design, Complete):
            return self._labels[factors], Product(design.probability[design.representative[self._labels[factors]]])
        members = [self._members.indices[self._members.indptr[f] : self._members.indptr[f + 1]] for f in factors]
        tables = [subsets(len(m), int(design.treated[self._labels[f]])) for f, m in zip(factors, members, strict=True)]
        return np.concatenate([np.zeros(0, dtype=np.intp), *members]), Product(np.zeros(0), tables)


@lru_cache(maxsize=64)
def subsets(size: int, chosen: int) -> ListedStates:
    """Every choice of `chosen` out of `size`, all equally likely."""
    count = math.comb(size, chosen)
    members = np.fromiter(itertools.combinations(range(size), chosen), dtype=(np.int32, (chosen,)), count=count)
    states = np.zeros((count, size), dtype=bool)
    np.put_along_axis(states, members, True, axis=1)
    return ListedStates(states, np.full(count, 1 / count))
