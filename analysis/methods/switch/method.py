"""The switch test as a method."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from analysis.arrays import Bools, mask_of
from analysis.designs import Design, Matrix
from analysis.errors import InputError
from analysis.exposure.arms import require_moved_by_treatments
from analysis.methods.base import (
    PAPER,
    JointRule,
    Method,
    PlanKey,
    Planned,
    PlanningTools,
    Procedure,
    Units,
    focal_state,
    provenance,
)
from analysis.methods.many_plans import AGGREGATES
from analysis.methods.switch.candidates import SwitchCandidates
from analysis.methods.switch.planning import Goal, switch_plan
from analysis.methods.switch.slope import slope_test
from analysis.methods.switch.slope_plan import RandomSwitchPlans, slope_plan
from analysis.methods.switch.test import CONTRAST_DISCOUNT, Joint, joint_question, switch_test
from analysis.randomization.aggregate import HITS_TO_STOP, stopping_early
from analysis.randomization.comparison import Question
from analysis.randomization.request import ContrastFinding, Findings, Request
from analysis.randomization.statistics import Statistic
from analysis.randomization.tally import Answer

ABOVE_TOP = "above top"
"""The rule of the exact check of the top level: `trend` on ungrouped exposure."""
_TREND = (
    "a weighted difference in mean outcome between the units at the highest level that their switches allow and "
    "those at the lowest"
)

SLOPE = "slope"


class _RandomPlanner(RandomSwitchPlans):
    def units(self, number: int) -> Units:
        return {"switches": [np.flatnonzero(self.switches(number))]}

    def expected_active(self, number: int) -> float:
        """Each unit counts by the variance of its level, since one that hardly ever moves tells little."""
        return self.information(number)


class SwitchMethod(Method):
    name = "switch"
    title = "switch test"
    rules = ("adaptive", "trend", SLOPE, "bonferroni")
    joint_rules = {  # noqa: RUF012
        "adaptive": JointRule(
            "adaptive statistic",
            f"the larger of a trend statistic ({_TREND}) and {CONTRAST_DISCOUNT} times the largest contrast's "
            "inverse-probability-weighted difference, each divided by its standard deviation under unit-variance "
            "outcomes",
        ),
        "trend": JointRule("trend statistic", f"a trend statistic: {_TREND}"),
        SLOPE: JointRule(
            "slope statistic",
            "a slope statistic: the sum over the focal units of level × (outcome − c), where c came from the focal "
            "units whose level could not change. For it the redraws were cut into up to ten groups by the focal "
            "units' total level, and only those in the observed assignment's group were counted",
        ),
    }
    keys = {"switches": PlanKey("units", "switches")}  # noqa: RUF012
    aggregates = ("median", "decile", "best")
    among = ("untreated", "treated", "all")
    varying = "Switches that vary"
    dependence = "Its contrasts share their switches, so their p-values depend on each other"

    def plan(self, procedure: Procedure, seed: int, tools: PlanningTools) -> Planned:
        require_moved_by_treatments(procedure.experiment.exposure, f"the {self.title}")
        if procedure.rule == SLOPE:
            switches = slope_plan(procedure.experiment, seed)
        else:
            goal = cast(Goal, "contrasts" if procedure.rule == "bonferroni" else procedure.rule)
            switches = switch_plan(procedure.experiment, procedure.contrasts, goal, seed)
        return Planned({"switches": [np.flatnonzero([] if switches is None else switches)]})

    def random_plans(self, procedure: Procedure, seed: int) -> _RandomPlanner:
        require_moved_by_treatments(procedure.experiment.exposure, f"the {self.title}")
        if procedure.rule == ABOVE_TOP:
            raise InputError("The check of the top level needs one plan, not many. Leave out --plans.")
        goal: int | str = procedure.rule
        if procedure.rule == "bonferroni":
            goal = procedure.contrasts[0] if len(procedure.contrasts) == 1 else "contrasts"
        return _RandomPlanner(SwitchCandidates(procedure.experiment), goal, seed)

    def run(self, procedure: Procedure, request: Request) -> Findings:
        experiment = procedure.experiment
        require_moved_by_treatments(experiment.exposure, f"the {self.title}")
        switches = _named(procedure) & experiment.design.random

        def test(asked: Request) -> Findings:
            if procedure.rule == SLOPE:
                return _slope_and_contrasts(procedure, switches, asked)
            joint = None if procedure.rule == "bonferroni" else cast(Joint, procedure.rule)
            return switch_test(experiment, switches, asked, joint)

        return stopping_early(test, request) if procedure.settings.get("aggregate") in AGGREGATES else test(request)

    def check(self, procedure: Procedure, ids: Sequence[str]) -> list[str]:
        design, named = procedure.experiment.design, _named(procedure)
        if procedure.rule == SLOPE and not design.conditional and named.any():
            return [f"A {design.kind} design can hold no treatment, so every one is redrawn, whatever the plan names."]
        if not (fixed := int((named & ~design.random).sum())):
            return []
        return [f"{fixed:,} of the plan's switches are not random under the design, so they are held instead."]

    def draws_used(self, design: Design, draws: int | None) -> int | None:
        return len(design.packed) if isinstance(design, Matrix) else draws

    def rule_for(self, rule: str, statistic: Statistic) -> str:
        """The joint statistics are not defined on ranks, so those fall back on Bonferroni's rule."""
        return rule if statistic.on_outcomes else "bonferroni"

    def joint_answer(self, findings: Findings, question: Question) -> Answer:
        return findings.joint.get(question) or findings.joint[joint_question(question)]

    def describe_p_value(self, procedure: Procedure, draws: int | str) -> str:
        if procedure.rule != SLOPE:
            return super().describe_p_value(procedure, draws)
        extreme = "a statistic at least as large as the observed one"
        if isinstance(draws, str):
            return f"Every redraw was listed, and the slope's p was the probability in its group of {extreme}."
        return (
            f"The slope's p was (1 + the number with {extreme}) / (1 + their number), over those of up to {draws:,} "
            "redraws that were in the observed assignment's group."
        )

    def describe(self, procedure: Procedure) -> list[str]:
        opening = (
            f"We used monospill's switch test, a conditional randomization test that builds on {PAPER} but is not part "
            "of that paper."
        )
        if not procedure.experiment.design.conditional:
            units = f"{focal_state(procedure.experiment.among)}units"
            return [
                opening,
                f"It redrew every treatment. The focal units were the {units} whose own treatment was the same in "
                "the observed assignment and in every redraw. Single contrasts were not tested.",
            ]
        units = f"{focal_state(procedure.experiment.among)}non-switch units"
        focal = f"A contrast compared the {units} that exactly one switch moves between two adjacent levels."
        if procedure.rule == ABOVE_TOP:
            focal = (
                f"The focal units were the {units} that are at the top level even with every switch "
                f"untreated. The statistic was {_TREND}, with exposure ungrouped."
            )
        count = len(procedure.units["switches"][0])
        size, chosen = f"{count:,} here", "The switches were chosen from the network and the design alone."
        if procedure.settings.get("aggregate") == "best":
            chosen = (
                f"We took the switches with the most expected information among {procedure.settings['plans']:,} "
                "random choices, from the network and the design alone."
            )
        elif "plans" in procedure.settings:
            size = f"{count:,} in the first choice"
            chosen = (
                f"We repeated the test over {procedure.settings['plans']:,} random choices of switches, made from the "
                f"network and the design alone. A p-value whose {HITS_TO_STOP}th redraw at least as extreme as the "
                f"observed one came early, at redraw L, was taken as {HITS_TO_STOP} / L (Besag and Clifford, 1991)."
            )
        return [
            opening,
            f"It redrew the treatments of a fixed set of units (the switches, {size}) from the design, given "
            "every other treatment as observed.",
            provenance(procedure, "switches", chosen),
            focal,
        ]


def _slope_and_contrasts(procedure: Procedure, switches: Bools, request: Request) -> Findings:
    """The slope answers for the whole null. Each contrast has the answer that the same switches always give it."""
    experiment, advance = procedure.experiment, request.advance
    request = replace(request, advance=lambda share: advance(share / 2))
    on_outcomes = [question for question in request.questions if question.statistic.on_outcomes]
    if experiment.design.conditional:
        contrasts = switch_test(experiment, switches, request, None).contrasts
    elif len(on_outcomes) < len(request.questions):
        raise InputError(
            f"Under a {experiment.design.kind} design only the slope is tested, which has no ranks and no statistic "
            "of your own. Leave out --statistic, or use --method biclique."
        )
    else:
        why = f"a {experiment.design.kind} design cannot hold the treatments that a contrast by switches needs"
        contrasts = [ContrastFinding.empty(k, 0, request.questions, why) for k in request.contrasts]
        request.advance(1.0)
    found = slope_test(
        experiment, switches if experiment.design.conditional else None, replace(request, questions=on_outcomes)
    )
    return Findings(contrasts, found.joint, found.joint_units, found.fitted_on)


def _named(procedure: Procedure) -> Bools:
    """The plan's switches, in whole clusters."""
    return procedure.experiment.design.whole(mask_of(procedure.units["switches"][0], procedure.experiment.size))
