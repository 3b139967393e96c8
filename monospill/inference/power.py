"""Power studies: how often each test would reject on the user's own network and design."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from analysis.arrays import Floats
from analysis.errors import InputError
from analysis.methods.base import Procedure
from analysis.methods.many_plans import AGGREGATES
from analysis.methods.table import METHODS
from analysis.power.simulation import BASELINES, Simulation
from analysis.randomization.combine import WEIGHTED_RULES
from monospill.inference.observing import adjustment_of, parse_statistics
from monospill.inference.options import PARTITION_OPTIONS, Options
from monospill.inference.parallel import ONE_PROCESS, Workers
from monospill.inference.plan import Plan
from monospill.inference.planning import plan_for, planned
from monospill.inference.power_options import PowerOptions
from monospill.inference.procedures import experiment_for, procedure_for, regrouped, takes_partition
from monospill.inference.scenarios import gamma_for, scenarios_for
from monospill.inputs.data import StudyData


@dataclass(frozen=True, eq=False, repr=False)
class PowerRecord:
    study: str
    null: str
    alpha: float
    replications: int
    seed: int
    gamma: tuple[float, float] | None
    """The baseline's shape and scale, if any process is the paper's."""
    _frame: pd.DataFrame
    _own_process: bool = False


def run_power(
    data: StudyData, asked: PowerOptions, shared: Options, plan: Plan | None, workers: Workers
) -> PowerRecord:
    """`shared` are the options that its tests have in common."""
    data = regrouped(data, shared)
    procedures = list(_procedures(data, asked, shared, plan))
    truth = experiment_for(data, shared.changed(approximate=None)) if shared.approximate else procedures[0].experiment
    simulation = Simulation(
        truth=truth,
        scenarios=scenarios_for(data, asked),
        procedures=procedures,
        statistics=parse_statistics(shared.statistic),
        increasing=asked.null == "increasing",
        gamma=gamma_for(data, asked),
        draws=[shared.draw_count if shared.draws else procedure.method.power_draws for procedure in procedures],
        seed=shared.seed,
        adjustment=None if shared.adjust is None else adjustment_of(data, shared),
    )
    found = workers.run(Simulation.replicate, simulation, range(asked.replications), "Replications")
    exact, regressions = (np.array(part) for part in zip(*found, strict=True))
    frame = _rates(simulation, exact, regressions, asked.alpha)
    gamma = None if all(map(callable, asked.dgp)) else simulation.gamma
    own = any(map(callable, asked.dgp))
    return PowerRecord(data.name, asked.null, asked.alpha, asked.replications, shared.seed, gamma, frame, own)


def _procedures(data: StudyData, asked: PowerOptions, shared: Options, plan: Plan | None) -> Iterator[Procedure]:
    """Each method with each rule that it allows, or else with its default. Options go to the tests that use them."""
    if isinstance(plan, Plan) and plan.settings.get("aggregate") in AGGREGATES:
        raise InputError(
            f"A power study needs one plan, not the {plan.settings['aggregate']} of many. Make it without --plans, "
            "or with --aggregate best."
        )
    bare = shared.changed(**dict.fromkeys(("weights", *PARTITION_OPTIONS)))
    methods = [METHODS[name] for name in asked.method] or [procedure_for(data, bare, plan).method]
    for rule in asked.combine:
        if not any(rule in method.rules for method in methods):
            procedure_for(data, bare.changed(method=methods[0].name, combine=rule), plan)
    unused = set(shared.given("weights", *PARTITION_OPTIONS))
    plans: dict[tuple[str, str], Plan] = {}
    for method in methods:
        for rule in [rule for rule in asked.combine if rule in method.rules] or [None]:  # type: ignore[list-item]
            options = bare.changed(method=method.name, combine=rule)
            procedure = procedure_for(data, options, plan)
            names = list(PARTITION_OPTIONS) if takes_partition(procedure) else []
            if procedure.rule in WEIGHTED_RULES:
                names.append("weights")
            options = options.changed(**{name: getattr(shared, name) for name in names})
            unused -= set(names)
            if (key := procedure.reference_key) not in plans:
                plans[key] = plan_for(data, options, plan)
            yield planned(data, options, plans[key], ONE_PROCESS)[1]
    shared.refuse(sorted(unused), "none of these tests uses it")


def _rates(simulation: Simulation, exact: Floats, regressions: Floats, alpha: float) -> pd.DataFrame:
    def rate(p_values: Floats) -> dict[str, float]:
        share, count = float((p_values <= alpha * (1 + 1e-12)).mean()), len(p_values)
        # Half of Wilson's interval at one standard error, which is not 0 when all replications agree.
        return {"power": share, "error": float(np.sqrt(count * share * (1 - share) + 0.25) / (count + 1))}

    rows: list[dict[str, Any]] = []
    for s, scenario in enumerate(simulation.scenarios):
        where = {"dgp": scenario.name, "confounding": scenario.confounding, "effect": scenario.effect}
        for (i, procedure), (j, statistic) in product(
            enumerate(simulation.procedures), enumerate(simulation.statistics)
        ):
            method = procedure.method
            joined = len(procedure.contrasts) > 1 or procedure.rule in method.joint_rules
            rule = method.rule_for(procedure.rule, statistic) if joined else None
            test = {"method": method.name, "statistic": statistic.name, "combine": rule}
            contrasts = {f"contrast_{k}": rate(exact[:, s, i, j, k])["power"] for k in procedure.contrasts}
            if "statistic" in method.refuses:
                test["statistic"] = None
            label = ", ".join(filter(None, test.values()))
            rows.append(where | {"test": label} | test | rate(exact[:, s, i, j, -1]) | contrasts)
        for b, (name, label) in enumerate(zip(BASELINES, ("OLS", "recentred regression"), strict=True)):
            rows.append(where | {"test": label, "method": name} | rate(regressions[:, s, b]))
    return pd.DataFrame(rows).drop_duplicates([*where, "test"], ignore_index=True).astype({"confounding": float})
