"""One attempt at one job: claim it, read its study, test it if it has changed, and record what happened.

The study's version, the run and the attempt are stored in one write at the end, so a failure changes no study.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any, Literal

from analysis.errors import InputError, MonospillError
from graphstore import Attempt, BusyError, Job, StoreError, Writer
from graphstore.content import Hashed
from graphstore.reader import Reader
from graphstore.records import timestamp
from monospill.inference.options import Options
from monospill.inference.parallel import Workers
from monospill.inference.plan import Plan
from monospill.inference.records import RunRecord
from monospill.inputs.wording import warn
from monospill.jobs import fixed
from monospill.jobs.health import JobState
from monospill.jobs.lease import Lease
from monospill.jobs.reports import report_path, writable_folder, write_report
from monospill.jobs.schedule import next_time, retry_time
from monospill.repository.catalogue import Catalogue
from monospill.repository.history import look_rows
from monospill.repository.runs import NewRun
from monospill.repository.studies import content_of
from monospill.runs import make_run, with_look
from monospill.shell import command_line

Status = Literal["tested", "unchanged", "failed", "lost"]
_SHOWN = ["outcome", "null", "statistic", "method", "p_value", "adjusted_p_value", "looks"]


@dataclass(frozen=True)
class JobOutcome:
    """What became of a job that was due. It is `lost` if it was taken over or removed meanwhile."""

    job: str
    status: Status
    run: str | None = None
    look: int | None = None
    reason: str | None = None
    results: list[dict[str, Any]] = field(default_factory=list, compare=False)
    """Each test's raw and adjusted p-value. A failed attempt has them if it failed only to store them."""
    report: str | None = None


@dataclass(frozen=True)
class _Look:
    file: fixed.StudyFile
    version: Hashed | None
    """To be made current."""
    run: NewRun | None = None
    record: RunRecord | None = None


def read_for(job: Job) -> fixed.StudyFile:
    """The job's study file as it is now. A default name comes from a path, which may have moved."""
    file = fixed.read_with_keys(job.file)
    if file.data.named and file.data.name != job.study:
        raise InputError(f"{job.file} now names the study {file.data.name!r}, and the job is for {job.study!r}.")
    return file._replace(data=replace(file.data, name=job.study))


def versions_seen(reader: Reader, state: JobState) -> list[str]:
    """That of each look, oldest first."""
    ids = [attempt.run for attempt in state.attempts if attempt.run]
    return [run.version for run in reader.runs_among(state.job.study, ids).values()]


@dataclass(frozen=True)
class Runner:
    catalogue: Catalogue
    lease: Lease
    workers: Workers
    accept_losses: bool = False

    def run(self, *, now: bool) -> JobOutcome | None:
        """None if another runner got there first."""
        store, state, look = self.lease.store, None, None
        try:
            if (state := store.write(lambda writer: self._claim(writer, now))) is None:
                return None
            try:
                with self.lease.kept_alive():
                    look = self._look(state)
                outcome = self._record("tested" if look.run else "unchanged", look)
            except BusyError:
                raise
            except Exception as error:
                reason = str(error) if isinstance(error, MonospillError) else f"{type(error).__name__}: {error}"
                outcome = self._record("failed", reason=reason.encode(errors="replace").decode())
        except StoreError as error:
            outcome = JobOutcome(self.lease.job.name, "failed", reason=str(error))
        except KeyboardInterrupt:
            with suppress(StoreError):
                store.write(self.lease.release)
            raise
        if look is None or look.run is None or outcome.status == "lost":
            return outcome
        tests = look_rows([look.run.run]).dropna(subset="p_value")
        outcome = replace(outcome, results=tests[_SHOWN].astype(object).where(tests.notna(), None).to_dict("records"))
        if outcome.status == "failed":
            return replace(outcome, reason=f"The result was not stored, and uses no look. {outcome.reason}")
        return replace(outcome, report=self._report(state.job.report, look) if state and state.job.report else None)

    def _claim(self, writer: Writer, now: bool) -> JobState | None:
        job = self.lease.stored(writer)
        state = job and JobState.of(writer, job)
        if not (job and state and (job.holder == self.lease.holder or state.is_ready(now=now))):
            return None
        if job.holder not in ("", self.lease.holder):
            reason = "Its runner stopped or lost touch with the store, and another took over."
            writer.put_attempt(job, Attempt(timestamp(), "failed", reason=reason))
            writer.update_job(job.name, failures=job.failures + 1)
        self.lease.take(writer)
        return state

    def _look(self, state: JobState) -> _Look:
        """With a run on the study file as it is now, unless the job has tested that content before."""
        job, store = state.job, self.lease.store
        file = read_for(job)
        data, hashed = file.data, Hashed.of(content_of(file.data))
        seen = store.read(lambda reader: versions_seen(reader, state))
        last = seen[-1] if seen else job.version
        before = data if hashed.version == last else self.catalogue.study(job.study, last)
        fixed.require_same_settings(job, before, file)
        lost = [] if self.accept_losses or before is data else fixed.losses(before, data)
        if hashed.version in seen:
            return _Look(file, None if lost else hashed)
        if lost:
            accept = command_line(["monospill", "jobs", "run", job.name, "--now", "--accept-losses"])
            raise InputError(
                f"Since {'the last look' if seen else 'the job was added'}, the data has lost {' and '.join(lost)}, as "
                f"a half-written file would. If that is meant, run `{accept}` on this store."
            )
        if job.report:
            writable_folder(job.report)
        plan = Plan.from_dict(store.read(lambda reader: reader.plan_document(job)))
        record = make_run(data, Options.from_dict(job.settings), plan, self.workers, job.file)
        record = with_look(record, state.looks_taken + 1, job.looks)
        return _Look(file, hashed, NewRun.of(data, hashed.version, record, job), record)

    def _record(self, status: Status, look: _Look | None = None, reason: str | None = None) -> JobOutcome:
        moment, name, run = datetime.now(UTC), self.lease.job.name, look.run if look else None
        attempt = Attempt(timestamp(moment), status, reason=reason)
        if run:
            attempt = replace(attempt, look=run.run.look, run=run.run.id)

        def record(writer: Writer) -> JobOutcome:
            earlier = writer.attempts(self.lease.job)
            # An earlier try at this write may have gone through, with its answer lost.
            if all(other.time != attempt.time for other in earlier):
                job = self.lease.held(writer)
                # An import may have added a look meanwhile.
                if job is None or (run and attempt.look != JobState(job, earlier).looks_taken + 1):
                    self.lease.release(writer)
                    return JobOutcome(name, "lost", reason="It was removed, or another runner took it over.")
                if look and look.version:
                    writer.put_version(look.version)
                if look and run:
                    run.put(writer)
                    writer.update_job(name, study_keys=fixed.keys_of(look.file))
                if status != "unchanged" or not earlier or earlier[-1].status != "unchanged":
                    writer.put_attempt(job, attempt)
                failures = job.failures + 1 if status == "failed" else 0
                if failures:
                    due = retry_time(job.cron, job.timezone, failures, moment)
                else:
                    due = next_time(job.cron, job.timezone, moment)
                writer.update_job(name, due=timestamp(due), failures=failures, holder="", lease_until="")
            return JobOutcome(name, status, attempt.run, attempt.look, reason)

        return self.lease.store.write(record)

    def _report(self, folder: str, look: _Look) -> str | None:
        """The look is stored by now, and stands whatever becomes of its report."""
        assert look.run is not None and look.record is not None
        run, data = look.run.run, look.file.data
        path = report_path(folder, run)
        try:
            write_report(self.lease.store, run, replace(look.record, run=run.id), data, path)
        except Exception as error:
            again = command_line(["monospill", "report", run.id, "--out", path])
            warn(f"The look was stored, but its report was not written: {error}. `{again}` writes it.")
            return None
        return str(path)
