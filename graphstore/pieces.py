"""Reading networks, designs, columns, plans and records, each checked against its digest."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analysis.arrays import Bools, Ints, Sparse, keep_columns, mask_of
from analysis.exposure.network import Network
from graphstore import content, queries
from graphstore.columns import StoredColumn, restore
from graphstore.engines import Session
from graphstore.engines.base import Row
from graphstore.errors import decoding, require_whole
from graphstore.records import MEMBER_COLUMNS, PlanGraph, Version, unpack

F = TypeVar("F", bound=Callable[..., Any])


def _checked(read: F) -> F:
    @wraps(read)
    def checked(self: "Pieces", *arguments: Any, **keywords: Any) -> Any:
        with decoding(self.what):
            return read(self, *arguments, **keywords)

    return cast(F, checked)


def named(version: Version) -> str:
    return f"Version {version.id} of the study {version.study!r}"


@dataclass(frozen=True)
class Pieces:
    """`stored` is the row of `queries.VERSION`, or as much of it as a method needs."""

    session: Session
    what: str
    """The thing that is being read, as an error names it."""

    @_checked
    def version(self, version: Version) -> tuple[Row, list[Row]]:
        """Its row and those of its columns, whose digests are shown to be the version's."""
        key = content.version_key(version.study, version.id)
        stored, columns = self.only(queries.VERSION, key=key), self.session.rows(queries.COLUMNS, key=key)
        self._require(stored["notes_digest"] == content.notes_digest(key, stored["layout"], stored["reading"]))
        stored["spec"] = json.loads(stored["spec"])
        stored["roles"] = {column["name"]: column["role"] for column in columns if column["role"] is not None}
        digests = [column["digest"] for column in columns]
        found = content.version_id(stored["spec"], stored["roles"], stored["design_digest"], digests)
        self._require(found == version.id)
        return stored, columns

    @_checked
    def units(self, stored: Row) -> tuple[list[str], Ints]:
        """Their ids and degrees."""
        units = self.session.table(queries.UNITS, network=stored["network"]).sort_by("unit")
        index = np.arange(len(units))
        self._require(len(units) == stored["units"] and np.array_equal(_integers(units["unit"]), index))
        self._require(np.array_equal(_integers(units["key"]), stored["network"] + index))
        ids, degree = units["id"].to_pylist(), _integers(units["degree"])
        self._require(content.units_digest(ids, degree) == stored["units_digest"])
        return ids, degree

    @_checked
    def links(self, stored: Row, ids: list[str]) -> Network:
        found = self.session.links(stored["network"], weighted=bool(stored["weighted"]))
        source, target = _integers(found["source"]), _integers(found["target"])
        order = np.argsort(source * len(ids) + target)
        weight = found["weight"].to_numpy().astype(float)[order] if stored["weighted"] else None
        links = Network(len(ids), source[order], target[order], weight, stored["directed"])
        self._require(content.network_digest(ids, links) == stored["network_digest"])
        self._require(links.link_count == stored["edges"] and stored["weighted"] is (weight is not None))
        return links

    @_checked
    def design(self, stored: Row) -> tuple[Bools, bytes | None]:
        """The treatable units, and any matrix of assignments."""
        units = _integers(self.session.table(queries.TREATABLE, design=stored["design"])["unit"])
        treatable = mask_of(units, stored["units"])
        assignments = self.only(queries.ASSIGNMENTS, design=stored["design"])["assignments"]
        found = content.design_digest(stored["network_digest"], treatable, assignments)
        self._require(found == stored["design_digest"] and type(stored["reach"]) is int)
        return treatable, assignments

    @_checked
    def reach(self, stored: Row, links: Network) -> None:
        """Check a design, and the digest against which its candidate modules are checked."""
        reach = keep_columns(links.adjacency, self.design(stored)[0])
        self._require((stored["reach"], stored["reach_digest"]) == (reach.nnz, content.reach_digest(reach)))

    @_checked
    def candidate_modules(self, stored: Row) -> tuple[Ints, Sparse]:
        """Each unit's row in a matrix of treatable neighbours. Row 0 is for the units that have none."""
        size, weighted = stored["units"], stored["weighted"]
        query = queries.candidate_modules(directed=stored["directed"], weighted=weighted)
        found = self.session.table(query, design=stored["design"])
        row, matrix = np.zeros(size, dtype=np.intp), Sparse((1, size))
        if len(found):
            sizes = _integers(pc.list_value_length(found["units"]))
            row[_integers(pc.list_flatten(found["units"]))] = np.repeat(np.arange(1, len(found) + 1), sizes)
            indptr = np.cumsum(np.r_[0, 0, _integers(pc.list_value_length(found["neighbours"]))])
            entries = pc.list_flatten(found["neighbours"], recursive=True).to_numpy()
            indices, weights = entries.reshape(-1, 2).T if weighted else (entries, np.ones(len(entries)))
            parts = (weights.astype(float), indices.astype(np.int32), indptr.astype(np.int32))
            matrix = Sparse(parts, shape=(len(found) + 1, size))
        self._require(content.reach_digest(matrix[row]) == stored["reach_digest"])
        return row, matrix

    @_checked
    def column(self, stored: Row, column: Row, ids: list[str], *, placed: bool = False) -> pd.Series:
        """With `placed`, it also checks that the values lead to the right units, on which a user's query relies."""

        def read(kind: str) -> pa.Table:
            found = self.session.table(queries.values(kind, placed=placed), key=column["key"])
            if placed:
                self._require(np.array_equal(_integers(found["place"]), stored["network"] + _integers(found["unit"])))
            return found

        dtype = column["dtype"]
        if dtype == "id":
            values = pd.Series(ids)
        else:
            numbers = read("number") if dtype != "text" else None
            values = restore(dtype, len(ids), numbers, read("text") if column["texts"] else None)
        found = StoredColumn.of(column["name"], values, "id" if dtype == "id" else None)
        self._require(found.digest(stored["network_digest"]) == column["digest"])
        return values

    @_checked
    def plan_document(self, key: int) -> Row:
        """The row of `queries.PLAN`, unpacked."""
        stored = self.only(queries.PLAN, plan=key)
        stored["document"] = unpack(stored["document"])
        self._require(content.document_digest(stored["method"], stored["document"]) == stored["document_digest"])
        return stored

    @_checked
    def plan(self, key: int) -> PlanGraph:
        stored = self.plan_document(key)
        parts = [self.session.table(query, plan=key).to_pandas() for query in queries.PLAN_MEMBERS]
        members = pd.concat([part.astype(MEMBER_COLUMNS) for part in parts], ignore_index=True)
        plan = PlanGraph(stored["method"], stored["document"], members)
        self._require(content.plan_digest(stored["network"], plan) == stored["digest"])
        return plan

    @_checked
    def packed_record(self, run: str) -> bytes:
        stored = self.only(queries.RUN_RECORD, run=run)
        self._require(content.record_digest(run, stored["record"]) == stored["digest"])
        return stored["record"]

    def only(self, query: str, **parameters: Any) -> Row:
        found = self.session.rows(query, **parameters)
        self._require(len(found) == 1)
        return found[0]

    def _require(self, whole: Any) -> None:
        require_whole(bool(whole), self.what)


def _integers(column: pa.ChunkedArray) -> Ints:
    if len(column) and (column.null_count or not pa.types.is_integer(column.type)):
        raise TypeError(f"{column.type} where whole numbers should be")
    return column.to_numpy().astype(np.intp, copy=False)
