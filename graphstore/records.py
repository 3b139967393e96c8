"""What goes into the store and comes out of it. Times are ISO 8601 text in UTC, which sorts by time."""

import hashlib
import json
import zlib
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from analysis.arrays import Bools, Ints
from analysis.exposure.network import NetworkSource


def timestamp(moment: datetime | None = None) -> str:
    return (moment or datetime.now(UTC)).astimezone(UTC).isoformat(timespec="microseconds")


def digest_of(*parts: Any) -> str:
    """A hash of bytes, numeric arrays and JSON values that is the same on every machine."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            part = np.ascontiguousarray(part, dtype="<f8" if part.dtype.kind == "f" else "<i8").tobytes()
        elif not isinstance(part, bytes):
            part = json.dumps(part, sort_keys=True).encode()
        hashed.update(len(part).to_bytes(8, "little"))
        hashed.update(part)
    return hashed.hexdigest()[:32]


def pack(document: Any) -> bytes:
    return zlib.compress(json.dumps(document).encode(), 3)


def unpack(packed: bytes) -> Any:
    return json.loads(zlib.decompress(packed))


@dataclass(frozen=True, eq=False)
class StudyContent:
    """One version of a study. Every array, and the table, is in the network's order of units."""

    name: str
    spec: dict[str, Any]
    ids: list[str]
    table: pd.DataFrame
    roles: dict[str, str]
    """What each column is used for. Columns without a use are left out, and that of the `id` holds `ids`."""
    rows: Ints
    """Each unit's position in the user's table. Like the order of columns, it is no part of a version's identity."""
    network: NetworkSource
    treatable: Bools
    assignments: bytes | None = None
    reading: Any = None
    """A JSON record of how its files were understood when it was first loaded. No part of its identity either."""


@dataclass(frozen=True)
class Version:
    study: str
    id: str
    created: str
    units: int
    edges: int
    current: bool


RESULT_FIELDS = ("outcome", "hypothesis", "statistic", "method", "p_value")
MEMBER_COLUMNS = {"kind": "str", "contrast": "int64", "number": "int64", "unit": "int64"}


@dataclass(frozen=True, eq=False)
class PlanGraph:
    """A plan as its own document, and as the rows that make it reachable in Cypher."""

    method: str
    document: dict[str, Any]
    members: pd.DataFrame
    """`MEMBER_COLUMNS`. A kind is focal, part, switch, module or community.

    `number` tells a contrast's modules or communities apart. It, or `contrast`, is -1 where it does not apply.
    """

    def sorted_members(self) -> pd.DataFrame:
        members = self.members[list(MEMBER_COLUMNS)].astype(MEMBER_COLUMNS)
        return members.sort_values(list(MEMBER_COLUMNS), ignore_index=True)


ALSO_USES = "also_uses"
"""In a run's settings: the study and id of each version that it tested beside its own."""


@dataclass(frozen=True)
class Run:
    id: str
    study: str
    version: str
    created: str
    settings: dict[str, Any]
    product_version: str
    results: list[dict[str, Any]]
    """Outcome, hypothesis, statistic, method and p_value of each test."""
    plan: int = field(default=0, compare=False)
    """The key of its plan in the store that it was read from."""
    job: str | None = None
    """If a job made it: the job's name and id, which look this was, and how many the job declared."""
    job_id: str | None = None
    look: int | None = None
    looks: int | None = None


@dataclass(frozen=True)
class Job:
    name: str
    id: str
    """Tells the job from an earlier one of the same name."""
    study: str
    version: str
    """The version on which its plan was fixed."""
    created: str
    file: str
    cron: str
    timezone: str
    looks: int
    settings: dict[str, Any]
    due: str
    failures: int = 0
    holder: str = ""
    lease_until: str = ""
    plan: int = field(default=0, compare=False)
    study_keys: dict[str, Any] | None = None
    """The settings in its study file when it was added. Format 1 did not keep them."""
    report: str | None = None
    """The folder for each look's report."""


@dataclass(frozen=True)
class Attempt:
    time: str
    status: str
    look: int | None = None
    run: str | None = None
    reason: str | None = None
