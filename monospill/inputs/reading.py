"""What was understood of a study's files: the counts to check against what the user knows, and the warnings."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

import numpy as np

from analysis.errors import InputError
from analysis.exposure.network import Network
from monospill.inputs.journal import Journal
from monospill.inputs.wording import counted


@dataclass(frozen=True)
class Reading:
    """A plain record, which is stored with a study and is no part of its version.

    A count is `None` where the study has no treatment or no network to count.
    """

    units: int
    treated: int | None = None
    other_arms: int = 0
    """Units in neither of the two arms that are compared."""
    links: int | None = None
    """An undirected link counts once."""
    directed: bool = False
    min_degree: int | None = None
    """A unit's degree is the number of units that it is exposed to."""
    median_degree: float | None = None
    mean_degree: float | None = None
    max_degree: int | None = None
    isolated: int | None = None
    """Units of degree 0."""
    level_counts: list[int] | None = None
    """Eligible, untreated units at each level of exposure, from 0."""
    dropped: dict[str, int] = field(default_factory=dict)
    """Listed links that are not in the network, by reason."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The record as strict JSON."""
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The record that `to_dict` gave. Keys that a later release has added are passed over."""
        try:
            reading = cls(**{key.name: stored[key.name] for key in fields(cls) if key.name in stored})
            "".join([*reading.lines(), *reading.warnings])
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"The stored record of how the study was read is damaged: {error}.") from None
        return reading

    @property
    def journal(self) -> Journal:
        return Journal(self.dropped, self.notes, self.warnings)

    def lines(self) -> list[str]:
        """The counts and the notes, as sentences of plain text. The `warnings` are sentences already."""
        lines = [self._units_line()]
        if self.links is not None:
            links = counted(self.links, "directed link" if self.directed else "link")
            lines.append(
                f"{links}. A unit has {self.min_degree:,} to {self.max_degree:,} neighbours (median "
                f"{self.median_degree:g}, mean {self.mean_degree:,.1f}), and {counted(self.isolated or 0, 'unit')} "
                f"{'has' if self.isolated == 1 else 'have'} none."
            )
        if self.dropped:
            reasons = ", ".join(f"{reason} ({total:,})" for reason, total in self.dropped.items())
            lines.append(f"Dropped {counted(sum(self.dropped.values()), 'listed link')}: {reasons}.")
        if self.level_counts is not None:
            counts = ", ".join(f"{count:,} at level {level}" for level, count in enumerate(self.level_counts))
            lines.append(f"Eligible, untreated units by exposure: {counts}.")
        return [*lines, *self.notes]

    def _units_line(self) -> str:
        if self.treated is None:
            return f"{counted(self.units, 'unit')}, with no treatment yet."
        arms = [f"{self.treated:,} treated", f"{self.units - self.treated - self.other_arms:,} untreated"]
        if self.other_arms:
            arms.append(f"{self.other_arms:,} held in other arms")
        return f"{counted(self.units, 'unit')}: {', '.join(arms)}."


def network_counts(network: Network) -> dict[str, Any]:
    """The fields of a `Reading` that describe the network."""
    degree = np.bincount(network.source, minlength=network.size)
    if not network.directed:
        degree += np.bincount(network.target, minlength=network.size)
    return {
        "links": network.link_count,
        "directed": bool(network.directed),
        "min_degree": int(degree.min()),
        "median_degree": float(np.median(degree)),
        "mean_degree": float(degree.mean()),
        "max_degree": int(degree.max()),
        "isolated": int((degree == 0).sum()),
    }
