"""Results in plain words: what a p-value means, and what it does not."""

import math
from collections.abc import Sequence
from typing import Protocol

from analysis.hypotheses.records import ContrastResult, HypothesisResult, StepBounds
from analysis.hypotheses.table import hypothesis_of
from analysis.methods.table import METHODS
from monospill.inference.options import Among, Options
from monospill.inputs.wording import listed

LEVEL = 0.05
_RULES = {
    "fisher": "Fisher's rule",
    "weighted-fisher": "weighted Fisher",
    "stouffer": "Stouffer's rule",
    "cauchy": "Cauchy's rule",
    "bonferroni": "Bonferroni's rule",
}
STATISTICS = {"dim": "difference in means", "ipw": "weighted difference in means"}
FEW_DRAWS = 200


def show_p(p_value: float) -> str:
    """Four decimals, or three significant digits where those would hide the size."""
    return f"{p_value:.4f}" if p_value >= 0.00095 else f"{p_value:.2e}"


def is_joint(test: HypothesisResult) -> bool:
    """Whether the whole null was tested by one statistic, and not by combining the contrasts' p-values."""
    return test.combine in METHODS[test.method].joint_rules


def rule_title(test: HypothesisResult) -> str:
    if test.combine is not None and is_joint(test):
        return METHODS[test.method].joint_rules[test.combine].title
    return _RULES.get(test.combine or "", "")


def units_title(among: Among) -> str:
    """The units that a run's level counts are of."""
    return "Eligible units" if among == "all" else f"{among.capitalize()} eligible units"


def limits_of(result: HypothesisResult, options: Options, covariates: Sequence[str]) -> list[str]:
    """Notes on whatever limits a result."""
    notes, method = [], METHODS[result.method]
    for contrast in result.contrasts:
        if contrast.note:
            notes.append(f"{contrast_name(contrast).capitalize()} has p = 1: {contrast.note}.")
            if not contrast.eligible_units and result.combine is not None and not is_joint(result):
                notes[-1] += " It is left out of the combination."
    if result.smallest_p is not None and result.smallest_p > LEVEL:
        remedy = "more draws, " if options.draw_count is not None and options.draw_count < FEW_DRAWS else ""
        notes.append(
            f"There is too little randomness here for p ever to reach {LEVEL}: with this plan, its draws and these "
            f"outcomes, the smallest possible is {show_p(result.smallest_p)}. Try {remedy}another "
            "--method or a lower --top."
        )
    if fitted := sorted({contrast.fitted_on for contrast in result.contrasts if contrast.fitted_on}):
        units = f"{fitted[0]:,} to {fitted[-1]:,}" if len(fitted) > 1 else f"{fitted[0]:,}"
        notes.append(
            f"Outcomes were adjusted for {listed(covariates)}, by a model fitted on {units} units whose outcomes no "
            "redraw could change. A covariate that does not vary among those units adjusts nothing."
        )
    unadjusted = [contrast_name(c) for c in result.contrasts if c.focal_units and c.fitted_on is None]
    if covariates and unadjusted:
        notes.append(
            f"Covariates were not used for {', '.join(unadjusted)}: too few units have outcomes that no redraw could "
            "change, and only those may be fitted on. The outcomes were left as they are."
        )
    if result.combine == "bonferroni" and options.combine in method.joint_rules:
        notes.append(
            f"{options.combine} is not defined for {result.statistic}, so Bonferroni's rule joins the contrasts."
        )
    if not method.exact:
        notes.append(
            "This check is a heuristic: it assumes no spillover at any level, and can reject a true grouping too often."
        )
    elif result.approximate:
        notes.append("This p-value is approximate: it treats the design as independent coins.")
    return notes


def contrast_name(contrast: ContrastResult) -> str:
    if contrast.high == contrast.low + 1:
        return f"level {contrast.low} against {contrast.high}"
    return f"step {contrast.low} to {contrast.low + 1} against step {contrast.low + 1} to {contrast.high}"


def sentence(result: HypothesisResult, among: Among, p_value: float, smallest_p: float, kind: str = "") -> str:
    """What a test shows and does not show, judged by p-values that are adjusted as `kind` says."""
    claim = hypothesis_of(result.null).claim(result, among)
    at = f"at the 5% level ({kind}p = {show_p(p_value)})"
    if p_value <= LEVEL:
        return f"There is evidence {at} {claim.evidence}"
    if smallest_p > LEVEL:
        return (
            f"This test could not have rejected at the 5% level: its smallest possible {kind}p is "
            f"{show_p(smallest_p)}. So its {kind}p = {show_p(p_value)} says nothing about whether {claim.question}."
        )
    return f"There is no evidence {at} {claim.no_evidence}"


class Interval(Protocol):
    @property
    def estimate(self) -> float | None: ...

    @property
    def lower(self) -> float | None: ...

    @property
    def upper(self) -> float | None: ...


def show_effect(bounds: Interval, beside: Sequence[Interval] = ()) -> tuple[str, str]:
    """The estimate and the bounds, to the same decimals: four significant digits of the largest.

    Intervals that stand `beside` each other in a table share theirs: two significant digits of the narrowest's width.
    """
    values = (bounds.estimate, bounds.lower, bounds.upper)
    digits = math.floor(math.log10(max(abs(value or 0) for value in values) or 1))
    widths = [b.upper - b.lower for b in beside if b.lower is not None and b.upper is not None and b.upper > b.lower]
    decimals = min(1 - math.floor(math.log10(min(widths))), 5 - digits) if widths else 3 - digits
    form = f"z.{max(decimals, 0)}f" if -5 < digits < 7 else ".4g"
    estimate, lower, upper = (None if value is None else format(value, form) for value in values)
    return estimate or "none", f"{lower or 'unbounded'} to {upper or 'unbounded'}" if lower or upper else "unbounded"


def bounds_meaning(bounds: StepBounds) -> str:
    return (
        f"Bounds: with {100 * bounds.confidence:.6g}% confidence, for one step at a time, some unit's effect is at "
        "least the lower bound and some unit's is at most the upper bound. If the effect is the same for all units, it "
        "lies between them; an average of unequal effects need not. The estimate is the effect that neither one-sided "
        "test speaks against, so it can differ from the observed difference in means."
    )


def correlation_meaning(correlation: dict[str, float]) -> str:
    return (
        f"Under the real design, two treatments have an absolute correlation of up to {correlation['largest']:.2f} "
        f"(mean {correlation['mean']:.3f}). Independent coins would show {correlation['largest_for_coins']:.2f} "
        f"(mean {correlation['mean_for_coins']:.3f}) over the same {correlation['draws']:,.0f} draws of "
        f"{correlation['units']:,.0f} units."
    )
