"""Stores for any test: `store` runs it once on each engine."""

import os

import pytest

from tests.neo4j_server import Unavailable, new_server


@pytest.fixture(autouse=True)
def no_store_of_the_developer(monkeypatch):
    for name in ("MONOSPILL_STORE", "MONOSPILL_RETRY_SECONDS", "NEO4J_USERNAME", "NEO4J_PASSWORD", "NEO4J_DATABASE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def neo4j_server(tmp_path_factory):
    try:
        server = new_server(tmp_path_factory.mktemp("neo4j"))
    except Unavailable as reason:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"No Neo4j to test on: {reason}.")
    try:
        server.start()
        yield server
    finally:
        server.stop()


@pytest.fixture
def neo4j_store(neo4j_server, monkeypatch):
    """The address of an empty Neo4j, with its credentials in the environment."""
    neo4j_server.clear()
    for name, value in neo4j_server.environment.items():
        monkeypatch.setenv(name, value)
    return neo4j_server.address


@pytest.fixture(params=["embedded", "neo4j"])
def store(request, tmp_path):
    """The address of an empty store."""
    return str(tmp_path / "store") if request.param == "embedded" else request.getfixturevalue("neo4j_store")
