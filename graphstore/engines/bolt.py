"""Sessions on Neo4j. Bulk data is staged in transactions of its own, and published in the one that holds the lock."""

from collections.abc import Callable
from typing import Any

import neo4j
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.arrays import Ints, Sparse
from graphstore import queries, schema
from graphstore.engines.base import Row, Session
from graphstore.errors import SEE_VERIFY, DamageError, StoreError

BATCH = 25_000
NODES_PER_DELETE = 1_000


class BoltSession:
    isolated = False

    def __init__(self, runner: neo4j.Session | neo4j.Transaction) -> None:
        self._runner = runner

    def rows(self, query: str, /, **parameters: Any) -> list[Row]:
        return self._runner.run(query, parameters).data()

    def table(self, query: str, /, **parameters: Any) -> pa.Table:
        # The driver is slow by the row, so each column travels as one list.
        head, _, returned = query.rpartition("RETURN")
        names = [item.split()[-1] for item in _items(returned)]
        lists = ", ".join(f"collect({name}) AS {name}" for name in names)
        columns = self._runner.run(f"{head} WITH {returned} RETURN {lists}", parameters).values()[0]
        if len(set(map(len, columns))) > 1:
            raise DamageError(f"The stored study lacks values that it should have. {SEE_VERIFY}")
        return pa.table(dict(zip(names, columns, strict=True)))

    def links(self, network: int, *, weighted: bool) -> pa.Table:
        # Three times as fast as reading each target's index, which is a property. Cypher 5 is sure to have `id`.
        query = f"""CYPHER 5
        MATCH (:MsNetwork {{key: $network}})-[:HAS_UNIT]->(u:MsUnit)
        WITH u, [(u)-[l:LINK]->(t) | {"[id(t) * 1.0, l.weight]" if weighted else "id(t)"}] AS links
        RETURN collect(u.idx), collect(id(u)), collect(links)
        """
        index, nodes, lists = self._runner.run(query, network=network).values()[0]
        links = pa.array(lists, pa.list_(pa.list_(pa.float64()) if weighted else pa.int64()))
        ends = pc.list_flatten(links)
        columns = {"weight": pc.list_element(ends, 1)} if weighted else {}
        targets = pc.list_element(ends, 0).cast(pa.int64()) if weighted else ends
        index, places = pa.array(index, pa.int64()), pc.index_in(targets, pa.array(nodes, pa.int64()))
        columns |= {"source": index.take(pc.list_parent_indices(links)), "target": index.take(places)}
        # A user may have linked a unit to a node of their own.
        return pa.table(columns).filter(places.is_valid())


def _items(returned: str) -> list[str]:
    """The items of a RETURN clause, less the pieces that a comma inside brackets cuts off."""
    items, depth = [], 0
    for piece in returned.split(","):
        depth += piece.count("(") - piece.count(")")
        if not depth:
            items.append(piece)
    return items


class BoltWriteSession(BoltSession):
    isolated = True

    def __init__(self, lock: neo4j.Transaction, staging: neo4j.Session, metadata: dict[str, str]) -> None:
        super().__init__(lock)
        self._lock = lock
        self._staging = staging
        self._metadata = metadata

    def _commit(self, query: str, parameters: dict[str, Any]) -> neo4j.SummaryCounters:
        transaction = self._staging.begin_transaction(metadata=self._metadata)
        counters = transaction.run(query, parameters).consume().counters
        # Fails if the lock was lost, and with it the right to write.
        self._lock.run("RETURN 1").consume()
        transaction.commit()
        return counters

    def stage(self, query: str, /, **parameters: Any) -> None:
        self._commit(query, parameters)

    def add_children(self, kind: str, parent: int, nodes: pa.Table) -> None:
        source, target, _ = schema.RELATIONSHIPS[kind]
        query = f"""
        MATCH (a:{source} {{key: $parent}})
        UNWIND range(0, size($key) - 1) AS i
        CREATE (a)-[:{kind}]->(:{target} {_ith(nodes.column_names)})
        """
        for start in range(0, len(nodes), BATCH):
            batch = nodes.slice(start, BATCH)
            self._add(query, batch.to_pydict() | {"parent": parent}, len(batch))

    def add_relationships(self, kind: str, rows: pa.Table) -> None:
        source, target, properties = schema.RELATIONSHIPS[kind]
        rows = rows.take(_local_order(rows["source"].to_numpy(), rows["target"].to_numpy(), within=source == target))
        for start in range(0, len(rows), BATCH):
            batch = rows.slice(start, BATCH)
            values = {name: batch[name].to_pylist() for name in properties if batch[name].null_count < len(batch)}
            # Each node is looked up once in a batch, and rows name it by its place in a list.
            query = f"""
            UNWIND $sources AS key OPTIONAL MATCH (n:{source} {{key: key}}) WITH collect([n]) AS sources
            CALL () {{ UNWIND $targets AS key OPTIONAL MATCH (n:{target} {{key: key}}) RETURN collect([n]) AS targets }}
            UNWIND range(0, size($source) - 1) AS i
            WITH i, sources[$source[i]][0] AS a, targets[$target[i]][0] AS b
            CREATE (a)-[:{kind} {_ith(list(values))}]->(b)
            """
            for end in ("source", "target"):
                keys, places = np.unique(batch[end].to_numpy(), return_inverse=True)
                values |= {f"{end}s": keys.tolist(), end: places.tolist()}
            self._add(query, values, len(batch))

    def _add(self, query: str, parameters: dict[str, Any], rows: int) -> None:
        made = self._commit(query, parameters).relationships_created
        if made != rows:
            raise StoreError(f"Neo4j stored {made:,} of {rows:,} rows, so the write was abandoned.")

    def delete_children(self, kind: str, key: int) -> None:
        self._repeat(f"{queries.attached(kind)} WITH n LIMIT {NODES_PER_DELETE} DETACH DELETE n", key)

    def delete_relationships(self, match: str, key: int) -> None:
        self._repeat(f"{match} WITH r LIMIT {BATCH} DELETE r", key)

    def _repeat(self, deletion: str, key: int) -> None:
        while self._commit(deletion, {"key": key}).relationships_deleted:
            pass

    def publish(self, work: Callable[[Session], None]) -> None:
        work(self)
        self._lock.commit()


def _local_order(source: Ints, target: Ints, *, within: bool) -> Ints:
    """An order in which each batch touches few nodes. Neo4j's cost is mostly by the node and transaction."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    if not within:
        return np.argsort(target, kind="stable")
    keys, ends = np.unique(np.r_[source, target], return_inverse=True)
    starts, stops = ends.astype(np.int32).reshape(2, -1)
    links = Sparse((np.ones(len(starts), dtype=bool), (starts, stops)), shape=(len(keys), len(keys)))
    rank = np.argsort(reverse_cuthill_mckee(links))
    return np.argsort(np.minimum(rank[starts], rank[stops]), kind="stable")


def _ith(names: list[str]) -> str:
    return "{" + ", ".join(f"{name}: ${name}[i]" for name in names) + "}"
