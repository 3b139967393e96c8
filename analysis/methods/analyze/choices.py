"""The record of every choice that `analyze` makes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from analysis.arrays import Ints
from analysis.errors import InputError
from analysis.experiment import Experiment

TestName = Literal["slope", "switch", "pairwise"]
REASONS = {
    "few treatable": "Few eligible units can be treated, so every random treatment is redrawn and none has to be held.",
    "more information": "On this network and design it is expected to see more than the other test.",
    "only small p": "On this network and design the other test could hardly reach a small p-value.",
    "switches": "Redrawing a few treatments moves units between just these two levels.",
    "no switches": "No redraw of some treatments, with the others held, moves a focal unit between these levels.",
    "cannot hold": "The design is known only by its draws, so no treatment can be held while others are redrawn.",
    "no still units": "Nearly every eligible unit's level varies, which leaves the slope test none to centre on.",
}
"""Why a test was chosen: each code, and its sentence."""


@dataclass(frozen=True, eq=False)
class Choice:
    """The test of the trend, or of one step."""

    method: TestName
    """The trend's is "slope" or "pairwise", and a step's "switch" or "pairwise"."""
    reason: str
    """A key of `REASONS`."""
    plans: tuple[Ints, ...] = ()
    """Each plan's switches, by position. The pairwise test has no plan, nor has a matrix or a function."""
    rank: int = 1
    """Rüger's r: p is the number of plans / r times the r-th smallest of theirs."""
    weight: float = 1.0
    """A step's share in Bonferroni's rule: 0 if it is not expected to reach a small p-value."""

    @property
    def multiplier(self) -> float:
        """What joining the plans multiplies a p-value by."""
        return max(len(self.plans), 1) / self.rank

    @property
    def explanation(self) -> str:
        """Why this test, and why this many plans."""
        sentences = [REASONS[self.reason]]
        if len(self.plans) > 1:
            sentences.append(
                f"Many units are alike in the network, so no one plan stands out, and {len(self.plans)} random ones "
                "are joined."
            )
        if not self.weight:
            sentences.append("It is not expected to reach a small p-value, so it has no weight in the whole null.")
        return " ".join(sentences)

    def to_dict(self, switches: bool = True) -> dict[str, Any]:
        record = {"method": self.method, "reason": self.reason, "explanation": self.explanation}
        numbers = {"plans": len(self.plans), "rank": self.rank, "weight": self.weight}
        return record | numbers | ({"switches": [plan.tolist() for plan in self.plans]} if switches else {})

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> "Choice":
        plans = tuple(np.asarray(plan, dtype=np.intp).reshape(-1) for plan in record["switches"])
        return cls(record["method"], record["reason"], plans, record["rank"], float(record["weight"]))


@dataclass(frozen=True, eq=False)
class Choices:
    seed: int
    """It broke the ties between like units, and drew any random plans."""
    trend: Choice | None = None
    steps: tuple[Choice, ...] = ()
    """Step k is from level k to level k + 1."""

    @property
    def pending(self) -> bool:
        """Whether they wait for the observed assignment, as under a matrix design."""
        return self.trend is None

    def to_dict(self, switches: bool = True) -> dict[str, Any]:
        """JSON values. Without `switches` it is a short summary, which `from_dict` cannot read."""
        trend = None if self.trend is None else self.trend.to_dict(switches)
        return {"seed": self.seed, "trend": trend, "steps": [step.to_dict(switches) for step in self.steps]}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> "Choices":
        try:
            trend = None if record["trend"] is None else Choice.from_dict(record["trend"])
            return cls(int(record["seed"]), trend, tuple(map(Choice.from_dict, record["steps"])))
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"The plan's choices are incomplete or damaged ({error!r}). Make a new plan.") from error

    def require_fit(self, experiment: Experiment) -> None:
        """Refuse choices that were made for another experiment, or edited so that p would not be valid."""
        assert self.trend is not None
        if len(self.steps) != experiment.top:
            _refuse(f"has {len(self.steps)} steps, and the study has {experiment.top}")
        weights = [step.weight for step in self.steps]
        if not all(weight >= 0 for weight in weights) or math.fsum(weights) > 1 + 1e-12:
            _refuse("gives the steps weights that are negative or add up to more than 1")
        for choice in (self.trend, *self.steps):
            by_switches = "slope" if choice is self.trend else "switch"
            if choice.method not in (by_switches, "pairwise") or choice.reason not in tuple(REASONS):
                _refuse(f"names the unknown test or reason {choice.method!r}, {choice.reason!r}")
            needs_plans = choice.method == "switch" or (choice.method == "slope" and experiment.design.conditional)
            if needs_plans != bool(choice.plans) or (needs_plans and not experiment.design.conditional):
                _refuse(f"does not suit the {choice.method} test under a {experiment.design.kind} design")
            if not isinstance(choice.rank, int) or not 1 <= choice.rank <= max(len(choice.plans), 1):
                _refuse(f"takes the p-value of rank {choice.rank!r} among {len(choice.plans)} plans")
            if any(len(plan) and not 0 <= plan.min() <= plan.max() < experiment.size for plan in choice.plans):
                _refuse("has switches that are not in the study")


def _refuse(fault: str) -> None:
    raise InputError(f"The plan {fault}. Make a new plan for this study.")
