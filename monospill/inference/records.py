"""A run as plain values: what a store keeps, and what sentences, tables and pictures are made from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from analysis.hypotheses.records import PICTURES, HypothesisResult
from monospill.inference.options import Options
from monospill.inference.plan import Plan
from monospill.inputs.spec import ExposureSpec
from monospill.version import __version__


@dataclass(frozen=True, eq=False, repr=False)
class RunRecord:
    """What every kind of run has."""

    study: str
    level_counts: tuple[int, ...]
    """The eligible units by level: the untreated ones, unless the options say otherwise."""
    results: tuple[Any, ...]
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
    look: int | None = None
    """Which of its job's looks it is, if a job made it."""
    looks: int | None = None
    """The looks that its job declared. Its findings are adjusted for them."""

    @property
    def seed(self) -> int:
        """The seed of the plan and the draws."""
        return self.options.seed

    def to_dict(self) -> dict[str, Any]:
        """Give what the command prints with `--json`.

        Returns
        -------
        dict
            Strict JSON values.
        """
        return (
            {
                "study": self.study,
                "run": self.run,
                "level_counts": list(self.level_counts),
                "levels": list(self.levels),
                "draws": self.draws,
                "seed": self.options.seed,
                "results": [_without_pictures(result.model_dump(mode="json")) for result in self.results],
                "correlation": self.correlation and dict(self.correlation),
                "notes": list(self.notes),
                "version": self.version,
            }
            | self._keys()
            | ({} if self.looks is None else {"look": self.look, "looks": self.looks})
        )

    def _keys(self) -> dict[str, Any]:
        """The keys that this kind of run adds."""
        return {}


@dataclass(frozen=True, eq=False, repr=False)
class TestRecord(RunRecord):
    results: tuple[HypothesisResult, ...]

    __test__ = False


def _without_pictures(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_pictures(item) for key, item in value.items() if key not in PICTURES}
    return [_without_pictures(item) for item in value] if isinstance(value, list) else value


def for_looks(p_value: float, looks: int | None) -> float:
    """Bonferroni's bound over a job's declared looks, which holds however the looks depend on each other."""
    return min(1.0, (looks or 1) * p_value)


def level_names(exposure: ExposureSpec) -> tuple[str, ...]:
    """The values of the exposure that each level stands for."""
    cuts = exposure.cut_points
    if exposure.kind == "count":
        starts = [0, *(max(math.ceil(cut), 1) for cut in cuts)]
        spans = (str(a) if b == a + 1 else f"{a} to {b - 1}" for a, b in pairwise(starts))
        return (*spans, f"{starts[-1]} or more")
    shown = [f"{100 * cut:.4g}%" if exposure.kind in ("share", "saturation") else f"{cut:g}" for cut in cuts]
    starts_at = [f"above {text}" if cut == 0 else f"from {text}" for cut, text in zip(cuts, shown, strict=True)]
    return ("0" if cuts[0] == 0 else f"below {shown[0]}", *starts_at)
