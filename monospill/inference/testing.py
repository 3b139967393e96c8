"""The main job: a study and options in, exact p-values out."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from analysis.approximation import treatment_correlation
from analysis.arrays import Bools, distinct
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.randomization.outcomes import Adjustment, LinearModel, Model, Outcome
from analysis.randomization.request import Request
from analysis.randomization.statistics import Statistic, UserStatistic, parse_statistic
from monospill.api.result import HypothesisResult, Result
from monospill.api.study import Study
from monospill.inference.answering import Asked, answer, with_holm
from monospill.inference.options import Aggregate, Direction, Method, Null, Options, Rule, TopCheck
from monospill.inference.parallel import require_valid
from monospill.inference.plan import Plan
from monospill.inference.planning import planned, with_weights
from monospill.inference.resolving import plan_notes
from monospill.inference.setting import Setting, settle
from monospill.inputs.wording import counted, quoted, warn
from monospill.reporting.sentences import level_names

_SURELY_SOME = 10
"""Where this many treated units are expected, coins treat none less than once in 20,000 experiments."""


def monotone_test(
    study: Study,
    *,
    outcome: str | Sequence[str] | None = None,
    plan: Plan | None = None,
    method: Method | None = None,
    null: Null = "decreasing",
    statistic: str | UserStatistic | Sequence[str | UserStatistic] = "dim",
    combine: Rule | None = None,
    weights: Sequence[float] | None = None,
    draws: int | Literal["exact"] | None = None,
    seed: int = 0,
    top: int | None = None,
    contrast: int | None = None,
    plans: int | None = None,
    aggregate: Aggregate | None = None,
    approximate: bool = False,
    eligible: Iterable[Any] | None = None,
    adjust: Literal["linear", "none"] | Model | None = None,
    transform: Callable[[Any], Any] | None = None,
    bounds: float | None = None,
    diminishing: Direction | None = None,
    check_top: TopCheck | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    **partitioning: Any,
) -> Result:
    """Test that no untreated unit's outcome rises (`null="decreasing"`) or falls with its level of exposure.

    Each contrast's p-value is the probability, over its reference set of assignments, of a statistic at least as
    large as the observed one: (1 + hits) / (1 + draws) when sampled. If the null is true, P(p ≤ α) ≤ α for every
    α, network and table of potential outcomes. The result depends on the study, the options and `seed` alone.

    Args:
        outcome: By default every outcome of the study.
        plan: From `make_plan` or `read_plan`. By default one is made with these options.
        method: "modules" (the default under Bernoulli designs), "biclique" (otherwise) or "switch".
        statistic: "dim", "ipw", "ranksum:S", "rankmean:S", or a function of the focal units' outcomes and a
            True/False array of those at the high level, which must be exposure-monotone.
        combine: The rule that joins the contrasts. By default the plan's, else "fisher" (switch: "adaptive").
        weights: One for each contrast, for "weighted-fisher", "stouffer" and "cauchy".
        draws: 10,000 by default. "exact" lists the reference set where it is small enough.
        top: Group the levels at another top.
        contrast: Test level `contrast` against the next, alone.
        plans: Use the paper's random plans: twice their median p-value, or with `aggregate="best"` the one with
            the most expected active focal units.
        approximate: Treat the design as independent coins. The p-value is then not exact.
        eligible: The ids that may be focal, chosen without looking at treatments or outcomes.
        adjust: The model of the study's covariates: "linear" (the default), "none", or any with fit and predict.
        transform: A non-decreasing function, applied to the outcome less its baseline.
        bounds: A confidence such as 0.95, for bounds on each step's effect.
        diminishing: Test instead for diminishing returns in a "rising" or "falling" response.
        check_top: Check instead the grouping of the top level: "exact", or the heuristics "aic" and "bic".
        workers: Processes for random plans. `scheduler` is the address of a Dask cluster to use instead.
        partitioning: The biclique test's partition, leiden, objective, resolution, beta, iterations,
            max_community, score, gap and time_limit.
    """
    given = {name: value for name, value in locals().items() if name in Options.model_fields}
    return run_test(study, Options(**given, **partitioning), plan, workers, scheduler)


def run_test(
    study: Study, options: Options, plan: Plan | None = None, workers: int = 1, scheduler: str | None = None
) -> Result:
    options.require_code()
    require_valid(workers, scheduler)
    setting = settle(study, options, plan)
    z = _treatment(setting)
    outcomes = _outcomes(setting)
    statistics = parse_statistics(options.statistic)
    adjustment = adjustment_for(setting)
    if plan is None:
        plan = planned(setting, workers, scheduler)
        setting = settle(study, options, plan)
    plan = with_weights(plan, setting)
    if "plans" not in plan.settings and (workers > 1 or scheduler):
        warn("Only random plans (--plans) and power studies run in parallel. This test runs in one process.")

    notes = _draws_note(setting) + _eligibility_note(setting.experiment, z) + plan_notes(setting, plan)
    results: dict[str, list[HypothesisResult]] = {}
    # Outcomes that are missing for the same units have the same focal units, and are tested on the same draws.
    by_gaps: dict[bytes, list[str]] = {}
    for name, outcome in outcomes.items():
        by_gaps.setdefault(np.isnan(outcome.values).tobytes(), []).append(name)
        notes += _missing_note(setting, name, outcome)
    for names in by_gaps.values():
        request = Request(z, [outcomes[n] for n in names], (), options.draw_count, options.seed, adjustment=adjustment)
        for result in answer(Asked(setting, plan, names, statistics, request, workers, scheduler)):
            results.setdefault(result.outcome, []).append(result)
    for note in notes:
        warn(note)

    supplied = setting.data.assignments if not options.approximate else None
    return Result(
        study=setting.data.name,
        level_counts=tuple(setting.experiment.level_counts(z).tolist()),
        results=with_holm([result for name in outcomes for result in results[name]]),
        plan=plan,
        options=options,
        draws=len(supplied) if supplied is not None and not options.check_top else options.draw_count or "exact",
        levels=level_names(setting.data.spec.exposure),
        notes=tuple(notes),
        correlation=treatment_correlation(setting.data.design)._asdict() if options.approximate else None,
    )


def parse_statistics(given: Sequence[str | UserStatistic]) -> list[Statistic]:
    statistics: dict[str, Statistic] = {}
    for statistic in map(parse_statistic, given):
        if statistic.function is not None and statistic.name in statistics:
            statistic = replace(statistic, name=f"{statistic.name} {len(statistics) + 1}")
        statistics[statistic.name] = statistic
    return list(statistics.values())


def _treatment(setting: Setting) -> Bools:
    data = setting.data
    if data.treatment is None:
        raise InputError(f"The study {data.name!r} has no treatment yet. Name its column in [units] treatment.")
    if setting.options.approximate and (fault := setting.experiment.design.violation(data.treatment)):
        raise InputError(
            f"The design cannot be approximated by coins: under its sampled marginals, {fault.reason} "
            f"({quoted(data.ids[fault.units])}). Supply more assignments, or leave out --approximate."
        )
    return data.treatment


def _outcomes(setting: Setting) -> dict[str, Outcome]:
    data, options = setting.data, setting.options
    if not (names := options.outcome or data.outcomes):
        raise InputError(f"The study {data.name!r} has no outcomes yet. List their columns in [units] outcomes.")
    outcomes = {name: Outcome.of(*data.outcome(name)) for name in names}
    for name, outcome in outcomes.items():
        if np.isnan(outcome.values).all():
            raise InputError(f"The outcome {name!r} is missing for every unit, so there is nothing to test yet.")
        if np.nanmax(np.abs(outcome.values)) > 1e150:
            raise InputError(f"The outcome {name!r} has values beyond 1e150, too large to add up. Rescale it.")
    if options.transform is None:
        return outcomes
    return {name: outcome.transformed(options.transform) for name, outcome in outcomes.items()}


def adjustment_for(setting: Setting) -> Adjustment | None:
    adjust = setting.options.adjust
    if adjust == "none" or setting.method == "heuristic":
        return None
    if (covariates := setting.data.covariates()) is None:
        setting.options.refuse(["adjust"], "the study has no covariates. List them in [units] covariates")
        return None
    return Adjustment(covariates, LinearModel() if adjust in (None, "linear") else adjust)


def _missing_note(setting: Setting, name: str, outcome: Outcome) -> list[str]:
    if not (missing := int((np.isnan(outcome.values) & setting.experiment.eligible).sum())):
        return []
    return [
        f"The outcome {name!r} is missing for {counted(missing, 'eligible unit')}, which cannot be focal. The test "
        "assumes that whether an untreated unit's outcome is missing does not depend on anyone else's treatment."
    ]


def _eligibility_note(experiment: Experiment, z: Bools) -> list[str]:
    if (experiment.eligible & z).any():
        return []
    design = experiment.design
    lots = design.representative[distinct(design.together[experiment.eligible], len(design.representative))]
    if design.probabilities()[lots].sum() < _SURELY_SOME:
        return []
    return [
        "No eligible unit is treated, which the design makes very unlikely. If eligibility was set from the "
        "treatment, this p-value is not valid: leave treated units eligible, since the test never uses their outcomes."
    ]


def _draws_note(setting: Setting) -> list[str]:
    supplied, options = setting.data.assignments, setting.options
    if supplied is None or setting.method != "biclique" or options.approximate:
        return []
    if options.draws in (None, "exact", len(supplied)):
        return []
    return [f"A matrix design uses each of its {len(supplied):,} assignments once, whatever --draws says."]
