"""`analyze` as a method, so that it has plan files, power studies and jobs as the others do."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

from analysis.errors import InputError
from analysis.methods.analyze.choices import Choices
from analysis.methods.analyze.choosing import choose
from analysis.methods.analyze.findings import PValues
from analysis.methods.analyze.running import analyze
from analysis.methods.base import JointRule, Method, PlanKey, Planned, PlanningTools, Procedure
from analysis.randomization.request import ContrastFinding, Findings, Request
from analysis.randomization.tally import Answer

WHOLE_NULL = "whole null"


class AnalyzeMethod(Method):
    name = "analyze"
    title = "analysis"
    rules = (WHOLE_NULL,)
    joint_rules = {WHOLE_NULL: JointRule(WHOLE_NULL, "its trend and its steps")}  # noqa: RUF012
    keys = {"switch_sets": PlanKey("lists", "switches", required=False)}  # noqa: RUF012
    """The switches of each of the trend's plans, and then of each step's."""
    among = ("untreated", "treated", "all")
    refuses = ("null", "statistic", "combine", "contrast", "approximate", "bounds")
    power_draws = 2999
    """Enough for one of three steps, joined over thirty plans, to carry the whole null to 5%."""

    def plan(self, procedure: Procedure, seed: int, tools: PlanningTools) -> Planned:
        choices = choose(procedure.experiment, seed, run_tasks=tools.run_tasks)
        parts = [] if choices.trend is None else [choices.trend, *choices.steps]
        return Planned(
            {"switch_sets": [plan for part in parts for plan in part.plans]}, choices.to_dict(switches=False)
        )

    def check(self, procedure: Procedure, ids: Sequence[str]) -> list[str]:
        if not (choices := choices_of(procedure)).pending:
            choices.require_fit(procedure.experiment)
        return []

    def run(self, procedure: Procedure, request: Request) -> Findings:
        """The p-values of the steps and of the whole null, in the directions asked for."""
        results = analyze(
            procedure.experiment,
            choices_of(procedure),
            request.z,
            request.outcomes,
            seed=request.seed,
            draws=request.draws or "exact",
            adjustment=request.adjustment,
            bounds=False,
        ).results
        steps = [
            ContrastFinding(k, 1, {q: _answer(results[q.outcome].steps[k], q.increasing) for q in request.questions})
            for k in request.contrasts
        ]
        return Findings(steps, {q: _answer(results[q.outcome], q.increasing) for q in request.questions})


def _answer(found: PValues, increasing: bool) -> Answer:
    return (
        Answer(found.p_falls, found.smallest_p_falls) if increasing else Answer(found.p_rises, found.smallest_p_rises)
    )


def choices_of(procedure: Procedure) -> Choices:
    """The choices that a plan records, with their switches."""
    sets = iter(procedure.units.get("switch_sets", ()))

    def with_switches(part: Any) -> Any:
        if part is None:
            return None
        switches = list(islice(sets, part["plans"]))
        if len(switches) != part["plans"]:
            raise ValueError("too few lists of switches")
        return {**part, "switches": switches}

    try:
        found = procedure.settings["found"]
        record = {**found, "trend": with_switches(found["trend"]), "steps": list(map(with_switches, found["steps"]))}
        if next(sets, None) is not None:
            raise ValueError("too many lists of switches")
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"The plan's choices are incomplete or damaged ({error!r}). Make a new plan.") from error
    return Choices.from_dict(record)
