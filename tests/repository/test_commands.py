"""The repository's commands, as a user types them."""

import csv
import io
import os
import signal

import pytest

from monospill import Repository
from tests.processes import finish, start
from tests.repository.towns import write_town


def test_a_study_from_load_to_remove(command, store, town, tmp_path, monkeypatch):
    monkeypatch.setenv("MONOSPILL_STORE", store)
    assert "no studies" in command("studies")
    assert "Loaded 'town'" in command("load", town)
    assert "Already stored" in command("load", town)
    (listed,) = command("studies", "--json")
    assert (listed["name"], listed["units"]) == ("town", 300)
    assert listed["version"] in command("studies", "town")

    result = command("test", "town", "--draws", 99, "--null", "both", "--json")
    (run,) = command("runs", "--json")
    assert (run["run"], run["study"], len(run["results"])) == (result["run"], "town", 2)
    assert command("show", run["run"][:6], "--json")["results"] == result["results"]
    assert "Reproduced" in command("reproduce", run["run"])

    near = command("neighbors", "town", "00007", "--hops", 2, "--json")
    assert (near[0]["id"], near[0]["hops"]) == ("00007", 0)
    assert sum(unit["hops"] == 1 for unit in near) == near[0]["degree"]
    best = command("modules", "town", "--contrast", 1, "--limit", 2, "--json")
    assert [row["contrast"] for row in best] == [1, 1]
    assert best[0]["information"] >= best[1]["information"]
    assert "--limit lists more" in command("modules", "town")

    cypher = "MATCH (u:MsUnit {id: $id}) RETURN u.id AS id, $n + 1 AS n, [1, 2] AS pair, NULL AS nothing"
    arguments = ("query", cypher, "--param", "id=00007", "--param", "n:=41")
    assert command(*arguments, "--json") == [{"id": "00007", "n": 42, "pair": [1, 2], "nothing": None}]
    assert list(csv.reader(io.StringIO(command(*arguments, "--csv"))))[1] == ["00007", "42", "[1, 2]", ""]
    (tmp_path / "query.cypher").write_text("RETURN 'a\x1b[2J' AS text;")
    assert "a\\x1b[2J" in command("query", "--file", tmp_path / "query.cypher")

    command("export", tmp_path / "export")
    assert "--yes" in command("remove", "town", code=2)
    assert "1 version, 1 run and 0 jobs" in command("remove", "town", code=2, typed="n\n")
    command("remove", "town", typed="y\n")
    assert command("runs", "--json") == []
    command("import", tmp_path / "export")
    assert command("runs", "--json") == [run]


def test_faults_exit_with_2_and_create_no_store(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for arguments, message in [
        (["load", "absent.toml"], "absent.toml"),
        (["show", "abc"], "no run 'abc'"),
        (["neighbors", "town", "1"], "no study named 'town'"),
        (["remove", "town", "--yes"], "no study named 'town'"),
        (["export", "out"], "no study to export"),
        (["import", "."], "export.json"),
        (["query"], "--file"),
        (["query", "MATCH (n) DELETE n"], "changes the store"),
        (["query", "RETURN $a", "--param", "a:=b"], "not JSON"),
        (["query", "RETURN $a", "--param", "a"], "NAME=TEXT"),
        (["jobs", "run", "absent"], "no job named"),
        (["jobs", "watch", "--interval", "0"], "interval"),
    ]:
        assert message in command(*arguments, code=2)
    assert command("jobs", "run") == ""
    assert list(tmp_path.iterdir()) == []


def test_a_job_from_add_to_remove(command, town, tmp_path, monkeypatch):
    monkeypatch.setenv("MONOSPILL_STORE", str(tmp_path / "store"))
    command("jobs", "add", town, "--cron", "@yearly", "--looks", 4, "--draws", 99, "--statistic", "ranksum:2")
    assert command("jobs", "run", "--json") == []
    (look,) = command("jobs", "run", "--now", "--json")
    (test,) = look["results"]
    assert (test["statistic"], test["adjusted_p_value"]) == ("ranksum:2", min(1, 4 * test["p_value"]))
    assert "look 1 of 4" in " ".join(command("show", look["run"]).split())
    assert "unchanged" in command("jobs", "run", "--now")
    town.unlink()
    assert "town: failed" in command("jobs", "run", "--now", code=1)
    assert "failing" in command("jobs", "list")
    assert [row["status"] for row in command("jobs", "list", "town", "--json")] == ["tested", "unchanged", "failed"]
    command("jobs", "remove", "town", "--yes")
    assert "no jobs" in command("jobs", "list")


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_watch_runs_each_new_wave_and_stops_on_sigterm(store, town, tmp_path):
    with Repository(store) as repository:
        repository.jobs.add(town, cron="* * * * * *", looks=5, draws=99)
        watcher = start("jobs", "watch", "--interval", 0.2, "--store", store)
        try:
            assert any("look 1 of 5" in line for line in watcher.stdout)
            write_town(tmp_path / "next", wave=1).with_name("units.csv").replace(town.with_name("units.csv"))
            assert any("look 2 of 5" in line for line in watcher.stdout)
        finally:
            watcher.send_signal(signal.SIGTERM)
        assert "Stopped." in finish(watcher)[1]
        assert repository._store.read(lambda reader: reader.job("town")).holder == ""
        assert len(repository.runs()) == 2
