"""Two-stage saturation designs."""

import copy
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from analysis.arrays import Bools, Floats, Ints
from analysis.designs.allocation import FixedShares, IndependentShares, lowest_keys, quotas
from analysis.designs.base import Design, Violation
from analysis.designs.complete import Complete
from analysis.designs.two_stage import TwoStage


class Saturation(Design):
    """Each cluster gets one of `shares`; then that share of its units, rounded half up, is drawn completely.

    Clusters draw their shares independently with `probabilities`, or `counts` of them get each share.
    """

    kind = "saturation"

    def __init__(
        self,
        cluster: Ints,
        shares: Sequence[float] | Floats,
        probabilities: Sequence[float] | Floats | None = None,
        counts: Sequence[int] | Ints | None = None,
    ) -> None:
        super().__init__(len(cluster))
        self.cluster = np.asarray(cluster)
        self.shares = np.asarray(shares, dtype=float)
        self._counts = None if counts is None else np.asarray(counts)
        self._prior = np.ones(len(shares)) if probabilities is None else np.asarray(probabilities, dtype=float)
        self._size = np.bincount(self.cluster)
        self.quota = quotas(self._size, self.shares)
        """Treated units of each cluster at each share."""
        self._hold(np.zeros(self.size, dtype=bool), np.zeros(self.size, dtype=bool))

    def _hold(self, held: Bools, on: Bools) -> None:
        self._held, self._on = held, on
        self._free = np.bincount(self.cluster[~held], minlength=len(self._size))
        self._wanted = self.quota - np.bincount(self.cluster[on], minlength=len(self._size))[:, None]
        # A share's likelihood: the ways to complete the cluster, over the ways to draw it at all.
        self._fits = (self._wanted >= 0) & (self._wanted <= self._free[:, None])
        self._wanted = np.where(self._fits, self._wanted, 0)
        ways = _log_choose(self._free[:, None], self._wanted) - _log_choose(self._size[:, None], self.quota)
        best = np.where(self._fits, ways, -1e300).max(axis=1, keepdims=True)
        weight = self._prior * np.exp(np.where(self._fits, np.maximum(ways - best, -600), -np.inf))
        self._shares = IndependentShares(weight) if self._counts is None else FixedShares(weight, self._counts)
        for cached in ("treatable", "random"):
            self.__dict__.pop(cached, None)

    @property
    def inseparable(self) -> Ints:
        return self.cluster

    def probabilities(self) -> Floats:
        marginal, free = self._shares.marginal, self._free[:, None]
        chance = (marginal * self._wanted / np.maximum(free, 1)).sum(axis=1)
        chance[((marginal == 0) | (self._wanted == free)).all(axis=1)] = 1
        return np.where(self._held, self._on, chance[self.cluster])

    def draw(self, rng: np.random.Generator, count: int, units: Ints | None = None) -> Bools:
        clusters = len(self._size)
        free = np.flatnonzero(~self._held)
        free = free[np.lexsort((self.cluster[free], self._free[self.cluster[free]]))]
        uniforms = rng.random((count, clusters + len(free)))
        wanted = self._wanted[np.arange(clusters), self._shares.pick(uniforms[:, :clusters])]
        drawn = np.tile(self._on, (count, 1))
        drawn[:, free] = lowest_keys(uniforms[:, clusters:], self.cluster[free], wanted)
        return drawn if units is None else drawn[:, units]

    def given(self, held: Bools, z: Bools) -> "Saturation":
        design = copy.copy(self)
        design._hold(self._held | held, self._on | (held & z))
        return design

    def switched(self, switches: Bools, z: Bools) -> Design:
        # Holding each cluster's treated count too leaves a permutation within the cluster.
        return Complete(self.cluster, np.bincount(self.cluster[z], minlength=len(self._size))).given(~switches, z)

    def stages(self) -> TwoStage:
        """The same design with its two stages apart. No unit may be held."""
        assert not self._held.any()
        if self._counts is None:
            return TwoStage(self.cluster, self.shares, probabilities=self._prior)
        return TwoStage(self.cluster, self.shares, counts=self._counts)

    def violation(self, z: Bools) -> Violation | None:
        seen = self.given(np.ones(self.size, dtype=bool), z)
        usable = self._prior > 0 if self._counts is None else self._counts > 0
        wrong = np.flatnonzero(~(seen._fits & usable).any(axis=1))
        if len(wrong):
            members = np.flatnonzero(self.cluster == wrong[0])
            allowed = " or ".join(map(str, np.unique(self.quota[wrong[0], usable])))
            reason = f"a cluster of {len(members)} has {z[members].sum()} treated units where its shares give {allowed}"
            return Violation(reason, members)
        if not seen._shares.possible:
            return Violation("the numbers of clusters at each share are not those of the design", np.arange(self.size))
        return None


def _log_choose(n: Ints, k: Ints) -> Floats:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
