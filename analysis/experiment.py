"""What is known before the assignment. Plans are made from this and a seed alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from analysis.arrays import Bools, Floats, Ints, batches, distinct, keep_columns
from analysis.designs import Bernoulli, Complete, Design, Factors, TwoStage
from analysis.designs.counting import between
from analysis.exposure.arms import ArmExposure, with_design
from analysis.exposure.levels import Exposure
from analysis.streams import Purpose, stream

PILOT_DRAWS = 500
Among = Literal["untreated", "treated", "all"]


@dataclass(frozen=True, eq=False)
class Experiment:
    """A design, an exposure and the units that may be focal. It holds no treatment and no outcome."""

    design: Design
    exposure: Exposure
    eligible: Bools
    among: Among = "untreated"
    """The own treatment that a unit must have to be focal."""

    @property
    def size(self) -> int:
        return self.design.size

    @property
    def top(self) -> int:
        return self.exposure.top

    @cached_property
    def factors(self) -> Factors | None:
        return Factors(self.design) if isinstance(self.design, Bernoulli | Complete) else None

    @cached_property
    def untreated(self) -> Exposure:
        """The exposure as an untreated unit has it: under a cluster design, its own cluster adds nothing."""
        if not self.design.clustered:
            return self.exposure
        return self.exposure.when_untreated(self.design.together, self.design.representative)

    @cached_property
    def presence(self) -> Floats:
        """Each unit's probability of being eligible and untreated."""
        return self.eligible * (1 - self.design.probabilities())

    @cached_property
    def level_chances(self) -> Floats:
        """Rows of `untreated` × levels. Exact for counts under coins, and otherwise close enough to plan by."""
        return level_chances(self.design, self.untreated)

    @cached_property
    def expected_counts(self) -> Floats:
        """The expected number of eligible, untreated units at each level."""
        weight = np.bincount(self.untreated.row, self.presence, len(self.level_chances))
        return (weight[:, None] * self.level_chances).sum(axis=0)

    def drawn(self, rng: np.random.Generator) -> tuple[Bools, "Experiment"]:
        """An assignment from the design, and the experiment that observes it: with its arms, if it has two stages."""
        if not isinstance(self.design, TwoStage):
            return self.design.draw(rng, 1)[0], self
        treated, arms = self.design.draw_stages(rng, 1)
        design = self.design.with_arms(arms[0])
        return treated[0], replace(self, design=design, exposure=with_design(self.exposure, design))

    def in_state(self, z: Bools) -> Bools:
        """Which of the treatments `z` let their unit be focal."""
        if self.among == "all":
            return np.ones_like(z)
        return z if self.among == "treated" else ~z

    def level_counts(self, z: Bools) -> Ints:
        return np.bincount(self.exposure.levels(z)[self.eligible & self.in_state(z)], minlength=self.top + 1)

    def neighbours(self, units: Ints) -> Ints:
        """The treatable units that the exposures of `units` depend on, some more than once."""
        matrix = self.exposure.matrix
        return matrix[distinct(self.exposure.row[units], matrix.shape[0])].indices

    def settled(self, held: Bools) -> Bools:
        """Units whose own treatment and whole exposure are fixed by `held` and the units that are not random."""
        moving = self.design.random & ~held
        exposed = np.diff(keep_columns(self.exposure.matrix, moving).indptr) > 0
        return ~moving & ~exposed[self.exposure.row]


def level_chances(design: Design, exposure: Exposure) -> Floats:
    if isinstance(exposure, ArmExposure):
        return exposure.level_chances
    matrix, rows = exposure.matrix, np.arange(exposure.matrix.shape[0])
    if exposure.counts and isinstance(design, Bernoulli | Complete):
        edges = np.column_stack([exposure.threshold(level, rows) for level in range(exposure.top + 2)])
        return between(matrix.indptr, design.probabilities()[matrix.indices], edges)
    redrawn = distinct(design.together[matrix.indices], len(design.representative))
    respond = exposure.response(rows, np.zeros(design.size, dtype=bool), design.together, redrawn)
    rng = stream(0, Purpose.PILOT)
    seen = np.zeros((len(rows), exposure.top + 1))
    for count in batches(PILOT_DRAWS, max(len(rows), len(redrawn)) // 8):
        levels = exposure.level_of(respond(design.draw(rng, count, design.representative[redrawn])))
        for level in range(exposure.top + 1):
            seen[:, level] += (levels == level).sum(axis=0)
    return seen / PILOT_DRAWS


def information(low: Floats, high: Floats) -> Floats:
    """A unit's information about a contrast, from the probabilities of its two levels."""
    return low * high / np.maximum(low + high, np.finfo(float).tiny)
