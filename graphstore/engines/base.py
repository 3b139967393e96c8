"""The interface of an engine."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import pyarrow as pa

from analysis.errors import MonospillError
from graphstore import queries, schema

T = TypeVar("T")
Row = dict[str, Any]
Statement = tuple[str, dict[str, Any]]
QUIET_WAIT = 5.0
"""Seconds to wait for the lock before saying so."""


class StoreError(MonospillError):
    """The database could not be reached, or did not hold what it should."""


class Session(Protocol):
    def rows(self, query: str, /, **parameters: Any) -> list[Row]: ...

    def table(self, query: str, /, **parameters: Any) -> pa.Table:
        """A long result by column. The query must end in a RETURN of named values, none of them null."""
        ...


class WriteSession(Session, Protocol):
    """The only writer's session. All but `publish` commit as they go, and `publish` comes last."""

    def stage(self, query: str, /, **parameters: Any) -> None: ...

    def add_children(self, kind: str, parent: int, nodes: pa.Table) -> None:
        """Create nodes, each with a relationship of this kind from the parent. Columns are the label's properties."""
        ...

    def add_relationships(self, kind: str, rows: pa.Table) -> None:
        """Columns are the keys `source` and `target`, then the relationship's properties."""
        ...

    def delete_attached(self, kind: str, key: int, *, nodes: bool) -> None:
        """Delete a node's relationships of this kind, or the nodes that they lead to."""
        ...

    def publish(self, statements: list[Statement]) -> None:
        """Run all the statements or none."""
        ...


class Engine(Protocol):
    address: str
    """Free of credentials."""

    def read(self, work: Callable[[Session], T]) -> T:
        """Run `work`, from the start again if the connection is lost."""
        ...

    def write(self, work: Callable[[WriteSession], T]) -> T:
        """Run `work` as the only writer, from the start again if the connection is lost."""
        ...

    def explore(self, query: str, parameters: dict[str, Any], timeout: float) -> tuple[list[str], list[list[Any]]]:
        """The columns and rows of a user's query, run without the right to write, as plain Python values."""
        ...

    def close(self) -> None: ...


def schema_version(session: Session, address: str) -> int | None:
    """The store's schema version, or None for a new store. A newer one is refused."""
    found = session.rows(queries.SCHEMA_VERSION)
    version = found[0]["version"] if found else None
    if version is not None and version > schema.VERSION:
        raise StoreError(
            f"The store at {address} has schema version {version}, and this monospill knows up to {schema.VERSION}. "
            "It was left untouched. Upgrade monospill to use it."
        )
    return version


def migrate(session: Session, engine: str, version: int) -> None:
    """Bring an older store up to date. The session must commit each statement by itself."""
    for step in range(version, schema.VERSION):
        for statement in schema.MIGRATIONS[step][engine]:
            session.rows(statement)
        session.rows(queries.SET_SCHEMA_VERSION, version=step + 1)


def run_all(session: Session, statements: list[Statement]) -> None:
    for query, parameters in statements:
        if any(row.get("made") == 0 for row in session.rows(query, **parameters)):
            raise StoreError("Part of the study is missing from the store, so nothing was written. Load it again.")


def visible(properties: dict[str, Any]) -> dict[str, Any]:
    """A node's or relationship's properties as a user sees them: by name, without nulls or packed documents."""
    return {name: value for name, value in sorted(properties.items()) if not isinstance(value, bytes | None)}
