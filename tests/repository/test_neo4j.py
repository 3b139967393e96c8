"""What only a server can do: go down, refuse a password, and hold other people's nodes."""

import threading

import pytest

import monospill
from monospill import MonospillError, Repository, read_study
from tests.graphstore.contents import census
from tests.neo4j_server import free_port
from tests.processes import finish, start
from tests.repository.children import at_each_statement
from tests.repository.towns import numbers, write_town


def test_a_wrong_password_is_named_and_never_printed(neo4j_store, neo4j_server, monkeypatch):
    monkeypatch.setenv("NEO4J_PASSWORD", "not-the-password")
    out, err = finish(start("studies", "--store", neo4j_store), code=1)
    assert "refused the user name or password" in err
    assert "not-the-password" not in out + err

    with Repository(neo4j_store.replace("://", f"://neo4j:{neo4j_server.password}@")) as repository:
        assert (repr(repository), len(repository.studies())) == (f"Repository({neo4j_store!r})", 0)


def test_an_unknown_database_and_a_closed_port_are_named(neo4j_store, monkeypatch):
    monkeypatch.setenv("NEO4J_DATABASE", "absent")
    with Repository(neo4j_store) as repository, pytest.raises(MonospillError, match="NEO4J_DATABASE"):
        repository.studies()
    closed = f"127.0.0.1:{free_port()}"
    _, err = finish(start("runs", "--store", f"bolt://neo4j:hidden@{closed}"), code=1)
    assert f"bolt://{closed} cannot be reached" in err
    assert "hidden" not in err


def test_a_load_outlives_a_crash_of_the_server(neo4j_store, neo4j_server, town, tmp_path, monkeypatch):
    monkeypatch.setenv("MONOSPILL_RETRY_SECONDS", "0")
    impatient = Repository(neo4j_store)
    earlier = impatient.test(impatient.load(write_town(tmp_path / "kept", "kept", seed=1)), draws=99)
    monkeypatch.setenv("MONOSPILL_RETRY_SECONDS", "300")
    restart, messages = threading.Thread(target=neo4j_server.start), []

    def crash_after_the_links(query):
        if ":VALUE" in query and restart.ident is None:
            neo4j_server.kill()
            try:
                impatient.studies()
            except MonospillError as error:
                messages.append(str(error))
            finally:
                restart.start()

    at_each_statement(monkeypatch.setattr, crash_after_the_links)
    with impatient, Repository(neo4j_store) as repository:
        try:
            study = repository.load(town)
        finally:
            restart.join()
        assert "cannot be reached" in messages[0]
        assert numbers(repository.test(study, draws=99)) == numbers(monospill.monotone_test(read_study(town), draws=99))
        assert numbers(repository.reproduce(earlier.run)) == numbers(earlier)
        counts = census(neo4j_store)
        assert (counts["MsUnit"], counts["LINK"]) == (600, repository.studies()["edges"].sum())
        assert "MsScrap" not in counts


def test_a_users_own_nodes_are_neither_touched_nor_listed(neo4j_store, neo4j_server, town, tmp_path):
    neo4j_server.run(
        """
        CREATE (s:Study {name: 'town', key: 'store'})-[:HAS_VERSION]->(:Version {id: '1'}), (s)-[:HAS_JOB]->(:Job),
            (s)-[:HAS_UNIT]->(:Unit {id: '00001', idx: 1})-[:LINK {weight: 2}]->(:Unit {id: '00002'}), (:Run), ()
        """
    )
    foreign = """
        MATCH (n) WHERE none(label IN labels(n) WHERE label STARTS WITH 'Ms')
        RETURN elementId(n) AS id, labels(n), properties(n), [(n)-[r]-() | [elementId(r), properties(r)]] ORDER BY id
    """
    before = neo4j_server.run(foreign)
    with Repository(neo4j_store) as repository:
        assert (len(repository.studies()), len(repository.runs()), len(repository.jobs.to_frame())) == (0, 0, 0)
        repository.jobs.add(town, cron="@daily", looks=2, draws=99)
        repository.jobs.run(now=True)
        assert repository.studies()["units"].tolist() == [300]
        repository.export_to(tmp_path / "export")
        repository.remove("town")
    assert neo4j_server.run(foreign) == before
    assert len(before) == 7
    assert neo4j_server.run("MATCH (n) RETURN count(n) AS n") == [{"n": 8}]
