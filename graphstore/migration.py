"""Bringing an older store up to date. The engine adds the new tables and properties, and these steps fill them.

All the steps and the new schema version are one transaction, so a store is wholly of one format or of the next.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from graphstore import content, queries, schema
from graphstore.engines import Session, WriteSession
from graphstore.errors import DamageError, decoding
from graphstore.ledger import LABELS, Entry, Ledger, checksum
from graphstore.records import unpack

_LOOKS = """
MATCH (j:MsJob)-[:HAS_ATTEMPT]->(a:MsAttempt)-[:MADE_RUN]->(r:MsRun)
RETURN r.key AS key, j.name AS job, j.id AS job_id, a.look AS look, j.looks AS looks
"""


def upgrade(writer: WriteSession) -> None:
    def steps(session: Session) -> None:
        # Read again, as another process may have migrated the store while this one waited for the lock.
        for version in range(session.rows(queries.SCHEMA_VERSION)[0]["version"], schema.VERSION):
            STEPS[version](session)
            session.rows(queries.SET_SCHEMA_VERSION, version=version + 1)

    writer.publish(steps)


def agrees_with_its_results(record: Any, p_values: list[Any]) -> bool:
    """Format 1 had no checksum for a run, but it kept each p-value twice."""
    return [test["p_value"] for test in record["results"]] == p_values


def _add_checksums_and_looks(session: Session) -> None:
    """What format 1 can show to be damaged gets no checksum that fits, so that it is found and can be replaced."""
    ledger = Ledger(session)
    if ledger.entries("study"):
        # Only the schema version was damaged. New checksums would vouch for any other damage.
        return

    def put(label: str, **properties: Any) -> None:
        query, values = queries.put(label, properties)
        session.rows(query, **values)

    for look in session.rows(_LOOKS):
        put("MsRun", **look)
    for key in _keys(session, "MsVersion"):
        with suppress(DamageError), decoding(key):
            layout = session.rows(queries.NOTES, key=key)[0]["layout"]
            content.unpack_layout(layout)
            put("MsVersion", key=key, notes_digest=content.notes_digest(key, layout, None))
    for key in _keys(session, "MsPlan"):
        with suppress(DamageError), decoding(key):
            plan = session.rows(queries.PLAN, plan=key)[0]
            put("MsPlan", key=key, document_digest=content.document_digest(plan["method"], unpack(plan["document"])))
    for kind in LABELS:
        for key, rows in ledger.rows(kind).items():
            mark = checksum(rows)
            if kind == "run":
                try:
                    with decoding(key):
                        packed = session.rows(queries.RUN_RECORD, run=key)[0]["record"]
                        p_values = [row["p_value"] for row in sorted(rows, key=lambda row: row["number"])]
                        if not agrees_with_its_results(unpack(packed), p_values):
                            raise ValueError
                    put("MsRun", key=key, record_digest=content.record_digest(key, packed))
                except DamageError:
                    mark = "damaged in format 1"
            ledger.mark(kind, key, Entry(str(rows[0]["study"]), str(rows[0]["name"])), mark)


def _keys(session: Session, label: str) -> list[Any]:
    return [row["key"] for row in session.rows(f"MATCH (n:{label}) RETURN n.key AS key")]


STEPS: dict[int, Callable[[Session], None]] = {1: _add_checksums_and_looks}
"""For each older schema version, the step to the next."""
