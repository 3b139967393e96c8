"""What every method declares and does, and the procedure that applies one to an experiment."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

from analysis.arrays import Ints
from analysis.designs import Design
from analysis.experiment import Among, Experiment
from analysis.exposure.network import NetworkSource
from analysis.randomization.combine import combine
from analysis.randomization.comparison import Question
from analysis.randomization.request import Findings, Request
from analysis.randomization.statistics import Statistic
from analysis.randomization.tally import Answer

PAPER = "Huang, Li and Toulis (2025)"
SPLIT_RULES = ("fisher", "weighted-fisher", "stouffer", "cauchy")
"""Rules that are valid only where each contrast holds what the earlier ones used."""

Units = Mapping[str, Sequence[Ints]]
"""A plan as arrays: for each of its keys, lists of units by position. A key of shape "units" has one list."""
RunTasks = Callable[[Callable[[Any, int], Any], Any, Sequence[int]], list[Any]]
"""Gives `task(shared, number)` for each number, in order, on whatever workers there are."""


class PlanKey(NamedTuple):
    shape: Literal["units", "by contrast", "lists", "groups"]
    """One list of units; a list for each contrast; any number of lists; or any number that a run does not read."""
    noun: str
    """What its units are called."""
    required: bool = True


class JointRule(NamedTuple):
    """A statistic of the whole null that a method computes itself."""

    title: str
    description: str
    """It completes "The whole null was tested on the same redraws by"."""


@dataclass(frozen=True, eq=False)
class Planned:
    units: Units = field(default_factory=dict)
    found: Mapping[str, Any] | None = None
    """What the search found, as JSON values. The plan keeps it among its settings."""
    rule: str | None = None
    """The rule that the plan is for, if it is not the one that was asked for."""


class RandomPlanner(Protocol):
    """Plans that are drawn from the experiment and a seed alone, each named by its number."""

    def units(self, number: int) -> Units: ...

    def expected_active(self, number: int) -> float:
        """The plan's expected number of active focal units, by which the best of several is chosen."""
        ...


@dataclass(frozen=True, eq=False)
class Procedure:
    """Everything about a test that is fixed before the data. It holds no treatment and no outcome."""

    experiment: Experiment
    method: "Method"
    rule: str
    """How the contrasts are joined."""
    contrasts: tuple[int, ...]
    units: Units = field(default_factory=dict)
    """The plan, once there is one."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The options that made the plan, and under "found" what its search found."""
    weights: Sequence[float] | None = None
    """One for each contrast of the experiment."""
    wider: NetworkSource | None = None
    """For the check of the reach: the network of each unit's neighbours at the longer reach."""
    number: int = 0
    """Which of several random plans this is."""

    @property
    def split(self) -> bool:
        """Whether each contrast holds what the earlier ones used."""
        return self.rule in SPLIT_RULES

    @property
    def reference_key(self) -> tuple[str, str]:
        """The same for procedures that differ only in how they combine, and so can share a plan and draws."""
        return self.method.name, "split" if self.split else self.rule

    def run(self, request: Request) -> Findings:
        return self.method.run(self, replace(request, contrasts=self.contrasts, split=self.split))

    def combined(self, findings: Findings, question: Question) -> Answer:
        """The answer about the whole null. A contrast that the plan leaves empty takes no part."""
        rule = self.method.rule_for(self.rule, question.statistic)
        if rule not in (*SPLIT_RULES, "bonferroni"):
            return self.method.joint_answer(findings, question)
        planned = [finding for finding in findings.contrasts if finding.eligible]
        weights = None if self.weights is None else [self.weights[finding.contrast] for finding in planned]
        answers = [finding.answers[question] for finding in planned]
        return Answer(
            combine(rule, [answer.p_value for answer in answers], weights),
            combine(rule, [answer.smallest_p for answer in answers], weights),
        )


class PlanningTools(NamedTuple):
    """What a planner may need from the layers above."""

    split: Callable[[Procedure], Planned]
    """Shares the network among a procedure's contrasts. It lives in `partition`, which imports this package."""
    run_tasks: RunTasks


class Method(ABC):
    """A way of making reference sets. Only `name`, `title`, `plan` and `run` have no default."""

    name: ClassVar[str]
    title: ClassVar[str]
    """Such as "module test"."""
    rules: ClassVar[tuple[str, ...]] = ("bonferroni",)
    """The rules that it is valid under, the default first."""
    joint_rules: ClassVar[Mapping[str, JointRule]] = {}
    """Those of `rules` that are statistics of its own."""
    keys: ClassVar[Mapping[str, PlanKey]] = {}
    """What its plans hold."""
    aggregates: ClassVar[tuple[str, ...]] = ()
    """How its random plans can be joined, the default first. With any, it has `random_plans`."""
    among: ClassVar[tuple[Among, ...]] = ("untreated",)
    """The own treatments of focal units under which it is valid."""
    partitions: ClassVar[bool] = False
    """Whether its plans are made of communities, under a rule that splits the network."""
    selectable: ClassVar[bool] = True
    """If not, only a hypothesis can call for it."""
    exact: ClassVar[bool] = True
    refuses: ClassVar[tuple[str, ...]] = ()
    """Options of a test that it would ignore."""
    power_draws: ClassVar[int] = 999
    """Draws in a power study. With fewer, no one of three contrasts could carry Fisher's rule to 5%."""
    varying: ClassVar[str] = "Groups that vary"
    """What a contrast's `varying` counts."""
    share_of_p: ClassVar[str] = "the share"
    """How a p-value follows from the share of the reference set that reaches the observed value."""
    dependence: ClassVar[str] = "Its contrasts' p-values depend on each other"
    """Why it has no rule that splits the network, if it has none."""

    @abstractmethod
    def plan(self, procedure: Procedure, seed: int, tools: PlanningTools) -> Planned:
        """Choose the units. A design that the method does not take is refused here and in `run`."""

    @abstractmethod
    def run(self, procedure: Procedure, request: Request) -> Findings:
        """Answer each of the request's questions, for each of its contrasts."""

    def is_default(self, design: Design) -> bool:
        """Whether it is used for this design when no method is named. The first in the table to say so is."""
        return False

    def cannot_split(self, design: Design, keys: Sequence[str] | None) -> str | None:
        """Why only Bonferroni's rule is valid with this design, or with a plan that has these keys."""
        return None

    def check(self, procedure: Procedure, ids: Sequence[str]) -> list[str]:
        """Refuse a plan that would make the test invalid. Returns notes on whatever in it goes unused."""
        return []

    def random_plans(self, procedure: Procedure, seed: int) -> RandomPlanner:
        raise NotImplementedError(f"{self.name} declares aggregates, and so needs random_plans.")

    def modules(self, procedure: Procedure) -> list[Ints]:
        """For each list of the plan's `focal`, if it has that key: the module of each unit."""
        return []

    def draws_used(self, design: Design, draws: int | None) -> int | None:
        """The draws that it makes when asked for `draws`. `None` is a listing."""
        return draws

    def rule_for(self, rule: str, statistic: Statistic) -> str:
        """The rule that joins this statistic's contrasts, when `rule` is asked for."""
        return rule

    def joint_answer(self, findings: Findings, question: Question) -> Answer:
        return findings.joint[question]

    def describe(self, procedure: Procedure) -> list[str]:
        """Sentences for a paper's methods section."""
        return [f"We used the {self.title}."]

    def describe_p_value(self, procedure: Procedure, draws: int | str) -> str:
        extreme = "a statistic at least as large as the observed one"
        if isinstance(draws, str):
            return f"Every possible redraw was listed, and p was the probability of {extreme}."
        return f"From {draws:,} redraws, p was (1 + the number with {extreme}) / {draws + 1:,}."


def provenance(procedure: Procedure, what: str, made: str) -> str:
    """The sentence `made`, unless the plan was written by hand: nothing is known of how that one was made."""
    if "seed" in procedure.settings:
        return made
    return f"We supplied the {what} ourselves; the test requires that this choice ignored treatments and outcomes."


def focal_state(among: Among) -> str:
    """The word, with a space after it, that says which units may be focal. All units need none."""
    return "" if among == "all" else f"{among} "
