"""The report: one HTML page that needs no script, font or network."""

from typing import Any

import pandas as pd

from analysis.methods.base import focal_state
from analysis.randomization.tally import KEPT_DRAWS
from monospill.inference.several import SeveralRecord, rows_in
from monospill.inference.verdicts import AnalysisRecord
from monospill.reporting import verdict_methods
from monospill.reporting.charts import MOST_CONTRASTS, MOST_TESTS, job_looks, panels_of
from monospill.reporting.describing import design_sentence, exposure_sentence, network_sentences, outcome_sentences
from monospill.reporting.layout import places
from monospill.reporting.maps import MOST_POINTS, map_panels
from monospill.reporting.methods import REFERENCE, methods_paragraph
from monospill.reporting.rendering import rendered
from monospill.reporting.reproducing import facts, steps
from monospill.reporting.run import ReportedRun, member_run
from monospill.reporting.sentences import show_p
from monospill.reporting.summaries import outcome_panels, unit_panels
from monospill.reporting.verdict_charts import section_panels, verdict_panels
from monospill.reporting.verdict_exports import row_sections
from monospill.reporting.verdicts import average_guide, choices_made, guide

MOST_OUTCOMES = 3
MOST_ROWS = 12
_TEST = ["outcome", "null", "statistic"]


_CURVE_GUIDE = (
    "The response curve adds up the steps' average effects, and each bar is the approximate interval of the step that "
    "ends there. A dotted bar should not be trusted. The raw means take no account of the network or of a baseline, "
    "so the gap between the two lines shows what confounding does, along with chance."
)
_TREND_GUIDE = (
    "The histogram shows the trend's statistic under redraws of the assignment, with outcomes fixed. An observed value "
    "far to the right of them is a rise, and far to the left a fall."
)


def report_html(run: ReportedRun) -> str:
    record = run.result
    shared = {
        "job": None if run.history is None else _job(run.history, record.run),
        "facts": facts(run),
        "steps": steps(run),
        "stored": run.version is not None,
    }
    if isinstance(record, SeveralRecord):
        return rendered("several.html", record, **shared, **_several(record))
    if isinstance(record, AnalysisRecord):
        return rendered("verdicts.html", record, **shared, **_study(run), **_analysis(run))
    return rendered("report.html", record, **shared, **_study(run), **_tests(run))


def _study(run: ReportedRun) -> dict[str, Any]:
    """The sections on the units, the outcomes and the maps."""
    where, reading = places(run.data), run.data.reading
    outcomes = list(dict.fromkeys(test.outcome for test in run.result.results))
    return {
        "subtitle": f"{run.procedure.method.title} · {run.data.size:,} units",
        "state": focal_state(run.result.options.among),
        "design": " ".join([design_sentence(run), *network_sentences(run)]),
        "reading": reading.lines(),
        "load_warnings": reading.warnings,
        "outcomes": outcomes,
        "outcome_panels": {name: outcome_panels(run, name) for name in outcomes[:MOST_OUTCOMES]},
        "preparation": outcome_sentences(run),
        "unit_panels": unit_panels(run),
        "maps": map_panels(run, where) if where else [],
        "undrawn": where is None and run.data.spec.network is not None,
        "layout": where is not None and where.links is not None,
        "sampled": run.data.size > MOST_POINTS and f"{MOST_POINTS:,}",
    }


def _tests(run: ReportedRun) -> dict[str, Any]:
    return {
        "exposure": exposure_sentence(run),
        "test_panels": [panels_of(test) for test in run.result.results[:MOST_TESTS]],
        "share_of_p": run.procedure.method.share_of_p,
        "most_contrasts": MOST_CONTRASTS,
        "kept_draws": f"{KEPT_DRAWS:,}",
        "methods": [methods_paragraph(run), REFERENCE],
    }


def _experiment(run: ReportedRun) -> list[str]:
    return [design_sentence(run), *network_sentences(run), exposure_sentence(run)]


def _analysis(run: ReportedRun) -> dict[str, Any]:
    record, first = run.result, run.result.results[0]
    sentences = [*_experiment(run), *verdict_methods.asked(record), verdict_methods.tests_used(first)]
    sentences += [*outcome_sentences(run), *verdict_methods.how(record.results, record)]
    notes = [note for result in record.results for note in result.notes]
    return {
        "cautions": [*record.notes, *notes, exposure_sentence(run)],
        "panels": section_panels(record)[:MOST_TESTS],
        "guide": [*guide(record), _CURVE_GUIDE, _TREND_GUIDE],
        "choices": choices_made(first),
        "methods": [" ".join(sentences), REFERENCE, *verdict_methods.references(record.results)],
    }


def _several(record: SeveralRecord) -> dict[str, Any]:
    rows, runs = rows_in(record), {member.label: member_run(record, member) for member in record.members}
    about = {label: [*_experiment(run), *outcome_sentences(run)] for label, run in runs.items()}
    common = [sentence for sentence in next(iter(about.values())) if all(sentence in own for own in about.values())]
    paragraphs = [" ".join([*common, *verdict_methods.asked(record)])]
    for label, run in runs.items():
        own = [sentence for sentence in about[label] if sentence not in common]
        paragraphs.append(" ".join([f"{label}:", *own, verdict_methods.tests_used(run.result.results[0])]))
    paragraphs.append(" ".join(verdict_methods.how(rows, record)))
    details = [
        {
            "section": section,
            "about": " ".join([*runs[row.label].data.reading.lines(), exposure_sentence(runs[row.label]), *row.notes]),
            "panels": verdict_panels(row, record) if place < MOST_ROWS else [],
        }
        for place, (row, section) in enumerate(zip(rows, row_sections(record), strict=True))
    ]
    drawn = [f"Only the first {MOST_ROWS} rows are drawn."] if len(rows) > MOST_ROWS else []
    warnings = (f"{label}: {warning}" for label, run in runs.items() for warning in run.data.reading.warnings)
    return {
        "subtitle": f"{len(runs)} analyses",
        "load_warnings": list(warnings),
        "panels": section_panels(record)[:MOST_TESTS],
        "choices": [],
        "rows": details,
        "row_guide": [*drawn, average_guide(record), _CURVE_GUIDE, _TREND_GUIDE],
        "methods": [*paragraphs, REFERENCE, *verdict_methods.references(rows)],
    }


def _job(history: pd.DataFrame, run: str | None) -> dict[str, Any]:
    tests = list(history.groupby(_TEST, sort=False))
    named = _TEST if len(tests) > 1 else []
    header = ["Look", "p-value", "Adjusted for looks", *map(str.capitalize, named), "Date (UTC)", "Run", "Version"]
    rows = [
        [
            f"{row['look']}{' (this run)' * (row['run'] == run)}",
            show_p(row["p_value"]),
            show_p(row["adjusted_p_value"]),
            *(row[name] for name in named),
            row["time"][:10],
            row["run"],
            row["version"],
        ]
        for row in history.to_dict("records")
    ]
    this = history[history["run"] == run].iloc[0]
    return {
        "name": this["job"],
        "look": this["look"],
        "looks": this["looks"],
        "later": history["look"].max() - this["look"],
        "table": (header, rows),
        "panels": [job_looks(", ".join(test), looks) for test, looks in tests[:MOST_TESTS]],
    }
