"""What differs between the databases: schema, bulk loading, locking, timeouts and batched deletes."""

import os
import re
from pathlib import Path

from analysis.errors import InputError
from graphstore.engines.base import Batch, Engine, Session, Upgrade, WriteSession

__all__ = ["Batch", "Engine", "Session", "WriteSession", "engine_for"]

SERVER_SCHEMES = [name + security for name in ("bolt", "neo4j") for security in ("", "+s", "+ssc")]


def engine_for(address: str | os.PathLike[str], upgrade: Upgrade) -> Engine:
    """The engine for a folder or a server's address. Nothing is opened yet."""
    address = os.fspath(address)
    scheme, separator, _ = address.partition("://")
    if not separator and not re.fullmatch(r"(.*@)?[\w.-]{2,}:\d+", address):
        from graphstore.engines.embedded import EmbeddedEngine

        return EmbeddedEngine(Path(address), upgrade)
    if scheme.lower() not in SERVER_SCHEMES:
        raise InputError(
            "A store is a folder, or a Neo4j address that starts with bolt:// or neo4j://, "
            "such as bolt://localhost:7687."
        )
    from graphstore.engines.server import ServerEngine

    return ServerEngine(address, upgrade)
