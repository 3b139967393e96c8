"""From the trend and the steps to the whole null, and from the whole nulls to the verdicts."""

from collections.abc import Callable, Sequence

from analysis.methods.analyze.findings import OutcomeFinding, PValues, StepFinding, TrendFinding, Verdict
from analysis.randomization.combine import holm

REMEDIES = {
    "outcome": "The outcome is the same, or missing, for all the units that could be compared. Use one that varies.",
    "outcomes": "With this many outcomes no p-value could be small enough. Name fewer outcomes, before seeing results.",
    "draws": "With this few draws no p-value could be small enough. Use more draws, or the default number.",
    "matrix": "The matrix has too few assignments for a small p-value. Draw more, such as 10,000, or state the design.",
    "design": (
        "The design moves too few units between levels of exposure, or moves them all together. More randomized "
        "units or clusters would help, as would more eligible units with outcomes. So might an exposure whose levels "
        "vary more, if it is chosen without regard to the results."
    ),
}
"""What can stand in the way of a verdict, and what would help."""
_VERDICTS: dict[tuple[bool, bool], Verdict] = {
    (True, True): "not monotone",
    (True, False): "rises",
    (False, True): "falls",
    (False, False): "no evidence",
}


def whole_null(trend: PValues, steps: Sequence[StepFinding]) -> PValues:
    """Twice the smaller of the trend's p-value and the steps', which Bonferroni's rule joins."""

    def joined(field: str) -> float:
        of_steps = [getattr(step, field) / step.weight for step in steps if step.weight]
        return min(1.0, 2 * min([getattr(trend, field), *of_steps]))

    return PValues(*map(joined, ("p_rises", "p_falls", "smallest_p_rises", "smallest_p_falls")))


def verdicts(
    parts: Sequence[tuple[TrendFinding, tuple[StepFinding, ...]]], alpha: float, obstacle_of: Callable[[int], str]
) -> tuple[OutcomeFinding, ...]:
    """Holm's rule over both directions of every outcome. `obstacle_of` says why an outcome alone could not reject."""
    wholes = [whole_null(trend, steps) for trend, steps in parts]
    family = [p for whole in wholes for p in (whole.p_rises, whole.p_falls)]
    adjusted, level = holm(family), alpha * (1 + 1e-12)
    results = []
    for number, (whole, (trend, steps)) in enumerate(zip(wholes, parts, strict=True)):
        rises, falls = adjusted[2 * number : 2 * number + 2]
        verdict, obstacle = _VERDICTS[rises <= level, falls <= level], None
        smallest = {2 * number: whole.smallest_p_rises, 2 * number + 1: whole.smallest_p_falls}
        at_best = min(holm([*family[:i], p, *family[i + 1 :]])[i] for i, p in smallest.items())
        if verdict == "no evidence" and at_best > level:
            verdict, obstacle = "cannot tell", obstacle_of(number)
            if obstacle == "design" and 2 * min(smallest.values()) <= level:
                obstacle = "outcomes"
        remedy = REMEDIES[obstacle] if obstacle else None
        p_values = (whole.p_rises, whole.p_falls, whole.smallest_p_rises, whole.smallest_p_falls)
        results.append(OutcomeFinding(*p_values, trend, steps, verdict, rises, falls, obstacle, remedy))
    return tuple(results)
