"""The interface of an engine."""

from collections.abc import Callable, Generator, Iterable, Mapping
from typing import Any, NamedTuple, Protocol, TypeVar

import pyarrow as pa

from graphstore import queries, schema
from graphstore.errors import DamageError, StoreError

T = TypeVar("T")
Row = dict[str, Any]
BATCH_ROWS = 2_000
"""How many rows of a user's query are fetched at a time."""


class Batch(NamedTuple):
    """Some rows of a user's query, as plain Python values."""

    columns: list[str]
    rows: list[list[Any]]


class Session(Protocol):
    isolated: bool
    """Whether no other process can write between two of its reads."""

    def rows(self, query: str, /, **parameters: Any) -> list[Row]: ...

    def table(self, query: str, /, **parameters: Any) -> pa.Table:
        """A long result by column. The query must end in a RETURN of named values, none of them null."""
        ...

    def links(self, network: int, *, weighted: bool) -> pa.Table:
        """All of a network's links, as the indices `source` and `target`, and any `weight`."""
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

    def delete_children(self, kind: str, key: int) -> None:
        """Delete the nodes that a node's relationships of this kind lead to."""
        ...

    def delete_relationships(self, match: str, key: int) -> None:
        """Delete each `r` that a MATCH with the parameter `$key` binds."""
        ...

    def publish(self, work: Callable[[Session], None]) -> None:
        """Run all the statements of `work`, or none."""
        ...


Upgrade = Callable[[WriteSession], None]
"""Brings a store that has the newest tables, and an older schema version, up to date."""


class Engine(Protocol):
    address: str
    """Free of credentials."""
    embedded: bool

    def exists(self) -> bool:
        """Whether there is a database at the address, be it empty."""
        ...

    def read(self, work: Callable[[Session], T]) -> T:
        """Run `work`, from the start again if the connection is lost."""
        ...

    def write(self, work: Callable[[WriteSession], T]) -> T:
        """Run `work` as the only writer, from the start again if the connection is lost."""
        ...

    def mend(self, work: Callable[[WriteSession], None], check: Callable[[Session], None]) -> None:
        """Write to a damaged store. Where that could spread the damage, it is undone if `check` then raises."""
        ...

    def compact(self, check: Callable[[Session], None]) -> tuple[int, int]:
        """Give unused space back, unless `check` raises on the old or new store. Returns the bytes of each."""
        ...

    def explore(self, query: str, parameters: dict[str, Any], deadline: float) -> Generator[Batch, None, None]:
        """At least one batch of a user's query, run without the right to write.

        Raises TimeoutError once `time.monotonic` passes the deadline.
        """
        ...

    def close(self) -> None: ...


def schema_version(session: Session, address: str) -> int | None:
    """The store's schema version, or None for a new store. A newer one is refused."""
    found = session.rows(queries.SCHEMA_VERSION)
    if not found:
        return None
    version = found[0]["version"]
    if type(version) is not int or version < 1:
        raise DamageError(
            f"The store at {address} is damaged: its schema version is {version!r}. Import an export into a new store."
        )
    if version > schema.VERSION:
        raise StoreError(
            f"The store at {address} has schema version {version}, and this monospill knows up to {schema.VERSION}. "
            "It was left untouched. Upgrade monospill to use it. If no newer monospill has written to it, it is "
            "damaged: import an export into a new store."
        )
    return version


def vocabulary(nodes: Mapping[str, Iterable[str]], relationships: Mapping[str, Iterable[str]]) -> str:
    """A graph's labels and relationships with their properties, for a user whose query names another."""

    def listed(things: Mapping[str, Iterable[str]]) -> str:
        return ", ".join(f"{name} {{{', '.join(keys)}}}" if keys else name for name, keys in things.items())

    return f"The labels are {listed(nodes)}.\nThe relationships are {listed(relationships)}."


def store_vocabulary() -> str:
    nodes = {
        label: [name for name, kind in properties.items() if kind != schema.BYTES and name not in schema.INTERNAL]
        for label, properties in schema.NODES.items()
        if label not in schema.INTERNAL
    }
    words = vocabulary(nodes, {kind: ends.properties for kind, ends in schema.RELATIONSHIPS.items()})
    return f"{words}\nWith --study NAME, a query sees one study as (:Unit)-[:LINK]-(:Unit), with its own columns."
