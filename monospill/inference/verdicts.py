"""What `analyze` found, as plain values. `p_rises` tests the null "decreasing", and `p_falls` "increasing"."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from analysis.hypotheses.records import Histogram, Record
from analysis.randomization.combine import holm
from monospill.inference.records import RunRecord, for_looks

_VERDICTS = {(True, True): "not monotone", (True, False): "rises", (False, True): "falls"}


class BothWays(Record):
    p_rises: float
    p_falls: float
    smallest_p_rises: float
    """About the p-value that the most extreme assignment would have had."""
    smallest_p_falls: float


class Part(BothWays):
    """The test of the trend or of one step, and the choices behind it."""

    method: str
    reason: str
    plans: int
    rank: int
    """p is plans / rank times the p-value of this rank among the plans'."""
    draws: int | None
    """For each plan. `None` where every assignment was listed."""
    fitted_on: int | None
    """Units that the covariate model was fitted on, if it was."""


class Trend(Part):
    units: int
    estimate: float | None
    """The change in the outcome for each level, if that is the same for all units and steps."""
    lower: float | None
    """At confidence 1 − alpha, some unit's effect of some step is at least this. `None` is unbounded."""
    upper: float | None
    """And some unit's is at most this."""
    observed: float | None
    distribution: Histogram | None = None


class Average(Record):
    """A step's average effect. Its interval is approximate, and never feeds a verdict."""

    estimate: float | None
    lower: float | None
    upper: float | None
    units: int
    """Those that it is an average over: the units with an outcome that can be at both levels."""
    effective_units: float | None
    effective_clusters: float | None
    adjusted: bool
    """Whether the covariates were used."""
    note: str | None
    """Why the interval is left out, or should not be trusted."""
    approximate: bool = True


class Step(Part):
    low: int
    high: int
    weight: float
    """Its share in Bonferroni's rule."""
    units_low: int
    units_high: int
    average: Average


class Judged(BothWays):
    """The whole null's p-values, and the verdict on them."""

    outcome: str
    verdict: str = ""
    adjusted_p_rises: float = 1.0
    """By Holm's rule over both directions and all results, and then for a job's looks. The verdict rests on these."""
    adjusted_p_falls: float = 1.0
    meaning: str = ""


class OutcomeResult(Judged):
    trend: Trend
    steps: tuple[Step, ...]
    level_means: tuple[float | None, ...]
    """The outcome as recorded, averaged by level with no regard to confounding."""
    remedy: str | None = None
    """What would help, if the outcome could not be judged even with one look and no other rows."""
    notes: tuple[str, ...] = ()

    @property
    def fitted_parts(self) -> list[Part]:
        """The parts for which a covariate model was wanted."""
        return [self.trend, *self.steps]


Verdicts = TypeVar("Verdicts", bound=Judged)


def judged(results: Sequence[Verdicts], alpha: float, looks: int | None) -> tuple[Verdicts, ...]:
    """Give each result its verdict, by Holm's rule over all their directions and Bonferroni's over the looks."""
    family = [p for result in results for p in (result.p_rises, result.p_falls)]
    adjusted, level = [for_looks(p, looks) for p in holm(family)], alpha * (1 + 1e-12)
    found = []
    for number, result in enumerate(results):
        rises, falls = adjusted[2 * number : 2 * number + 2]
        smallest = {2 * number: result.smallest_p_rises, 2 * number + 1: result.smallest_p_falls}
        at_best = min(holm([*family[:i], p, *family[i + 1 :]])[i] for i, p in smallest.items())
        otherwise = "no evidence" if for_looks(at_best, looks) <= level else "cannot tell"
        verdict = _VERDICTS.get((rises <= level, falls <= level), otherwise)
        found.append(
            result.model_copy(update={"verdict": verdict, "adjusted_p_rises": rises, "adjusted_p_falls": falls})
        )
    return tuple(found)


@dataclass(frozen=True, eq=False, repr=False)
class VerdictRecord(RunRecord):
    """A run whose results are verdicts."""

    @property
    def alpha(self) -> float:
        """The level of the verdicts."""
        return self.options.alpha

    def _keys(self) -> dict[str, Any]:
        return {"alpha": self.alpha}


@dataclass(frozen=True, eq=False, repr=False)
class AnalysisRecord(VerdictRecord):
    results: tuple[OutcomeResult, ...]
