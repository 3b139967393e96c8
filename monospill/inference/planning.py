"""Making plans. Nothing here reads a treatment or an outcome."""

from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import fields
from typing import Any, Literal

import numpy as np
import pandas as pd

from analysis.arrays import Ints
from analysis.errors import InputError
from analysis.methods.modules.candidates import unit_information
from analysis.methods.modules.planning import RandomPlans, optimised_plan
from analysis.methods.modules.test import plan_modules
from analysis.methods.switch.planning import Goal, switch_plan
from analysis.randomization.combine import WEIGHTED_RULES
from monospill.api.study import Study
from monospill.inference.options import (
    PARTITION_OPTIONS,
    PLANNING_OPTIONS,
    SCOPE_OPTIONS,
    Aggregate,
    Direction,
    Method,
    Options,
    Rule,
)
from monospill.inference.parallel import require_valid, run_tasks
from monospill.inference.plan import Plan
from monospill.inference.resolving import focal_sets, plan_notes, procedure_for, require_whole_clusters
from monospill.inference.setting import Setting, data_of, settle
from monospill.inputs.wording import warn
from monospill.progress import progress
from partition.communities import Leiden
from partition.split import split_network

DEFAULT_SCORE: Literal["row-sd"] = "row-sd"


def make_plan(
    study: Study,
    *,
    method: Method | None = None,
    combine: Rule | None = None,
    weights: Sequence[float] | None = None,
    seed: int = 0,
    top: int | None = None,
    contrast: int | None = None,
    plans: int | None = None,
    aggregate: Aggregate | None = None,
    approximate: bool = False,
    eligible: Iterable[Any] | None = None,
    diminishing: Direction | None = None,
    check_top: Literal["exact"] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    **partitioning: Any,
) -> Plan:
    """Choose the units that each contrast will use, from the network, the design and `seed` alone.

    The study needs no treatment and no outcomes. The options are those of `monotone_test` that bear on the plan,
    and `partitioning` takes the biclique test's: partition, leiden, objective, resolution, beta, iterations,
    max_community, score, gap and time_limit.
    """
    given = {name: value for name, value in locals().items() if name in Options.model_fields}
    options = Options(**given, **partitioning)
    options.refuse(set(partitioning) - set(PARTITION_OPTIONS), "it has no bearing on the plan. Give it to the test")
    return plan_for(study, options, None, workers, scheduler)


def plan_for(
    study: Study, options: Options, plan: Plan | None = None, workers: int = 1, scheduler: str | None = None
) -> Plan:
    """The plan that a test with these options runs on: `plan`, checked against the study, or else a new one."""
    require_valid(workers, scheduler)
    setting = settle(study, options, plan)
    if plan is None:
        return planned(setting, workers, scheduler)
    procedure_for(setting, plan)
    for note in plan_notes(setting, plan):
        warn(note)
    return with_weights(plan, setting)


def planned(setting: Setting, workers: int, scheduler: str | None) -> Plan:
    """A new plan. Random plans show their own progress."""
    with progress("Planning", measured=False) if setting.options.plans is None else nullcontext():
        return _planned(setting, workers, scheduler)


def _planned(setting: Setting, workers: int, scheduler: str | None) -> Plan:
    options = setting.options
    settings = {name: getattr(options, name) for name in ("seed", *options.given(*SCOPE_OPTIONS, *PLANNING_OPTIONS))}
    # One set of focal units needs no reminder of who was eligible.
    if options.eligible is not None and (setting.method != "modules" or options.plans):
        settings["eligible_units"] = len(options.eligible)
    content: dict[str, Any] = {}
    if setting.method == "modules":
        content["focal"] = [_ids(setting, units) for units in _focal(setting, settings, workers, scheduler)]
    elif setting.method == "switch":
        goals: dict[str, Goal] = {"adaptive": "adaptive", "trend": "trend", "above top": "above top"}
        switches = switch_plan(
            setting.experiment, setting.contrasts, goals.get(setting.rule, "contrasts"), options.seed
        )
        content["switches"] = _ids(setting, np.flatnonzero(switches))
    elif setting.method == "biclique" and setting.split:
        content = _parts(setting, settings)
    if not options.check_top:
        content.setdefault("combine", setting.rule)
    plan = Plan.from_dict({"method": setting.method, **content, "settings": settings})
    return with_weights(plan, setting)


def with_weights(plan: Plan, setting: Setting) -> Plan:
    """The plan with the weights that the rule needs: its own, the user's, or the expected units at the two levels."""
    given, top = setting.options.weights, setting.experiment.top
    if setting.rule not in WEIGHTED_RULES:
        return plan
    if plan.weights is not None and given not in (None, plan.weights):
        setting.options.refuse(["weights"], "the plan has weights of its own")
    if plan.weights is None:
        expected = setting.experiment.expected_counts
        weights = given or tuple(max(float(f"{count:.6g}"), 1e-6) for count in expected[:-1] + expected[1:])
        plan = plan.model_copy(update={"weights": weights})
    if len(plan.weights or ()) != top:
        raise InputError(f"There are {len(plan.weights or ())} weights for {top} contrasts. Give one for each.")
    return plan


def _ids(setting: Setting, units: Ints) -> list[str]:
    return setting.data.ids.take(units).tolist()


def _focal(setting: Setting, settings: dict[str, Any], workers: int, scheduler: str | None) -> list[Ints]:
    options = setting.options
    if options.plans is None:
        return optimised_plan(setting.experiment, setting.contrasts, setting.split, options.seed)
    family = RandomPlans(setting.experiment, setting.contrasts, setting.split, options.seed)
    settings["aggregate"] = options.aggregate or "median"
    if settings["aggregate"] == "median":
        return family.focal(0)
    expected = run_tasks(RandomPlans.expected_active, family, range(options.plans), workers, scheduler, "Random plans")
    return family.focal(int(np.argmax(np.round(expected, 6))))


def _parts(setting: Setting, settings: dict[str, Any]) -> dict[str, Any]:
    options, experiment = setting.options, setting.experiment
    communities: Leiden | Ints
    if options.partition is not None:
        leiden = ["leiden", "objective", "resolution", "beta", "iterations", "max_community"]
        options.refuse(leiden, "--partition gives the communities, so Leiden is not run")
        communities = setting.data.labels(options.partition)
        require_whole_clusters(setting, communities, f"The column {options.partition!r}")
    else:
        if options.leiden == "leidenalg":
            options.refuse(["beta"], "only --leiden igraph has it")
        else:
            options.refuse(["max_community"], "only --leiden leidenalg has it")
        given: dict[str, Any] = dict(options) | {"library": options.leiden, "max_size": options.max_community}
        communities = Leiden(**{f.name: given[f.name] for f in fields(Leiden) if given[f.name] is not None})
    gap, time_limit = 0.01 if options.gap is None else options.gap, options.time_limit or 10
    score = options.score or DEFAULT_SCORE
    split = split_network(experiment, setting.contrasts, communities, score, gap, time_limit, options.seed)
    settings["found"] = {"resolution": split.resolution, "score": score, "solver": split.solver}
    if split.solver == "time limit":
        warn("The assignment of communities stopped at its time limit. It is valid, but keep the plan to repeat it.")
    if split.unserved:
        fault = f"There are too few useful communities to serve contrast {split.unserved[0]}"
        if not options.given("combine", *PARTITION_OPTIONS):
            warn(f"{fault}, so every contrast is tested on the whole network, and Bonferroni's rule joins them.")
            return {"combine": "bonferroni"}
        warn(f"{fault}, so it may go untested. --combine bonferroni tests every contrast on the whole network.")
    size = np.bincount(split.community)
    members = np.split(
        np.array(setting.data.ids, dtype=object)[np.argsort(split.community, kind="stable")], np.cumsum(size)
    )
    return {
        "parts": [_ids(setting, np.flatnonzero(split.part == k)) for k in range(experiment.top)],
        "communities": [units.tolist() for units in members if len(units) > 1],
    }


def modules_of(study: Study, plan: Plan, options: Options) -> list[list[list[str]]]:
    """For each contrast of a module plan, its modules as lists of ids."""
    if plan.focal is None:
        return []
    setting = settle(study, options, plan)
    focal = focal_sets(setting, plan)
    grouped = []
    for units, module in zip(focal, plan_modules(setting.experiment, focal, setting.split), strict=True):
        ids = np.array(_ids(setting, units[np.argsort(module, kind="stable")]), dtype=object)
        grouped.append([part.tolist() for part in np.split(ids, np.cumsum(np.bincount(module)))[:-1]])
    return grouped


def candidate_modules(study: Study) -> pd.DataFrame:
    """One row for each candidate module and each contrast that it can inform, the most informative first."""
    data = data_of(study)
    experiment = data.experiment
    exposure, ids = experiment.untreated, np.array(data.ids, dtype=object)
    units = np.flatnonzero(experiment.presence > 0)
    units = units[np.argsort(exposure.row[units], kind="stable")]
    size = np.bincount(exposure.row[units], minlength=exposure.matrix.shape[0])
    worth = np.bincount(exposure.row, experiment.presence)[:, None] * unit_information(experiment)
    row, contrast = np.nonzero(worth)
    start, links = np.concatenate([[0], np.cumsum(size)]), exposure.matrix
    table = {
        "module": row,
        "contrast": contrast,
        "information": worth[row, contrast],
        "size": size[row],
        "p_low": experiment.level_chances[row, contrast],
        "p_high": experiment.level_chances[row, contrast + 1],
        "units": [ids[units[start[r] : start[r + 1]]].tolist() for r in row],
        "neighbors": [ids[links.indices[links.indptr[r] : links.indptr[r + 1]]].tolist() for r in row],
    }
    return pd.DataFrame(table).sort_values(["contrast", "information"], ascending=[True, False], ignore_index=True)
