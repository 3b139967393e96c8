"""The jobs of one repository."""

import math
import os
import secrets
import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.errors import InputError
from graphstore import Job, StoreError, Writer
from graphstore.reader import Reader
from graphstore.records import timestamp
from monospill.inference.keywords import with_options
from monospill.inference.options import Options
from monospill.inference.parallel import Workers
from monospill.inference.plan import Plan
from monospill.inference.planning import plan_for
from monospill.inputs.studyfile import read_study_file
from monospill.inputs.wording import warn
from monospill.jobs.lease import Lease, is_held
from monospill.jobs.runner import JobOutcome, Runner, is_ready, runs_of
from monospill.jobs.schedule import next_time
from monospill.repository.catalogue import Catalogue
from monospill.repository.history import history_of
from monospill.repository.runs import plan_graph
from monospill.runs import require_sound

MAX_LOOKS = 1_000_000
LEASE_SECONDS = 60.0
_LISTED = ["name", "study", "state", "due", "looks_taken", "looks", "cron", "timezone", "failures", "reason", "file"]


class Jobs:
    """Reached as `Repository.jobs`."""

    def __init__(self, catalogue: Catalogue, lease_seconds: float = LEASE_SECONDS) -> None:
        self._catalogue = catalogue
        self._store = catalogue.store
        self._lease_seconds = lease_seconds

    @with_options(Options.model_fields, eligible_query=True)
    def add(
        self,
        file: str | os.PathLike[str],
        *,
        cron: str,
        looks: int,
        name: str | None = None,
        timezone: str = "UTC",
        plan: Plan | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        **options: Any,
    ) -> str:
        """Load a study file, fix the plan and the options of its test, and schedule it. Returns the job's name."""
        if isinstance(looks, bool) or not isinstance(looks, int) or not 1 <= looks <= MAX_LOOKS:
            raise InputError(f"looks must be a whole number from 1 to {MAX_LOOKS:,}, not {looks!r}.")
        due = next_time(cron, timezone, datetime.now(UTC))
        path = Path(file).expanduser().absolute()
        study = read_study_file(path)
        job_name = study.name if name is None else name
        if not job_name.strip() or not job_name.isprintable():
            raise InputError(f"A job's name must be printable text, not {job_name!r}.")
        id = secrets.token_hex(6)

        def is_new(reader: Reader) -> bool:
            namesake = next((job for job in reader.jobs() if job.name == job_name), None)
            if namesake and namesake.id != id:
                raise InputError(f"There is already a job named {job_name!r}. Choose another --name, or remove it.")
            return namesake is None

        self._store.read(is_new)
        pool = Workers(workers, scheduler)
        study = self._catalogue.load(study)
        version = self._catalogue.version_of(study)
        settings = Options(**self._catalogue.resolved(study, options))
        require_sound(Options.from_dict(settings.to_dict()))
        plan = plan_for(study, settings, plan, pool)
        for outcome in settings.outcome if study.outcomes else ():
            study.outcome(outcome)
        graph = plan_graph(study, settings, plan)
        job = Job(
            job_name,
            id,
            study.name,
            version,
            timestamp(),
            str(path),
            cron,
            timezone,
            looks,
            settings.to_dict(),
            timestamp(due),
        )

        def put(writer: Writer) -> None:
            if is_new(writer):
                writer.put_job(job, graph)

        self._store.write(put)
        return job_name

    def to_frame(self) -> pd.DataFrame:
        """A row for each job. Its state is scheduled, due, running, failing or finished."""

        def describe(reader: Reader, job: Job) -> dict[str, Any]:
            attempts, taken = reader.attempts(job.name), len(runs_of(reader, job))
            states = {
                "finished": taken >= job.looks,
                "running": is_held(job),
                "failing": job.failures > 0,
                "due": job.due <= timestamp() or bool(job.holder),
            }
            return vars(job) | {
                "state": next((state for state, holds in states.items() if holds), "scheduled"),
                "due": None if states["finished"] else job.due,
                "looks_taken": taken,
                "reason": attempts[-1].reason if attempts else None,
            }

        rows = self._store.read(lambda reader: [describe(reader, job) for job in reader.jobs()])
        return pd.DataFrame(rows, columns=_LISTED)

    def history(self, name: str) -> pd.DataFrame:
        """Each look's raw and adjusted p-values, and each failure with its reason. Oldest first."""
        return self._store.read(lambda reader: history_of(reader, reader.job(name)))

    def run(
        self, names: Sequence[str] = (), *, now: bool = False, workers: int = 1, scheduler: str | None = None
    ) -> list[JobOutcome]:
        """Run the jobs that are due, each once. `names` narrows them, and `now` does not wait for the schedule."""
        return list(self._one_pass([names] if isinstance(names, str) else names, now, workers, scheduler))

    def watch(self, *, interval: float = 30, workers: int = 1, scheduler: str | None = None) -> Iterator[JobOutcome]:
        """Run jobs as they come due, for ever. A store that stops answering is tried again at the next pass."""
        if not (math.isfinite(interval) and 0 < interval <= 86_400):
            raise InputError(f"The interval must be more than 0 and at most 86,400 seconds, not {interval}.")
        self._store.read(Reader.jobs)
        while True:
            try:
                yield from self._one_pass((), False, workers, scheduler)
            except StoreError as error:
                warn(f"{timestamp()}: {error}")
            time.sleep(interval)

    def remove(self, name: str) -> None:
        """Remove a job and its history. Its runs stay."""
        self._store.read(lambda reader: reader.job(name))
        self._store.write(lambda writer: writer.remove_job(name))

    def _one_pass(self, names: Sequence[str], now: bool, workers: int, scheduler: str | None) -> Iterator[JobOutcome]:
        def ready(reader: Reader) -> list[Job]:
            jobs = [reader.job(name) for name in dict.fromkeys(names)] or reader.jobs()
            return [job for job in jobs if is_ready(reader, job, now=now)]

        pool = Workers(workers, scheduler)
        # A job that may kill its runner goes last, so that it cannot keep the others from running.
        for job in sorted(self._store.read(ready), key=lambda job: (bool(job.holder), job.failures, job.due)):
            lease = Lease(self._store, job, self._lease_seconds)
            if outcome := Runner(self._catalogue, lease, pool).run(now=now):
                yield outcome
