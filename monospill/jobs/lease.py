"""A runner's claim on a job.

A lease only saves work. What makes a look count once is that its run is stored in the same write that finds the
lease still held.
"""

import os
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

from graphstore import Job, Store, StoreError, Writer
from graphstore.records import timestamp


def _host() -> str:
    """Names the space in which this process's id means something. Containers can share a host name."""
    namespace = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()}/{namespace.stat().st_ino if namespace.exists() else 0}"


def is_held(job: Job) -> bool:
    """Whether a runner that may still be alive holds the job."""
    if not job.holder or job.lease_until <= timestamp():
        return False
    host, process, _ = job.holder.rsplit(" ", 2)
    if host != _host() or os.name != "posix":
        return True
    try:
        os.kill(int(process), 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True


@dataclass(frozen=True)
class Lease:
    store: Store
    job: Job
    seconds: float
    holder: str = field(default_factory=lambda: f"{_host()} {os.getpid()} {secrets.token_hex(4)}")

    def stored(self, writer: Writer) -> Job | None:
        """The job as it is now, unless it was removed."""
        job = writer.job_if_any(self.job.name)
        return job if job and job.id == self.job.id else None

    def held(self, writer: Writer) -> Job | None:
        """The job as it is now, if the lease is still ours."""
        job = self.stored(writer)
        return job if job and job.holder == self.holder else None

    def take(self, writer: Writer) -> None:
        until = timestamp(datetime.now(UTC) + timedelta(seconds=self.seconds))
        writer.update_job(self.job.name, holder=self.holder, lease_until=until)

    def release(self, writer: Writer) -> None:
        if self.held(writer):
            writer.update_job(self.job.name, holder="", lease_until="")

    @contextmanager
    def kept_alive(self) -> Iterator[None]:
        done = threading.Event()

        def beat() -> None:
            while not done.wait(self.seconds / 3):
                with suppress(StoreError):
                    self.store.write(lambda writer: self.take(writer) if self.held(writer) else None)

        heart = threading.Thread(target=beat, name="monospill-lease", daemon=True)
        heart.start()
        try:
            yield
        finally:
            done.set()
            # A renewal that waits for the lock must not hold back the result.
            heart.join(1)
