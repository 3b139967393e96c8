"""The way through a test: study and options, then a plan, then plain records of results."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

from analysis.approximation import treatment_correlation
from analysis.hypotheses.base import Labels
from analysis.hypotheses.records import HypothesisResult
from analysis.methods.many_plans import AGGREGATES
from analysis.randomization.combine import holm
from analysis.randomization.comparison import Question
from analysis.randomization.request import Request
from monospill.inference import observing
from monospill.inference.options import Options
from monospill.inference.parallel import Workers
from monospill.inference.plan import Plan
from monospill.inference.planning import planned
from monospill.inference.procedures import hypothesis_for, procedure_for, regrouped
from monospill.inference.reach import StudyPath
from monospill.inference.records import TestRecord, level_names
from monospill.inputs.data import StudyData
from monospill.inputs.wording import warn
from monospill.progress import progress


def run_test(
    data: StudyData, options: Options, plan: Plan | None, workers: Workers, file: StudyPath | None = None
) -> TestRecord:
    data = regrouped(data, options)
    # Whatever can be refused is refused before the plan is made.
    procedure, hypothesis = procedure_for(data, options, plan), hypothesis_for(data, options)
    z, outcomes = observing.treatment_of(data, options, procedure.experiment), observing.outcomes_of(data, options)
    statistics = observing.parse_statistics(options.statistic)
    adjustment = observing.adjustment_of(data, options) if procedure.method.exact else None

    plan, procedure, plan_notes = planned(data, options, plan, workers, file)
    if "plans" not in plan.settings and workers.several:
        warn("Only analyze, random plans (--plans) and power studies run in parallel. This test runs in one process.")

    results: list[HypothesisResult] = []
    run_tasks = partial(workers.run, description="Random plans")
    for names in observing.sharing_gaps(outcomes):
        questions = [Question(number, statistic) for number in range(len(names)) for statistic in statistics]
        tested = [outcomes[name] for name in names]
        request = Request(z, tested, questions, options.draw_count, options.seed, adjustment=adjustment)
        with nullcontext(None) if plan.settings.get("aggregate") in AGGREGATES else progress("Testing") as advance:
            request = request if advance is None else replace(request, advance=advance)
            results += hypothesis.test(procedure, request, Labels(names, data.ids), run_tasks)
    order = list(outcomes)
    results.sort(key=lambda result: order.index(result.outcome))
    if options.approximate:
        results = [result.model_copy(update={"approximate": True}) for result in results]

    draws = procedure.method.draws_used(procedure.experiment.design, options.draw_count)
    notes = observing.draws_notes(draws, options) + observing.eligibility_notes(procedure.experiment, z) + plan_notes
    notes += observing.missing_notes(procedure.experiment, outcomes)
    for note in notes:
        warn(note)
    return TestRecord(
        study=data.name,
        level_counts=tuple(procedure.experiment.level_counts(z).tolist()),
        results=with_holm(results),
        plan=plan,
        options=options,
        draws=draws or "exact",
        levels=level_names(data.spec.exposure),
        notes=tuple(notes),
        correlation=treatment_correlation(data.design)._asdict() if options.approximate else None,
    )


def with_holm(results: Sequence[HypothesisResult]) -> tuple[HypothesisResult, ...]:
    """Where several outcomes are tested, adjust each null and statistic's p-values for that."""
    families: dict[tuple[str, str], list[int]] = {}
    for i, result in enumerate(results):
        families.setdefault((result.null, result.statistic), []).append(i)
    adjusted = list(results)
    for family in families.values():
        for i, p_value in zip(family, holm([results[i].p_value for i in family]), strict=True):
            if len(family) > 1:
                adjusted[i] = results[i].model_copy(update={"holm_p_value": p_value})
    return tuple(adjusted)
