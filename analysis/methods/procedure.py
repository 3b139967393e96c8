"""One way in to the three methods: a plan as arrays, the test that it calls for, and the combined p-value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

from analysis.arrays import Bools, Ints
from analysis.experiment import Experiment
from analysis.methods.biclique.test import biclique_test
from analysis.methods.modules.test import module_test
from analysis.methods.switch.test import Joint, joint_question, switch_test
from analysis.randomization.combine import combine
from analysis.randomization.comparison import Question
from analysis.randomization.request import Findings, Request
from analysis.randomization.statistics import Statistic
from analysis.randomization.tally import Answer

JOINT_RULES = ("trend", "adaptive", "above top")


@dataclass(frozen=True, eq=False)
class Procedure:
    """Everything that is fixed before the data: the method, its plan, the contrasts and the rule that joins them."""

    method: str
    rule: str
    contrasts: Sequence[int]
    focal: Sequence[Ints] = ()
    switches: Bools | None = None
    part: Ints | None = None
    weights: Sequence[float] | None = None
    """One for each contrast of the experiment."""
    number: int = 0
    """Which of several random plans this is. Each has draws of its own."""

    @property
    def split(self) -> bool:
        return self.method != "switch" and self.rule != "bonferroni"

    def run(self, experiment: Experiment, request: Request) -> Findings:
        request = replace(request, contrasts=self.contrasts, split=self.split)
        if self.method == "modules":
            return module_test(experiment, self.focal, request, self.number)
        if self.method == "biclique":
            return biclique_test(experiment, self.part, request)
        assert self.switches is not None
        joint = cast(Joint, self.rule) if self.rule in JOINT_RULES else None
        return switch_test(experiment, self.switches, request, joint)

    def rule_for(self, statistic: Statistic) -> str:
        """The switch test's joint statistics are not defined on ranks, so those fall back on Bonferroni's rule."""
        return "bonferroni" if self.rule in JOINT_RULES and not statistic.on_outcomes else self.rule

    def combined(self, findings: Findings, question: Question) -> Answer:
        """The answer about the whole null. A contrast that the plan leaves empty takes no part."""
        rule = self.rule_for(question.statistic)
        if rule in JOINT_RULES:
            return findings.joint[joint_question(question)]
        planned = [finding for finding in findings.contrasts if finding.eligible]
        weights = None if self.weights is None else [self.weights[finding.contrast] for finding in planned]
        answers = [finding.answers[question] for finding in planned]
        return Answer(
            combine(rule, [answer.p_value for answer in answers], weights),
            combine(rule, [answer.smallest_p for answer in answers], weights),
        )
