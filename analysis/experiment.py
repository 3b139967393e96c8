"""What is known before the assignment. Plans are made from this and a seed alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from analysis.arrays import Bools, Floats, Ints, batches, distinct, indicator, keep_columns
from analysis.designs import Bernoulli, Complete, Design, Factors, Saturation, TwoStage
from analysis.designs.counting import between
from analysis.errors import InputError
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

    @property
    def states(self) -> tuple[bool, ...]:
        """The own treatments that a focal unit may have."""
        return {"untreated": (False,), "treated": (True,), "all": (False, True)}[self.among]

    def by_state(self) -> list["Experiment"]:
        """The experiment among the untreated and among the treated, as far as its focal units take in each."""
        if self.among != "all":
            return [self]
        return [replace(self, among="untreated"), replace(self, among="treated")]

    def require_one_state(self, test: str) -> None:
        if self.among == "all":
            raise InputError(
                f"The {test} test cannot pool treated and untreated units, since a direct effect would pass for a "
                "spillover. Test among the untreated or among the treated, or use the switch test."
            )

    @cached_property
    def focal_exposure(self) -> Exposure:
        """The exposure as a focal unit has it.

        Under a cluster design its own cluster shares its treatment, and so adds nothing or all that it can.
        """
        if not self.design.clustered:
            return self.exposure
        own = None if self.among == "all" else self.among == "treated"
        return self.exposure.by_cluster(self.design.together, self.design.representative, own)

    @cached_property
    def own_weight(self) -> Floats:
        """What each unit's own treatment, or its own cluster's, adds to its exposure, if that is a sum."""
        design, matrix = self.design, self.exposure.matrix
        weight, units = np.zeros(self.size), np.flatnonzero(design.treatable)
        if self.exposure.linear and len(units):
            if design.clustered:
                matrix = matrix @ indicator(design.together, len(design.representative))
            weight[units] = np.asarray(matrix[self.exposure.row[units], design.together[units]]).ravel()
        return weight

    @cached_property
    def counts_itself(self) -> Bools:
        """Units whose own random treatment is part of `focal_exposure`, as it is of a cluster's saturation."""
        if self.design.clustered:
            return np.zeros(self.size, dtype=bool)
        return self.design.random & (self.own_weight > 0)

    @cached_property
    def presence(self) -> Floats:
        """Each unit's probability of being eligible, and of having the own treatment that a focal unit must."""
        if self.among == "all":
            return self.eligible * 1.0
        treated = self.design.probabilities()
        return self.eligible * (treated if self.among == "treated" else 1 - treated)

    @cached_property
    def level_chances(self) -> Floats:
        """Rows of `focal_exposure` × levels. Exact for counts under coins, and otherwise close enough to plan by."""
        design, exposure = self.design, self.focal_exposure
        if self.among != "treated" or isinstance(exposure, ArmExposure):
            return level_chances(design, exposure)
        # Being treated can rule a level out: no treated unit lives in a cluster whose treated share is 0.
        own_cluster_counts = design.clustered and not exposure.linear
        if isinstance(design, Saturation | TwoStage) or own_cluster_counts or self.counts_itself.any():
            return _level_chances_if_treated(design, exposure, np.flatnonzero(self.presence))
        return level_chances(design, exposure)

    @cached_property
    def expected_counts(self) -> Floats:
        """The expected number at each level of eligible units whose own treatment lets them be focal."""
        if self.among == "all":
            return np.sum([experiment.expected_counts for experiment in self.by_state()], axis=0)
        weight = np.bincount(self.focal_exposure.row, self.presence, len(self.level_chances))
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


def _level_chances_if_treated(design: Design, exposure: Exposure, units: Ints) -> Floats:
    """Rows × levels: where those of `units` that are treated find themselves, over a sample of assignments."""
    rows = np.arange(exposure.matrix.shape[0])
    drawn = distinct(design.together[np.concatenate([exposure.matrix.indices, units])], len(design.representative))
    respond = exposure.response(rows, np.zeros(design.size, dtype=bool), design.together, drawn)
    members, own = indicator(exposure.row[units], len(rows)), np.searchsorted(drawn, design.together[units])
    rng = stream(0, Purpose.PILOT)
    seen = np.zeros((len(rows), exposure.top + 1))
    for count in batches(4 * PILOT_DRAWS, max(len(rows), len(drawn), len(units))):
        draws = design.draw(rng, count, design.representative[drawn])
        levels, treated = exposure.level_of(respond(draws)), draws[:, own] @ members
        for level in range(exposure.top + 1):
            seen[:, level] += (treated * (levels == level)).sum(axis=0)
    return seen / np.maximum(seen.sum(axis=1, keepdims=True), 1)


def information(low: Floats, high: Floats) -> Floats:
    """A unit's information about a contrast, from the probabilities of its two levels."""
    return low * high / np.maximum(low + high, np.finfo(float).tiny)


def binomial_mass(heads: Floats, coins: Ints, chance: Floats) -> Floats:
    """0 where `heads` is out of range. `chance` is neither 0 nor 1."""
    possible = (heads >= 0) & (heads <= coins)
    heads = np.where(possible, heads, 0)
    ways = special.gammaln(coins + 1) - special.gammaln(heads + 1) - special.gammaln(coins - heads + 1)
    return possible * np.exp(ways + heads * np.log(chance) + (coins - heads) * np.log1p(-chance))
