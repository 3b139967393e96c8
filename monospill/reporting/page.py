"""The report: one HTML page that needs no script, font or network."""

from typing import Any

import pandas as pd

from analysis.methods.base import focal_state
from analysis.randomization.tally import KEPT_DRAWS
from monospill.reporting.charts import MOST_CONTRASTS, MOST_TESTS, job_looks, panels_of
from monospill.reporting.describing import design_sentence, exposure_sentence, network_sentences, outcome_sentences
from monospill.reporting.drawing import data_uri
from monospill.reporting.layout import places
from monospill.reporting.maps import MOST_POINTS, map_panels
from monospill.reporting.methods import REFERENCE, methods_paragraph
from monospill.reporting.rendering import rendered
from monospill.reporting.reproducing import facts, steps
from monospill.reporting.run import ReportedRun
from monospill.reporting.sentences import show_p
from monospill.reporting.summaries import outcome_panels, unit_panels

MOST_OUTCOMES = 3
_TEST = ["outcome", "null", "statistic"]


def report_html(run: ReportedRun) -> str:
    result, where = run.result, places(run.data)
    outcomes = list(dict.fromkeys(test.outcome for test in result.results))
    return rendered(
        "report.html",
        result,
        data_uri=data_uri,
        method=run.procedure.method.title,
        state=focal_state(result.options.among),
        units=f"{run.data.size:,}",
        exposure=exposure_sentence(run),
        design=" ".join([design_sentence(run), *network_sentences(run)]),
        test_panels=[panels_of(test) for test in result.results[:MOST_TESTS]],
        most_contrasts=MOST_CONTRASTS,
        kept_draws=f"{KEPT_DRAWS:,}",
        outcomes=outcomes,
        outcome_panels={name: outcome_panels(run, name) for name in outcomes[:MOST_OUTCOMES]},
        preparation=outcome_sentences(run),
        unit_panels=unit_panels(run),
        maps=map_panels(run, where) if where else [],
        undrawn=where is None and run.data.spec.network is not None,
        layout=where is not None and where.links is not None,
        sampled=run.data.size > MOST_POINTS and f"{MOST_POINTS:,}",
        job=None if run.history is None else _job(run.history, result.run),
        methods=methods_paragraph(run),
        reference=REFERENCE,
        facts=facts(run),
        steps=steps(run),
        stored=run.version is not None,
    )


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
