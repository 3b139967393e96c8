"""Ladybug, in a folder. Its own lock does not protect readers, so every use is: lock, open, work, close, release.

Reads run in a helper process. Writes run in the process that holds the lock, so that none can outlive it. A
migration, a repair and a compaction build a new file, which takes the old one's place only when it is whole.
"""

import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from analysis.errors import InputError
from graphstore import schema
from graphstore.durable import sync
from graphstore.engines import folderlock, library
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
from graphstore.engines.helper import borrowed, require_ladybug
from graphstore.engines.tables import EmptySession, HelpedSession, TableSession, create
from graphstore.errors import StoreError, UnreadableError, fault_of_file

FILE = "graph.lbug"
MOMENT = 1.0
"""Seconds for which a user's query may keep writers waiting. A longer one starts again on a copy of the file."""


class EmbeddedEngine:
    embedded = True

    def __init__(self, folder: Path, upgrade: Upgrade) -> None:
        self.address = str(folder)
        self._folder = folder.expanduser().absolute()
        self._file = self._folder / FILE
        self._upgrade = upgrade

    def exists(self) -> bool:
        if self._folder.exists() and not self._folder.is_dir():
            raise InputError(f"The store {self.address} is a file. Name a folder, or a bolt:// address.")
        return self._file.exists()

    def read(self, work: Callable[[Session], T]) -> T:
        with self._faults():
            if not self.exists():
                return work(EmptySession())
            with self._reading() as session:
                return work(session)

    def write(self, work: Callable[[WriteSession], T]) -> T:
        with self._faults():
            self.exists()
            require_ladybug()
            self._folder.mkdir(parents=True, exist_ok=True)
            with self._writing(), _here(self._file, read_only=False) as session:
                return work(session)

    def mend(self, work: Callable[[WriteSession], None], check: Callable[[Session], None]) -> None:
        with self._faults(), self._writing(), self._replacement() as fresh:
            shutil.copyfile(self._file, fresh)
            with self._apart(fresh, read_only=False) as session:
                work(session)
            with self._apart(fresh) as session:
                check(session)

    def compact(self, check: Callable[[Session], None]) -> tuple[int, int]:
        with self._faults(), self._writing():
            before = self._file.stat().st_size
            with self._replacement() as fresh:
                with self._apart(self._file) as old:
                    check(old)
                    with self._apart(fresh, read_only=False, expected=before) as new:
                        new.declare()
                        new.copy_from(old)
                with self._apart(fresh) as new:
                    check(new)
                if fresh.stat().st_size >= before:
                    fresh.unlink()
            return before, self._file.stat().st_size

    def explore(self, query: str, parameters: dict[str, Any], deadline: float) -> Generator[Batch, None, None]:
        known = store_vocabulary()
        if not self.exists():
            with borrowed() as helper:
                helper.call("open", None, False, seconds=60)
                create(TableSession(lambda *call: helper.call(*call, seconds=60)))
                yield from helper.batches(query, parameters, deadline, known)
            return
        first, allowed = None, deadline - time.monotonic()
        with tempfile.TemporaryDirectory(prefix="monospill-", ignore_cleanup_errors=True) as scratch:
            with self._faults(), self._reading() as session:
                deadline = time.monotonic() + allowed
                with suppress(TimeoutError):
                    soon = min(deadline, time.monotonic() + MOMENT)
                    first = next(session.helper().batches(query, parameters, soon, known))
                if first is None and time.monotonic() >= deadline:
                    raise TimeoutError
                if first is None or len(first.rows) == BATCH_ROWS:
                    first, copy = None, Path(shutil.copyfile(self._file, Path(scratch) / FILE))
            if first is not None:
                yield first
                return
            with self._apart(copy) as session:
                helper = session.helper()
                # Where an open file can be deleted, not even kill -9 leaves the copy behind.
                shutil.rmtree(scratch, ignore_errors=True)
                yield from helper.batches(query, parameters, deadline, known)

    def close(self) -> None:
        """Nothing stays open between uses."""

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError:
            raise
        except OSError as error:
            raise StoreError(f"The store at {self.address} cannot be used: {error}") from error
        except (RuntimeError, UnicodeDecodeError) as error:
            raise fault_of_file(self.address, error) from error

    @contextmanager
    def _reading(self) -> Iterator[HelpedSession]:
        """The store, recovered from any crash and at this schema version."""
        with borrowed():
            # A helper has now started, which writers need not wait for.
            pass
        while True:
            with folderlock.reading(self._folder, self.address):
                if not self._recovery_files():
                    with self._apart(self._file) as session:
                        if self._version(session) == schema.VERSION:
                            yield session
                            return
            with self._writing():
                pass

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """The only use of the store, which is created, recovered and migrated as needed."""
        require_ladybug()
        with folderlock.writing(self._folder, self.address):
            for leftover in self._folder.glob("new*.lbug*"):
                leftover.unlink(missing_ok=True)
            if not self._file.exists():
                for leftover in self._recovery_files():
                    leftover.unlink()
                with self._replacement() as fresh, _here(fresh, read_only=False) as session:
                    create(session)
                    session.rows("CHECKPOINT")
            else:
                self._recover_and_migrate()
            yield

    def _recover_and_migrate(self) -> None:
        if self._recovery_files():
            with _here(self._file, read_only=False) as session:
                session.rows("CHECKPOINT")
            if left := self._recovery_files():
                raise UnreadableError(self.address, f"{left[0].name} is left after its recovery from a crash")
        # Opening for writing may upgrade the file's format, so the version is read first.
        with _here(self._file, read_only=True) as session:
            version = self._version(session)
        if version < schema.VERSION:
            with self._replacement() as fresh:
                shutil.copyfile(self._file, fresh)
                with self._apart(fresh, read_only=False) as session:
                    session.declare(version)
                    self._upgrade(session)

    def _version(self, session: Session) -> int:
        version = schema_version(session, self.address)
        if version is None:
            raise UnreadableError(self.address, f"{FILE} has no schema version")
        return version

    def _recovery_files(self) -> list[Path]:
        names = ("wal", "wal.checkpoint", "shadow")
        return [file for name in names if (file := self._folder / f"{FILE}.{name}").exists()]

    @contextmanager
    def _replacement(self) -> Iterator[Path]:
        """A name under which to build the store's next file. If there is one at the end, it becomes the store."""
        fresh = self._folder / f"new-{secrets.token_hex(4)}.lbug"
        try:
            yield fresh
            if fresh.exists():
                if self._file.exists():
                    shutil.copymode(self._file, fresh)
                    if hasattr(os, "chown"):
                        with suppress(PermissionError):
                            os.chown(fresh, self._file.stat().st_uid, self._file.stat().st_gid)
                sync(fresh)
                fresh.replace(self._file)
                sync(self._folder)
        finally:
            for leftover in self._folder.glob(f"{fresh.name}*"):
                leftover.unlink(missing_ok=True)

    @contextmanager
    def _apart(self, file: Path, *, read_only: bool = True, expected: int = 0) -> Iterator[HelpedSession]:
        with closing(HelpedSession(file, self.address, read_only=read_only, expected=expected)) as session:
            yield session
            if not read_only:
                session.rows("CHECKPOINT")


@contextmanager
def _here(file: Path, *, read_only: bool) -> Iterator[TableSession]:
    with closing(library.Database()) as database:
        database.open(str(file), read_only)
        yield TableSession(lambda method, query, parameters: getattr(database, method)(query, parameters))
