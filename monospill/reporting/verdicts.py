"""Verdicts in plain words, and the tables that stand behind them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from analysis.methods.base import focal_state
from monospill.inference.several import PooledRecord, Row, VariedRecord, Whichever
from monospill.inference.verdicts import Judged, OutcomeResult, Part, Step, VerdictRecord, judged
from monospill.inputs.wording import counted, listed
from monospill.reporting.sentences import Interval, show_effect, show_p
from monospill.reporting.tables import TextTable


@dataclass(frozen=True)
class VerdictTable:
    """One table with what is said of it. The terminal, LaTeX and the page each lay these out."""

    title: str
    findings: list[str]
    table: TextTable
    notes: list[str]


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def with_verdicts(record: VerdictRecord) -> VerdictRecord:
    """The record with verdicts that allow for its looks, each with its sentence as its `meaning`."""

    def said(results: Sequence[Any]) -> tuple[Any, ...]:
        found = judged(results, record.alpha, record.looks)
        return tuple(result.model_copy(update={"meaning": _sentence(result, record)}) for result in found)

    if isinstance(record, VariedRecord):
        record = replace(record, whichever=said(record.whichever))
    results = said(record.results)
    if isinstance(record, PooledRecord):
        # Each study's own verdict is the one that it would have alone.
        studies = tuple(said([row])[0] for row in results[0].studies)
        results = (results[0].model_copy(update={"studies": studies}),)
    return replace(record, results=results)


def _sentence(result: Judged, record: VerdictRecord) -> str:
    name, at = result.outcome, f"at the {percent(record.alpha)} level"
    rises, falls = show_p(result.adjusted_p_rises), show_p(result.adjusted_p_falls)
    both = f"adjusted p = {rises} for a rise, {falls} for a fall"
    pooled = isinstance(record, PooledRecord) and not isinstance(result, Row)
    where = " in at least one of the studies" if pooled else ""
    if result.verdict in ("rises", "falls"):
        p_value = rises if result.verdict == "rises" else falls
        return (
            f"There is evidence {at} that {name} {result.verdict} with exposure{where} (adjusted p = {p_value}). It "
            f"does so at some step for some {focal_state(record.options.among)}units, which does not show that it "
            f"{result.verdict} for all of them, {'at every step or in every study' if pooled else 'or at every step'}."
        )
    if result.verdict == "not monotone":
        others = "or studies may rise" if pooled else "may rise"
        return (
            f"There is evidence {at} that {name} both rises and falls with exposure ({both}). The response may turn "
            f"back at some level, or some units {others} while others fall."
        )
    if result.verdict == "no evidence":
        return (
            f"There is no evidence {at} that {name} rises or falls with exposure{where} ({both}), which does not show "
            "that exposure has no effect."
        )
    return (
        f"This analysis could not have found a rise or a fall in {name} {at}, so it says nothing either way. "
        f"{getattr(result, 'remedy', None) or _remedy(result, record)}"
    )


def _remedy(result: Judged, record: VerdictRecord) -> str:
    if isinstance(result, Whichever):
        return "One of the rows has too little randomness or too few draws. Leave it out if it is no serious rival."
    if isinstance(record, PooledRecord):
        return "Even together, the studies have too little randomness or too few draws."
    tried = "looks" if (record.looks or 1) > 1 else "rows"
    return f"With this many {tried} no p-value could be small enough. More draws, or fewer {tried}, may help."


def sections(record: VerdictRecord) -> list[VerdictTable]:
    """What stands first: a section for each outcome."""
    if isinstance(record, VariedRecord):
        return [_varied(record, outcome) for outcome in dict.fromkeys(row.outcome for row in record.results)]
    if isinstance(record, PooledRecord):
        return [_pooled(record)]
    return [outcome_section(result, record, result.outcome) for result in record.results]


def outcome_section(result: OutcomeResult, record: VerdictRecord, name: str) -> VerdictTable:
    trend = result.trend
    column: list[Interval] = [trend, *(step.average for step in result.steps)]
    header = ["Part", "Test", "p rises", "p falls", "Effect", f"{percent(1 - record.alpha)} range", "The range is"]
    rows = [
        ["Whole null", "", *_p_values(result), "", "", ""],
        ["Trend, per level", trend.method, *_p_values(trend), *show_effect(trend, column), "exact"],
    ]
    for step in result.steps:
        estimate, interval = show_effect(step.average, column)
        ranged = [interval, "approximate"] if step.average.lower is not None else ["", "left out"]
        rows.append([step_name(step), step.method, *_p_values(step), estimate, *ranged])
    return VerdictTable(f"{name}: {result.verdict}", [result.meaning], (header, rows), _average_notes(result.steps))


def step_name(step: Step) -> str:
    return f"Level {step.low} to {step.high}"


def _p_values(part: Any) -> list[str]:
    return [show_p(part.p_rises), show_p(part.p_falls)]


def _average_notes(steps: Sequence[Step]) -> list[str]:
    notes = []
    for step in steps:
        if step.average.note:
            fault = "has no interval" if step.average.lower is None else "has an interval that should not be trusted"
            notes.append(f"{step_name(step)} {fault}: {step.average.note}.")
    return notes


def _row_table(first: str, rows: Sequence[Row], record: VerdictRecord, labels: Sequence[str]) -> TextTable:
    header = [first, "Verdict", "p rises", "p falls", "Trend", f"{percent(1 - record.alpha)} bounds"]
    cells = [
        [
            label,
            row.verdict,
            *_p_values(row),
            *show_effect(row.trend, [r.trend for r in rows if r.outcome == row.outcome]),
        ]
        for label, row in zip(labels, rows, strict=True)
    ]
    return header, cells


def _varied(record: VariedRecord, outcome: str) -> VerdictTable:
    rows = [row for row in record.results if row.outcome == outcome]
    header, cells = _row_table("Row", rows, record, [row.label for row in rows])
    header[4:4] = ["Holm rises", "Holm falls"]
    for row, line in zip(rows, cells, strict=True):
        line[4:4] = [show_p(row.adjusted_p_rises), show_p(row.adjusted_p_falls)]
    by_verdict: dict[str, list[str]] = {}
    for row in rows:
        by_verdict.setdefault(row.verdict, []).append(row.label)
    verdicts = "; ".join(f'"{verdict}" {_in_rows(labels, rows)}' for verdict, labels in by_verdict.items())
    findings = []
    for found in record.whichever:
        if found.outcome == outcome:
            among = f", with {found.label}" if found.label else ""
            findings.append(f"Whichever of {len(found.rows)} rival rows is right{among}: {found.meaning}")
            adjusted = [show_p(found.adjusted_p_rises), show_p(found.adjusted_p_falls)]
            cells.append([f"Whichever is right{among}", found.verdict, *_p_values(found), *adjusted, "", ""])
    findings.append(f"Row by row, and adjusted for all the rows, the verdict on {outcome} is {verdicts}.")
    by_remedy: dict[str, list[str]] = {}
    for row in rows:
        if row.verdict == "cannot tell":
            by_remedy.setdefault(row.meaning, []).append(row.label)
    remedies = [f"{_in_rows(labels, rows)}: {remedy}" for remedy, labels in by_remedy.items()]
    return VerdictTable(outcome, findings, (header, cells), [note[0].upper() + note[1:] for note in remedies])


def _in_rows(labels: Sequence[str], rows: Sequence[Row]) -> str:
    return "in every row" if len(labels) == len(rows) > 1 else f"with {' and with '.join(labels)}"


def _pooled(record: PooledRecord) -> VerdictTable:
    (pooled,) = record.results
    header, cells = _row_table("Study", pooled.studies, record, pooled_labels(record))
    header[4:4] = ["Trend rises", "Trend falls"]
    for row, line in zip(pooled.studies, cells, strict=True):
        line[4:4] = _p_values(row.trend)
    cells.append(["Pooled", pooled.verdict, *_p_values(pooled), *_p_values(pooled.trend), "", ""])
    return VerdictTable(f"{pooled.outcome}: {pooled.verdict}", [pooled.meaning], (header, cells), [])


def pooled_labels(record: PooledRecord) -> list[str]:
    studies = record.results[0].studies
    one_outcome = len({row.outcome for row in studies}) == 1
    return [row.label if one_outcome else f"{row.label}: {row.outcome}" for row in studies]


def choices_made(result: OutcomeResult) -> list[str]:
    """Which test answers each part, and why. Parts that agree share a sentence."""
    parts: list[tuple[str, Part]] = [("the trend", result.trend), *((step_name(s).lower(), s) for s in result.steps)]
    alike: dict[tuple[str, str], list[str]] = {}
    for name, part in parts:
        alike.setdefault((part.method, part.reason), []).append(name)
    return [f"The {method} test for {', '.join(names)}. {reason}" for (method, reason), names in alike.items()]


def covariate_notes(result: OutcomeResult, covariates: Sequence[str]) -> list[str]:
    if not covariates:
        return []
    parts: dict[str, Part] = {"the trend": result.trend, **{step_name(step).lower(): step for step in result.steps}}
    if not (unadjusted := [name for name, part in parts.items() if part.fitted_on is None]):
        return [f"The tests of {result.outcome} are adjusted for {listed(covariates)}."]
    return [
        f"Covariates were not used for {result.outcome} in the tests of {', '.join(unadjusted)}: too few units have "
        "outcomes that no redraw could change, and only those may be fitted on."
    ]


def adjustment(record: VerdictRecord) -> str:
    """What the verdict's p-values are adjusted for, and the table's are not."""
    tried = ["both directions"]
    if (outcomes := len({result.outcome for result in record.results})) > 1:
        tried.append(counted(outcomes, "outcome"))
    if isinstance(record, VariedRecord):
        tried.append(counted(len(record.members), "row"))
    looks = f", and for the job's {record.looks:,} looks by Bonferroni's" if (record.looks or 1) > 1 else ""
    return (
        'A small "p rises" is evidence of a rise, and a small "p falls" of a fall. Both are exact and unadjusted. '
        f"The verdict adjusts them for {' and '.join(tried)} by Holm's rule{looks}."
    )


def trend_guide(record: VerdictRecord) -> str:
    return (
        f"The trend's bounds are exact: with {percent(1 - record.alpha)} confidence, some unit's effect of some step "
        "is at least the lower one, and some unit's is at most the upper. If every unit has the same straight "
        "response, its slope lies between them."
    )


def average_guide(record: VerdictRecord) -> str:
    return (
        "A step's effect is an average, and its interval is approximate, so it plays no part in the verdict. The "
        f"average is over the eligible {focal_state(record.options.among)}units that can be at both levels, with more "
        "weight on those that often are."
    )


def guide(record: VerdictRecord) -> list[str]:
    """How to read `sections`."""
    if isinstance(record, VariedRecord):
        rivals = (
            "Holm's rule protects only the rows whose exposure is right: a radius that is too short can give false "
            'findings. "Whichever is right" takes the largest p-value of the rival rows, so it holds if any one of '
            "them is right, and it is not adjusted for their number."
        )
        return [adjustment(record), *([rivals] if record.whichever else []), trend_guide(record)]
    if isinstance(record, PooledRecord):
        joined = (
            "Each study was analysed anew, and shows the verdict that it has alone. Fisher's rule pools their whole "
            "nulls, which give the verdict, and their trends. Each trend is in its own outcome's units."
        )
        return [joined, adjustment(record), trend_guide(record)]
    whole = "The whole null joins the trend and the steps."
    return [f"{whole} {adjustment(record)}", trend_guide(record), average_guide(record)]
