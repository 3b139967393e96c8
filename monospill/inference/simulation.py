"""Power studies: how often each test would reject on the user's own network and design."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from analysis.arrays import Floats
from analysis.errors import InputError
from analysis.methods.procedure import JOINT_RULES, Procedure
from analysis.power.simulation import BASELINES, Simulation
from analysis.randomization.combine import WEIGHTED_RULES
from monospill.api.study import Study
from monospill.inference.options import PARTITION_OPTIONS, Method, Options, Rule
from monospill.inference.parallel import require_valid, run_tasks
from monospill.inference.plan import Plan
from monospill.inference.planning import plan_for, with_weights
from monospill.inference.resolving import procedure_for
from monospill.inference.scenarios import PowerOptions, gamma_for, scenarios_for
from monospill.inference.setting import settle
from monospill.inference.testing import adjustment_for, parse_statistics

if TYPE_CHECKING:
    from matplotlib.figure import Figure

POWER_DRAWS = {"modules": 999, "switch": 999, "biclique": 10_000}
"""With fewer, no one of three contrasts could carry Fisher's rule to 5%. A biclique keeps only a few of its draws."""
_TEST_OPTIONS = ("weights", "top", "contrast", "approximate", "eligible", "adjust", *PARTITION_OPTIONS)


@dataclass(frozen=True, eq=False, repr=False)
class PowerResult:
    """What `power` found."""

    study: str
    null: str
    alpha: float
    replications: int
    seed: int
    gamma: tuple[float, float] | None
    """The baseline's shape and scale."""
    _frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """One row for each process, effect and test: the share of rejections, its error, and each contrast's."""
        return self._frame.copy()

    def to_dict(self) -> dict[str, Any]:
        """What `monospill power --json` prints."""
        rows = self._frame.astype(object).where(self._frame.notna(), None).to_dict("records")
        return {name: value for name, value in vars(self).items() if name != "_frame"} | {"results": rows}

    def plot(self) -> "Figure":
        """Power curves with their Monte Carlo errors."""
        from monospill.reporting.power import power_figure

        return power_figure(self._frame, self.alpha)

    def __str__(self) -> str:
        from monospill.reporting.terminal import power_text

        return power_text(self)

    __repr__ = __str__


def power(
    study: Study,
    *,
    dgp: str | Callable[..., Any] | Sequence[str | Callable[..., Any]] = "dgp1",
    effect: float | Sequence[float] | None = None,
    theta: float | Sequence[float] | None = None,
    radius: float | Sequence[float] | None = None,
    shape: float | None = None,
    scale: float | None = None,
    calibrate: str | None = None,
    method: Method | Sequence[Method] | None = None,
    statistic: Any = "dim",
    combine: Rule | Sequence[Rule] | None = None,
    null: Literal["decreasing", "increasing"] = "decreasing",
    plan: Plan | None = None,
    replications: int = 500,
    draws: int | Literal["exact"] | None = None,
    alpha: float = 0.05,
    seed: int = 0,
    workers: int = 1,
    scheduler: str | None = None,
    **options: Any,
) -> PowerResult:
    """Simulate experiments from the study's design, and count how often each test rejects at level `alpha`.

    The study needs no treatment or outcomes. OLS and recentred regression are run on the same experiments.

    Args:
        dgp: The paper's "dgp1" to "dgp4", or a function (treatment, level, effect, rng) that returns every unit's
            outcome. Its arrays are in the order of the units table.
        effect: The grid of τ, which for the paper's processes is on a log scale. By default 0, 0.1, 0.2 and 0.5,
            negated if the null is "increasing". At 0 the null is true, and the rate is the test's size.
        theta: dgp3's confounding by degree; 0.1 by default.
        radius: How far dgp4's errors are shared; by default among the network's neighbours.
        shape: With `scale`, the Gamma baseline; both 1 by default. `calibrate` names a column to match instead.
        method: One or several, as are `statistic` and `combine`. Each rule goes with the methods that allow it.
        draws: By default 999, and 10,000 for bicliques.
        options: `monotone_test`'s weights, top, contrast, approximate, eligible, adjust and partitioning options.
            Covariates are used only if `adjust` is given.
    """
    asked = PowerOptions(**{name: value for name, value in locals().items() if name in PowerOptions.model_fields})
    shared = Options(statistic=statistic, draws=draws, seed=seed, **options)
    shared.refuse(set(options) - set(_TEST_OPTIONS), "a power study does not take it")
    require_valid(workers, scheduler)
    tests = list(_tests(study, asked, shared, plan))
    setting = settle(study, tests[0][0], plan)
    simulation = Simulation(
        truth=settle(study, Options(top=shared.top, eligible=shared.eligible)).experiment
        if shared.approximate
        else setting.experiment,
        assumed=setting.experiment,
        scenarios=scenarios_for(setting.data, asked),
        procedures=[procedure for _, procedure in tests],
        statistics=parse_statistics(shared.statistic),
        increasing=asked.null == "increasing",
        gamma=gamma_for(setting.data, asked),
        draws={name: shared.draw_count if shared.draws else count for name, count in POWER_DRAWS.items()},
        seed=shared.seed,
        adjustment=None if shared.adjust is None else adjustment_for(setting),
    )
    found = run_tasks(Simulation.replicate, simulation, range(asked.replications), workers, scheduler, "Replications")
    exact, regressions = (np.array(part) for part in zip(*found, strict=True))
    frame = _rates(simulation, exact, regressions, asked.alpha)
    gamma = None if all(map(callable, asked.dgp)) else simulation.gamma
    return PowerResult(setting.data.name, asked.null, asked.alpha, asked.replications, shared.seed, gamma, frame)


def _tests(
    study: Study, asked: PowerOptions, shared: Options, plan: Plan | None
) -> Iterator[tuple[Options, Procedure]]:
    """Each method with each rule that it allows, or else with its default. Options go to the tests that use them."""
    if plan is not None and plan.settings.get("aggregate") == "median":
        raise InputError("A power study needs one plan, not the median of many. Make it with --aggregate best.")
    bare = shared.changed(**dict.fromkeys(("weights", *PARTITION_OPTIONS)))
    methods = asked.method or (settle(study, bare, plan).method,)

    def fits(method: str, rule: str) -> bool:
        return rule == "bonferroni" or (rule in JOINT_RULES) == (method == "switch")

    for rule in asked.combine:
        if not any(fits(method, rule) for method in methods):
            settle(study, bare.changed(method=methods[0], combine=rule), plan)
    unused = set(shared.given("weights", *PARTITION_OPTIONS))
    plans: dict[tuple[str, str | bool], Plan] = {}
    for method in methods:
        for rule in [rule for rule in asked.combine if fits(method, rule)] or [None]:  # type: ignore[list-item]
            options = bare.changed(method=method, combine=rule)
            setting = settle(study, options, plan)
            names = [*PARTITION_OPTIONS] * (method == "biclique" and setting.split) + ["weights"] * (
                setting.rule in WEIGHTED_RULES
            )
            options = options.changed(**{name: getattr(shared, name) for name in names})
            unused -= set(names)
            setting = settle(study, options, plan)
            key = (method, setting.split or setting.rule)
            plans[key] = plans.get(key) or plan_for(study, options, plan)
            setting = settle(study, options, plans[key])
            yield options, procedure_for(setting, with_weights(plans[key], setting))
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
            rule = (
                procedure.rule_for(statistic) if len(procedure.contrasts) > 1 or procedure.rule in JOINT_RULES else None
            )
            test = {"method": procedure.method, "statistic": statistic.name, "combine": rule}
            contrasts = {f"contrast_{k}": rate(exact[:, s, i, j, k])["power"] for k in procedure.contrasts}
            label = ", ".join(filter(None, test.values()))
            rows.append(where | {"test": label} | test | rate(exact[:, s, i, j, -1]) | contrasts)
        for b, (name, label) in enumerate(zip(BASELINES, ("OLS", "recentred regression"), strict=True)):
            rows.append(where | {"test": label, "method": name} | rate(regressions[:, s, b]))
    return pd.DataFrame(rows).drop_duplicates([*where, "test"], ignore_index=True).astype({"confounding": float})
