"""The methods paragraph of an analysis, and of a run that is made of several."""

from collections.abc import Sequence

from analysis.hypotheses.monotone import ASSUMPTION
from analysis.methods.base import PAPER, focal_state
from monospill.inference.several import PooledRecord, VariedRecord
from monospill.inference.verdicts import OutcomeResult, Part, VerdictRecord
from monospill.reporting.describing import joined
from monospill.reporting.verdicts import percent, step_name

REFERENCES = (
    "Peter M. Aronow and Cyrus Samii (2017). Estimating Average Causal Effects under General Interference.",
    "Michael P. Leung (2022). Causal Inference under Approximate Neighborhood Interference.",
)
PAIRWISE_REFERENCE = "Liang Zhong (2024). Unconditional Randomization Tests for Interference."
_TESTS = {
    "slope": "The slope test redraws some treatments (the switches) given all others, and compares the sum of the "
    "focal units' centred outcomes times their levels with its value under redraws of a similar total exposure.",
    "switch": "The switch test redraws some treatments (the switches) given all others, and compares the mean outcomes "
    "of the focal units that exactly one switch moves between the step's two levels.",
    "pairwise": "The pairwise test, which carries the comparisons of Zhong (2024) over to a monotone null, sets the "
    "observed assignment against redraws of the whole design, compares the units whose level is higher in it with "
    "those whose level is lower, and doubles the share of redraws whose difference is 0 or on the side of the null.",
}


def asked(record: VerdictRecord) -> list[str]:
    outcomes = joined(dict.fromkeys(result.outcome for result in record.results))
    whose = f"no {focal_state(record.options.among)}unit's outcome"
    return [
        f"For {outcomes}, we tested the null hypothesis that {whose} rises with exposure, and separately that none "
        f"falls, by randomization tests that build on {PAPER} but are not part of that paper.",
        ASSUMPTION,
        "Each null was tested by a trend over all levels and by each step between adjacent levels, with tests chosen "
        "from the network and the design alone.",
    ]


def tests_used(result: OutcomeResult) -> str:
    parts: list[tuple[str, Part]] = [("the trend", result.trend), *((step_name(s).lower(), s) for s in result.steps)]
    alike: dict[str, list[str]] = {}
    for name, part in parts:
        draws = "every assignment listed" if part.draws is None else f"{part.draws:,} draws"
        if part.plans > 1:
            draws = f"{part.plans} random plans, each with {'' if part.draws is None else 'up to '}{draws}"
        alike.setdefault(f"the {part.method} test ({draws})", []).append(name)
    return f"We used {'; and '.join(f'{test} for {joined(names)}' for test, names in alike.items())}."


def how(results: Sequence[OutcomeResult], record: VerdictRecord) -> list[str]:
    """What each test that was used does, and how their p-values became a verdict."""
    parts: list[Part] = [part for result in results for part in result.fitted_parts]
    sentences = [_TESTS[method] for method in dict.fromkeys(part.method for part in parts)]
    if any(part.plans > 1 for part in parts):
        sentences.append(
            "Random plans were joined by Rüger's rule at the lowest tenth of their p-values, and a step's draws "
            "could stop early by the rule of Besag and Clifford."
        )
    sentences.append(
        "Bonferroni's rule joined the steps that could reach a small p-value, and the whole null's p-value was twice "
        "the smaller of theirs and the trend's."
    )
    family = ["the two directions"]
    if len({result.outcome for result in record.results}) > 1:
        family.append("the outcomes")
    if isinstance(record, VariedRecord):
        family.append("the rows")
    if isinstance(record, PooledRecord):
        sentences.append(
            "Each study had its own random numbers, and the studies' one-sided p-values were combined by Fisher's "
            "rule, which assumes that they were randomized independently."
        )
    sentences.append(f"Verdicts are at the {percent(record.alpha)} level, by Holm's rule over {joined(family)}.")
    if isinstance(record, VariedRecord) and record.whichever:
        sentences.append("The finding that holds whichever rival row is right takes the largest of their p-values.")
    if (record.looks or 1) > 1:
        sentences.append(f"Up to {record.looks:,} looks were declared, so its p-values were multiplied by that number.")
    return [
        *sentences,
        "Given the stated design and assumptions, all p-values are valid in finite samples.",
        f"Inverting the trend's two tests, each at the {percent(record.alpha / 2)} level, gave a lower bound on the "
        "largest effect of one step and an upper bound on the smallest.",
        "Each step's average effect was estimated by the difference of two Hájek means (Aronow and Samii, 2017), with "
        "each unit weighted by P(low) P(high) / (P(low) + P(high)), and its variance by a sum over the pairs of units "
        "whose exposures are dependent (Leung, 2022); these intervals are approximate and played no part in a verdict.",
        f"We used monospill {record.version} with seed {record.seed}.",
    ]


def references(results: Sequence[OutcomeResult]) -> list[str]:
    paired = any(part.method == "pairwise" for result in results for part in result.fitted_parts)
    return [*REFERENCES, *([PAIRWISE_REFERENCE] if paired else [])]
