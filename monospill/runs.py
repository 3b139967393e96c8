"""Runs of every kind: making one, and turning one into what a store keeps and back.

The repository and the jobs call these, and need not know what kinds there are.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from analysis.hypotheses.records import HypothesisResult
from monospill.inference.observing import parse_statistics
from monospill.inference.options import Options
from monospill.inference.parallel import ONE_PROCESS, Workers
from monospill.inference.plan import Plan
from monospill.inference.records import RunRecord, TestRecord
from monospill.inference.testing import run_test
from monospill.inputs.data import StudyData
from monospill.reporting.finding import with_meanings
from monospill.reporting.sentences import limits_of
from monospill.reporting.text import result_text


def require_sound(options: Options) -> None:
    """Refuse whatever is wrong with the options whatever the study, so that it need not be loaded first."""
    options.require_code()
    parse_statistics(options.statistic)


def make_run(data: StudyData, options: Options, plan: Plan | None = None, workers: Workers = ONE_PROCESS) -> RunRecord:
    """The record of a new run, with its sentences."""
    options.require_code()
    record = run_test(data, options, plan, workers)
    covariates = data.spec.units.covariates if options.adjust != "none" else ()
    results = [
        test.model_copy(update={"notes": (*test.notes, *limits_of(test, options, covariates))})
        for test in record.results
    ]
    return with_meanings(replace(record, results=tuple(results)))


def with_look(record: RunRecord, look: int | None, looks: int | None) -> RunRecord:
    """The record as a look of a job, with findings that allow for all the job's looks."""
    assert isinstance(record, TestRecord)
    return with_meanings(replace(record, look=look, looks=looks))


def text_of(record: RunRecord) -> str:
    """What the command line prints."""
    assert isinstance(record, TestRecord)
    return result_text(record)


def summary_rows(record: RunRecord) -> list[dict[str, Any]]:
    """A row for each test: its outcome, hypothesis, statistic, method and p-value."""
    return [
        {name: getattr(test, name) for name in ("outcome", "statistic", "method", "p_value")}
        | {"hypothesis": test.null}
        for test in record.results
    ]


def to_record(record: RunRecord) -> dict[str, Any]:
    """All of a run but its plan and its id, as JSON values."""
    stored = record.to_dict() | {"results": [test.model_dump(mode="json") for test in record.results]}
    return {key: value for key, value in stored.items() if key not in ("run", "seed")} | {
        "options": record.options.to_dict()
    }


def from_record(stored: Mapping[str, Any], plan: Plan, run: str | None = None) -> RunRecord:
    """The numbers are the stored ones, and the findings are put in this release's words."""
    record = TestRecord(
        study=stored["study"],
        level_counts=tuple(stored["level_counts"]),
        results=tuple(HypothesisResult(**test) for test in stored["results"]),
        plan=plan,
        options=Options.from_dict(stored["options"]),
        draws=stored["draws"],
        levels=tuple(stored["levels"]),
        notes=tuple(stored["notes"]),
        correlation=stored["correlation"],
        version=stored["version"],
        run=run,
    )
    return with_look(record, stored.get("look"), stored.get("looks"))
