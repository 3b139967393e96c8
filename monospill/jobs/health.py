"""The state of each job, and what is wrong with it."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from graphstore import Attempt, DamageError, Job
from graphstore.reader import Reader
from graphstore.records import timestamp
from monospill.jobs.lease import is_held

LISTED = ["name", "study", "state", "due", "looks_taken", "looks", "cron", "timezone", "failures", "reason", "file"]


@dataclass(frozen=True)
class JobState:
    job: Job
    attempts: list[Attempt]

    @classmethod
    def of(cls, reader: Reader, job: Job) -> "JobState":
        return cls(job, reader.attempts(job))

    @property
    def looks_taken(self) -> int:
        return max((attempt.look or 0 for attempt in self.attempts), default=0)

    @property
    def finished(self) -> bool:
        return self.looks_taken >= self.job.looks

    @property
    def failing(self) -> bool:
        return self.job.failures > 0 and not self.finished

    @property
    def due(self) -> bool:
        # A job whose runner died was due, or forced, when it was claimed.
        return self.job.due <= timestamp() or bool(self.job.holder)

    @property
    def reason(self) -> str | None:
        return self.attempts[-1].reason if self.attempts else None

    def is_ready(self, *, now: bool) -> bool:
        return (now or self.due) and not is_held(self.job) and not self.finished

    def row(self) -> dict[str, Any]:
        states = {"finished": self.finished, "running": is_held(self.job), "failing": self.failing, "due": self.due}
        return vars(self.job) | {
            "state": next((state for state, holds in states.items() if holds), "scheduled"),
            "due": None if self.finished else self.job.due,
            "looks_taken": self.looks_taken,
            "reason": self.reason,
        }

    def problem(self, overdue: timedelta) -> str | None:
        """A sentence, if the job is failing or has been due for longer than `overdue`."""
        name, late = self.job.name, datetime.now(UTC) - datetime.fromisoformat(self.job.due)
        if self.failing:
            times = "Its last attempt" if self.job.failures == 1 else f"Its last {self.job.failures:,} attempts"
            return f"The job {name!r} is failing. {times} failed: {self.reason}"
        if self.finished or late <= overdue:
            return None
        advice = "It is running now." if is_held(self.job) else "Is `monospill jobs run` or `jobs watch` running?"
        return f"The job {name!r} is overdue: it has been due for {late / timedelta(hours=1):,.1f} hours. {advice}"


def states_of(reader: Reader, names: list[str]) -> dict[str, JobState | DamageError]:
    """Of these jobs, or of all. One that is damaged does not hide the others."""
    found: dict[str, JobState | DamageError] = {}
    for name in names or reader.names("job"):
        try:
            if job := reader.job(name) if names else reader.job_if_any(name):
                found[name] = JobState.of(reader, job)
        except DamageError as error:
            found[name] = error
    return found
