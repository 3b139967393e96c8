"""The way through `analyze`: study and options, then its choices as a plan, then a verdict for each outcome."""

from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.hypotheses.average.estimate import AverageEffect, average_effects
from analysis.hypotheses.records import histogram, rounded
from analysis.methods.analyze import Choice, Choices, OutcomeFinding, analyze
from analysis.methods.analyze.method import AnalyzeMethod, choices_of
from monospill.inference import observing
from monospill.inference.options import ANALYZE_OPTIONS, TEST_OPTIONS, Options
from monospill.inference.parallel import Workers
from monospill.inference.plan import Plan
from monospill.inference.planning import planned
from monospill.inference.procedures import procedure_for, regrouped
from monospill.inference.records import level_names
from monospill.inference.verdicts import AnalysisRecord, Average, OutcomeResult, Step, Trend, judged
from monospill.inputs.data import StudyData
from monospill.inputs.wording import warn
from monospill.progress import progress


def asks_for_analysis(options: Options, plan: Plan | None) -> bool:
    return (options.method or getattr(plan, "method", None)) == AnalyzeMethod.name


def refuse_others(options: Options, plan: Plan | None) -> None:
    """Refuse a test's options in an analysis, and an analysis's in a test."""
    if asks_for_analysis(options, plan):
        taken, why = (
            (*ANALYZE_OPTIONS, "method"),
            "analyze chooses its own tests. Use `monospill test` to choose yourself",
        )
    else:
        taken, why = TEST_OPTIONS, "a test gives p-values, and only analyze gives a verdict"
    options.refuse([name for name in Options.declared() if name not in taken], why)


def run_analysis(data: StudyData, options: Options, plan: Plan | None, workers: Workers) -> AnalysisRecord:
    if isinstance(plan, Plan) and plan.method != AnalyzeMethod.name:
        raise InputError(
            f"The plan is for the method {plan.method!r}. Give it to `monospill test`, or make one with "
            "`monospill plan --method analyze`."
        )
    data, options = regrouped(data, options), options.changed(method=AnalyzeMethod.name)
    experiment = procedure_for(data, options, plan).experiment
    z, outcomes = observing.treatment_of(data, options, experiment), observing.outcomes_of(data, options)
    adjustment, values = observing.adjustment_of(data, options), list(outcomes.values())

    plan, procedure, plan_notes = planned(data, options, plan, workers)
    experiment = procedure.experiment
    run = partial(analyze, experiment, choices_of(procedure), z, values, seed=options.seed, alpha=options.alpha)
    if workers.several:
        found = run(draws=options.draws, adjustment=adjustment, run_tasks=partial(workers.run, description="Testing"))
    else:
        with progress("Testing") as advance:
            found = run(draws=options.draws, adjustment=adjustment, advance=advance)
    with progress("Averaging", measured=False):
        averages = average_effects(experiment, z, values, options.alpha, adjustment)
    # After a transform, only the outcome as it was tested is on the scale of the effects.
    raw = {name: y.values if options.transform else data.outcome(name)[0] for name, y in outcomes.items()}
    results = [
        _result(name, finding, found.choices, effects, _level_means(experiment, z, raw[name]))
        for name, finding, effects in zip(outcomes, found.results, averages, strict=True)
    ]

    draws = results[0].trend.draws
    notes = observing.draws_notes(draws, options) + observing.eligibility_notes(experiment, z) + plan_notes
    notes += observing.missing_notes(experiment, outcomes)
    for note in notes:
        warn(note)
    record = AnalysisRecord(
        study=data.name,
        level_counts=tuple(experiment.level_counts(z).tolist()),
        results=tuple(results),
        plan=plan,
        options=options,
        draws=draws or "exact",
        levels=level_names(data.spec.exposure),
        notes=tuple(notes),
    )
    return replace(record, results=judged(results, options.alpha, None))


def _level_means(experiment: Experiment, z: Bools, outcome: Floats) -> list[float | None]:
    counted = experiment.eligible & experiment.in_state(z) & ~np.isnan(outcome)
    level = experiment.exposure.levels(z)
    groups = (outcome[counted & (level == k)] for k in range(experiment.top + 1))
    return [rounded(float(group.mean())) if len(group) else None for group in groups]


def _result(
    name: str, found: OutcomeFinding, choices: Choices, effects: list[AverageEffect], means: list[float | None]
) -> OutcomeResult:
    assert choices.trend is not None
    trend = found.trend
    sizes: dict[str, Any] = {key: rounded(getattr(trend, key)) for key in ("estimate", "lower", "upper", "observed")}
    picture = histogram(np.array(trend.null_sample))
    steps = [
        Step(**asdict(step), **_why(choice), average=_average(effect))
        for step, choice, effect in zip(found.steps, choices.steps, effects, strict=True)
    ]
    return OutcomeResult(
        outcome=name,
        p_rises=found.p_rises,
        p_falls=found.p_falls,
        smallest_p_rises=found.smallest_p_rises,
        smallest_p_falls=found.smallest_p_falls,
        trend=Trend(**vars(trend) | sizes, **_why(choices.trend), distribution=picture),
        steps=tuple(steps),
        level_means=tuple(means),
        remedy=found.remedy,
    )


def _why(choice: Choice) -> dict[str, Any]:
    return {"reason": choice.explanation, "plans": len(choice.plans), "rank": choice.rank}


def _average(effect: AverageEffect) -> Average:
    numbers = ("estimate", "lower", "upper", "effective_units", "effective_clusters")
    return Average.model_validate(asdict(effect) | {key: rounded(getattr(effect, key)) for key in numbers})
