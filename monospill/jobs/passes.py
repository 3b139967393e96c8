"""Passes over the jobs of one store."""

import math
import time
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any

from analysis.errors import InputError
from graphstore import DamageError, StoreError
from graphstore.records import timestamp
from monospill.inference.parallel import Workers
from monospill.inputs.wording import counted, warn
from monospill.jobs.health import JobState, states_of
from monospill.jobs.lease import Lease, is_held
from monospill.jobs.runner import JobOutcome, Runner
from monospill.repository.catalogue import Catalogue

LEASE_SECONDS = 60.0
MOST_HOURS = 24 * 366


class Passes:
    def __init__(self, catalogue: Catalogue, lease_seconds: float = LEASE_SECONDS) -> None:
        self._catalogue = catalogue
        self._store = catalogue.store
        self._lease_seconds = lease_seconds
        self.explained = False
        """Whether the last call of `once` warned of a reason why a job did not run."""

    def once(self, names: Sequence[str], workers: Workers, *, now: bool, accept_losses: bool) -> Iterator[JobOutcome]:
        """Run what is due, and warn of whatever keeps a job from being well."""
        states = self._states(names)
        reasons = [] if self._store.exists() else [f"There is no store at {self._store.address}, so no job was run."]
        for state in (state for state in states.values() if isinstance(state, JobState)):
            name = state.job.name
            if state.failing and not state.is_ready(now=now):
                again = state.job.due[:16].replace("T", " ")
                reasons.append(f"{state.problem(timedelta.max)} It is due again at {again} UTC.")
            elif names and state.finished:
                reasons.append(f"The job {name!r} is finished: it has taken its {counted(state.job.looks, 'look')}.")
            elif names and is_held(state.job):
                reasons.append(f"The job {name!r} is being run by another runner.")
        self.explained = bool(reasons)
        for reason in reasons:
            warn(reason)
        yield from self._run(states, workers, now, accept_losses)

    def for_ever(self, interval: float, workers: Workers) -> Iterator[JobOutcome]:
        if not (math.isfinite(interval) and 0 < interval <= 86_400):
            raise InputError(f"The interval must be more than 0 and at most 86,400 seconds, not {interval}.")
        if not self._store.exists():
            warn(f"There is no store at {self._store.address} yet.")
        damaged: set[str] = set()
        while True:
            try:
                states = self._states(())
                # A damaged job is named once, and not at every pass.
                known, damaged = damaged, {name for name, state in states.items() if isinstance(state, DamageError)}
                yield from self._run(
                    {n: s for n, s in states.items() if n not in known & damaged}, workers, False, False
                )
            except StoreError as error:
                warn(f"{timestamp()}: {error}")
            time.sleep(interval)

    def status(self, overdue: float) -> dict[str, Any]:
        if not (math.isfinite(overdue) and 0 <= overdue <= MOST_HOURS):
            raise InputError(f"overdue must be from 0 to {MOST_HOURS:,} hours, not {overdue}.")
        jobs, problems = [], []
        try:
            if not self._store.exists():
                problems.append(f"There is no store at {self._store.address}.")
            for name, state in self._states(()).items():
                if isinstance(state, DamageError):
                    row: dict[str, Any] = {"name": name, "state": "damaged", "problem": str(state)}
                else:
                    row = state.row() | {"problem": state.problem(timedelta(hours=overdue))}
                jobs.append({key: row.get(key) for key in ("name", "study", "state", "due", "failures", "problem")})
        except StoreError as error:
            problems.append(str(error))
        problems += [job["problem"] for job in jobs if job["problem"]]
        return {"healthy": not problems, "store": self._store.address, "problems": problems, "jobs": jobs}

    def _states(self, names: Sequence[str]) -> dict[str, JobState | DamageError]:
        return self._store.read(lambda reader: states_of(reader, list(names)))

    def _run(
        self, states: dict[str, JobState | DamageError], workers: Workers, now: bool, accept_losses: bool
    ) -> Iterator[JobOutcome]:
        ready = [state.job for state in states.values() if isinstance(state, JobState) and state.is_ready(now=now)]
        for name, state in states.items():
            if isinstance(state, DamageError):
                yield JobOutcome(name, "failed", reason=str(state))
        # A job that may kill its runner goes last, so that it cannot keep the others from running.
        for job in sorted(ready, key=lambda job: (bool(job.holder), job.failures, job.due)):
            lease = Lease(self._store, job, self._lease_seconds)
            if outcome := Runner(self._catalogue, lease, workers, accept_losses).run(now=now):
                yield outcome
