"""Bulk pieces: written under keys unique to one attempt, and scrap until that attempt publishes them."""

import secrets
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from analysis.arrays import Ints, keep_columns
from graphstore import content, queries, schema
from graphstore.columns import StoredColumn, text_array
from graphstore.content import Hashed
from graphstore.engines import WriteSession
from graphstore.records import PlanGraph, pack

ROWS_PER_COPY = 2_000_000
UNITS_PER_MEND = 5_000


def sweep(session: WriteSession) -> None:
    """Delete every piece that is marked as scrap and that nothing uses."""
    scraps = session.rows(queries.SCRAPS)
    for label, piece in schema.PIECES.items():
        for key in (scrap["key"] for scrap in scraps if scrap["kind"] == label):
            if not any(session.rows(f"{queries.arriving(kind)} RETURN 1 LIMIT 1", key=key) for kind in piece.users):
                _empty(session, label, key)
                session.stage(queries.delete(label), key=key)
            session.stage(queries.delete("MsScrap"), key=key)


def _empty(session: WriteSession, label: str, key: int) -> None:
    for kind in schema.PIECES[label].references:
        session.delete_relationships(queries.attached(kind), key)
    for kind in schema.PIECES[label].children:
        session.delete_children(kind, key)


class Staging:
    """Each method writes one piece and returns its key. A unit's key is its network's key plus its index.

    Given the key of a damaged piece, a method writes that one anew, which mends all that share it.
    """

    def __init__(self, session: WriteSession) -> None:
        self._session = session
        self._waiting: dict[str, list[pa.Table]] = defaultdict(list)
        self.keys: list[int] = []

    def network(self, study: Hashed, damaged: int | None) -> int:
        links, ids = study.links, study.content.ids
        degree = np.diff(links.adjacency.indptr).astype(np.int64)
        names = text_array(ids, "The id column")
        key = self._piece(
            "MsNetwork",
            damaged,
            digest=study.network,
            units=links.size,
            edges=links.link_count,
            directed=links.directed,
            weighted=links.weight is not None,
            units_digest=content.units_digest(ids, degree),
        )
        index = np.arange(links.size, dtype=np.int64)
        units = pa.table({"key": key + index, "idx": index, "id": names, "degree": degree})
        if damaged is None:
            self._session.add_children("HAS_UNIT", key, units)
        else:
            self._mend_units(key, units)
        weight = pa.nulls(links.link_count, pa.float64()) if links.weight is None else links.weight.astype(float)
        self._relate("LINK", _keys(key, links.source), _keys(key, links.target), weight=weight)
        return key

    def design(self, study: Hashed, network: int, damaged: int | None) -> int:
        reach = keep_columns(study.links.adjacency, study.content.treatable)
        key = self._piece(
            "MsDesign",
            damaged,
            digest=study.design,
            reach=int(reach.nnz),
            reach_digest=content.reach_digest(reach),
            assignments=study.content.assignments,
        )
        self._relate("TREATABLE", key, _keys(network, np.flatnonzero(study.content.treatable)))
        return key

    def column(self, column: StoredColumn, digest: str, network: int, damaged: int | None) -> int:
        texts = len(column.texts) - column.texts.null_count
        key = self._piece("MsColumn", damaged, digest=digest, name=column.name, dtype=column.dtype, texts=texts)
        values = {"idx": column.units.astype(np.int64), "number": column.numbers, "text": column.texts}
        self._relate("VALUE", key, _keys(network, column.units), **values)
        return key

    def plan(self, plan: PlanGraph, digest: str, network: int, damaged: int | None) -> int:
        key = self._piece(
            "MsPlan",
            damaged,
            digest=digest,
            method=plan.method,
            document=pack(plan.document),
            document_digest=content.document_digest(plan.method, plan.document),
        )
        members = plan.sorted_members()
        members["unit"] += network
        for kind, rows in members.groupby("kind"):
            units = rows["unit"].to_numpy()
            if kind == "module":
                self._relate("MEMBER", self._groups("HAS_MODULE", key, rows), units)
            elif kind == "community":
                self._relate("INCLUDES", self._groups("HAS_COMMUNITY", key, rows), units)
            elif kind == "switch":
                self._relate("SWITCH", key, units)
            else:
                self._relate({"focal": "FOCAL", "part": "PART"}[kind], key, units, contrast=rows["contrast"].to_numpy())
        return key

    def flush(self) -> None:
        for kind in list(self._waiting):
            self._session.add_relationships(kind, pa.concat_tables(self._waiting.pop(kind)))

    def _mend_units(self, network: int, units: pa.Table) -> None:
        """The units stay in place, since other versions' columns and plans lead to them. Their links go."""
        for batch in units.to_batches(UNITS_PER_MEND):
            self._session.stage(queries.SET_UNITS, units=batch.to_pylist())
        self._session.delete_relationships(queries.attached("HAS_UNIT"), network)
        self._session.add_relationships(
            "HAS_UNIT", pa.table({"source": pa.repeat(network, len(units)), "target": units["key"]})
        )
        self._session.delete_relationships(queries.ITS_LINKS, network)

    def _piece(self, label: str, damaged: int | None, **properties: Any) -> int:
        if damaged is not None:
            if label != "MsNetwork":
                _empty(self._session, label, damaged)
            query, values = queries.put(label, properties | {"key": damaged})
            self._session.stage(query, **values)
            return damaged
        key = 0
        while not key or self._session.rows(queries.find(label), key=key):
            key = secrets.randbits(62 - schema.CHILD_BITS) << schema.CHILD_BITS
        properties = queries.present(properties) | {"key": key}
        self._session.stage(queries.create("MsScrap", ["key", "kind"]), key=key, kind=label)
        self._session.stage(queries.create(label, properties), **properties)
        self.keys.append(key)
        return key

    def _groups(self, kind: str, plan: int, members: pd.DataFrame) -> Ints:
        """Create a node for each contrast and number, and return the key of each member's node."""
        groups, index = np.unique(members[["contrast", "number"]].to_numpy(), axis=0, return_inverse=True)
        contrast, number = np.ascontiguousarray(groups.T)
        nodes = {"key": _keys(plan, np.arange(len(groups))), "contrast": pa.array(contrast, mask=contrast < 0)}
        self._session.add_children(kind, plan, pa.table(nodes | {"number": number}))
        return _keys(plan, index.ravel())

    def _relate(self, kind: str, source: int | Ints, target: Ints, **properties: Any) -> None:
        """Rows of one kind are written together, since each bulk write has a fixed cost."""
        if len(target):
            sources = np.full(len(target), source, dtype=np.int64) if isinstance(source, int) else source
            self._waiting[kind].append(pa.table({"source": sources, "target": target, **properties}))
        if sum(len(rows) for rows in self._waiting.get(kind, [])) >= ROWS_PER_COPY:
            self.flush()


def _keys(base: int, indices: Ints) -> Ints:
    return base + indices.astype(np.int64)
