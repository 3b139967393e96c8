"""What a job has done so far."""

from typing import Any

import pandas as pd

from graphstore import Job, Run
from graphstore.reader import Reader
from graphstore.records import RESULT_FIELDS
from monospill.inference.records import for_looks
from monospill.inputs.wording import warn

COLUMNS = ["job", "time", "status", "look", "looks", "run", "version", *RESULT_FIELDS, "adjusted_p_value", "reason"]


def history_of(reader: Reader, job: Job) -> pd.DataFrame:
    """A row for each test of each look, and one for each attempt that made no run. Oldest first."""
    attempts = reader.attempts(job)
    runs = reader.runs_among(job.study, [attempt.run for attempt in attempts if attempt.run])
    rows = []
    for attempt in attempts:
        row = vars(attempt) | {"job": job.name, "looks": job.looks}
        rows += [test | row for test in _tests(runs[attempt.run])] if attempt.run else [row]
    return _frame(rows)


def looks_with(reader: Reader, run: Run) -> pd.DataFrame | None:
    """The looks of the job that made a run. They come from the runs alone, so they outlive the job."""
    if run.job_id is None:
        return None
    runs, damaged = reader.sound_runs(run.study)
    if damaged:
        warn(f"The job's history may lack a look. {damaged[0]} `monospill verify` says how to repair it.")
    return look_rows(sorted((other for other in runs if other.job_id == run.job_id), key=lambda other: other.look or 0))


def look_rows(runs: list[Run]) -> pd.DataFrame:
    return _frame([test for run in runs for test in _tests(run)])


def _tests(run: Run) -> list[dict[str, Any]]:
    look = {"job": run.job, "time": run.created, "status": "tested", "look": run.look, "looks": run.looks}
    look |= {"run": run.id, "version": run.version, "reason": None}
    return [
        look | test | {"adjusted_p_value": None if test["p_value"] is None else for_looks(test["p_value"], run.looks)}
        for test in run.results
    ]


def _frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=COLUMNS).astype({"look": "Int64"}).rename(columns={"hypothesis": "null"})
