"""Results: one test for each outcome, null and statistic, with its contrasts."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict

from analysis.errors import InputError
from monospill.inference.options import Options
from monospill.inference.plan import Plan
from monospill.version import __version__

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from monospill.api.study import Study

_PICTURES = {"units", "distribution", "tested_outcomes", "plan_p_values"}
"""Fields that a stored run keeps for its report, and that `to_dict` leaves out."""


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Histogram(_Record):
    edges: tuple[float, ...]
    shares: tuple[float, ...]


class StepBounds(_Record):
    """Bounds on the effect of going from a contrast's low level to its high level. `None` is unbounded."""

    confidence: float
    statistic: str
    estimate: float | None
    lower: float | None
    """Some unit's effect is at least this."""
    upper: float | None
    """Some unit's effect is at most this."""


class ContrastResult(_Record):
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


class HypothesisResult(_Record):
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


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `monotone_test` found. `results` has one entry for each outcome, null and statistic."""

    study: str
    level_counts: tuple[int, ...]
    """Untreated eligible units by level."""
    results: tuple[HypothesisResult, ...]
    plan: Plan
    options: Options
    draws: int | str
    levels: tuple[str, ...]
    """What each level means, such as "3 or more"."""
    notes: tuple[str, ...] = ()
    correlation: Mapping[str, float] | None = None
    """Under `approximate`: how correlated the real design's treatments are."""
    version: str = field(default=__version__)
    run: str | None = None
    """The run's id, once it is stored."""

    def _only(self, wanted: str) -> HypothesisResult:
        if len(self.results) != 1:
            raise InputError(
                f"This result holds {len(self.results)} tests, so there is no one {wanted}. Use to_frame() or "
                f"results[i].{wanted}, or ask for one outcome, null and statistic."
            )
        return self.results[0]

    @property
    def p_value(self) -> float:
        """The combined p-value, where there is one test."""
        return self._only("p_value").p_value

    @property
    def contrasts(self) -> tuple[ContrastResult, ...]:
        """The contrasts, where there is one test."""
        return self._only("contrasts").contrasts

    def to_frame(self) -> "pd.DataFrame":
        """One row for each contrast of each test, and then one whose contrast is "combined"."""
        from monospill.reporting.tables import result_frame

        return result_frame(self)

    def to_dict(self) -> dict[str, Any]:
        """What `monospill test --json` prints."""
        exclude: Any = dict.fromkeys(_PICTURES, True) | {"contrasts": {"__all__": _PICTURES}}
        return {
            "study": self.study,
            "run": self.run,
            "level_counts": list(self.level_counts),
            "levels": list(self.levels),
            "draws": self.draws,
            "seed": self.options.seed,
            "results": [result.model_dump(mode="json", exclude=exclude) for result in self.results],
            "correlation": self.correlation and dict(self.correlation),
            "notes": list(self.notes),
            "version": self.version,
        }

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """`to_frame` with the study, draws, seed and run, as CSV. It is written to `path`, or else returned."""
        from monospill.reporting.exports import csv_text, written

        return written(csv_text(self), path)

    def to_latex(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """A LaTeX table for each test. It is written to `path`, or else returned."""
        from monospill.reporting.exports import latex_text, written

        return written(latex_text(self), path)

    def to_html(self, study: "Study", path: str | os.PathLike[str] | None = None) -> str | None:
        """The report on this result and the `study` that it tested. It is written to `path`, or else returned."""
        from monospill.reporting.exports import written
        from monospill.reporting.page import report_html
        from monospill.reporting.run import Run

        return written(report_html(Run.of(self, study)), path)

    def plot(self) -> "Figure":
        """Each randomization distribution with its observed value, and any bounds."""
        from monospill.reporting.charts import result_figure

        return result_figure(self)

    def _repr_html_(self) -> str:
        from monospill.reporting.rendering import notebook_html

        return notebook_html(self)

    def __str__(self) -> str:
        from monospill.reporting.terminal import result_text

        return result_text(self)

    __repr__ = __str__


def to_record(result: Result) -> dict[str, Any]:
    """All of a result but its plan and its run id, as JSON values."""
    record = result.to_dict() | {"results": [test.model_dump(mode="json") for test in result.results]}
    return {key: value for key, value in record.items() if key not in ("run", "seed")} | {
        "options": result.options.to_dict()
    }


def from_record(record: Mapping[str, Any], plan: Plan, run: str | None = None) -> Result:
    return Result(
        study=record["study"],
        level_counts=tuple(record["level_counts"]),
        results=tuple(HypothesisResult(**test) for test in record["results"]),
        plan=plan,
        options=Options.from_dict(record["options"]),
        draws=record["draws"],
        levels=tuple(record["levels"]),
        notes=tuple(record["notes"]),
        correlation=record["correlation"],
        version=record["version"],
        run=run,
    )
