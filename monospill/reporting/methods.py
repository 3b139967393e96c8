"""The methods paragraph: what was done, and which of it is the paper's, corrects the paper or extends it."""

from analysis.randomization.combine import TRUNCATION, WEIGHTED_RULES
from monospill.inference.procedures import hypothesis_for
from monospill.reporting.describing import (
    design_sentence,
    exposure_sentence,
    joined,
    network_sentences,
    outcome_sentences,
)
from monospill.reporting.finding import tries
from monospill.reporting.run import ReportedRun
from monospill.reporting.sentences import STATISTICS, is_joint

REFERENCE = (
    "Shunzhuang Huang, Xinran Li and Panos Toulis (2025). "
    "Finite-Sample Valid Randomization Tests for Monotone Spillover Effects."
)
_TRUNCATED = f"with p-values truncated to [{TRUNCATION}, {1 - TRUNCATION}] and a null distribution that allows for this"
_RULES = {
    "fisher": "Fisher's rule",
    "weighted-fisher": "a weighted Fisher rule, against its own null distribution",
    "stouffer": f"Stouffer's weighted rule, {_TRUNCATED}",
    "cauchy": f"the weighted Cauchy rule, {_TRUNCATED}",
    "bonferroni": "Bonferroni's rule",
}


def methods_paragraph(run: ReportedRun) -> str:
    result, procedure = run.result, run.procedure
    outcomes = joined(dict.fromkeys(test.outcome for test in result.results))
    hypothesis = hypothesis_for(run.data, result.options)
    asked, joining = hypothesis.describe(procedure, outcomes)
    sentences = [design_sentence(run), *network_sentences(run), exposure_sentence(run), *asked]
    sentences += [*procedure.method.describe(procedure), *outcome_sentences(run)]
    if hypothesis.span:
        sentences += _statistics(run)
    sentences.append(procedure.method.describe_p_value(procedure, result.draws))
    if hypothesis.span == 1:
        sentences += _combination(run)
    sentences += [*joining, *_bounds(run), *_multiplicity(run), *_validity(run)]
    return " ".join([*sentences, f"We used monospill {result.version} with seed {result.options.seed}."])


def _statistic(name: str) -> str:
    kind, _, order = name.partition(":")
    known = {
        "dim": "the difference in mean outcome between the two levels (0 if either was empty)",
        "ipw": "the difference in inverse-probability-weighted mean outcome between the two levels (an addition to "
        "the paper's statistics)",
        "ranksum": f"Stephenson's rank sum with s = {order}",
        "rankmean": f"the difference in mean Stephenson rank score with s = {order} (a variant of the paper's sum)",
    }
    return known.get(kind, f"our own exposure-monotone statistic ({name})")


def _statistics(run: ReportedRun) -> list[str]:
    names = list(dict.fromkeys(test.statistic for test in run.result.results))
    verb = "statistic was" if len(names) == 1 else "statistics were"
    return [f"Each contrast's {verb} {joined(map(_statistic, names))}."]


def _combination(run: ReportedRun) -> list[str]:
    result, joint_rules = run.result, run.procedure.method.joint_rules
    by_rule: dict[str, dict[str, None]] = {}
    for test in result.results:
        if test.combine:
            by_rule.setdefault(test.combine, {})[test.statistic] = None
    sentences = []
    for rule, statistics in by_rule.items():
        if rule in joint_rules:
            how = f"whole null was tested on the same redraws by {joint_rules[rule].description}"
        else:
            how = f"contrasts' p-values were combined by {_RULES[rule]}"
            if result.plan.weights and rule in WEIGHTED_RULES:
                weights = (f"{result.plan.weights[k]:.4g}" for k in run.procedure.contrasts)
                how += f" (weights {joined(weights)})"
        sentences.append(f"For {joined(statistics)}, the {how}." if len(by_rule) > 1 else f"The {how}.")
    combined = [test for test in result.results if test.combine and not is_joint(test) and not test.plan_p_values]
    if any(not contrast.eligible_units for test in combined for contrast in test.contrasts):
        sentences.append("A contrast to which the plan gave no unit was not tested, and took no part in this.")
    return sentences


def _bounds(run: ReportedRun) -> list[str]:
    bounds = [c.bounds for test in run.result.results for c in test.contrasts if c.bounds]
    if not bounds:
        return []
    confidence = bounds[0].confidence
    statistics = joined(dict.fromkeys(STATISTICS[found.statistic] for found in bounds))
    return [
        f"Extending the paper, we inverted the two one-sided tests of each step (by the {statistics}), each at the "
        f"{50 * (1 - confidence):.6g}% level, for a lower bound on the largest individual effect and an upper bound on "
        f"the smallest. They hold together with {100 * confidence:.6g}% confidence for one step at a time, and are an "
        "interval for a constant effect but not for an average one. The estimate is of the Hodges–Lehmann type."
    ]


def _multiplicity(run: ReportedRun) -> list[str]:
    sentences = []
    if any(test.holm_p_value is not None for test in run.result.results):
        sentences.append("The overall p-values were adjusted for the several outcomes by Holm's method.")
    if run.result.looks is not None and run.result.looks > 1:
        sentences.append(
            f"Up to {run.result.looks:,} looks at the data were declared, so overall p-values were multiplied by "
            f"{run.result.looks:,} and capped at 1."
        )
    if tries(run.result) > 1:
        sentences.append("We did not adjust for trying several nulls or statistics.")
    return sentences


def _validity(run: ReportedRun) -> list[str]:
    if not run.procedure.method.exact:
        return ["This assumes no spillover at any level, so it is not an exact test and can reject too often."]
    if run.result.options.approximate:
        return [
            "Redraws treated the design as independent coins with the same marginal probabilities, so the results "
            "are approximate and have no finite-sample guarantee."
        ]
    return ["Given the stated design and assumptions, the test is valid in finite samples."]
