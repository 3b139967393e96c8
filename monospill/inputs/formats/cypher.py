"""Cypher on the user's own Neo4j graph, in a transaction that only reads."""

import logging
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import unquote, urlsplit

from analysis.errors import InputError

SCHEMES = tuple(f"{scheme}{security}" for scheme in ("neo4j", "bolt") for security in ("", "+s", "+ssc"))
Rows = Iterator[Sequence[Any]]

logging.getLogger("neo4j").addHandler(logging.NullHandler())


def cypher_rows(address: str, password: str | None, query: str) -> tuple[list[str], Rows]:
    """The names of a query's columns, and its rows as they arrive. The address may end in /DATABASE."""
    rows = _answer(address, password, query)
    return list(next(rows)), rows


def _answer(address: str, password: str | None, query: str) -> Rows:
    import neo4j

    from graphstore.guard import check

    checked, parts = check(query), urlsplit(address)
    if checked.parameters:
        raise InputError(f"it has the parameter ${min(checked.parameters)}. Write its value into the query.")
    if not parts.hostname:
        raise InputError("the address needs a host, as in neo4j://user@host:7687.")
    driver = neo4j.GraphDatabase.driver(
        f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{'?' if parts.query else ''}{parts.query}",
        auth=(unquote(parts.username or "neo4j"), password) if password else None,
        connection_timeout=10,
        notifications_min_severity="OFF",
        telemetry_disabled=True,
    )
    database = unquote(parts.path.strip("/")) or None
    with (
        driver,
        driver.session(database=database, default_access_mode=neo4j.READ_ACCESS, fetch_size=20_000) as session,
        session.begin_transaction() as transaction,
    ):
        result = transaction.run(checked.query)
        yield result.keys()
        whole = (neo4j.graph.Entity, neo4j.graph.Path, dict)
        for record in result:
            if any(isinstance(value, whole) for value in record):
                raise InputError(
                    "it returns nodes, relationships or maps. Return their properties, as in a.id AS source."
                )
            yield record
        transaction.rollback()
