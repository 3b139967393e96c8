"""Sessions on Ladybug, whose graph is a set of declared tables."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pyarrow as pa

from graphstore import queries, schema
from graphstore.engines.base import Row, Session
from graphstore.engines.helper import Helper, borrowed
from graphstore.errors import StoreError, UnreadableError, fault_of_file

ROWS_PER_COPY = 4_000_000
DOCUMENTS_PER_COPY = 500
STATEMENT_SECONDS = 120.0
"""With a second more for each MB of the file, the time after which one of monospill's statements counts as hung."""


class TableSession:
    isolated = True

    def __init__(self, call: Callable[[str, str, dict[str, Any]], Any]) -> None:
        """`call` runs the method `rows` or `table` of a `library.Database`."""
        self._call = call

    def rows(self, query: str, /, **parameters: Any) -> list[Row]:
        return self._call("rows", query, parameters)

    def table(self, query: str, /, **parameters: Any) -> pa.Table:
        return self._call("table", query, parameters)

    def links(self, network: int, *, weighted: bool) -> pa.Table:
        # By the units' keys, which is four times as fast as the walk from their network.
        query = f"""
        MATCH (u:MsUnit)-[l:LINK]->(t:MsUnit) WHERE u.key >= $low AND u.key < $high
        RETURN u.idx AS source, t.idx AS target{", l.weight AS weight" if weighted else ""}
        """
        return self.table(query, low=network, high=network + 2**schema.CHILD_BITS)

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

    def delete_children(self, kind: str, key: int) -> None:
        # By key, since a crash can fall between copying the nodes and attaching them.
        label = schema.RELATIONSHIPS[kind].target
        query = f"MATCH (n:{label}) WHERE n.key >= $low AND n.key < $high DETACH DELETE n"
        self.rows(query, low=key, high=key + 2**schema.CHILD_BITS)

    def delete_relationships(self, match: str, key: int) -> None:
        self.rows(f"{match} DELETE r", key=key)

    def publish(self, work: Callable[[Session], None]) -> None:
        self.rows("BEGIN TRANSACTION")
        work(self)
        self.rows("COMMIT")

    def declare(self, version: int = 0) -> None:
        """Add the tables and properties that a store of this schema version lacks. Version 0 has none."""

        def declared(properties: dict[str, str]) -> list[str]:
            return [f"{name} {kind}" for name, kind in properties.items()]

        self.rows("BEGIN TRANSACTION")
        for label, properties in schema.NODES.items():
            self.rows(f"CREATE NODE TABLE IF NOT EXISTS {label}({', '.join(declared(properties))}, PRIMARY KEY(key))")
            for column in declared(properties) if version else ():
                self.rows(f"ALTER TABLE {label} ADD IF NOT EXISTS {column}")
        for kind, (source, target, properties) in schema.RELATIONSHIPS.items():
            columns = ", ".join([f"FROM {source} TO {target}", *declared(properties)])
            self.rows(f"CREATE REL TABLE IF NOT EXISTS {kind}({columns})")
        self.rows("COMMIT")

    def copy_from(self, source: Session) -> None:
        """Fill empty tables with all of another store, a bounded number of rows at a time."""
        for label, properties in schema.NODES.items():
            step = DOCUMENTS_PER_COPY if schema.BYTES in properties.values() else ROWS_PER_COPY
            self._copy_table(source, label, f"MATCH (a:{label})", [f"a.{name}" for name in properties], step)
        for kind, ends in schema.RELATIONSHIPS.items():
            values = ["a.key", "b.key", *(f"r.{name}" for name in ends.properties)]
            match = f"MATCH (a:{ends.source})-[r:{kind}]->(b:{ends.target})"
            self._copy_table(source, kind, match, values, ROWS_PER_COPY)

    def _copy_table(self, source: Session, name: str, match: str, values: list[str], step: int) -> None:
        count = f"{match} RETURN count(*) AS n"
        expected = source.rows(count)[0]["n"]
        parts = math.ceil(expected / step)
        returned = ", ".join(f"{value} AS c{place}" for place, value in enumerate(values))
        for part in range(parts):
            self._copy(name, source.table(f"{match} WHERE offset(id(a)) % {parts} = {part} RETURN {returned}"))
        if self.rows(count)[0]["n"] != expected:
            raise StoreError(f"The copy of {name} is incomplete, so the store was left as it was.")


class HelpedSession(TableSession):
    """A session in a helper. After a crash, a reader goes on in a new one."""

    def __init__(self, file: Path, address: str, *, read_only: bool, expected: int = 0) -> None:
        super().__init__(self._ask)
        self._opening = str(file), read_only, expected
        self._address = address
        self._seconds = STATEMENT_SECONDS + (expected + (file.stat().st_size if file.exists() else 0)) / 1e6
        self._stack = ExitStack()
        self._helper: Helper | None = None

    def helper(self) -> Helper:
        """The helper, with the file open."""
        if self._helper is None or not self._helper.alive:
            if self._helper is not None and not self._opening[1]:
                raise UnreadableError(self._address, "Ladybug crashed")
            self.close()
            helper = self._stack.enter_context(borrowed())
            self._send(helper, "open", *self._opening)
            self._helper = helper
        return self._helper

    def close(self) -> None:
        self._helper = None
        self._stack.close()

    def _ask(self, method: str, query: str, parameters: dict[str, Any]) -> Any:
        return self._send(self.helper(), method, query, parameters)

    def _send(self, helper: Helper, method: str, *arguments: Any) -> Any:
        try:
            return helper.call(method, *arguments, seconds=self._seconds)
        except TimeoutError:
            raise UnreadableError(self._address, f"Ladybug gave no answer in {self._seconds:.0f} s") from None
        except RuntimeError as error:
            raise fault_of_file(self._address, error) from error


class EmptySession:
    """Answers for a store that is not there, so that reading creates nothing."""

    isolated = True

    def rows(self, query: str, /, **parameters: Any) -> list[Row]:
        return []

    def table(self, query: str, /, **parameters: Any) -> pa.Table:
        raise StoreError("The store was removed while it was in use.")

    def links(self, network: int, *, weighted: bool) -> pa.Table:
        return self.table("")


def create(session: TableSession) -> None:
    session.declare()
    session.rows(queries.SET_SCHEMA_VERSION, version=schema.VERSION)
