"""What a job has done so far."""

import pandas as pd

from graphstore import Job
from graphstore.reader import RESULT_FIELDS, Reader
from monospill.inference.records import for_looks

COLUMNS = ["job", "time", "status", "look", "looks", "run", "version", *RESULT_FIELDS, "adjusted_p_value", "reason"]


def history_of(reader: Reader, job: Job) -> pd.DataFrame:
    """A row for each test of each look, and one for each attempt that made no run. Oldest first."""
    attempts = reader.attempts(job.name)
    runs = {run.id: run for run in reader.runs(job.study)}
    rows = []
    for attempt in attempts:
        row = vars(attempt) | {"job": job.name, "looks": job.looks}
        if attempt.run is None:
            rows.append(row)
            continue
        run = runs[attempt.run]
        for result in run.results:
            rows.append(
                row | result | {"version": run.version, "adjusted_p_value": for_looks(result["p_value"], job.looks)}
            )
    frame = pd.DataFrame(rows, columns=COLUMNS).astype({"look": "Int64"})
    return frame.rename(columns={"hypothesis": "null"})
