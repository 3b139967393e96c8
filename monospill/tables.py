"""Results as tables: tidy for analysis, and formatted for reading."""

from typing import Any

import pandas as pd

from monospill.meaning import METHODS, RULES, show_bounds, show_p
from monospill.result import HypothesisResult, Result

VARYING = {"modules": "Modules that vary", "switch": "Switches that vary", "biclique": "Groups that vary"}


def result_frame(result: Result) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for test in result.results:
        shared = test.model_dump(include={"outcome", "null", "statistic", "method", "combine", "approximate"})
        for contrast in test.contrasts:
            bounds = contrast.bounds.model_dump(exclude={"statistic"}) if contrast.bounds else {}
            if bounds:
                bounds |= {
                    side: sign * float("inf") for side, sign in (("lower", -1), ("upper", 1)) if bounds[side] is None
                }
            counts = contrast.model_dump(exclude={"bounds", "units", "distribution", "tested_outcomes"})
            rows.append(shared | {"contrast": f"{contrast.low} vs {contrast.high}"} | counts | bounds)
        whole = test.model_dump(include={"p_value", "holm_p_value", "smallest_p", "focal_units", "observed"})
        rows.append(shared | {"contrast": "combined"} | whole)
    first = [
        "outcome",
        "null",
        "statistic",
        "method",
        "contrast",
        "low",
        "high",
        "p_value",
        "holm_p_value",
        "focal_units",
    ]
    frame = pd.DataFrame(rows)
    frame = frame.reindex(columns=[*first, *frame.columns.difference(first, sort=False)])
    wholes = {"low", "high", "focal_units", "eligible_units", "high_units", "varying", "assignments", "fitted_on"}
    numbers = {"holm_p_value", "smallest_p", "observed", "mean_low", "mean_high", "estimate"}
    return frame.astype({c: "Int64" if c in wholes else float for c in frame.columns if c in wholes | numbers})


def heading(test: HypothesisResult) -> str:
    return f"{test.outcome}: {METHODS[test.method]}, {test.statistic}{', approximate' * test.approximate}"


def readable_table(test: HypothesisResult) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of one test, as text. The first column is a label and the rest are numbers."""
    bounds = next((contrast.bounds for contrast in test.contrasts if contrast.bounds), None)
    bicliques = any(contrast.assignments for contrast in test.contrasts)
    header = ["Levels", "p-value", "Eligible focal", "Active focal", VARYING.get(test.method, "")]
    header += ["Assignments", "Smallest p"] * bicliques
    header += ["Effect", f"{100 * bounds.confidence:.6g}% bounds"] if bounds else []
    rows = []
    for c in test.contrasts:
        label = f"{c.low} vs {c.high}" if c.high == c.low + 1 else f"{c.low}–{c.low + 1} vs {c.low + 1}–{c.high}"
        row = [label, show_p(c.p_value), f"{c.eligible_units:,}", f"{c.focal_units:,}", f"{c.varying:,}"]
        row += [f"{c.assignments or 0:,}", show_p(c.smallest_p)] * bicliques
        if c.bounds:
            row += ["none" if c.bounds.estimate is None else f"{c.bounds.estimate:.4g}", show_bounds(c.bounds)]
        rows.append(row)
    if not rows:
        header, rows = ["Levels", "p-value", "Units"], [["Top level", show_p(test.p_value), f"{test.focal_units:,}"]]
    elif test.combine:
        rule = RULES[test.combine].removesuffix("'s rule").removesuffix(" statistic")
        rows.append(["Combined" if test.null in ("convex", "concave") else f"Combined ({rule})", show_p(test.p_value)])
    if test.holm_p_value is not None:
        rows.append(["Holm-adjusted", show_p(test.holm_p_value)])
    return header, [row + [""] * (len(header) - len(row)) for row in rows]
