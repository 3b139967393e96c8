"""How many draws each test makes."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from analysis.designs import Matrix
from analysis.experiment import Experiment
from analysis.limits import MAX_DRAWS
from analysis.methods.analyze.choices import Choice
from analysis.methods.pairwise.score import FACTOR
from analysis.methods.switch.slope_reference import GROUPS, SMALLEST_GROUP

DrawsWanted = int | Literal["exact"] | None
STEADY_WORK = 1e9
"""Units and links that a test may visit for no other end than a p-value that is steady from seed to seed."""
STEADY_DRAWS = {"slope": 1.0, "pairwise": 2.0, "switch": 2.5}
"""In ten thousands. The pairwise test doubles its Monte Carlo error, and a draw of switches costs little."""
MOST_IN_POOL = 100_000
"""A function's draws are all kept in memory."""


@dataclass(frozen=True, eq=False)
class DrawCounts:
    experiment: Experiment
    wanted: DrawsWanted
    alpha: float
    outcomes: int

    def needed(self, choice: Choice, level: float) -> int:
        """The draws with which this test alone can bring a verdict's adjusted p-value down to `level`."""
        own = choice.multiplier * (FACTOR if choice.method == "pairwise" else 1) / (choice.weight or 1)
        # The whole null doubles it, and Holm's rule starts with two directions for each outcome.
        return math.ceil(own * 2 * 2 * self.outcomes / level - 1 - 1e-6)

    def of(self, choice: Choice) -> int | None:
        """`None` is a listing."""
        design = self.experiment.design
        if isinstance(design, Matrix):
            return len(design.packed)
        if self.wanted is not None:
            return None if self.wanted == "exact" else self.wanted
        work = self.experiment.size + self.experiment.exposure.matrix.nnz
        steady = int(STEADY_DRAWS[choice.method] * np.clip(1000 * (STEADY_WORK / work // 1000), 2000, 10_000))
        needed = self.needed(choice, self.alpha / 10)
        if choice.method == "switch" and len(choice.plans) > 1:
            needed = self.needed(choice, self.alpha)
        if choice.method == "slope" and not design.conditional:
            needed = max(needed, min(GROUPS * needed, MOST_IN_POOL))
        return min(max(steady, needed), MAX_DRAWS)

    def groups(self, choice: Choice) -> int | None:
        """For the slope test on a pool: as many groups as leave each one large enough for a verdict."""
        if self.experiment.design.conditional or (draws := self.of(choice)) is None:
            return None
        return int(np.clip((draws + 1) // max(SMALLEST_GROUP, self.needed(choice, self.alpha / 2)), 1, GROUPS))

    def too_few(self, choice: Choice) -> bool:
        draws = self.of(choice)
        return draws is not None and draws < self.needed(choice, self.alpha)
