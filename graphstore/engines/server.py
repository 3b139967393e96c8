"""Neo4j, through the official driver.

The writer is whoever has an open transaction that wrote to the MsStore node. The server releases that lock
when the client dies. Bulk data is staged in transactions of its own, and published in the one that holds the lock.
"""

import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import unquote, urlsplit

import neo4j
import numpy as np
import pyarrow as pa
from neo4j import exceptions, graph

from analysis.arrays import Ints, Sparse
from analysis.errors import InputError
from graphstore import queries, schema
from graphstore.engines.base import (
    QUIET_WAIT,
    Row,
    Session,
    Statement,
    StoreError,
    T,
    WriteSession,
    migrate,
    run_all,
    schema_version,
    visible,
)

BATCH = 25_000
NODES_PER_DELETE = 1_000
PATIENCE = 120.0
"""Seconds to keep trying a server that has answered before, unless MONOSPILL_RETRY_SECONDS says otherwise."""
LOCK = "MATCH (s:MsStore {key: 'store'}) SET s.writes = coalesce(s.writes, 0) + 1"
LOST = (exceptions.ServiceUnavailable, exceptions.SessionExpired, exceptions.TransientError)

logging.getLogger("neo4j").addHandler(logging.NullHandler())


class _Session:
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
            raise StoreError("The stored study lacks values that it should have. Remove it and load it again.")
        return pa.table(dict(zip(names, columns, strict=True)))


def _items(returned: str) -> list[str]:
    """The items of a RETURN clause, less the pieces that a comma inside brackets cuts off."""
    items, depth = [], 0
    for piece in returned.split(","):
        depth += piece.count("(") - piece.count(")")
        if not depth:
            items.append(piece)
    return items


class _WriteSession(_Session):
    def __init__(self, lock: neo4j.Transaction, staging: neo4j.Session) -> None:
        super().__init__(lock)
        self._lock = lock
        self._staging = staging

    def _commit(self, query: str, parameters: dict[str, Any]) -> neo4j.SummaryCounters:
        transaction = self._staging.begin_transaction()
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

    def delete_attached(self, kind: str, key: int, *, nodes: bool) -> None:
        action = f"WITH n LIMIT {NODES_PER_DELETE} DETACH DELETE n" if nodes else f"WITH r LIMIT {BATCH} DELETE r"
        while self._commit(f"{queries.attached(kind)} {action}", {"key": key}).relationships_deleted:
            pass

    def publish(self, statements: list[Statement]) -> None:
        if statements:
            run_all(self, statements)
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


class ServerEngine:
    def __init__(self, address: str, notify: Callable[[str], None]) -> None:
        scheme, _, rest = address.partition("://")
        credentials, _, place = rest.rpartition("@")
        user, _, password = map(unquote, credentials.partition(":"))
        self.address = f"{scheme.lower()}://{place}"
        password = password or os.environ.get("NEO4J_PASSWORD", "")
        auth = (user or os.environ.get("NEO4J_USERNAME") or "neo4j", password) if password else None
        self._connect = lambda: neo4j.GraphDatabase.driver(
            self.address, auth=auth, connection_timeout=10, notifications_min_severity="OFF", telemetry_disabled=True
        )
        try:
            parts = urlsplit(self.address)
            if not parts.hostname or parts.port == 0:
                raise ValueError
            self._driver = self._connect()
        except (ValueError, exceptions.ConfigurationError):
            raise InputError("The store's address is not of the form bolt://HOST:PORT.") from None
        self._database = os.environ.get("NEO4J_DATABASE") or None
        self._patience = _patience()
        self._notify = notify
        self._answered = False

    def read(self, work: Callable[[Session], T]) -> T:
        def attempt() -> T:
            self._prepare(create=False)
            with self._session(neo4j.READ_ACCESS) as session:
                return work(_Session(session))

        return self._retrying(attempt)

    def write(self, work: Callable[[WriteSession], T]) -> T:
        def attempt() -> T:
            self._prepare(create=True)
            with self._session() as holder, self._session() as staging:
                lock = holder.begin_transaction(timeout=0)
                self._acquire(lock)
                return work(_WriteSession(lock, staging))

        return self._retrying(attempt)

    def explore(self, query: str, parameters: dict[str, Any], timeout: float) -> tuple[list[str], list[list[Any]]]:
        def attempt() -> tuple[list[str], list[list[Any]]]:
            self._prepare(create=False)
            with self._session(neo4j.READ_ACCESS) as session:
                try:
                    result = session.run(neo4j.Query(query, timeout=timeout), parameters)
                    return list(result.keys()), _plain(result.values())
                except exceptions.Neo4jError as error:
                    if "TransactionTimedOut" in (error.code or ""):
                        raise TimeoutError from None
                    if isinstance(error, LOST) and "Memory" not in (error.code or ""):
                        raise
                    raise InputError(f"The query failed. {error.message}") from error

        return self._retrying(attempt)

    def close(self) -> None:
        self._driver.close()

    def _acquire(self, lock: neo4j.Transaction) -> None:
        notice = threading.Timer(QUIET_WAIT, self._notify, [f"Waiting for another writer to {self.address}."])
        notice.start()
        try:
            lock.run(LOCK).consume()
        finally:
            notice.cancel()

    @contextmanager
    def _session(self, access: str = neo4j.WRITE_ACCESS) -> Iterator[neo4j.Session]:
        """Closing it rolls back what was not committed."""
        driver = self._driver
        # The shared bookmarks make a cluster's reader wait for this client's own writes.
        bookmarks = driver.execute_query_bookmark_manager
        session = driver.session(database=self._database, default_access_mode=access, bookmark_manager=bookmarks)
        try:
            yield session
        except KeyboardInterrupt:
            # A rollback would wait for the interrupted statement. Dropping the connections does not.
            if self._driver is driver:
                self._driver = self._connect()
                driver.close()
            raise
        finally:
            with suppress(exceptions.DriverError, exceptions.Neo4jError):
                session.close()

    def _prepare(self, *, create: bool) -> None:
        with self._session(neo4j.WRITE_ACCESS if create else neo4j.READ_ACCESS) as runner:
            version = schema_version(_Session(runner), self.address)
        self._answered = True
        if version == schema.VERSION or (version is None and not create):
            return
        with self._session() as runner:
            session = _Session(runner)
            if version is not None:
                migrate(session, "neo4j", version)
                return
            for label in schema.NODES:
                try:
                    session.rows(f"CREATE CONSTRAINT {label}_key IF NOT EXISTS FOR (n:{label}) REQUIRE n.key IS UNIQUE")
                except exceptions.ClientError as error:
                    # Another client made it between the server's check and its creation.
                    if "AlreadyExists" not in (error.code or ""):
                        raise
            session.rows(queries.SET_SCHEMA_VERSION, version=schema.VERSION)

    def _retrying(self, attempt: Callable[[], T]) -> T:
        """Repeat a whole attempt. A single batch is never repeated: a lost commit may have gone through."""
        deadline, pause = None, 0.1
        while True:
            try:
                return attempt()
            except (exceptions.DriverError, exceptions.Neo4jError) as error:
                if deadline is None:
                    deadline = time.monotonic() + self._patience
                if not (self._answered and _passing(error)) or time.monotonic() >= deadline:
                    raise self._explained(error) from error
                if pause == 0.4:
                    self._notify(f"Neo4j at {self.address} is not answering. Trying for up to {self._patience:g} s.")
                time.sleep(pause)
                pause = min(2 * pause, 2)

    def _explained(self, error: Exception) -> StoreError:
        code = getattr(error, "code", None) or ""
        if isinstance(error, exceptions.AuthError) or "AuthenticationRateLimit" in code:
            fault = "refused the user name or password. Set NEO4J_USERNAME and NEO4J_PASSWORD."
        elif "DatabaseNotFound" in code:
            fault = f"has no database named {self._database!r}. Correct or unset NEO4J_DATABASE."
        elif "Memory" in code:
            fault = "ran out of memory. Raise its server.memory.heap.max_size. Nothing stored was lost."
        elif isinstance(error, LOST):
            fault = "cannot be reached. Check the address, and start it if it is down: `docker compose up -d neo4j`."
        else:
            fault = f"failed: {getattr(error, 'message', None) or error}"
        return StoreError(f"Neo4j at {self.address} {fault}")


def _passing(error: Exception) -> bool:
    """Whether trying again may help."""
    code = getattr(error, "code", None) or ""
    stopping = ("Terminated", "LockClientStopped", "DatabaseUnavailable", "TransactionCommitFailed", "StartFailed")
    return "Memory" not in code and (isinstance(error, LOST) or any(word in code for word in stopping))


def _patience() -> float:
    try:
        seconds = float(os.environ.get("MONOSPILL_RETRY_SECONDS") or PATIENCE)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise InputError("MONOSPILL_RETRY_SECONDS must be a number of seconds, zero or more.")
    return seconds


def _plain(value: Any) -> Any:
    if isinstance(value, graph.Path):
        return {"nodes": _plain(value.nodes), "relationships": _plain(value.relationships)}
    if isinstance(value, graph.Entity):
        return _plain(visible(dict(value)))
    if hasattr(value, "iso_format"):
        return value.iso_format()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return value
