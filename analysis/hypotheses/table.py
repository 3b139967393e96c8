"""Every hypothesis."""

from analysis.experiment import Among
from analysis.hypotheses.base import Hypothesis
from analysis.hypotheses.diminishing import DiminishingReturns
from analysis.hypotheses.flat_top import FlatTop
from analysis.hypotheses.monotone import Monotone
from analysis.hypotheses.reach import Reach
from analysis.methods.base import focal_state

HYPOTHESES: tuple[type[Hypothesis], ...] = (Reach, FlatTop, DiminishingReturns, Monotone)
"""A test is of the first that its options ask for."""


def hypothesis_of(null: str) -> type[Hypothesis]:
    """The hypothesis that a result's `null` belongs to."""
    return next(hypothesis for hypothesis in HYPOTHESES if null in hypothesis.nulls)


def statement(null: str, among: Among) -> str:
    return hypothesis_of(null).nulls[null].format(state=focal_state(among))
