"""What a test is asked, and what it finds. The three methods share both."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from analysis.experiment import Experiment
from analysis.randomization.comparison import Comparison, Groups, Question
from analysis.randomization.outcomes import Adjustment, Outcome
from analysis.randomization.tally import Answer, ShiftCurve, Tally


def _no_progress(share: float) -> None:
    """Nobody is watching."""


@dataclass(frozen=True, eq=False)
class Request:
    """The observed data, and the p-values wanted. The outcomes are all missing for the same units."""

    z: Bools
    outcomes: Sequence[Outcome]
    questions: Sequence[Question]
    draws: int | None
    """`None` lists the reference set."""
    seed: int
    contrasts: Sequence[int] = ()
    split: bool = True
    """Whether each contrast holds what the earlier ones used, so that Fisher's rule and its kin are valid."""
    adjustment: Adjustment | None = None
    advance: Callable[[float], None] = _no_progress
    """Told of each further share of the work that is done."""

    def usable(self, experiment: Experiment) -> Bools:
        """Eligible units that have an outcome. Only they may enter a statistic."""
        return experiment.eligible & ~np.isnan(self.outcomes[0].values)

    def eligible_focal(self, experiment: Experiment) -> Bools:
        """Units that may shape a reference set.

        A missing outcome removes a unit only if its own treatment always lets it be focal. Any other may lack the
        outcome because of the assignment, and dropping it would let that choose its own reference set.
        """
        design = experiment.design
        always_in_state = ~design.random & experiment.in_state(design.treatable)
        return self.usable(experiment) | (experiment.eligible & ~always_in_state)

    def adjusted(self, experiment: Experiment, held: Bools) -> tuple[Sequence[Outcome], int | None]:
        """The outcomes less a model fitted on units that `held` settles, and how many those are.

        The model is fitted on units with the focal units' own treatment. Where those may have either, each treatment
        has its own model, and one with too few units borrows the other's.
        """
        if (adjustment := self.adjustment) is None:
            return self.outcomes, None
        settled = experiment.settled(held) & ~np.isnan(self.outcomes[0].values)
        samples = [settled & (self.z == state) for state in experiment.states]
        if not (enough := [sample for sample in samples if sample.sum() >= adjustment.needed]):
            return self.outcomes, max(int(sample.sum()) for sample in samples)
        adjusted = []
        for outcome in self.outcomes:
            fits = [adjustment.apply(outcome, sample) for sample in enough]
            adjusted.append(fits[0].where(~self.z, fits[-1]))
        return adjusted, int(np.sum(enough))


@dataclass(frozen=True, eq=False)
class ContrastFinding:
    contrast: int
    eligible: int
    """The plan's eligible focal units for this contrast. With none it is left out of the combination."""
    answers: dict[Question, Answer]
    units: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    """The active focal units."""
    high: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))
    varying: int = 0
    """Modules, switches or neighbour sets whose level differs over the reference set."""
    assignments: int | None = None
    """The size of the biclique."""
    fitted_on: int | None = None
    """Units that a covariate model could be fitted on."""
    outcomes: Sequence[Floats] = ()
    """Each outcome of the active focal units, as it was tested."""
    note: str | None = None

    @classmethod
    def empty(cls, contrast: int, eligible: int, questions: Iterable[Question], note: str) -> "ContrastFinding":
        return cls(contrast, eligible, unanswered(questions), note=note)

    def filled(
        self, groups: Groups, outcomes: Sequence[Outcome], answers: dict[Question, Answer], **details: int | None
    ) -> "ContrastFinding":
        tested = [outcome.values[groups.units] for outcome in outcomes]
        found = replace(self, answers=answers, units=groups.units, high=groups.high, outcomes=tested, note=None)
        return replace(found, **details)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Findings:
    contrasts: list[ContrastFinding]
    joint: dict[Question, Answer] = field(default_factory=dict)
    """The switch test's statistic of the whole null."""
    joint_units: int = 0
    fitted_on: int | None = None


def unanswered(questions: Iterable[Question]) -> dict[Question, Answer]:
    return {question: Answer(curve=ShiftCurve.flat() if question.shifts else None) for question in questions}


def compare(
    groups: Groups,
    outcomes: Sequence[Outcome],
    questions: Sequence[Question],
    reference: Iterable[tuple[Bools, Floats | None]],
    draws: int | None,
    advance: Callable[[float], None] = _no_progress,
) -> dict[Question, Answer]:
    """Answer the questions on one set of draws, each of which says which cells are high."""
    comparison = Comparison(groups, outcomes, questions)
    tally = Tally(questions, comparison.observed, comparison.tolerance, draws)
    for high, weights in reference:
        tally.add(comparison.values(high), weights)
        advance(len(high) / (draws or 1) if weights is None else float(weights.sum()))
    return tally.answers(groups.both_seen)
