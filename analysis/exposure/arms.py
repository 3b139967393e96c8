"""The share that a unit's cluster drew, as its exposure under a two-stage design."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Bools, Floats, Ints, Sparse
from analysis.designs import TwoStage
from analysis.errors import InputError
from analysis.exposure.levels import Cuts, Exposure, Response, cut_thresholds


@dataclass(frozen=True, eq=False)
class ArmExposure(Exposure):
    """A row for each cluster. No treatment moves it, so `matrix` is empty: only a new draw of the arms does."""

    design: TwoStage

    linear = False

    @property
    def arm_levels(self) -> Ints:
        """Each arm's level."""
        return self.level_of(self.design.shares[:, None], slice(1))[:, 0]

    @property
    def level_chances(self) -> Floats:
        """Clusters × levels."""
        return self.design.arm_chances @ (self.arm_levels[:, None] == np.arange(self.top + 1))

    def values(self, z: Bools, rows: Ints | None = None) -> Floats:
        """The observed shares, whatever `z` is."""
        if self.design.cluster_arm is None:
            raise InputError("The exposure is the share that each cluster drew, and the study has no arms yet.")
        shares = self.design.shares[self.design.cluster_arm]
        return shares if rows is None else shares[rows]

    def response(self, rows: Ints, z: Bools, together: Ints, redrawn: Ints) -> Response:
        shares = self.values(z, rows)
        return lambda draws: np.tile(shares, (len(draws), 1))

    def restricted(self, treatable: Bools) -> Exposure:
        return self


def arm_exposure(design: TwoStage, cuts: Cuts | None = None) -> ArmExposure:
    """The level is the number of `cuts` that the share drawn reaches. By default each share is a level of its own."""
    cuts = np.unique(design.shares)[1:] if cuts is None else cuts
    clusters = len(design.cluster_size)
    thresholds = np.tile(cut_thresholds(cuts), (clusters, 1))
    return ArmExposure(design.cluster, Sparse((clusters, design.size)), thresholds, design)


def with_design(exposure: Exposure, design: TwoStage) -> Exposure:
    """The exposure under the same design with other observed arms."""
    return replace(exposure, design=design) if isinstance(exposure, ArmExposure) else exposure


def require_moved_by_treatments(exposure: Exposure, what: str) -> None:
    """Refuse the arm's share as the exposure for `what`, which redraws treatments but never arms."""
    if isinstance(exposure, ArmExposure):
        raise InputError(
            f"The exposure is the share that each cluster drew, and {what} never redraws the arms, so no unit's "
            "level could change. Use the method pairwise, which redraws both stages."
        )
