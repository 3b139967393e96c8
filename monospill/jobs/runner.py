"""One attempt at one job: claim it, load its study, test it if it has changed, and record what happened."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Literal

from analysis.errors import InputError, MonospillError
from graphstore import Attempt, Job, StoreError, Writer
from graphstore.reader import Reader
from graphstore.records import timestamp
from monospill.inference.options import Options
from monospill.inference.parallel import Workers
from monospill.inference.plan import Plan
from monospill.inputs.studyfile import read_study_file
from monospill.jobs.lease import Lease, is_held
from monospill.jobs.schedule import next_time, retry_time
from monospill.repository.catalogue import Catalogue
from monospill.repository.runs import NewRun
from monospill.runs import make_run


@dataclass(frozen=True)
class JobOutcome:
    """What became of a job that was due. It is `lost` if it was taken over or removed meanwhile."""

    job: str
    status: Literal["tested", "unchanged", "failed", "lost"]
    run: str | None = None
    look: int | None = None
    reason: str | None = None


def runs_of(reader: Reader, job: Job) -> list[str]:
    """The run of each look that the job has taken."""
    return [attempt.run for attempt in reader.attempts(job.name) if attempt.run]


def is_ready(reader: Reader, job: Job, *, now: bool) -> bool:
    # A job whose runner died was due, or forced, when it was claimed.
    due = now or job.due <= timestamp() or bool(job.holder)
    return due and not is_held(job) and len(runs_of(reader, job)) < job.looks


@dataclass(frozen=True)
class Runner:
    catalogue: Catalogue
    lease: Lease
    workers: Workers

    def run(self, *, now: bool) -> JobOutcome | None:
        """None if another runner got there first."""
        store = self.lease.store
        try:
            if not store.write(lambda writer: self._claim(writer, now)):
                return None
            with self.lease.kept_alive():
                try:
                    run = self._look()
                    return self._record("tested" if run else "unchanged", run)
                except Exception as error:
                    reason = str(error) if isinstance(error, MonospillError) else f"{type(error).__name__}: {error}"
                    return self._record("failed", reason=reason.encode(errors="replace").decode())
        except KeyboardInterrupt:
            with suppress(StoreError):
                store.write(self.lease.release)
            raise

    def _claim(self, writer: Writer, now: bool) -> bool:
        job = self.lease.stored(writer)
        if job is None or not (job.holder == self.lease.holder or is_ready(writer, job, now=now)):
            return False
        if job.holder not in ("", self.lease.holder):
            reason = "Its runner stopped or lost touch with the store, and another took over."
            writer.put_attempt(job, Attempt(timestamp(), "failed", reason=reason))
            writer.update_job(job.name, failures=job.failures + 1)
        self.lease.take(writer)
        return True

    def _look(self) -> NewRun | None:
        """The run on the study file as it is now, or None if the job has tested that content before."""
        job, store = self.lease.job, self.lease.store
        study = read_study_file(job.file)
        if study.name != job.study:
            raise InputError(f"{job.file} now names the study {study.name!r}, and the job is for {job.study!r}.")
        version = self.catalogue.put(study, only_if=lambda writer: bool(self.lease.held(writer))).version

        def tested(reader: Reader) -> set[str]:
            looks = set(runs_of(reader, job))
            return {run.version for run in reader.runs(job.study) if run.id in looks}

        if version in store.read(tested):
            return None
        study = self.catalogue.study(job.study, version)
        plan = Plan.from_dict(store.read(lambda reader: reader.plan_document(job.plan)))
        result = make_run(study, Options.from_dict(job.settings), plan, self.workers)
        return NewRun.of(study, version, result)

    def _record(
        self, status: Literal["tested", "unchanged", "failed"], run: NewRun | None = None, reason: str | None = None
    ) -> JobOutcome:
        moment, name = datetime.now(UTC), self.lease.job.name
        attempt = Attempt(timestamp(moment), status, run=run.run.id if run else None, reason=reason)

        def record(writer: Writer) -> JobOutcome:
            earlier = writer.attempts(name)
            # An earlier try at this write may have gone through, with its answer lost.
            if done := next((other for other in earlier if other.time == attempt.time), None):
                return JobOutcome(name, status, done.run, done.look, reason)
            if (job := self.lease.held(writer)) is None:
                return JobOutcome(name, "lost", reason="It was removed, or another runner took it over.")
            look = len(runs_of(writer, job)) + 1 if run else None
            if run:
                run.put(writer)
            if status != "unchanged" or not earlier or earlier[-1].status != "unchanged":
                writer.put_attempt(job, replace(attempt, look=look))
            failures = job.failures + 1 if status == "failed" else 0
            if failures:
                due = retry_time(job.cron, job.timezone, failures, moment)
            else:
                due = next_time(job.cron, job.timezone, moment)
            writer.update_job(name, due=timestamp(due), failures=failures, holder="", lease_until="")
            return JobOutcome(name, status, attempt.run, look, reason)

        return self.lease.store.write(record)
