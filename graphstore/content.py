"""The hashes that identify a study's version and its pieces. Every read is checked against them."""

import json
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.arrays import Bools, Ints, Sparse
from analysis.exposure.network import Network
from graphstore.columns import StoredColumn
from graphstore.records import PlanGraph, StudyContent, digest_of


def study_key(name: str) -> str:
    return digest_of(name)


def version_key(study: str, version: str) -> str:
    return f"{study_key(study)}:{version}"


def attempt_key(job: str, time: str) -> str:
    """`job` is the job's id."""
    return f"{job}:{time}"


def units_digest(ids: list[str], degree: Ints) -> str:
    return digest_of(ids, degree)


def network_digest(ids: list[str], links: Network) -> str:
    return digest_of(ids, links.directed, links.source, links.target, links.weight)


def design_digest(network: str, treatable: Bools, assignments: bytes | None) -> str:
    return digest_of(network, np.flatnonzero(treatable), assignments)


def reach_digest(reach: Sparse) -> str:
    """Of the units × units matrix of links to treatable neighbours."""
    reach = reach.sorted_indices()
    return digest_of(reach.indptr, reach.indices, reach.data.astype(float, copy=False))


def plan_digest(network: int, plan: PlanGraph) -> str:
    members = plan.sorted_members()
    kinds = members["kind"].value_counts().sort_index().to_dict()
    return digest_of(network, plan.document, kinds, members[["contrast", "number", "unit"]].to_numpy())


def document_digest(method: str, document: dict) -> str:
    return digest_of(method, document)


def notes_digest(version: str, layout: bytes, reading: str | None) -> str:
    """Of what a version holds beside its identity. `version` is its key."""
    return digest_of(version, layout, reading)


def record_digest(run: str, packed: bytes) -> str:
    return digest_of(run, packed)


def version_id(spec: dict, roles: dict[str, str], design: str, columns: list[str]) -> str:
    return digest_of(spec, roles, design, sorted(columns))[:16]


def pack_layout(columns: list[str], rows: Ints) -> bytes:
    """The order of the user's columns and rows."""
    return zlib.compress(json.dumps(columns).encode() + b"\n" + np.diff(rows, prepend=0).astype("<i4").tobytes(), 1)


def unpack_layout(layout: bytes) -> tuple[list[str], Ints]:
    columns, _, steps = zlib.decompress(layout).partition(b"\n")
    return json.loads(columns), np.cumsum(np.frombuffer(steps, dtype="<i4"), dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Hashed:
    """A study's content with its hashes, worked out before the store is locked."""

    content: StudyContent
    links: Network
    network: str
    design: str
    columns: dict[str, StoredColumn]
    """By digest."""

    @classmethod
    def of(cls, content: StudyContent) -> "Hashed":
        links = content.network.links()
        network = network_digest(content.ids, links)
        columns = [StoredColumn.of(name, values, content.roles.get(name)) for name, values in content.table.items()]
        design = design_digest(network, content.treatable, content.assignments)
        return cls(content, links, network, design, {column.digest(network): column for column in columns})

    @cached_property
    def version(self) -> str:
        return version_id(self.content.spec, self.content.roles, self.design, list(self.columns))
