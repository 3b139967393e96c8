"""Results as tables: tidy for analysis, and formatted for reading."""

from typing import Any

import pandas as pd

from analysis.hypotheses.records import ContrastResult, HypothesisResult
from analysis.hypotheses.table import hypothesis_of
from analysis.methods.table import METHODS
from monospill.inference.records import TestRecord
from monospill.reporting.sentences import STATISTICS, rule_title, show_effect, show_p

TextTable = tuple[list[str], list[list[str]]]
"""A header and rows. The first column is a label and the rest are numbers."""


def result_frame(result: TestRecord) -> pd.DataFrame:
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
    statistic = STATISTICS.get(test.statistic, test.statistic)
    return f"{test.outcome}: {METHODS[test.method].title}, {statistic}{', approximate' if test.approximate else ''}"


def contrast_label(contrast: ContrastResult) -> str:
    low, high = contrast.low, contrast.high
    return f"{low} vs {high}" if high == low + 1 else f"{low}–{low + 1} vs {low + 1}–{high}"


def readable_table(test: HypothesisResult) -> TextTable:
    bounds = next((contrast.bounds for contrast in test.contrasts if contrast.bounds), None)
    bicliques = any(contrast.assignments for contrast in test.contrasts)
    header = ["Levels", "p-value", *(["Effect", f"{100 * bounds.confidence:.6g}% bounds"] if bounds else [])]
    header += ["Eligible focal", "Active focal", METHODS[test.method].varying]
    if bicliques:
        header += ["Assignments", "Smallest p"]
    rows = []
    for c in test.contrasts:
        row = [contrast_label(c), show_p(c.p_value), *(show_effect(c.bounds) if c.bounds else ())]
        row += [f"{c.eligible_units:,}", f"{c.focal_units:,}", f"{c.varying:,}"]
        if bicliques:
            row += [f"{c.assignments or 0:,}", show_p(c.smallest_p)]
        rows.append(row)
    if not rows:
        header, rows = (
            ["Levels", "p-value", "Units"],
            [[hypothesis_of(test.null).place, show_p(test.p_value), f"{test.focal_units:,}"]],
        )
    elif test.combine:
        rule = rule_title(test).removesuffix("'s rule").removesuffix(" statistic")
        # Where a row is a pair of steps, the rule joins those two, and Bonferroni's the rows.
        pairs = test.contrasts[0].high > test.contrasts[0].low + 1
        rows.append(["Combined" if pairs else f"Combined ({rule})", show_p(test.p_value)])
    if test.holm_p_value is not None:
        rows.append(["Holm-adjusted", show_p(test.holm_p_value)])
    return header, [row + [""] * (len(header) - len(row)) for row in rows]
