"""What every design offers."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from analysis.errors import InputError


class Violation(NamedTuple):
    """Why the design could not have drawn an assignment, and the units at fault."""

    reason: str
    units: Ints


class Design(ABC):
    """A distribution over assignments of `size` units."""

    kind: ClassVar[str]
    conditional: ClassVar[bool] = True
    """Whether `given` is available."""

    def __init__(self, size: int, together: Ints | None = None) -> None:
        self.size = size
        self.clustered = together is not None
        self.together: Ints = np.arange(size) if together is None else np.asarray(together)
        """Each unit's randomization unit: its cluster where whole clusters are assigned, otherwise itself."""

    @abstractmethod
    def probabilities(self) -> Floats:
        """Each unit's probability of treatment."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int, units: Ints | None = None) -> Bools:
        """`count` independent assignments (draws × units) of `units`, or of all."""

    @abstractmethod
    def violation(self, z: Bools) -> Violation | None:
        """`None` if the design could have drawn `z`."""

    def given(self, held: Bools, z: Bools) -> "Design":
        """The design given that the `held` units have their treatments in `z`."""
        raise InputError(f"A {self.kind} design cannot be drawn with some units held.")

    def switched(self, switches: Bools, z: Bools) -> "Design":
        """How the switch test redraws `switches`, with every other treatment as in `z`."""
        return self.given(~switches, z)

    @cached_property
    def treatable(self) -> Bools:
        return self.probabilities() > 0

    @cached_property
    def random(self) -> Bools:
        return self.treatable & (self.probabilities() < 1)

    @property
    def inseparable(self) -> Ints:
        """Groups of units that a partition of the network must keep whole."""
        return self.together

    @cached_property
    def representative(self) -> Ints:
        """The first unit of each randomization unit."""
        first = np.zeros(self.together.max(initial=-1) + 1, dtype=np.intp)
        first[self.together[::-1]] = np.arange(self.size)[::-1]
        return first

    def whole(self, units: Bools) -> Bools:
        """`units` and everything that is assigned together with one of them."""
        if not self.clustered:
            return units
        return (np.bincount(self.together, units) > 0)[self.together]

    def _split_clusters(self, z: Bools) -> Violation | None:
        mixed = self.whole(z) & self.whole(~z)
        if mixed.any():
            return Violation("whole clusters are assigned, but a cluster is only partly treated", np.flatnonzero(mixed))
        return None
