"""The methods paragraph: what was done, and which of it is the paper's, corrects the paper or extends it."""

from analysis.hypotheses.grouping import FINER_LEVELS
from analysis.methods.switch.test import CONTRAST_DISCOUNT
from analysis.randomization.combine import TRUNCATION, WEIGHTED_RULES
from monospill.reporting.describing import (
    design_sentence,
    exposure_sentence,
    joined,
    network_sentences,
    outcome_sentences,
)
from monospill.reporting.finding import tries
from monospill.reporting.run import Run
from monospill.reporting.sentences import NULLS, STATISTICS

PAPER = "Huang, Li and Toulis (2025)"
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
_TREND = (
    "a weighted difference in mean outcome between the units at the highest level that their switches allow and "
    "those at the lowest"
)


def methods_paragraph(run: Run) -> str:
    sentences = [design_sentence(run), *network_sentences(run), exposure_sentence(run), *_hypothesis(run)]
    if run.setting.method == "heuristic":
        sentences += _heuristic(run)
    else:
        sentences += {"modules": _modules, "biclique": _biclique, "switch": _switch}[run.setting.method](run)
    sentences += outcome_sentences(run)
    if not run.result.options.check_top:
        sentences += _statistics(run)
    sentences += [_p_value(run), *_combination(run), *_bounds(run), *_multiplicity(run), *_validity(run)]
    result = run.result
    return " ".join([*sentences, f"We used monospill {result.version} with seed {result.options.seed}."])


def _hypothesis(run: Run) -> list[str]:
    options, tests = run.result.options, run.result.results
    outcomes = joined(dict.fromkeys(test.outcome for test in tests))
    nulls = ", and separately that ".join(NULLS[null] for null in dict.fromkeys(test.null for test in tests))
    if options.check_top:
        return [f"For {outcomes}, we checked the null hypothesis that {nulls}."]
    if options.diminishing:
        rising = "is at most δ and every unit's effect of the next step is at least δ"
        falling = "is at least δ and every unit's effect of the next step is at most δ"
        sides = {"rising": rising, "falling": falling, "both": f"{rising} (and, separately, the reverse)"}
        nulls = f"for some δ every untreated unit's effect of one step in exposure {sides[options.diminishing]}"
    scope = ""
    if options.contrast is not None:
        scope = f", over levels {options.contrast} to {run.setting.contrasts[-1] + 1} only"
    return [
        f"For {outcomes}, we tested the null hypothesis that {nulls}{scope}.",
        "We assumed that a unit's outcome depends only on its own treatment and its level of exposure.",
    ]


def _own_plan(run: Run, what: str) -> list[str]:
    """Nothing is known of how a hand-written plan was made."""
    if "seed" in run.result.plan.settings:
        return []
    return [f"We supplied the {what} ourselves; the test requires that this choice ignored treatments and outcomes."]


def _modules(run: Run) -> list[str]:
    settings = run.result.plan.settings
    held = ", holding fixed the treatments that earlier contrasts used" * run.setting.split
    blind = "from the network and the design alone"
    if settings.get("aggregate") == "median":
        chosen = f"Following that paper, we repeated the test over {settings['plans']:,} random choices of focal units."
    elif settings.get("aggregate") == "best":
        chosen = (
            f"Following that paper, we took the choice of focal units with the most expected active units among "
            f"{settings['plans']:,} random ones, {blind}."
        )
    else:
        chosen = (
            f"Focal units were chosen {blind}, by a search for expected information that is not part of that paper."
        )
    return [
        f"We used the module-based conditional randomization test of {PAPER}.",
        "Each contrast compared untreated focal units at two adjacent levels, and redrew their neighbours' treatments"
        f"{held}.",
        "Redraws had to leave the set of active focal units (those untreated and at either level) unchanged, which "
        "corrects the paper's algorithm for non-uniform modules.",
        *(_own_plan(run, "focal units") or [chosen]),
    ]


def _biclique(run: Run) -> list[str]:
    plan, settings = run.result.plan, run.result.plan.settings
    start = f"We used the biclique-based conditional randomization test of {PAPER}."
    if plan.parts is None:
        return [start, "Each contrast compared untreated units at two adjacent levels, on the whole network."]
    given = ", given the observed treatments of earlier parts" * run.setting.split
    source = f"given by the column {settings.get('partition')}"
    if "partition" not in settings:
        objective = "modularity" if settings.get("objective") == "modularity" else "the constant Potts model"
        resolution = settings.get("found", {}).get("resolution")
        source = f"found by the Leiden algorithm ({objective}{f', resolution {resolution:.3g}' if resolution else ''})"
    made = f"Communities were {source} and shared among the contrasts without regard to treatments or outcomes."
    return [
        start,
        *(_own_plan(run, "parts of the network") or [made]),
        f"Each contrast compared untreated units at two adjacent levels, in its own part of the network{given}.",
    ]


def _switch(run: Run) -> list[str]:
    count = len(run.result.plan.switches or ())
    focal = (
        "A contrast compared the untreated non-switch units that exactly one switch moves between two adjacent levels."
    )
    if run.result.options.check_top:
        focal = (
            "The focal units were the untreated non-switch units that are at the top level even with every switch "
            f"untreated. The statistic was {_TREND}, with exposure ungrouped."
        )
    return [
        f"We used monospill's switch test, a conditional randomization test that builds on {PAPER} but is not part "
        "of that paper.",
        f"It redrew the treatments of a fixed set of units (the switches, {count:,} here) from the design, given every "
        "other treatment as observed.",
        *(_own_plan(run, "switches") or ["The switches were chosen from the network and the design alone."]),
        focal,
    ]


def _heuristic(run: Run) -> list[str]:
    return [
        f"We used the heuristic check of {PAPER}, whose statistic is the difference in "
        f"{run.result.results[0].statistic.upper()} between linear models of untreated units' outcomes on the grouped "
        f"levels and on up to {FINER_LEVELS} further levels. The whole assignment was redrawn with outcomes fixed."
    ]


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


def _statistics(run: Run) -> list[str]:
    names = list(dict.fromkeys(test.statistic for test in run.result.results))
    verb = "statistic was" if len(names) == 1 else "statistics were"
    return [f"Each contrast's {verb} {joined(map(_statistic, names))}."]


def _p_value(run: Run) -> str:
    draws, extreme = run.result.draws, "a statistic at least as large as the observed one"
    if run.setting.method == "biclique":
        share = f"of the observed assignment's biclique with {extreme}"
        ties = "Ties were counted, which corrects the strict inequality in the paper's algorithm"
        if draws == "exact":
            return (
                "All possible assignments were listed and decomposed into bicliques, and p was the conditional "
                f"probability of the assignments {share}. {ties}."
            )
        return (
            f"The observed assignment was placed at random among {draws:,} draws from the design, which were "
            f"decomposed into bicliques blind to its position and to the outcomes; p was the share {share}. {ties}, "
            "and draws were weighted equally rather than by their probabilities."
        )
    if draws == "exact":
        return f"Every possible redraw was listed, and p was the probability of {extreme}."
    return f"From {draws:,} redraws, p was (1 + the number with {extreme}) / {int(draws) + 1:,}."


def _combination(run: Run) -> list[str]:
    result = run.result
    if result.options.check_top:
        return ["We report twice the smaller one-sided p-value, capped at 1."] * (result.options.check_top == "exact")
    if result.options.diminishing:
        return [
            "For a pair of steps we shifted the outcomes by δ, combined the two contrasts' p-values by "
            f"{_RULES[run.setting.rule]}, and took the exact supremum over δ. Bonferroni's rule covered all pairs and "
            "directions tried. This test of diminishing returns is not part of the paper, and straight responses whose "
            "slopes differ between units also violate its null."
        ]
    by_rule: dict[str, dict[str, None]] = {}
    for test in result.results:
        if test.combine:
            by_rule.setdefault(test.combine, {})[test.statistic] = None
    sentences = []
    for rule, statistics in by_rule.items():
        if rule == "trend":
            how = f"whole null was tested on the same redraws by a trend statistic: {_TREND}"
        elif rule == "adaptive":
            how = (
                f"whole null was tested on the same redraws by the larger of a trend statistic ({_TREND}) and "
                f"{CONTRAST_DISCOUNT} times the largest contrast's inverse-probability-weighted difference, each "
                "divided by its standard deviation under unit-variance outcomes"
            )
        else:
            how = f"contrasts' p-values were combined by {_RULES[rule]}"
            if result.plan.weights and rule in WEIGHTED_RULES:
                weights = (f"{result.plan.weights[k]:.4g}" for k in run.setting.contrasts)
                how += f" (weights {joined(weights)})"
        sentences.append(f"For {joined(statistics)}, the {how}." if len(by_rule) > 1 else f"The {how}.")
    if result.plan.settings.get("aggregate") == "median":
        sentences.append("We report twice the median p-value over the random choices, capped at 1.")
    elif by_rule.keys() & _RULES and any(not c.eligible_units for test in result.results for c in test.contrasts):
        sentences.append("A contrast to which the plan gave no unit was not tested, and took no part in this.")
    return sentences


def _bounds(run: Run) -> list[str]:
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


def _multiplicity(run: Run) -> list[str]:
    sentences = []
    if any(test.holm_p_value is not None for test in run.result.results):
        sentences.append("The overall p-values were adjusted for the several outcomes by Holm's method.")
    if run.looks is not None and run.looks > 1:
        sentences.append(
            f"Up to {run.looks:,} looks at the data were declared, so overall p-values were multiplied by "
            f"{run.looks:,} and capped at 1."
        )
    if tries(run.result) > 1:
        sentences.append("We did not adjust for trying several nulls or statistics.")
    return sentences


def _validity(run: Run) -> list[str]:
    if run.setting.method == "heuristic":
        return ["This assumes no spillover at any level, so it is not an exact test and can reject too often."]
    if run.result.options.approximate:
        return [
            "Redraws treated the design as independent coins with the same marginal probabilities, so the results "
            "are approximate and have no finite-sample guarantee."
        ]
    return ["Given the stated design and assumptions, the test is valid in finite samples."]
