"""How the store fails."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import pyarrow as pa

from analysis.errors import MonospillError

SEE_VERIFY = "`monospill verify` lists all the damage, and says how to repair it."


class StoreError(MonospillError):
    """The database could not be reached, or did not hold what it should."""


class BusyError(StoreError):
    """Another process kept the store for too long, or this one lost its turn. Nothing was written."""


class DamageError(StoreError):
    """What was read is not what was stored."""


class UnreadableError(DamageError):
    """The database itself could not read its file."""

    def __init__(self, address: str, fault: str) -> None:
        super().__init__(f"The store at {address} cannot be used: {fault}. Its file may be damaged. {SEE_VERIFY}")
        self.address, self.fault = address, fault

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.address, self.fault)


@dataclass(frozen=True, order=True)
class Damage:
    """One thing that is damaged or missing. Its kind is store, study, version, run, job, attempt or file."""

    study: str
    kind: str
    name: str
    """A version's or run's id, a file's path, or a name. An attempt has its job's."""
    key: str = ""
    fault: str = field(default="does not match its checksum", compare=False)

    def __str__(self) -> str:
        owner = f" of the study {self.study!r}" if self.study and self.kind != "file" else ""
        what = {
            "store": "The store",
            "study": f"The record of the study {self.name!r}",
            "job": f"The job {self.name!r}{owner}",
            "attempt": f"The attempt at {self.key.partition(':')[2]} by the job {self.name!r}{owner}",
        }.get(self.kind, f"The {self.kind} {self.name}{owner}")
        return f"{what} {self.fault}."

    def error(self) -> DamageError:
        return DamageError(f"{self} It was damaged or changed by hand. {SEE_VERIFY}")


def fault_of_file(address: str, error: Exception) -> StoreError:
    """What Ladybug's own error means. Whatever is not a fault of the machine may be one of the file."""
    fault = str(error).strip().rstrip(".")[:300]
    machine = ("No space left", "quota exceeded", "Permission denied", "Read-only file", "Mmap for size", "set lock")
    if any(words in fault for words in machine):
        return StoreError(f"The store at {address} cannot be used: {fault}.")
    return UnreadableError(address, fault)


def require_whole(whole: bool, what: str) -> None:
    if not whole:
        raise _not_whole(what)


@contextmanager
def decoding(what: str) -> Iterator[None]:
    """Damaged values fail in many ways before there is anything to compare with a checksum."""
    try:
        yield
    except MonospillError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, zlib.error, pa.ArrowException) as error:
        raise _not_whole(what) from error


def _not_whole(what: str) -> DamageError:
    return DamageError(f"{what} was damaged, changed by hand, or removed while it was in use. {SEE_VERIFY}")
