"""No one waits for ever: not for a lock, a stalled writer or a query."""

import os
import signal
import time
from contextlib import closing

import psutil
import pytest

from analysis.errors import InputError
from graphstore import BusyError, Store
from graphstore.content import Hashed
from graphstore.engines import turn
from graphstore.engines.base import BATCH_ROWS
from graphstore.reader import Reader
from graphstore.statement import UserQuery
from tests.graphstore.contents import census, put, random_content
from tests.repository import children

TRIPLES = "MATCH (a:MsUnit), (b:MsUnit), (c:MsUnit) RETURN a.id AS a, b.id AS b, c.id AS c"
ENDLESS = (
    f"MATCH {', '.join(f'({name}:MsUnit)' for name in 'abcdef')} "
    "WHERE (a.idx + b.idx + c.idx + d.idx + e.idx + f.idx) % 7 = 3 RETURN count(*) AS n"
)


def test_a_wait_for_a_live_writer_ends_and_names_it(graph, store, monkeypatch):
    monkeypatch.setenv("MONOSPILL_WAIT_SECONDS", "0")
    monkeypatch.setattr(turn, "BEAT", 0.1)

    def hold(writer):
        with closing(Store(store)) as other, pytest.raises(BusyError, match=f"held by process {os.getpid()} of"):
            other.write(lambda _: None)
        return writer.put_version(Hashed.of(random_content()))

    assert graph.write(hold)
    assert len(graph.read(Reader.studies)) == 1


def test_readers_share_the_folder_and_a_writer_names_the_one_it_waits_for(tmp_path, monkeypatch):
    monkeypatch.setenv("MONOSPILL_WAIT_SECONDS", "0")
    graph = Store(tmp_path)
    graph.write(lambda _: None)

    def while_reading(_):
        assert graph.read(Reader.studies) == []
        with pytest.raises(BusyError, match=f"process {os.getpid()} .*which is reading"):
            graph.write(lambda _: None)

    graph.read(while_reading)
    graph.write(lambda _: None)
    assert list(tmp_path.glob("readers/*")) == []


def test_a_long_query_holds_up_no_one_and_sees_the_store_as_it_was(tmp_path):
    graph = Store(tmp_path)
    put(graph, random_content(size=200))
    rows = graph.stream(UserQuery.of("MATCH (a:MsUnit), (b:MsUnit) RETURN a.id AS a, b.id AS b", {}, 600))
    count = len(next(rows).rows)
    process, _ = children.spawn(children.query_for_ever, str(tmp_path), ENDLESS, tmp_path / "started")
    try:
        while not (tmp_path / "started").exists():
            assert process.is_alive()
            time.sleep(0.05)
        assert len(graph.read(Reader.studies)) == 1
        graph.remove("toy")
        assert process.is_alive()
    finally:
        process.kill()
    assert count + sum(len(batch.rows) for batch in rows) == 200**2


def test_the_timeout_covers_the_fetching_of_rows_which_come_in_batches(graph):
    put(graph, random_content(size=200))
    rows = graph.stream(UserQuery.of(TRIPLES, {}, 1.5))
    with pytest.raises(InputError, match=r"stopped after 1\.5 s"):
        for batch in rows:
            assert len(batch.rows) == BATCH_ROWS
            time.sleep(0.2)
    with pytest.raises(InputError, match=r"stopped after 0\.3 s"):
        graph.query(ENDLESS, {}, 0.3)
    assert graph.query("MATCH (u:MsUnit) RETURN count(u) AS n", {}, 60) == (["n"], [[200]])


@pytest.mark.skipif(os.name != "posix", reason="needs SIGSTOP")
def test_a_stalled_writer_on_neo4j_loses_its_turn_and_cannot_write_when_it_wakes(neo4j_store, monkeypatch):
    with closing(Store(neo4j_store)) as graph:
        process, answer = children.spawn(children.stalling_load, neo4j_store, 1.0)
        try:
            while psutil.Process(process.pid).status() != psutil.STATUS_STOPPED:
                assert process.is_alive()
                time.sleep(0.1)
            monkeypatch.setattr(turn, "STALL", 1.5)
            put(graph, random_content("other"))
            before = census(neo4j_store)
        finally:
            os.kill(process.pid, signal.SIGCONT)
        assert "lost its turn" in answer.recv()
        assert census(neo4j_store) == before
        assert [version.study for version in graph.read(Reader.studies)] == ["other"]
        assert "MsScrap" not in before
