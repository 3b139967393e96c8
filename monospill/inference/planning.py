"""Making plans, and checking those that are given. Nothing here reads a treatment or an outcome."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from analysis.errors import InputError
from analysis.methods.base import Planned, PlanningTools, Procedure, RandomPlanner
from analysis.methods.many_plans import AGGREGATES
from analysis.randomization.combine import WEIGHTED_RULES
from monospill.inference.declaring import flag
from monospill.inference.options import PLANNING_OPTIONS, RECORDED_OPTIONS, Options
from monospill.inference.parallel import ONE_PROCESS, Workers
from monospill.inference.plan import Plan
from monospill.inference.procedures import hypothesis_for, procedure_for, regrouped
from monospill.inference.reach import StudyPath, links_to_keep, wider_network
from monospill.inference.splitting import shared_out
from monospill.inputs.data import StudyData
from monospill.inputs.wording import warn
from monospill.progress import progress


def plan_for(
    data: StudyData,
    options: Options,
    plan: Plan | None = None,
    workers: Workers = ONE_PROCESS,
    file: StudyPath | None = None,
) -> Plan:
    """The plan that a test with these options runs on: `plan`, checked against the study, or else a new one."""
    plan, _, notes = planned(regrouped(data, options), options, plan, workers, file)
    for note in notes:
        warn(note)
    return plan


def planned(
    data: StudyData, options: Options, plan: Plan | None, workers: Workers, file: StudyPath | None = None
) -> tuple[Plan, Procedure, list[str]]:
    """The plan, the procedure that runs it, and notes on where that is not the test that the plan was made for."""
    procedure, wider = procedure_for(data, options, plan), None
    if options.check_reach is not None:
        if plan is not None and plan.settings.get("check_reach", options.check_reach) != options.check_reach:
            raise InputError(f"The plan is for --check-reach {plan.settings['check_reach']}. Give that, or no plan.")
        wider = wider_network(data, options.check_reach, plan, file)
    if plan is None:
        # Random plans show their own progress.
        with progress("Planning", measured=False) if options.plans is None else nullcontext():
            plan = _new_plan(data, options, replace(procedure, wider=wider), workers)
        procedure = procedure_for(data, options, plan)
    if procedure.rule in WEIGHTED_RULES:
        plan = _with_weights(plan, procedure, options)
    procedure = replace(procedure, weights=plan.weights, wider=wider)
    notes = _other_options(procedure, options, plan) + procedure.method.check(procedure, cast(Sequence[str], data.ids))
    return plan, procedure, notes


def _new_plan(data: StudyData, options: Options, procedure: Procedure, workers: Workers) -> Plan:
    method = procedure.method
    settings = {name: getattr(options, name) for name in ("seed", *options.given(*RECORDED_OPTIONS, *PLANNING_OPTIONS))}
    # One set of focal units needs no reminder of who was eligible.
    if options.eligible is not None and ("focal" not in method.keys or options.plans):
        settings["eligible_units"] = len(options.eligible)
    if options.plans is None:
        tools = PlanningTools(partial(shared_out, data, options), partial(workers.run, description="Planning"))
        made = method.plan(procedure, options.seed, tools)
    else:
        settings["aggregate"] = options.aggregate or method.aggregates[0]
        planner, number = method.random_plans(procedure, options.seed), 0
        if settings["aggregate"] not in AGGREGATES:
            expected = workers.run(_expected_active, planner, range(options.plans), "Random plans")
            number = int(np.argmax(np.round(expected, 6)))
        made = Planned(planner.units(number))
    if made.found is not None:
        settings["found"] = dict(made.found)
    content: dict[str, Any] = {}
    kept = {} if procedure.wider is None else links_to_keep(data, procedure.wider.links())
    for key, lists in {**made.units, **kept}.items():
        ids = [data.ids.take(units).tolist() for units in lists]
        content[key] = ids[0] if method.keys[key].shape == "units" else ids
    if hypothesis_for(data, options).rule is None:
        content["combine"] = made.rule or procedure.rule
    return Plan.from_dict({"method": method.name, **content, "settings": settings})


def _expected_active(planner: RandomPlanner, number: int) -> float:
    return planner.expected_active(number)


def _with_weights(plan: Plan, procedure: Procedure, options: Options) -> Plan:
    """The plan with the weights that the rule needs: its own, the user's, or the expected units at the two levels."""
    top = procedure.experiment.top
    if plan.weights is not None and options.weights not in (None, plan.weights):
        options.refuse(["weights"], "the plan has weights of its own")
    if plan.weights is None:
        expected = procedure.experiment.expected_counts
        weights = options.weights or tuple(max(float(f"{count:.6g}"), 1e-6) for count in expected[:-1] + expected[1:])
        plan = plan.model_copy(update={"weights": weights})
    if len(plan.weights or ()) != top:
        raise InputError(f"There are {len(plan.weights or ())} weights for {top} contrasts. Give one for each.")
    return plan


def recorded_flags(plan: Plan) -> dict[str, str]:
    """The options that the plan was made with and that its test needs again, as the command line spells them."""
    made = {name: plan.settings[name] for name in RECORDED_OPTIONS if name in plan.settings}
    flags = {name: flag(name) if value is True else f"{flag(name)} {value}" for name, value in made.items()}
    return flags | ({"eligible_units": "--eligible-query CYPHER"} if "eligible_units" in plan.settings else {})


def _other_options(procedure: Procedure, options: Options, plan: Plan) -> list[str]:
    eligible = options.eligible and len(options.eligible)
    asked = vars(options) | {"top": procedure.experiment.top, "eligible_units": eligible}
    other = [text for name, text in recorded_flags(plan).items() if asked[name] != plan.settings[name]]
    if "seed" in plan.settings and "among" not in plan.settings and options.given("among"):
        other.append("--among untreated")
    if not other:
        return []
    return [
        f"The plan was made with {' '.join(other)}, and this test was not, so it is not the test that was planned. "
        "Give the test the same options."
    ]
