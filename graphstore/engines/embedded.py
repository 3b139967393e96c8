"""Ladybug, in a folder. Its own lock does not protect readers, so every use is: lock, open, work, close, release."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any
from uuid import UUID

import pyarrow as pa
from filelock import FileLock, Timeout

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

GIB = 2**30


def _ladybug() -> Any:
    try:
        import ladybug
    except (ImportError, OSError) as error:
        raise StoreError(
            f"The embedded database, Ladybug, cannot be loaded ({error}). On macOS and Windows it needs OpenSSL 3 "
            "(`brew install openssl@3`, or `winget install ShiningLight.OpenSSL.Light`). Install that, "
            "use a Neo4j store, or pass --no-store."
        ) from error
    return ladybug


class _Session:
    def __init__(self, connection: Any) -> None:
        self.connection = connection

    def rows(self, query: str, /, **parameters: Any) -> list[Row]:
        with self.connection.execute(query, parameters) as result:
            return result.rows_as_dict().get_all()

    def table(self, query: str, /, **parameters: Any) -> pa.Table:
        with self.connection.execute(query, parameters) as result:
            return result.get_as_arrow(1_000_000)

    def stage(self, query: str, /, **parameters: Any) -> None:
        self.rows(query, **parameters)

    def add_children(self, kind: str, parent: int, nodes: pa.Table) -> None:
        label = schema.RELATIONSHIPS[kind].target
        self._copy(label, nodes.select(list(schema.NODES[label])))
        self.add_relationships(kind, pa.table({"source": pa.repeat(parent, len(nodes)), "target": nodes["key"]}))

    def add_relationships(self, kind: str, rows: pa.Table) -> None:
        self._copy(kind, rows.select(["source", "target", *schema.RELATIONSHIPS[kind].properties]))

    def _copy(self, name: str, rows: pa.Table) -> None:
        # COPY maps columns by position, and either takes every row or fails.
        if len(rows):
            self.rows(f"COPY {name} FROM $rows", rows=rows.combine_chunks())

    def delete_attached(self, kind: str, key: int, *, nodes: bool) -> None:
        if not nodes:
            self.rows(f"{queries.attached(kind)} DELETE r", key=key)
            return
        # By key, since a crash can fall between copying the nodes and attaching them.
        label = schema.RELATIONSHIPS[kind].target
        query = f"MATCH (n:{label}) WHERE n.key >= $low AND n.key < $high DETACH DELETE n"
        self.rows(query, low=key, high=key + 2**schema.CHILD_BITS)

    def publish(self, statements: list[Statement]) -> None:
        if statements:
            self.rows("BEGIN TRANSACTION")
            run_all(self, statements)
            self.rows("COMMIT")


class EmbeddedEngine:
    def __init__(self, folder: Path, notify: Callable[[str], None]) -> None:
        self.address = str(folder)
        self._folder = folder.expanduser().absolute()
        self._file = self._folder / "graph.lbug"
        self._notify = notify

    def read(self, work: Callable[[Session], T]) -> T:
        with self._faults():
            self._require_folder()
            if not self._file.exists():
                # An empty graph answers for a store that is not there, so that reading creates nothing.
                with self._open(None) as session:
                    _declare(session)
                    return work(session)
            with self._locked(), self._open_current(read_only=True) as session:
                return work(session)

    def write(self, work: Callable[[WriteSession], T]) -> T:
        with self._faults():
            self._require_folder()
            self._folder.mkdir(parents=True, exist_ok=True)
            with self._locked():
                if not self._file.exists():
                    self._create()
                with self._open_current(read_only=False) as session:
                    return work(session)

    def explore(self, query: str, parameters: dict[str, Any], timeout: float) -> tuple[list[str], list[list[Any]]]:
        def run(session: Any) -> tuple[list[str], list[list[Any]]]:
            session.connection.set_query_timeout(math.ceil(timeout * 1000))
            try:
                with session.connection.execute(query, parameters) as result:
                    return result.get_column_names(), _plain(result.get_all())
            except RuntimeError as error:
                if str(error).startswith("Interrupted"):
                    raise TimeoutError from None
                labels = f" The labels are {', '.join(schema.NODES)}." * ("Table" in str(error))
                raise InputError(f"The query failed. {error}{labels}") from error

        return self.read(run)

    def close(self) -> None:
        """Nothing stays open between uses."""

    def _require_folder(self) -> None:
        if self._folder.exists() and not self._folder.is_dir():
            raise InputError(f"The store {self.address} is a file. Name a folder, or a bolt:// address.")

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError:
            raise
        except (RuntimeError, OSError) as error:
            raise StoreError(f"The store at {self.address} cannot be used: {error}") from error

    @contextmanager
    def _locked(self) -> Iterator[None]:
        lock = FileLock(self._folder / "lock")
        try:
            lock.acquire(timeout=QUIET_WAIT, poll_interval=0.02)
        except Timeout:
            self._notify(f"Waiting for another process that is using the store at {self.address}.")
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def _create(self) -> None:
        """Build the empty store under another name, so that a crash cannot leave half a schema."""
        for leftover in [*self._folder.glob("new.lbug*"), *self._recovery_files()]:
            leftover.unlink()
        fresh = self._folder / "new.lbug"
        with self._open(fresh, read_only=False) as session:
            _declare(session)
            session.rows("CHECKPOINT")
        fresh.replace(self._file)

    def _recovery_files(self) -> list[Path]:
        return [file for kind in ("wal", "shadow") for file in self._folder.glob(f"{self._file.name}.{kind}*")]

    @contextmanager
    def _open_current(self, *, read_only: bool) -> Iterator[_Session]:
        """Open the store, recovered from any crash and at this schema version."""
        if self._recovery_files():
            with self._open(self._file, read_only=False) as session:
                session.rows("CHECKPOINT")
        # Opening for writing may upgrade the file's format, so the version is read first.
        with self._open(self._file) as session:
            version = schema_version(session, self.address)
            if version == schema.VERSION and read_only:
                yield session
                return
        if version is None:
            raise StoreError(f"{self._file} has no schema version, so it is not a monospill store.")
        if version < schema.VERSION:
            with self._open(self._file, read_only=False) as session:
                migrate(session, "embedded", version)
        with self._open(self._file, read_only=read_only) as session:
            yield session

    @contextmanager
    def _open(self, file: Path | None, *, read_only: bool = True) -> Iterator[_Session]:
        ladybug = _ladybug()
        database = _database(ladybug, file, read_only)
        try:
            with ladybug.Connection(database) as connection:
                yield _Session(connection)
        finally:
            database.close()


def _database(ladybug: Any, file: Path | None, read_only: bool) -> Any:
    size = file.stat().st_size if file and file.exists() else 0
    # The pool and the file's room are address space, which the defaults would reserve 8 TiB of.
    roomy = (GIB, GIB) if read_only else (2 * GIB, 8 * GIB)

    def opened(pool: int, room: int) -> Any:
        return ladybug.Database(
            file,
            read_only=read_only and file is not None,
            buffer_pool_size=pool + 2 * size,
            max_db_size=1 << (room + 2 * size - 1).bit_length(),
            max_num_threads=min(os.cpu_count() or 1, 8),
            # A crash can tear the log's last record, which was never committed.
            throw_on_wal_replay_failure=False,
        )

    try:
        return opened(*roomy)
    except RuntimeError as error:
        if "mmap" not in str(error).lower():
            raise
    # Clusters often limit a process's address space, as `ulimit -v` does.
    return opened(GIB // 2, GIB // 4)


def _declare(session: _Session) -> None:
    def declared(properties: dict[str, str]) -> str:
        return "".join(f", {name} {kind}" for name, kind in properties.items())

    session.rows("BEGIN TRANSACTION")
    for label, properties in schema.NODES.items():
        session.rows(f"CREATE NODE TABLE {label}({declared(properties)[2:]}, PRIMARY KEY(key))")
    for kind, (source, target, properties) in schema.RELATIONSHIPS.items():
        session.rows(f"CREATE REL TABLE {kind}(FROM {source} TO {target}{declared(properties)})")
    session.rows(queries.SET_SCHEMA_VERSION, version=schema.VERSION)
    session.rows("COMMIT")


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta | UUID):
        return str(value)
    if not isinstance(value, dict):
        return value
    if "_NODES" in value:
        return {"nodes": _plain(value["_NODES"]), "relationships": _plain(value["_RELS"])}
    if "_LABEL" in value:
        return visible({name: item for name, item in value.items() if not name.startswith("_")})
    return {name: _plain(item) for name, item in value.items()}
