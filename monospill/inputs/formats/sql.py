"""SQL through SQLAlchemy, on a connection that cannot write wherever the database offers one."""

import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from analysis.errors import InputError
from monospill.inputs.extras import extra
from monospill.inputs.formats.content import FileRequest, chosen_object, counted_from_one
from monospill.inputs.table import Table, rows_table

Rows = Iterator[Sequence[Any]]
_NOT_CODE = re.compile(r"""--[^\n]*|/\*.*?\*/|'[^']*'|"[^"]*"|`[^`]*`|\$(\w*)\$.*?\$\1\$""", re.DOTALL)
_WRITING = re.compile(r"(?i)\b(insert|update|delete|merge|into|drop|alter|create|truncate|grant|exec|execute)\b")
_READ_ONLY = {
    "postgresql": "SET TRANSACTION READ ONLY",
    "mysql": "START TRANSACTION READ ONLY",
    "mariadb": "START TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
}
_SQLITE_READS = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE)


def sql_rows(address: str, password: str | None, query: str, folder: Path) -> tuple[list[str], Rows]:
    """The names of a query's columns, and its rows as they arrive."""
    rows = _answer(address, password, query, folder)
    return list(next(rows)), rows


def _answer(address: str, password: str | None, query: str, folder: Path) -> Rows:
    engine = _engine(address, password, folder)
    kind = engine.dialect.name
    _require_reading(query, words_too=kind not in ("sqlite", "postgresql"))
    try:
        # Nothing is ever committed.
        with engine.connect() as connection:
            if kind in _READ_ONLY:
                connection.exec_driver_sql(_READ_ONLY[kind])
            result = connection.execution_options(no_parameters=True, yield_per=20_000).exec_driver_sql(query)
            yield list(result.keys())
            yield from result
    finally:
        engine.dispose()


def _require_reading(query: str, words_too: bool) -> None:
    code = _NOT_CODE.sub(" ", query).strip().rstrip("; \t\r\n")
    if ";" in code:
        raise InputError("it must be one statement.")
    if not re.match(r"(?i)[(\s]*(select|with|values|table)\b", code):
        raise InputError("a source is only read, so the query must start with SELECT or WITH.")
    if words_too and (word := _WRITING.search(code)):
        raise InputError(f"a source is only read, and the query has the word {word[0]}. If that is a name, quote it.")


def _engine(address: str, password: str | None, folder: Path) -> Any:
    import sqlalchemy

    url = sqlalchemy.make_url(re.sub(r"^postgres(ql)?://", "postgresql+psycopg://", address))
    if url.get_backend_name() == "sqlite":
        path = folder / Path(url.database or "").expanduser()
        return sqlalchemy.create_engine("sqlite://", creator=lambda: _sqlite(path), poolclass=sqlalchemy.NullPool)
    if url.drivername == "postgresql+psycopg":
        extra("psycopg", "postgres", "PostgreSQL")
        url = url.set(query={"connect_timeout": "10", **url.query})
    if password:
        # SQLAlchemy writes a password only after a user's name, but hands it to the driver either way.
        url = url.set(password=password)
    try:
        return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    except ImportError as error:
        raise InputError(f"its driver is not installed ({error}). Install that with pip.") from None
    except sqlalchemy.exc.NoSuchModuleError:
        raise InputError(f"SQLAlchemy knows no database of the kind {url.drivername!r}.") from None


def _sqlite(path: Path) -> sqlite3.Connection:
    if not path.is_file():
        raise InputError(f"there is no file {path.absolute()}.")
    connection = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)

    def allowed(action: int, subject: str | None, *_: object) -> int:
        # Read-only mode alone would still let a statement attach, and so write, another file.
        reads = action in _SQLITE_READS or (action, subject) == (sqlite3.SQLITE_PRAGMA, "read_uncommitted")
        return sqlite3.SQLITE_OK if reads else sqlite3.SQLITE_DENY

    connection.set_authorizer(allowed)
    return connection


def read_sqlite(request: FileRequest) -> Table:
    """One whole table of a SQLite file."""
    if request.file.is_compressed:
        raise InputError(f"{request.name} is a compressed SQLite database. Unpack it.")
    with closing(_sqlite(request.file.path)) as connection:

        def select(table: str) -> sqlite3.Cursor:
            return connection.execute('SELECT * FROM "{}"'.format(table.replace('"', '""')))

        listing = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite%'"
        tables = [name for (name,) in connection.execute(listing)]
        found = {name: request.expected.found_in([column[0] for column in select(name).description]) for name in tables}
        likely = [name for name in tables if found[name] == max(found.values())]
        chosen = chosen_object(request.name, request.keys.object, tables, likely, "table")
        rows, origin = select(chosen), counted_from_one(f"{request.name} ({chosen})", "row")
        return rows_table([column[0] for column in rows.description], rows, origin, request.keys.decimal)
