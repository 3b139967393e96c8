"""Results in plain words: what a p-value means, and what it does not."""

import math
from collections.abc import Sequence
from itertools import pairwise

from monospill.api.result import ContrastResult, HypothesisResult, StepBounds
from monospill.inference.options import Options
from monospill.inputs.spec import ExposureSpec
from monospill.inputs.wording import listed

LEVEL = 0.05
NULLS = {
    "decreasing": "no untreated unit's outcome rises with exposure",
    "increasing": "no untreated unit's outcome falls with exposure",
    "convex": "no unit's rise at one step exceeds any unit's rise at the next",
    "concave": "no unit's fall at one step exceeds any unit's fall at the next",
    "flat-top": "outcomes do not change with exposure within the top level",
}
RULES = {
    "fisher": "Fisher's rule",
    "weighted-fisher": "weighted Fisher",
    "stouffer": "Stouffer's rule",
    "cauchy": "Cauchy's rule",
    "bonferroni": "Bonferroni's rule",
    "adaptive": "adaptive statistic",
    "trend": "trend statistic",
}
STATISTICS = {"dim": "difference in means", "ipw": "weighted difference in means"}
METHODS = {"modules": "module test", "biclique": "biclique test", "switch": "switch test", "heuristic": "heuristic"}


def show_p(p_value: float) -> str:
    """Four decimals, or three significant digits where those would hide the size."""
    return f"{p_value:.4f}" if p_value >= 0.00095 else f"{p_value:.2e}"


def level_names(exposure: ExposureSpec) -> tuple[str, ...]:
    """The values of the exposure that each level stands for."""
    cuts = exposure.cut_points
    if exposure.kind == "count":
        starts = [0, *(max(math.ceil(cut), 1) for cut in cuts)]
        spans = (str(a) if b == a + 1 else f"{a} to {b - 1}" for a, b in pairwise(starts))
        return (*spans, f"{starts[-1]} or more")
    shown = [f"{100 * cut:.4g}%" if exposure.kind in ("share", "saturation") else f"{cut:g}" for cut in cuts]
    starts_at = [f"above {text}" if cut == 0 else f"from {text}" for cut, text in zip(cuts, shown, strict=True)]
    return ("0" if cuts[0] == 0 else f"below {shown[0]}", *starts_at)


def explained(result: HypothesisResult, options: Options, covariates: Sequence[str]) -> HypothesisResult:
    """The result with its sentence, and with notes on whatever limits it."""
    notes = list(result.notes)
    for contrast in result.contrasts:
        if contrast.note:
            left_out = (
                " It is left out of the combination."
                if not contrast.eligible_units and result.combine not in (None, "trend", "adaptive")
                else ""
            )
            notes.append(f"{contrast_name(contrast).capitalize()} has p = 1: {contrast.note}.{left_out}")
    if result.smallest_p is not None and result.smallest_p > LEVEL:
        remedy = "more draws, " * (options.draw_count is not None and options.draw_count < 200)
        notes.append(
            f"There is too little randomness here for p ever to reach {LEVEL}: with this plan, its draws and these "
            f"outcomes, the smallest possible is {show_p(result.smallest_p)}. Try {remedy}another "
            "--method or a lower --top."
        )
    if fitted := sorted({contrast.fitted_on for contrast in result.contrasts if contrast.fitted_on}):
        units = f"{fitted[0]:,}" + f" to {fitted[-1]:,}" * (len(fitted) > 1)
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
    if result.method == "switch" and result.combine == "bonferroni" and options.combine in ("adaptive", "trend"):
        notes.append(
            f"{options.combine} is not defined for {result.statistic}, so Bonferroni's rule joins the contrasts."
        )
    if result.method == "heuristic":
        notes.append(
            "This check is a heuristic: it assumes no spillover at any level, and can reject a true grouping too often."
        )
    elif result.approximate:
        notes.append("This p-value is approximate: it treats the design as independent coins.")
    return result.model_copy(update={"meaning": sentence(result), "notes": tuple(notes)})


def contrast_name(contrast: ContrastResult) -> str:
    if contrast.high == contrast.low + 1:
        return f"level {contrast.low} against {contrast.high}"
    return f"step {contrast.low} to {contrast.low + 1} against step {contrast.low + 1} to {contrast.high}"


def sentence(result: HypothesisResult) -> str:
    """What the p-value means and does not mean. Among several outcomes, the one that counts is Holm's."""
    p_value, kind = (result.p_value, "") if result.holm_p_value is None else (result.holm_p_value, "Holm-adjusted ")
    name, rejected = result.outcome, p_value <= LEVEL
    at = f"at the 5% level ({kind}p = {show_p(p_value)})"
    if result.null == "flat-top":
        if rejected:
            return (
                f"There is evidence {at} that {name} still changes with exposure within the top level, so "
                "test again with a higher --top."
            )
        return (
            f"There is no evidence {at} that {name} changes with exposure within the top level, which "
            "does not prove the grouping."
        )
    if result.null in ("convex", "concave"):
        change = "rise" if result.null == "convex" else "fall"
        if rejected:
            return (
                f"There is evidence {at} of diminishing returns: some unit's {change} in {name} at one step "
                "exceeds some unit's at the next. Straight responses whose slopes differ between units can do that too."
            )
        return (
            f"There is no evidence {at} that the {change} in {name} diminishes from step to step, which "
            "does not show that it is linear."
        )
    verb = "rises" if result.null == "decreasing" else "falls"
    where = (
        "at some step"
        if len(result.contrasts) > 1
        else f"from level {result.contrasts[0].low} to {result.contrasts[0].high}"
    )
    if rejected:
        return (
            f"There is evidence {at} that {name} {verb} with exposure {where} for some untreated units, which does "
            f"not show that it {verb} for all of them{' or at every step' * (len(result.contrasts) > 1)}."
        )
    return (
        f"There is no evidence {at} that {name} {verb} with exposure {where}, which does not show that it never does."
    )


def show_effect(bounds: StepBounds) -> tuple[str, str]:
    """The estimate and the bounds, to the same decimals: four significant digits of the largest."""
    values = (bounds.estimate, bounds.lower, bounds.upper)
    digits = math.floor(math.log10(max(abs(value or 0) for value in values) or 1))
    form = f"z.{max(3 - digits, 0)}f" if -5 < digits < 7 else ".4g"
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
