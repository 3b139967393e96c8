"""What `analyze` finds. `p_rises` tests the null "decreasing", and `p_falls` the null "increasing"."""

from dataclasses import dataclass
from typing import Literal

from analysis.methods.analyze.choices import Choices, TestName

Verdict = Literal["rises", "falls", "not monotone", "no evidence", "cannot tell"]


@dataclass(frozen=True)
class PValues:
    p_rises: float
    p_falls: float
    smallest_p_rises: float
    """About the p-value that the most extreme assignment would have had."""
    smallest_p_falls: float


@dataclass(frozen=True)
class TrendFinding(PValues):
    method: TestName
    draws: int | None
    """For each plan; `None` if every assignment was listed. A matrix gives its own number."""
    units: int
    """Focal units whose level can change. Over many plans, counts are medians."""
    fitted_on: int | None
    """The units that the covariates were fitted on; `None` without covariates, or with too few such units."""
    observed: float | None
    """The statistic, which is large when outcomes rise. Over many plans, that of the first."""
    null_sample: tuple[float, ...]
    """Up to 2,000 of the draws' values of it, for a picture."""
    estimate: float | None = None
    """The change in outcome for each level, if the response is straight and common to all units."""
    lower: float | None = None
    """At confidence 1 − alpha, some unit's step is at least this. `None` if unbounded, or not asked for."""
    upper: float | None = None
    """And some unit's step is at most this."""


@dataclass(frozen=True)
class StepFinding(PValues):
    """The p-values are the step's own, before Bonferroni's rule."""

    method: TestName
    draws: int | None
    low: int
    high: int
    weight: float
    units_low: int
    """Focal units observed at the low level. Over many plans, counts are medians."""
    units_high: int
    fitted_on: int | None


@dataclass(frozen=True)
class OutcomeFinding(PValues):
    """The p-values are those of the whole null, and are not adjusted for the other direction or other outcomes."""

    trend: TrendFinding
    steps: tuple[StepFinding, ...]
    verdict: Verdict
    adjusted_p_rises: float
    """By Holm's rule over both directions and all outcomes. The verdict compares it with alpha."""
    adjusted_p_falls: float
    obstacle: str | None = None
    """With "cannot tell": a key of `verdict.REMEDIES`."""
    remedy: str | None = None
    """With "cannot tell": what stands in the way and what would help, in a sentence or two."""


@dataclass(frozen=True, eq=False)
class AnalysisFindings:
    choices: Choices
    alpha: float
    results: tuple[OutcomeFinding, ...]
