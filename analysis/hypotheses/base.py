"""What every hypothesis declares and does."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, ClassVar, NamedTuple

from analysis.experiment import Among
from analysis.hypotheses.records import HypothesisResult
from analysis.methods.base import Method, Procedure, RunTasks
from analysis.randomization.comparison import Question
from analysis.randomization.request import Findings, Request


class Labels(NamedTuple):
    """What results call the things that the engine knows by position."""

    outcomes: Sequence[str]
    ids: Any
    """A pandas index."""


class Claim(NamedTuple):
    """The parts of a test's finding."""

    evidence: str
    """It completes "There is evidence at the 5% level"."""
    no_evidence: str
    """It completes "There is no evidence at the 5% level"."""
    question: str
    """It completes "This test says nothing about whether"."""


class Hypothesis(ABC):
    """What is asked of a method. A subclass is a frozen dataclass, whose fields are the options that it takes."""

    asked_by: ClassVar[str | None]
    """The option that calls for it. One hypothesis has none, and is tested otherwise."""
    refuses: ClassVar[tuple[str, ...]] = ()
    """Options that it would ignore."""
    nulls: ClassVar[Mapping[str, str]]
    """Each null's name in results, and its statement. `{state}` stands for the focal units' own treatment."""
    span: ClassVar[int] = 1
    """How many consecutive contrasts one comparison takes. It is 0 where there are no contrasts."""
    place: ClassVar[str] = ""
    """Where it looks, if it has no contrasts: the label of its one row and picture."""
    many_plans: ClassVar[bool] = False
    """Whether it can be tested over many random plans."""

    @property
    def method(self) -> Method | None:
        """The one method that tests it, if there is no choice."""
        return None

    @property
    def rule(self) -> str | None:
        """The one rule that tests it, if there is no choice."""
        return None

    @property
    def rules(self) -> tuple[str, ...] | None:
        """The rules that it takes, in order of preference, if it does not take all of a method's."""
        return None

    @property
    def also_refuses(self) -> tuple[tuple[str, ...], str]:
        """Options that it would ignore under its present ones, and why."""
        return (), ""

    @abstractmethod
    def test(
        self, procedure: Procedure, request: Request, labels: Labels, run_tasks: RunTasks
    ) -> Iterator[HypothesisResult]:
        """A result for each null and each of the request's questions, which name an outcome and a statistic."""

    @abstractmethod
    def describe(self, procedure: Procedure, outcomes: str) -> tuple[list[str], list[str]]:
        """Sentences for a paper's methods section: what was asked, and how the p-value was put together."""

    @classmethod
    @abstractmethod
    def claim(cls, result: HypothesisResult, among: Among) -> Claim:
        """What rejecting the result's null shows, and what not rejecting it does."""


def in_directions(request: Request, increasing: Sequence[bool]) -> list[Question]:
    """The request's questions under each null: by outcome, then null, then statistic."""
    outcomes = dict.fromkeys(question.outcome for question in request.questions)
    statistics = dict.fromkeys(question.statistic for question in request.questions)
    return [Question(outcome, statistic, up) for outcome, up, statistic in product(outcomes, increasing, statistics)]


def ask(procedure: Procedure, request: Request, questions: Sequence[Question]) -> Findings:
    """Run the method once, so that all of `questions` share their draws."""
    return procedure.run(replace(request, questions=list(dict.fromkeys(questions))))


def result_for(procedure: Procedure, question: Question, labels: Labels, **content: Any) -> HypothesisResult:
    known: dict[str, Any] = {
        "outcome": labels.outcomes[question.outcome],
        "null": "increasing" if question.increasing else "decreasing",
        "statistic": question.statistic.name,
        "method": procedure.method.name,
        "approximate": not procedure.method.exact,
        "focal_units": sum(contrast.focal_units for contrast in content.get("contrasts", ())),
    }
    return HypothesisResult(**known | content)
