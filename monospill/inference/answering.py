"""Running the engine for each kind of hypothesis, and turning what it finds into results."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from analysis.errors import InputError
from analysis.hypotheses.effects import diminishing_p
from analysis.hypotheses.grouping import criterion_check
from analysis.methods.family import PlanFamily
from analysis.methods.modules.planning import RandomPlans
from analysis.methods.procedure import Procedure
from analysis.randomization.combine import holm, twice_the_median
from analysis.randomization.comparison import Question
from analysis.randomization.request import Findings, Request
from analysis.randomization.statistics import DIM, Statistic
from monospill.api.result import ContrastResult, HypothesisResult
from monospill.inference.contrasts import bounds_of, contrast_result, histogram, rounded
from monospill.inference.parallel import run_tasks
from monospill.inference.plan import Plan
from monospill.inference.resolving import procedure_for
from monospill.inference.setting import Setting
from monospill.progress import progress
from monospill.reporting.sentences import explained, sentence


@dataclass(frozen=True, eq=False)
class Asked:
    """Tests that share one set of draws. `names` are those of the request's outcomes."""

    setting: Setting
    plan: Plan
    names: Sequence[str]
    statistics: Sequence[Statistic]
    request: Request
    workers: int
    scheduler: str | None

    def questions(self, increasing: Sequence[bool]) -> list[Question]:
        return [Question(o, s, up) for o, up, s in product(range(len(self.names)), increasing, self.statistics)]

    def run(self, procedure: Procedure, questions: Sequence[Question]) -> Findings:
        with progress("Testing") as advance:
            request = replace(self.request, questions=list(dict.fromkeys(questions)), advance=advance)
            return procedure.run(self.setting.experiment, request)

    def result(self, question: Question, **content: Any) -> HypothesisResult:
        known: dict[str, Any] = {
            "outcome": self.names[question.outcome],
            "null": "increasing" if question.increasing else "decreasing",
            "statistic": question.statistic.name,
            "method": self.setting.method,
            "approximate": self.setting.options.approximate,
            "focal_units": sum(contrast.focal_units for contrast in content.get("contrasts", ())),
        }
        covariates = self.setting.data.spec.units.covariates if self.request.adjustment else ()
        return explained(HypothesisResult(**known | content), self.setting.options, covariates)

    def contrasts(self, findings: Findings, question: Question, bounded: bool = False) -> list[ContrastResult]:
        confidence = self.setting.options.bounds if bounded else None
        curves = both_curves(question) if confidence else None
        needed = self.request.adjustment.needed if self.request.adjustment else 0
        return [
            contrast_result(found, question, self.setting.data.ids, needed, confidence, curves)
            for found in findings.contrasts
        ]


def both_curves(question: Question) -> tuple[Question, Question]:
    """The questions that bound a step. A rank statistic's p is not monotone in a shift, so `dim` stands in."""
    statistic = question.statistic if question.statistic.on_outcomes else DIM
    return Question(question.outcome, statistic, False, True), Question(question.outcome, statistic, True, True)


def answer(asked: Asked) -> Iterator[HypothesisResult]:
    options, procedure = asked.setting.options, procedure_for(asked.setting, asked.plan)
    nulls = [False, True] if options.null == "both" else [options.null == "increasing"]
    if asked.plan.settings.get("aggregate") == "median":
        options.refuse(["bounds", "diminishing"], "it needs one plan, not the median of many. Use --aggregate best")
        return _over_random_plans(asked, procedure, asked.questions(nulls))
    if options.check_top == "exact":
        return _top_by_switches(asked, procedure)
    if options.check_top:
        return _top_by_criterion(asked, options.check_top)
    if options.diminishing:
        return _diminishing(asked, procedure)
    return _monotone(asked, procedure, asked.questions(nulls))


def _monotone(asked: Asked, procedure: Procedure, questions: list[Question]) -> Iterator[HypothesisResult]:
    shifted = [curve for question in questions for curve in both_curves(question) if asked.setting.options.bounds]
    findings = asked.run(procedure, questions + shifted)
    for question in questions:
        whole = procedure.combined(findings, question)
        joint = {}
        if whole.null_sample is not None:
            joint = {
                "focal_units": findings.joint_units,
                "observed": rounded(whole.observed),
                "distribution": histogram(whole.null_sample),
            }
        yield asked.result(
            question,
            combine=procedure.rule_for(question.statistic) if asked.setting.options.contrast is None else None,
            p_value=whole.p_value,
            smallest_p=whole.smallest_p,
            contrasts=asked.contrasts(findings, question, bounded=True),
            **joint,
        )


def _over_random_plans(asked: Asked, procedure: Procedure, questions: list[Question]) -> Iterator[HypothesisResult]:
    setting, settings = asked.setting, asked.plan.settings
    count, seed = settings.get("plans"), settings.get("seed")
    if not (isinstance(count, int) and isinstance(seed, int) and count > 0 and seed >= 0):
        raise InputError("The plan asks for the median of random plans, but its settings lack 'plans' or 'seed'.")
    plans = RandomPlans(setting.experiment, procedure.contrasts, procedure.split, seed)
    if not all(map(np.array_equal, plans.focal(0), procedure.focal)):
        raise InputError(
            "The plan stands for a family of random plans, and its seed does not give that family here. Test with the "
            "network, the design and the options that it was made with, or make a new plan."
        )
    family = PlanFamily(setting.experiment, plans, procedure, replace(asked.request, questions=questions))
    summaries = run_tasks(PlanFamily.test, family, range(count), asked.workers, asked.scheduler, "Random plans")
    p_values, smallest, sizes = (np.array(part) for part in zip(*summaries, strict=True))
    typical = np.median(sizes, axis=0).round().astype(int)
    for i, question in enumerate(questions):
        contrasts = [
            ContrastResult(
                low=k,
                high=k + 1,
                p_value=twice_the_median(p_values[:, i, j]),
                smallest_p=twice_the_median(smallest[:, i, j]),
                **dict(
                    zip(("eligible_units", "focal_units", "high_units", "varying"), typical[j].tolist(), strict=False)
                ),
                fitted_on=int(typical[j, 4]) or None,
            )
            for j, k in enumerate(procedure.contrasts)
        ]
        yield asked.result(
            question,
            combine=procedure.rule if setting.options.contrast is None else None,
            p_value=twice_the_median(p_values[:, i, -1]),
            smallest_p=twice_the_median(smallest[:, i, -1]),
            contrasts=contrasts,
            plan_p_values=histogram(p_values[:, i, -1], (0, 1)),
            notes=[f"Each p-value is twice the median over {count:,} random plans, and each count is their median."],
        )


def _diminishing(asked: Asked, procedure: Procedure) -> Iterator[HypothesisResult]:
    direction = asked.setting.options.diminishing
    if not all(statistic.on_outcomes for statistic in asked.statistics):
        raise InputError(
            "The test of diminishing returns needs --statistic dim or ipw, whose p is monotone in a shift."
        )
    questions = asked.questions([False, True] if direction == "both" else [direction == "falling"])
    findings = asked.run(procedure, [curve for question in questions for curve in both_curves(question)])
    pairs = [pair for pair in pairwise(findings.contrasts) if all(finding.eligible for finding in pair)]
    for question in questions:
        # A falling response is the mirror image: the two steps exchange their nulls.
        own, mirrored = both_curves(question)[:: -1 if question.increasing else 1]
        p_values = {}
        for first, second in pairs:
            curves = first.answers[own].curve, second.answers[mirrored].curve
            assert curves[0] is not None and curves[1] is not None
            p_values[first.contrast] = diminishing_p(curves[0], curves[1], procedure.split)
        steps = asked.contrasts(findings, own)
        tried = len(p_values) * (2 if direction == "both" else 1)
        notes = [_step_sizes(findings, question), "Each row's counts add up those of its two steps."]
        notes += [f"The combined p-value allows for the {tried} comparisons tried, by Bonferroni's rule."] * (tried > 1)
        contrasts = [
            ContrastResult(
                low=first.low,
                high=second.high,
                p_value=p_values.get(first.low, 1.0),
                note=first.note or second.note,
                **{key: getattr(first, key) + getattr(second, key) for key in ("focal_units", "varying")},
                eligible_units=(first.eligible_units + second.eligible_units) * (first.low in p_values),
                fitted_on=first.fitted_on or second.fitted_on,
            )
            for first, second in pairwise(steps)
        ]
        yield asked.result(
            question,
            null="concave" if question.increasing else "convex",
            combine=procedure.rule,
            p_value=min(1.0, tried * min(p_values.values())) if p_values else 1.0,
            focal_units=sum(step.focal_units for step in steps),
            contrasts=contrasts,
            notes=notes,
        )


def _step_sizes(findings: Findings, question: Question) -> str:
    sizes = []
    for found in findings.contrasts:
        estimate = bounds_of(found, both_curves(question), 0.95).estimate
        size = "none" if estimate is None else f"{estimate:.4g}"
        sizes.append(f"{size} from level {found.contrast} to {found.contrast + 1}")
    return f"Estimated effects: {', '.join(sizes)}."


def _top_by_switches(asked: Asked, procedure: Procedure) -> Iterator[HypothesisResult]:
    findings = asked.run(procedure, asked.questions([False, True]))
    for question in asked.questions([False]):
        sides = [procedure.combined(findings, replace(question, increasing=up)) for up in (False, True)]
        yield asked.result(
            question,
            null="flat-top",
            statistic="trend",
            combine=None,
            p_value=min(1.0, 2 * min(side.p_value for side in sides)),
            smallest_p=min(1.0, 2 * min(side.smallest_p for side in sides)),
            focal_units=findings.joint_units,
            observed=rounded(sides[0].observed),
            distribution=histogram(sides[0].null_sample),
        )


def _top_by_criterion(asked: Asked, criterion: str) -> Iterator[HypothesisResult]:
    setting, questions = asked.setting, asked.questions([False])
    if setting.data.spec.exposure.kind != "count" or asked.request.draws is None:
        raise InputError(
            f"--check-top {criterion} needs a count exposure and a number of draws. Use --check-top exact."
        )
    if not (asked.request.usable(setting.experiment) & ~asked.request.z).any():
        raise InputError("No eligible, untreated unit has this outcome, so there is nothing to fit.")
    with progress("Checking") as advance:
        request = replace(asked.request, questions=questions, advance=advance)
        answers, units = criterion_check(setting.experiment, request, setting.data.spec.exposure.cut_points, criterion)
    for question, found in answers.items():
        yield asked.result(
            question,
            null="flat-top",
            statistic=criterion,
            combine=None,
            approximate=True,
            p_value=found.p_value,
            focal_units=units,
            observed=rounded(found.observed),
            distribution=histogram(found.null_sample),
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
                adjusted[i] = adjusted[i].model_copy(update={"meaning": sentence(adjusted[i])})
    return tuple(adjusted)
