"""Two-stage designs as they are run: each cluster draws an arm, and then its units are drawn at that arm's share."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from analysis.designs.allocation import FixedShares, IndependentShares, lowest_keys, quotas
from analysis.designs.base import Design, Violation
from analysis.designs.bernoulli import Bernoulli
from analysis.designs.complete import Complete
from analysis.errors import InputError

SecondStage = Literal["fixed", "coins"]


class TwoStage(Design):
    """Each cluster draws an arm, and each arm has a share of units to treat.

    `draw` and `probabilities` cover both stages. `given` and `switched` hold the arms.

    Parameters
    ----------
    cluster
        Each unit's cluster, coded from 0 without gaps.
    shares
        Each arm's share.
    second_stage
        "fixed" treats share × size units of a cluster, rounded half up. "coins" tosses a coin for each unit.
    arm
        For each *unit*, the arm that its cluster drew, as a position in `shares`. Leave it out before the
        experiment, or where it was not recorded. It must be the same throughout a cluster.
    block
        For each *unit*, its cluster's block, coded from 0. By default there is one block.
    counts
        Arms are completely randomized within blocks: this many clusters get each arm. Give blocks × arms, or
        one row for all blocks. The row of a block must add up to its clusters.
    probabilities
        Instead of `counts`: each cluster draws its arm alone, with these chances. Blocks then play no part.
        With neither, the counts are those of `arm` in each block.

    Examples
    --------
    After the experiment, with the arm's share as the exposure:

    >>> from analysis.exposure.arms import arm_exposure
    >>> village = np.repeat([0, 1, 2, 3], 2)
    >>> design = TwoStage(village, [0.4, 0.8], "coins", arm=np.repeat([0, 1, 1, 0], 2), block=village // 2)
    >>> arm_exposure(design).levels(np.zeros(8, dtype=bool)).tolist()
    [0, 0, 1, 1, 1, 1, 0, 0]

    Before it, for plans and power. `Experiment.drawn` then gives an assignment together with its arms.

    >>> TwoStage(village, [0.4, 0.8], "coins", counts=[2, 2]).probabilities().round(1).tolist()[0]
    0.6

    Any exposure of a network works with either. `violation(z)` checks the arms as well as the treatments.
    """

    kind = "saturation"

    def __init__(
        self,
        cluster: Ints,
        shares: Sequence[float] | Floats,
        second_stage: SecondStage = "fixed",
        *,
        arm: Ints | None = None,
        block: Ints | None = None,
        counts: Sequence[int] | Ints | None = None,
        probabilities: Sequence[float] | Floats | None = None,
    ) -> None:
        super().__init__(len(cluster))
        if second_stage not in ("fixed", "coins"):
            raise InputError(f'The second stage is "fixed" or "coins", not {second_stage!r}.')
        self.cluster, self.shares, self.second_stage = np.asarray(cluster), np.asarray(shares, float), second_stage
        self.cluster_size = np.bincount(self.cluster)
        self.quota = quotas(self.cluster_size, self.shares)
        """Clusters × arms: the treated units under a fixed second stage."""
        self.cluster_block = self._of_clusters(np.zeros(self.size) if block is None else block, "block")
        self.cluster_arm = None if arm is None else self._of_clusters(arm, "arm")
        """Each cluster's observed arm."""
        if self.cluster_arm is not None and not np.isin(self.cluster_arm, range(len(self.shares))).all():
            raise InputError(f"A cluster's arm is none of the design's {len(self.shares)}.")
        self.counts: Ints | None = None
        """Blocks × arms, or `None` where the clusters draw their arms independently."""
        if probabilities is None:
            self.counts = self._checked_counts(counts)
            chances = self.counts[self.cluster_block].astype(float)
        elif counts is None:
            chances = np.tile(np.asarray(probabilities, dtype=float), (len(self.cluster_size), 1))
        else:
            raise InputError("Give the number of clusters in each arm, or each arm's probability, but not both.")
        self.arm_chances: Floats = chances / chances.sum(axis=1, keepdims=True)
        """Clusters × arms."""

    def _of_clusters(self, values: Ints, what: str) -> Ints:
        each = np.zeros(len(self.cluster_size), dtype=np.intp)
        each[self.cluster] = values
        if (each[self.cluster] != values).any():
            raise InputError(f"The units of one cluster differ in their {what}. A cluster has one {what}.")
        return each

    def _count_arms(self, arms: Ints) -> Ints:
        counts = np.zeros((self.cluster_block.max() + 1, len(self.shares)), dtype=np.intp)
        np.add.at(counts, (self.cluster_block, arms), 1)
        return counts

    def _checked_counts(self, given: Sequence[int] | Ints | None) -> Ints:
        if given is None:
            if self.cluster_arm is None:
                raise InputError("Give each cluster's arm, the number of clusters in each arm, or their probabilities.")
            return self._count_arms(self.cluster_arm)
        clusters = np.bincount(self.cluster_block)
        counts = np.broadcast_to(np.asarray(given, dtype=np.intp), (len(clusters), len(self.shares)))
        if len(wrong := np.flatnonzero(counts.sum(axis=1) != clusters)):
            raise InputError(
                f"The arms are to have {counts[wrong[0]].tolist()} clusters in a block of {clusters[wrong[0]]}. "
                "They must add up to the clusters of each block."
            )
        return counts

    def with_arms(self, arms: Ints) -> "TwoStage":
        """The same design, had the clusters drawn `arms` (one for each cluster)."""
        design = copy.copy(self)
        design.cluster_arm = arms
        return design

    @property
    def inseparable(self) -> Ints:
        return self.cluster

    @cached_property
    def unit_chances(self) -> Floats:
        """Clusters × arms: a unit's probability of treatment, given the arm."""
        if self.second_stage == "coins":
            return np.broadcast_to(self.shares, self.quota.shape)
        return self.quota / self.cluster_size[:, None]

    def probabilities(self) -> Floats:
        always = ((self.arm_chances == 0) | (self.unit_chances == 1)).all(axis=1)
        return np.where(always, 1, (self.arm_chances * self.unit_chances).sum(axis=1))[self.cluster]

    @cached_property
    def _by_size(self) -> Ints:
        return np.lexsort((self.cluster, self.cluster_size[self.cluster]))

    def draw_stages(self, rng: np.random.Generator, count: int) -> tuple[Bools, Ints]:
        """Independent assignments (draws × units), and the arms that they came from (draws × clusters)."""
        clusters = len(self.cluster_size)
        uniforms = rng.random((count, clusters + self.size))
        arms, keys = self._pick_arms(uniforms[:, :clusters]), uniforms[:, clusters:]
        if self.second_stage == "coins":
            return keys < self.shares[arms].take(self.cluster, axis=1), arms
        drawn = np.empty((count, self.size), dtype=bool)
        drawn[:, self._by_size] = lowest_keys(keys, self.cluster[self._by_size], self.quota[np.arange(clusters), arms])
        return drawn, arms

    def _pick_arms(self, uniforms: Floats) -> Ints:
        if self.counts is None:
            return IndependentShares(self.arm_chances).pick(uniforms)
        dealt = np.repeat(np.tile(np.arange(len(self.shares)), len(self.counts)), self.counts.ravel())
        arms = np.empty(uniforms.shape, dtype=np.intp)
        # Halving keeps a sum below the next block's number, whatever the rounding.
        np.put_along_axis(arms, np.argsort(self.cluster_block + uniforms / 2, axis=1), dealt, axis=1)
        return arms

    def draw(self, rng: np.random.Generator, count: int, units: Ints | None = None) -> Bools:
        drawn = self.draw_stages(rng, count)[0]
        return drawn if units is None else drawn[:, units]

    def given(self, held: Bools, z: Bools) -> Design:
        """The second stage, given the arms and the `held` treatments.

        Where the arms were not recorded it holds each cluster's treated count, which leaves a permutation.
        """
        if self.second_stage == "coins" and self.cluster_arm is not None:
            return Bernoulli(self.shares[self.cluster_arm][self.cluster]).given(held, z)
        return Complete(self.cluster, self._treated(z)).given(held, z)

    def _treated(self, z: Bools) -> Ints:
        return np.bincount(self.cluster[z], minlength=len(self.cluster_size))

    def violation(self, z: Bools) -> Violation | None:
        allowed = self.arm_chances > 0
        if self.cluster_arm is not None:
            if violation := self._arms_violation(self.cluster_arm):
                return violation
            allowed = self.cluster_arm[:, None] == np.arange(len(self.shares))
        treated, size = self._treated(z)[:, None], self.cluster_size[:, None]
        if self.second_stage == "fixed":
            fits = allowed & (treated == self.quota)
        else:
            fits = allowed & ((self.shares > 0) | (treated == 0)) & ((self.shares < 1) | (treated == size))
        if len(wrong := np.flatnonzero(~fits.any(axis=1))):
            first = wrong[0]
            expected = " or ".join(map(str, np.unique(self.quota[first, allowed[first]])))
            reason = (
                f"a cluster of {size[first, 0]} has {treated[first, 0]} treated units where its share gives {expected}"
            )
            return Violation(reason, np.flatnonzero(self.cluster == first))
        if self.cluster_arm is None and self.counts is not None:
            for block, counts in enumerate(self.counts):
                if not FixedShares(fits[self.cluster_block == block] * 1.0, counts).possible:
                    reason = "the numbers of clusters at each share are not those of the design"
                    return Violation(reason, np.flatnonzero(self.cluster_block[self.cluster] == block))
        return None

    def _arms_violation(self, arms: Ints) -> Violation | None:
        if self.counts is None:
            impossible = self.arm_chances[np.arange(len(arms)), arms] == 0
            if impossible.any():
                return Violation("a cluster is in an arm with probability 0", np.flatnonzero(impossible[self.cluster]))
            return None
        found = self._count_arms(arms)
        if len(wrong := np.flatnonzero((found != self.counts).any(axis=1))):
            first = wrong[0]
            reason = (
                f"the arms have {found[first].tolist()} clusters where the design has {self.counts[first].tolist()}"
            )
            return Violation(reason, np.flatnonzero(self.cluster_block[self.cluster] == first))
        return None
