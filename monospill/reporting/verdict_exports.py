"""Verdicts for a terminal, as a tidy table, and as CSV and LaTeX."""

from typing import Any

import numpy as np
import pandas as pd

from monospill.inference.several import PooledRecord, Row, SeveralRecord, VariedRecord, rows_in
from monospill.inference.verdicts import AnalysisRecord, BothWays, Judged, OutcomeResult, VerdictRecord
from monospill.reporting.exports import latex_table
from monospill.reporting.terminal import paragraph, spreadsheet_text, table_text
from monospill.reporting.text import opening
from monospill.reporting.verdicts import (
    VerdictTable,
    average_guide,
    choices_made,
    guide,
    outcome_section,
    sections,
)

CSV_START = "study,row,outcome,part,verdict,"
_COLUMNS = [
    *("row", "outcome", "part", "verdict", "p_rises", "p_falls", "adjusted_p_rises", "adjusted_p_falls"),
    *("method", "estimate", "lower", "upper", "approximate_interval"),
]


def title(record: VerdictRecord) -> str:
    if isinstance(record, PooledRecord):
        return f"{', '.join(member.label for member in record.members)}, pooled"
    return record.study


def verdict_text(record: VerdictRecord) -> str:
    if isinstance(record, SeveralRecord):
        run = f", run {record.run}" if record.run else ""
        studies = "Studies" if isinstance(record, PooledRecord) else "Study"
        blocks = [paragraph(f"{studies} {title(record)}: seed {record.seed}{run}")]
    else:
        blocks = [opening(record, draws=False)]
    for section in sections(record):
        header, rows = section.table
        words = [place for place, name in enumerate(header) if not place or name in ("Test", "Verdict", "The range is")]
        blocks.append("\n".join(map(paragraph, [section.title, *section.findings])))
        blocks.append(table_text(header, rows, words))
        if section.notes:
            blocks.append("\n".join(paragraph(note, "Note: ") for note in section.notes))
    blocks.append("\n".join(map(paragraph, guide(record))))
    if isinstance(record, AnalysisRecord):
        chosen = [paragraph(choice, "- ") for choice in choices_made(record.results[0])]
        blocks.append("\n".join(["Chosen from the network and the design alone:", *chosen]))
        if notes := [note for result in record.results for note in result.notes]:
            blocks.append("\n".join(paragraph(note, "Note: ") for note in notes))
    return "\n\n".join(blocks)


def verdict_frame(record: VerdictRecord) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for result in record.results:
        if isinstance(record, PooledRecord):
            rows += [line for study in result.studies for line in _lines(study)]
            rows += [_whole(result, "pooled"), _line(result, "pooled", "trend", result.trend)]
        else:
            rows += _lines(result)
    for found in record.whichever if isinstance(record, VariedRecord) else ():
        rows.append(_whole(found, ", ".join(filter(None, ["whichever is right", found.label]))))
    numbers = ("adjusted_p_rises", "adjusted_p_falls", "estimate", "lower", "upper")
    return pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(numbers, float))


def _line(result: Judged, row: str | None, part: str, found: BothWays) -> dict[str, Any]:
    p_values = {"p_rises": found.p_rises, "p_falls": found.p_falls}
    return {"row": row, "outcome": result.outcome, "part": part, **p_values, "approximate_interval": False}


def _whole(result: Judged, row: str | None) -> dict[str, Any]:
    verdict = result.model_dump(include={"verdict", "adjusted_p_rises", "adjusted_p_falls"})
    return _line(result, row, "whole null", result) | verdict


def _lines(result: OutcomeResult) -> list[dict[str, Any]]:
    row, trend = result.label if isinstance(result, Row) else None, result.trend
    bounds = {
        "lower": -np.inf if trend.lower is None else trend.lower,
        "upper": np.inf if trend.upper is None else trend.upper,
    }
    lines = [_whole(result, row)]
    lines.append(_line(result, row, "trend", trend) | {"method": trend.method, "estimate": trend.estimate} | bounds)
    for step in result.steps:
        average = step.average.model_dump(include={"estimate", "lower", "upper"}) | {"approximate_interval": True}
        lines.append(_line(result, row, f"{step.low} to {step.high}", step) | {"method": step.method} | average)
    return lines


def verdict_csv(record: VerdictRecord) -> str:
    frame = verdict_frame(record)
    frame.insert(0, "study", title(record))
    frame = frame.assign(alpha=record.alpha, seed=record.seed, run=record.run)
    for column in ("study", "row", "outcome"):
        frame[column] = frame[column].map(spreadsheet_text, na_action="ignore")
    return frame.to_csv(index=False, lineterminator="\n")


def row_sections(record: VerdictRecord) -> list[VerdictTable]:
    """The trend and the steps of each row of a run that has rows."""
    return [outcome_section(row, record, f"{row.outcome}, {row.label}") for row in rows_in(record)]


def verdict_latex(record: VerdictRecord) -> str:
    def table(section: VerdictTable, notes: list[str]) -> str:
        said = [*section.findings, *section.notes, *notes, *record.notes]
        return latex_table(f"Study {title(record)}. {section.title}.", section.table, said)

    tables = [table(section, guide(record)) for section in sections(record)]
    return "\n".join([*tables, *(table(section, [average_guide(record)]) for section in row_sections(record))])
