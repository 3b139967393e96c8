"""Designs known only through assignments that the user supplies: a matrix of them, or a function that draws."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Bools, Floats, Ints, batches
from analysis.designs.base import Design, Violation
from analysis.streams import Purpose, stream

MARGINAL_DRAWS = 2000


class _Supplied(Design):
    """A sample never shows that a treatment is impossible, so every unit counts as random."""

    conditional = False

    @cached_property
    def treatable(self) -> Bools:
        return np.ones(self.size, dtype=bool)

    @cached_property
    def random(self) -> Bools:
        return self.treatable

    def violation(self, z: Bools) -> Violation | None:
        return None


class Matrix(_Supplied):
    """A sample from the design: `np.packbits` of draws × units, along the units."""

    kind = "matrix"

    def __init__(self, packed: NDArray[np.uint8], size: int) -> None:
        super().__init__(size)
        self.packed = packed

    def assignments(self, numbers: Ints, units: Ints | None = None) -> Bools:
        rows = np.unpackbits(self.packed[numbers], axis=1, count=self.size).view(bool)
        return rows if units is None else rows[:, units]

    def lone_repeat(self, z: Bools) -> int | None:
        """The number of the assignment that stands twice among these and `z`, if no other is repeated.

        A matrix that lists every assignment has `z` already, and the repeat would show which one was observed. So a
        choice that is made from the pool leaves this one out. A p-value counts it, as it must in a true sample.
        """
        keys = np.array([hash(row.tobytes()) for row in (*self.packed, np.packbits(z))])
        _, first, count = np.unique(keys, return_index=True, return_counts=True)
        return int(first[count.argmax()]) if len(first) == len(self.packed) else None

    def twin_of(self, z: Bools) -> int | None:
        """The number of `z` among these, if it is there once and nothing else is repeated, as in a full list."""
        repeat = self.lone_repeat(z)
        return repeat if repeat is not None and np.array_equal(self.packed[repeat], np.packbits(z)) else None

    @cached_property
    def _marginal(self) -> Floats:
        total, start = np.zeros(self.size), 0
        for count in batches(len(self.packed), self.size):
            total += self.assignments(np.arange(start, start + count)).sum(axis=0)
            start += count
        return total / len(self.packed)

    def probabilities(self) -> Floats:
        return self._marginal

    def draw(self, rng: np.random.Generator, count: int, units: Ints | None = None) -> Bools:
        return self.assignments((rng.random(count) * len(self.packed)).astype(np.intp), units)


class Function(_Supplied):
    """`draw(rng)` returns one assignment."""

    kind = "function"

    def __init__(self, draw: Callable[[np.random.Generator], Bools], size: int) -> None:
        super().__init__(size)
        self._draw = draw

    def sample(self, rng: np.random.Generator, count: int) -> Matrix:
        return Matrix(np.stack([np.packbits(self._draw(rng)) for _ in range(count)]), self.size)

    @cached_property
    def pilot(self) -> Matrix:
        """A fixed sample, for what need not be exact."""
        return self.sample(stream(0, Purpose.PILOT), MARGINAL_DRAWS)

    def probabilities(self) -> Floats:
        """Estimated from a fixed sample."""
        return self.pilot.probabilities()

    def draw(self, rng: np.random.Generator, count: int, units: Ints | None = None) -> Bools:
        return self.sample(rng, count).assignments(np.arange(count), units)
