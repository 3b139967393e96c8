"""The only caller of Ladybug's library. Run as a program, it answers the calls of a `helper.Helper`.

It imports nothing of monospill's, so that it starts in a tenth of a second.
"""

import os
import pickle
import queue
import sys
import threading
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from importlib import import_module
from pathlib import Path
from typing import Any
from uuid import UUID

GIB = 2**30
ROW = "_unit_row"
"""The key of a plain graph's units, hidden in a node's map. Links are copied faster by number than by id."""
_HIDDEN = ("_ID", "_LABEL", "_SRC", "_DST", ROW)


def load() -> Any:
    """Ladybug's module. Raises ImportError, with the first cause, unless it works."""
    import ladybug

    try:
        # The import succeeds without the native library. Its first use fails, and blames another file.
        ladybug.Database.get_version()
    except (RuntimeError, OSError) as error:
        try:
            import_module("ladybug._lbug")
        except (ImportError, OSError) as cause:
            raise ImportError(str(cause)) from error
        raise ImportError(str(error)) from error
    return ladybug


class Database:
    """At most one open database, with one connection and one unfinished query."""

    def __init__(self) -> None:
        self._database: Any = None
        self._connection: Any = None
        self._result: Any = None

    def open(self, file: str | None, read_only: bool, expected: int = 0) -> None:
        """Without a file, the database is in memory. `expected` is about how many bytes will be added."""
        ladybug = load()
        size = expected + (Path(file).stat().st_size if file and Path(file).exists() else 0)

        def opened(pool: int, room: int) -> Any:
            # The pool and the file's room are address space, which the defaults would reserve 8 TiB of.
            return ladybug.Database(
                file,
                read_only=read_only,
                buffer_pool_size=pool + 2 * size,
                max_db_size=1 << (room + 2 * size - 1).bit_length(),
                max_num_threads=min(os.cpu_count() or 1, 8),
                # A crash can tear the log's last record, which was never committed.
                throw_on_wal_replay_failure=False,
            )

        try:
            self._database = opened(GIB, GIB) if read_only else opened(2 * GIB, 8 * GIB)
        except RuntimeError as error:
            if "mmap" not in str(error).lower():
                raise
            # Clusters often limit a process's address space, as `ulimit -v` does.
            self._database = opened(GIB // 2, GIB // 4)
        self._connection = ladybug.Connection(self._database)

    def rows(self, query: str, parameters: dict[str, Any]) -> list[dict[str, Any]]:
        with self._connection.execute(query, parameters) as result:
            return result.rows_as_dict().get_all()

    def table(self, query: str, parameters: dict[str, Any]) -> Any:
        with self._connection.execute(query, parameters) as result:
            table = result.get_as_arrow(1_000_000)
        # Arrow trusts its buffers, and damaged ones would crash whoever reads them.
        table.validate(full=True)
        return table

    def start(self, query: str, parameters: dict[str, Any]) -> list[str]:
        """Run a user's query, and return its columns."""
        self._result = self._connection.execute(query, parameters)
        return self._result.get_column_names()

    def fetch(self, count: int) -> list[list[Any]]:
        return _plain(self._result.get_n(count))

    def close(self) -> None:
        opened = self._result, self._connection, self._database
        self._result = self._connection = self._database = None
        for thing in opened:
            if thing is not None:
                thing.close()


def visible(properties: dict[str, Any]) -> dict[str, Any]:
    """A node's or relationship's properties as a user sees them: by name, without nulls or packed documents."""
    return {name: value for name, value in sorted(properties.items()) if not isinstance(value, bytes | None)}


def _plain(value: Any) -> Any:
    if type(value) in (str, int, float):
        return value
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
        return visible({name: item for name, item in value.items() if name not in _HIDDEN})
    return {name: _plain(item) for name, item in value.items()}


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sys.path[:] = pickle.load(sys.stdin.buffer)
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        # The pipe closes when the parent ends, however it ends, and then nothing must go on running.
        with suppress(Exception):
            while True:
                calls.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    database = Database()
    while True:
        try:
            method, arguments = pickle.loads(calls.get())
            if method == "ready":
                load()
                answer: Any = None, None
            else:
                answer = None, getattr(database, method)(*arguments)
        except Exception as error:
            answer = type(error).__name__, str(error)
        pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()


if __name__ == "__main__":
    _serve()
