"""Neo4j, through the official driver.

The writer is whoever has an open transaction that wrote to the MsStore node. The server releases that lock
when the client dies, and `Turn` deals with one that stalls.
"""

import logging
import os
import re
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import unquote, urlsplit

import neo4j
from neo4j import exceptions, graph

from analysis.errors import InputError, MonospillWarning
from graphstore import schema
from graphstore.engines.base import (
    BATCH_ROWS,
    Batch,
    Session,
    T,
    Upgrade,
    WriteSession,
    schema_version,
    store_vocabulary,
)
from graphstore.engines.bolt import BoltSession, BoltWriteSession
from graphstore.engines.library import visible
from graphstore.engines.turn import Turn
from graphstore.engines.waiting import WAIT, notify, seconds_in, wait_limit
from graphstore.errors import StoreError

PATIENCE = 120.0
"""Seconds to keep trying a server that has answered before, unless MONOSPILL_RETRY_SECONDS says otherwise."""
CREATE_STORE = "MERGE (s:MsStore {key: 'store'}) ON CREATE SET s.schema_version = $version"
LOCK = "MATCH (s:MsStore) SET s.writes = coalesce(toIntegerOrNull(s.writes), 0) + 1"
LOST = (exceptions.ServiceUnavailable, exceptions.SessionExpired, exceptions.TransientError)
UNKNOWN_NAMES = ("01N50", "01N51", "01N52")

logging.getLogger("neo4j").addHandler(logging.NullHandler())


class ServerEngine:
    embedded = False

    def __init__(self, address: str, upgrade: Upgrade) -> None:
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
        self._patience = seconds_in("MONOSPILL_RETRY_SECONDS", PATIENCE)
        self._upgrade = upgrade
        self._answered = False

    def exists(self) -> bool:
        return self.read(lambda _: True)

    def read(self, work: Callable[[Session], T]) -> T:
        def attempt() -> T:
            self._prepare(create=False)
            with self._session(neo4j.READ_ACCESS) as session:
                return work(BoltSession(session))

        return self._retrying(attempt)

    def write(self, work: Callable[[WriteSession], T]) -> T:
        def attempt() -> T:
            self._prepare(create=True)
            return self._in_turn(work)

        return self._retrying(attempt)

    def mend(self, work: Callable[[WriteSession], None], check: Callable[[Session], None]) -> None:
        self.write(work)

    def compact(self, check: Callable[[Session], None]) -> tuple[int, int]:
        raise InputError("Only an embedded store is compacted. Neo4j uses the space of what was removed again.")

    def explore(self, query: str, parameters: dict[str, Any], deadline: float) -> Generator[Batch, None, None]:
        allowed = deadline - time.monotonic()
        self.exists()
        deadline = time.monotonic() + allowed
        # A driver of its own, since only dropping the connection ends a query without waiting for it.
        with self._connect() as driver:
            session = driver.session(
                database=self._database,
                default_access_mode=neo4j.READ_ACCESS,
                bookmark_manager=self._driver.execute_query_bookmark_manager,
                fetch_size=BATCH_ROWS,
                notifications_min_severity="WARNING",
            )
            try:
                result = session.run(neo4j.Query(query, timeout=max(allowed, 0.001)), parameters)
                columns, rows = list(result.keys()), None
                while rows is None or len(rows) == BATCH_ROWS:
                    rows = _plain(result.fetch(BATCH_ROWS))
                    if time.monotonic() > deadline:
                        raise TimeoutError
                    yield Batch(columns, rows)
                _warn_of_unknown_names(result.consume())
                session.close()
            except (exceptions.DriverError, exceptions.Neo4jError) as error:
                code = getattr(error, "code", None) or ""
                if "TransactionTimedOut" in code or time.monotonic() > deadline:
                    raise TimeoutError from None
                if isinstance(error, exceptions.DriverError) or (isinstance(error, LOST) and "Memory" not in code):
                    raise self._explained(error) from error
                raise InputError(f"The query failed. {error.message}") from error

    def close(self) -> None:
        self._driver.close()

    def _in_turn(self, work: Callable[[WriteSession], T]) -> T:
        with (
            # The turn's thread has a driver of its own: Ctrl-C closes the other, which is not safe under a thread.
            self._connect() as watcher,
            Turn(self.address, lambda: watcher.session(database=self._database)) as turn,
            self._session() as holder,
            self._session() as staging,
        ):
            lock = holder.begin_transaction(metadata=turn.metadata, timeout=0)
            lock.run(LOCK).consume()
            try:
                return work(BoltWriteSession(lock, staging, turn.metadata))
            except (exceptions.Neo4jError, StoreError):
                # If the lock was lost, that is the cause: the next writer has swept away what this one staged.
                with suppress(exceptions.DriverError):
                    lock.run("RETURN 1").consume()
                raise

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
                with suppress(BufferError):
                    driver.close()
            raise
        finally:
            # An interrupt can leave the driver with a buffer that is still in use.
            with suppress(exceptions.DriverError, exceptions.Neo4jError, BufferError):
                session.close()

    def _prepare(self, *, create: bool) -> None:
        with self._session(neo4j.WRITE_ACCESS if create else neo4j.READ_ACCESS) as runner:
            version = schema_version(BoltSession(runner), self.address)
        self._answered = True
        if version == schema.VERSION or (version is None and not create):
            return
        with self._session() as runner:
            limit = max(wait_limit(), WAIT)
            made = {row["name"] for row in runner.run("SHOW CONSTRAINTS YIELD name").data()}
            for label in (label for label in schema.NODES if f"{label}_key" not in made):
                constraint = f"CREATE CONSTRAINT {label}_key IF NOT EXISTS FOR (n:{label}) REQUIRE n.key IS UNIQUE"
                try:
                    runner.run(neo4j.Query(constraint, timeout=limit)).consume()
                except exceptions.ClientError as error:
                    # Another client made it between the server's check and its creation.
                    if "AlreadyExists" not in (error.code or ""):
                        raise
            if version is None:
                runner.run(neo4j.Query(CREATE_STORE, timeout=limit), version=schema.VERSION).consume()
        if version is not None:
            self._in_turn(self._upgrade)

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
                    notify(f"Neo4j at {self.address} is not answering. Trying for up to {self._patience:g} s.")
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


def _warn_of_unknown_names(summary: neo4j.ResultSummary) -> None:
    """Where Ladybug fails on an unknown label, relationship or property, Neo4j finds nothing."""
    statuses = [status for status in summary.gql_status_objects if status.gql_status in UNKNOWN_NAMES]
    names = [name for status in statuses for name in re.findall(r"`([^`]+)`", status.status_description)]
    known = {*schema.NODES, *schema.RELATIONSHIPS}.union(
        *schema.NODES.values(), *(ends.properties for ends in schema.RELATIONSHIPS.values())
    )
    if unknown := [name for name in dict.fromkeys(names) if name not in known]:
        message = f"Nothing in the store is called {' or '.join(unknown)}.\n{store_vocabulary()}"
        warnings.warn(message, MonospillWarning, stacklevel=2)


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
