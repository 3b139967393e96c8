"""Fixtures for any test: the command line, and `store`, which runs a test once on each engine."""

import io
import json
import os
import sys

import pytest

from monospill.cli import main
from tests.dependencies import FOLDERS
from tests.neo4j_server import LIGHT, Unavailable, new_server


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests of the folders that mostly call other libraries count as marked `uses`."""
    for item in items:
        if item.path.parent.name in FOLDERS and item.path.parent.parent.name == "tests":
            item.add_marker(pytest.mark.uses(*FOLDERS[item.path.parent.name]))


@pytest.fixture(autouse=True)
def no_store_of_the_developer(monkeypatch):
    for name in ("MONOSPILL_STORE", "MONOSPILL_RETRY_SECONDS", "NEO4J_USERNAME", "NEO4J_PASSWORD", "NEO4J_DATABASE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def neo4j_server(tmp_path_factory):
    try:
        server = new_server(tmp_path_factory.mktemp("neo4j"), LIGHT)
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


@pytest.fixture
def command_line(monkeypatch, capsys):
    """Runs a command line in this process, and returns its exit code, stdout and stderr."""

    def run(*arguments, typed=""):
        monkeypatch.setattr(sys, "argv", ["monospill", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    return run


@pytest.fixture
def command(command_line):
    """Runs a command line, checks its exit code, and returns its stdout, or stderr on a fault in the input."""

    def run(*arguments, code=0, typed=""):
        ended, out, err = command_line(*arguments, typed=typed)
        assert ended == code, err
        return err if code == 2 else json.loads(out) if "--json" in arguments else out

    return run
