"""Several processes on one store, and processes that die."""

import os
import signal

import pytest

import monospill
from graphstore.records import timestamp
from monospill import Repository, read_study
from tests.graphstore.contents import census, put, random_content
from tests.processes import finish, start
from tests.repository import children
from tests.repository.children import answers, spawn
from tests.repository.towns import numbers, write_town

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="needs fork and kill -9"),
    pytest.mark.filterwarnings("ignore::monospill.MonospillWarning"),
]
STRIDE = int(os.environ.get("MONOSPILL_TEST_KILL_STRIDE", 47))
"""Statements from one kill to the next. 1 tries every point, and takes many minutes. See also benchmarks/soak.py."""


def kills(address, work, *arguments):
    """Run the work again and again, killed ever later, until it ends. Yields after each kill."""
    for step in range(STRIDE // 2 + 1, 10_000, STRIDE):
        process, _ = spawn(children.killed_at, address, step, step % 5 / 500, work, *arguments)
        process.join()
        if process.exitcode == 0:
            assert step > STRIDE
            return
        assert process.exitcode == -signal.SIGKILL
        yield


def whole(repository):
    """The versions of each study, all of which have been read back and checked against their hashes."""
    assert not repository._store.exists() or repository.verify().empty
    found = {name: repository.versions(name)["version"].tolist() for name in repository.studies()["name"]}
    return {name: len(versions) for name, versions in found.items()}


def test_a_killed_load_or_removal_shows_all_of_a_study_or_none(repository, store, town, tmp_path):
    kept = write_town(tmp_path / "kept", "kept", seed=1)
    for _ in kills(store, children.load, kept):
        assert whole(repository) in ({}, {"kept": 1})
    alone = census(store)
    assert (alone["MsUnit"], alone["LINK"]) == (300, read_study(kept)._data.network.link_count)
    assert "MsScrap" not in alone

    result = repository.test("kept", draws=99)
    before = census(store)
    for _ in kills(store, children.load, town):
        assert whole(repository) in ({"kept": 1}, {"kept": 1, "town": 1})
    assert numbers(repository.test("town", draws=99)) == numbers(monospill.monotone_test(read_study(town), draws=99))

    for _ in kills(store, children.remove, "town"):
        assert whole(repository) in ({"kept": 1}, {"kept": 1, "town": 1})
    repository.load(kept)
    assert census(store) == before
    assert numbers(repository.reproduce(result.run)) == numbers(result)


def test_a_killed_import_shows_a_study_with_all_its_runs_and_jobs_or_not_at_all(repository, store, town, tmp_path):
    with Repository(tmp_path / "source") as source:
        source.jobs.add(town, cron="@daily", looks=3, draws=99)
        write_town(town.parent, wave=1)
        run = source.jobs.run(now=True)[0].run
        source.export_to(tmp_path / "export")
    for _ in kills(store, children.import_, tmp_path / "export"):
        seen = (whole(repository), len(repository.runs()), len(repository.jobs.to_frame()))
        assert seen in (({}, 0, 0), ({"town": 2}, 1, 1))
    assert census(store) == census(tmp_path / "source")
    assert repository.reproduce(run).run == run


def make_due(repository, *names):
    repository._store.write(lambda writer: [writer.update_job(name, due=timestamp()) for name in names])


def test_a_killed_runner_is_taken_over_and_its_look_counts_once(repository, store, town):
    repository.jobs.add(town, cron="@yearly", looks=3, draws=99)
    write_town(town.parent, wave=1)
    make_due(repository, "town")
    for _ in kills(store, children.run_jobs):
        assert whole(repository) in ({"town": 1}, {"town": 2})
        assert repository.runs()["run"].tolist() == repository.jobs.history("town")["run"].dropna().tolist()
    history = repository.jobs.history("town")
    assert history["look"].dropna().tolist() == [1]
    assert history["reason"].str.contains("took over").any()
    assert history["p_value"].dropna().tolist() == [monospill.monotone_test(read_study(town), draws=99).p_value]
    assert repository.jobs.to_frame()["state"].tolist() == ["scheduled"]
    assert (census(store)["MsColumn"], census(store).get("MsScrap")) == (8, None)


def test_runners_never_run_one_job_twice(repository, store, town):
    names = ["a", "b", "c"]
    for name in names:
        repository.jobs.add(town, cron="@yearly", looks=3, name=name, draws=99)
    make_due(repository, *names)
    done = answers([spawn(children.run_jobs, store) for _ in range(4)])
    assert sorted(outcome for outcomes in done for outcome in outcomes) == [(name, "tested") for name in names]
    assert len(repository.runs()) == 3


def test_processes_that_load_test_and_query_at_once_get_right_answers(repository, store, tmp_path):
    # All start on an empty store, load the same new study, and then rival versions of another.
    shared = write_town(tmp_path / "shared", "shared", seed=9)
    files = [[shared, write_town(tmp_path / str(wave), wave=wave)] for wave in range(3)]
    found = answers([spawn(children.load_test_and_query, store, mine) for mine in files])
    assert found == [[(numbers(monospill.monotone_test(read_study(f), draws=99)), 300) for f in mine] for mine in files]
    assert whole(repository) == {"shared": 1, "town": 3}
    counts = census(store)
    assert [counts[name] for name in ("MsUnit", "MsRun", "MsPlan", "CURRENT_VERSION")] == [600, 6, 2, 2]


def test_a_process_that_waits_for_the_writer_says_so_and_stops_on_ctrl_c(repository, store, town):
    graph = repository._store

    def hold(_):
        waiting = start("load", town, "--store", store)
        assert "Waiting for another" in waiting.stderr.readline()
        waiting.send_signal(signal.SIGINT)
        finish(waiting, code=130)

    graph.write(hold)
    assert census(store) == {}
    put(graph, random_content())
