"""A writer's turn on Neo4j: bounded waits, and the end of a writer that has stalled.

Every transaction of a write carries the writer's name. Beside the write, a thread opens a new one each second,
which is the writer's sign of life, and looks there at who blocks it. It ends the transactions of a writer that has
opened none for too long, which frees the lock and takes away the right to commit. It ends no one else's.
"""

import re
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import neo4j
from neo4j import exceptions

from graphstore.engines.waiting import Wait, notify, this_process, wait_limit
from graphstore.errors import BusyError

BEAT = 1.0
STALL = 20.0
"""Seconds without a sign of life after which a writer loses its turn."""
_TRANSACTIONS = """
SHOW TRANSACTIONS YIELD transactionId, metaData, status, username, clientAddress, elapsedTime
RETURN transactionId AS id, metaData.monospill AS writer, metaData.process AS process, status, username,
    clientAddress AS client, elapsedTime.milliseconds / 1000.0 AS age
"""
_TERMINATE = "TERMINATE TRANSACTIONS $ids"
_FAULTS = (exceptions.DriverError, exceptions.Neo4jError)


class Turn:
    def __init__(self, address: str, session: Callable[[], neo4j.Session]) -> None:
        self.metadata = {"monospill": secrets.token_hex(8), "process": this_process()}
        self._address = address
        self._session = session
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="monospill-turn", daemon=True)
        self._wait: Wait | None = None
        self._gave_up: BusyError | None = None
        self._beat, self._longest_pause = time.time(), 0.0
        wait_limit()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        pause = max(self._longest_pause, time.time() - self._beat)
        self._done.set()
        self._thread.join(5 * BEAT)
        if not isinstance(error, exceptions.Neo4jError):
            return
        if self._gave_up:
            raise self._gave_up from error
        if pause >= STALL and re.search("Terminated|LockClientStopped", error.code or ""):
            raise BusyError(
                f"This process stalled for {pause:.0f} s while it wrote to {self._address}, and lost its turn to "
                "another. Nothing of that write was stored. Run it again."
            ) from error

    def _watch(self) -> None:
        sessions: list[neo4j.Session] = []
        while not self._done.wait(BEAT):
            self._longest_pause, self._beat = max(self._longest_pause, time.time() - self._beat), time.time()
            with suppress(*_FAULTS):
                sessions.append(self._session())
                sign = sessions[-1].begin_transaction(metadata=self.metadata, timeout=0)
                self._look(sign)
            _close(sessions[:-1])
            del sessions[:-1]
        _close(sessions)

    def _look(self, sign: neo4j.Transaction) -> None:
        found = {row["id"]: row for row in sign.run(_TRANSACTIONS).data()}
        mine = [row for row in found.values() if row["writer"] == self.metadata["monospill"]]
        blocked = [row for row in mine if row["status"].startswith("Blocked")]
        if not blocked:
            self._wait = None
            return
        holder = next((found[id] for id in re.findall(r"[\w.-]+-\d+", blocked[0]["status"]) if id in found), None)
        self._wait = self._wait or Wait(self._address)
        try:
            self._wait.held_by(_named(holder))
        except BusyError as error:
            self._gave_up = error
            sign.run(_TERMINATE, ids=[row["id"] for row in blocked]).consume()
            return
        # Last, since the server may refuse it, and the wait must end all the same.
        if holder and holder["writer"]:
            theirs = [row for row in found.values() if row["writer"] == holder["writer"]]
            if (silence := min(row["age"] for row in theirs)) >= STALL:
                sign.run(_TERMINATE, ids=[row["id"] for row in theirs]).consume()
                if not holder["status"].startswith("Terminated"):
                    notify(f"The writer {_named(holder)} has stalled for {silence:.0f} s, and loses its turn.")


def _named(holder: dict[str, Any] | None) -> str:
    if holder is None:
        return "a transaction that this Neo4j account may not see"
    return f"{holder['process'] or holder['username']} ({holder['id']}, from {holder['client']})"


def _close(sessions: list[neo4j.Session]) -> None:
    for session in sessions:
        with suppress(*_FAULTS):
            session.close()
