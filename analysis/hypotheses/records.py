"""What a test of a hypothesis found, as plain values that are the same on every machine."""

import math

import numpy as np
from pydantic import BaseModel, ConfigDict

from analysis.arrays import Floats

BINS = 40
PICTURES = {"units", "distribution", "tested_outcomes", "plan_p_values"}
"""Fields that a stored run keeps for its report, and that its JSON leaves out."""


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Histogram(Record):
    edges: tuple[float, ...]
    shares: tuple[float, ...]


class StepBounds(Record):
    """Bounds on the effect of going from a contrast's low level to its high level. `None` is unbounded."""

    confidence: float
    statistic: str
    estimate: float | None
    lower: float | None
    """Some unit's effect is at least this."""
    upper: float | None
    """Some unit's effect is at most this."""


class ContrastResult(Record):
    low: int
    high: int
    p_value: float
    focal_units: int
    """Active focal units: those in the observed statistic."""
    eligible_units: int
    """Units that the plan offers the contrast. With none, it is left out of the combination."""
    high_units: int = 0
    varying: int = 0
    """Modules, switches or neighbour sets whose level differs over the reference set."""
    assignments: int | None = None
    """The assignments of the biclique."""
    smallest_p: float = 1.0
    """The p-value that the most extreme assignment of the reference set would have had."""
    observed: float | None = None
    """The statistic. Large values speak against the null, so under `increasing` it is low less high."""
    mean_low: float | None = None
    mean_high: float | None = None
    fitted_on: int | None = None
    """Units that the covariate model was fitted on, if it was."""
    bounds: StepBounds | None = None
    note: str | None = None
    units: tuple[str, ...] = ()
    """The ids of the active focal units."""
    distribution: Histogram | None = None
    """The statistic over the reference set."""
    tested_outcomes: Histogram | None = None
    """The focal units' outcomes after any baseline, transform and covariates."""


class HypothesisResult(Record):
    outcome: str
    null: str
    """`decreasing` or `increasing`; `convex` or `concave` for diminishing returns; `flat-top` for the top level."""
    statistic: str
    method: str
    combine: str | None
    p_value: float
    holm_p_value: float | None = None
    """Adjusted for the other outcomes tested under the same null and statistic."""
    smallest_p: float | None = None
    focal_units: int = 0
    observed: float | None = None
    """The joint statistic, where there is one."""
    approximate: bool = False
    contrasts: tuple[ContrastResult, ...] = ()
    meaning: str = ""
    notes: tuple[str, ...] = ()
    distribution: Histogram | None = None
    plan_p_values: Histogram | None = None
    """The combined p-values of the random plans."""

    @property
    def fitted_parts(self) -> list[ContrastResult]:
        """The parts for which a covariate model was wanted."""
        return [contrast for contrast in self.contrasts if contrast.focal_units]


def rounded(value: float | None, tolerance: float = 0.0) -> float | None:
    """Without the last digits, which depend on the order of a sum. `None` stands for infinite too."""
    if value is None or not math.isfinite(value):
        return None
    if tolerance > 0:
        value = round(value, -math.ceil(math.log10(10 * tolerance)))
    return float(f"{value:.10g}") + 0.0


def histogram(values: Floats | None, span: tuple[float, float] | None = None) -> Histogram | None:
    if values is None or not len(values):
        return None
    low, high = span or (float(values.min()), float(values.max()))
    if high - low <= 1e-9 * max(abs(low), abs(high), 1e-290):
        half = abs(low) / 2 or 0.5
        low, high = low - half, high + half * (1 + 1 / BINS)
    place = np.minimum(((values - low) * (BINS / (high - low))).astype(int), BINS - 1)
    shares = np.bincount(place, minlength=BINS) / len(values)
    return Histogram(edges=tuple(np.linspace(low, high, BINS + 1).tolist()), shares=shares.round(6).tolist())
