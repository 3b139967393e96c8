"""The switch test as a method."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from analysis.arrays import Bools, mask_of
from analysis.exposure.arms import require_moved_by_treatments
from analysis.methods.base import (
    PAPER,
    JointRule,
    Method,
    PlanKey,
    Planned,
    Procedure,
    Splitter,
    focal_state,
    provenance,
)
from analysis.methods.switch.planning import Goal, switch_plan
from analysis.methods.switch.test import CONTRAST_DISCOUNT, Joint, joint_question, switch_test
from analysis.randomization.comparison import Question
from analysis.randomization.request import Findings, Request
from analysis.randomization.statistics import Statistic
from analysis.randomization.tally import Answer

ABOVE_TOP = "above top"
"""The rule of the exact check of the top level: `trend` on ungrouped exposure."""
_TREND = (
    "a weighted difference in mean outcome between the units at the highest level that their switches allow and "
    "those at the lowest"
)


class SwitchMethod(Method):
    name = "switch"
    title = "switch test"
    rules = ("adaptive", "trend", "bonferroni")
    joint_rules = {  # noqa: RUF012
        "adaptive": JointRule(
            "adaptive statistic",
            f"the larger of a trend statistic ({_TREND}) and {CONTRAST_DISCOUNT} times the largest contrast's "
            "inverse-probability-weighted difference, each divided by its standard deviation under unit-variance "
            "outcomes",
        ),
        "trend": JointRule("trend statistic", f"a trend statistic: {_TREND}"),
    }
    keys = {"switches": PlanKey("units", "switches")}  # noqa: RUF012
    among = ("untreated", "treated", "all")
    varying = "Switches that vary"
    dependence = "Its contrasts share their switches, so their p-values depend on each other"

    def plan(self, procedure: Procedure, seed: int, splitter: Splitter) -> Planned:
        require_moved_by_treatments(procedure.experiment.exposure, f"the {self.title}")
        goal = cast(Goal, "contrasts" if procedure.rule == "bonferroni" else procedure.rule)
        switches = switch_plan(procedure.experiment, procedure.contrasts, goal, seed)
        return Planned({"switches": [np.flatnonzero(switches)]})

    def run(self, procedure: Procedure, request: Request) -> Findings:
        require_moved_by_treatments(procedure.experiment.exposure, f"the {self.title}")
        joint = None if procedure.rule == "bonferroni" else cast(Joint, procedure.rule)
        return switch_test(procedure.experiment, _named(procedure) & procedure.experiment.design.random, request, joint)

    def check(self, procedure: Procedure, ids: Sequence[str]) -> list[str]:
        if not (fixed := int((_named(procedure) & ~procedure.experiment.design.random).sum())):
            return []
        return [f"{fixed:,} of the plan's switches are not random under the design, so they are held instead."]

    def rule_for(self, rule: str, statistic: Statistic) -> str:
        """The joint statistics are not defined on ranks, so those fall back on Bonferroni's rule."""
        return rule if statistic.on_outcomes else "bonferroni"

    def joint_answer(self, findings: Findings, question: Question) -> Answer:
        return findings.joint[joint_question(question)]

    def describe(self, procedure: Procedure) -> list[str]:
        units = f"{focal_state(procedure.experiment.among)}non-switch units"
        focal = f"A contrast compared the {units} that exactly one switch moves between two adjacent levels."
        if procedure.rule == ABOVE_TOP:
            focal = (
                f"The focal units were the {units} that are at the top level even with every switch "
                f"untreated. The statistic was {_TREND}, with exposure ungrouped."
            )
        count = len(procedure.units["switches"][0])
        return [
            f"We used monospill's switch test, a conditional randomization test that builds on {PAPER} but is not part "
            "of that paper.",
            f"It redrew the treatments of a fixed set of units (the switches, {count:,} here) from the design, given "
            "every other treatment as observed.",
            provenance(procedure, "switches", "The switches were chosen from the network and the design alone."),
            focal,
        ]


def _named(procedure: Procedure) -> Bools:
    """The plan's switches, in whole clusters."""
    return procedure.experiment.design.whole(mask_of(procedure.units["switches"][0], procedure.experiment.size))
