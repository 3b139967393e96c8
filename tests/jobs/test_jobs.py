"""Jobs in one process. Runners in several are in test_processes.py."""

import signal
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import monospill
from graphstore.records import timestamp
from monospill import InputError, read_study
from monospill.inference.parallel import Workers
from monospill.jobs import runner
from monospill.jobs.passes import Passes
from monospill.jobs.schedule import next_time, retry_time
from tests.repository.towns import numbers, write_town


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def update(repository, name="town", **fields):
    repository._store.write(lambda writer: writer.update_job(name, **fields))


def statuses(outcomes):
    return [(outcome.job, outcome.status) for outcome in outcomes]


@pytest.mark.parametrize(
    ("cron", "after", "expected"),
    [
        ("0 6 * * MON", "2025-01-06 11:00", "2025-01-13 11:00"),
        ("@daily", "2025-07-01 12:00", "2025-07-02 04:00"),
        ("30 2 * * *", "2025-03-08 12:00", "2025-03-09 07:00"),  # 02:30 is skipped: run at 03:00
        ("30 1 * * *", "2025-11-02 05:30", "2025-11-03 06:30"),  # 01:30 repeats: run once
        ("30 1 * * *", "2025-11-02 06:10", "2025-11-03 06:30"),  # asked during the second 01:10
        ("*/30 * * * *", "2025-11-02 05:45", "2025-11-02 06:00"),
    ],
)
def test_schedules_follow_the_clocks_of_new_york(cron, after, expected):
    assert next_time(cron, "America/New_York", at(after)) == at(expected)


def test_retries_back_off_but_not_past_the_schedule():
    now = at("2025-01-01 00:00")
    waits = [(retry_time("@yearly", "UTC", failures, now) - now).total_seconds() for failures in (1, 2, 3, 4, 9999)]
    assert waits == [0, 60, 120, 240, 6 * 3600]
    assert retry_time("@hourly", "UTC", 9999, now) == at("2025-01-01 01:00")


def test_a_bad_job_is_refused(town, tmp_path):
    jobs = monospill.Repository(tmp_path / "store").jobs
    jobs.add(town, cron="@daily", looks=2)
    for fault, message in [
        ({"name": "town"}, "already a job"),
        ({"cron": "every day"}, "not a schedule"),
        ({"cron": "0 0 30 2 *"}, "not a schedule"),
        ({"timezone": "America/Bogata"}, "America/Bogota"),
        ({"looks": 0}, "looks must be"),
        ({"outcome": "yy"}, "no outcome 'yy'"),
        ({"statistic": "mediann"}, "mediann"),
        ({"transform": np.log}, "Python code"),
        ({"plan": monospill.Plan(method="modules", focal=[["nobody"], []])}, "nobody"),
    ]:
        with pytest.raises(InputError, match=message):
            jobs.add(town, **{"cron": "@daily", "looks": 2, "name": "new"} | fault)
    assert jobs.to_frame()["name"].tolist() == ["town"]


def test_a_job_looks_only_at_new_data_and_only_as_often_as_declared(repository, town):
    jobs = repository.jobs
    plan = monospill.make_plan(read_study(town), seed=77, plans=1)
    jobs.add(town, cron="@yearly", looks=3, plan=plan, draws=199, seed=5)
    assert jobs.run() == []

    update(repository, due=timestamp(at("2001-01-01 00:00")))
    assert statuses(jobs.run()) == [("town", "tested")]
    assert jobs.run() == []
    seen = []
    for wave in (0, 0, 1, 0, 2, 3):
        write_town(town.parent, wave=wave)
        seen += [outcome.status for outcome in jobs.run(now=True)]
    assert seen == ["unchanged", "unchanged", "tested", "unchanged", "tested"]
    assert jobs.to_frame()[["state", "looks_taken"]].values.tolist() == [["finished", 3]]

    runs = repository.runs()["run"].tolist()
    history = repository.job_history(runs[0])
    assert (history["look"].tolist(), history["run"].tolist()) == ([1, 2, 3], runs)
    for wave, row in history.iterrows():
        expected = monospill.monotone_test(read_study(write_town(town.parent, wave=wave)), plan=plan, draws=199, seed=5)
        stored = repository.result(row["run"])
        assert (numbers(stored), stored.plan) == (numbers(expected), plan)
        assert (row["p_value"], row["adjusted_p_value"]) == (expected.p_value, min(1, 3 * expected.p_value))

    jobs.remove("town")
    assert (len(jobs.to_frame()), len(repository.runs())) == (0, 3)


def test_a_failure_is_recorded_and_retried_and_stops_no_other_job(repository, town, tmp_path):
    jobs = repository.jobs
    jobs.add(town, cron="@yearly", looks=2, draws=99)
    jobs.add(write_town(tmp_path / "other", "other"), cron="@yearly", looks=2, draws=99)
    (town.parent / "units.csv").unlink()
    assert sorted(statuses(jobs.run(now=True))) == [("other", "tested"), ("town", "failed")]
    town.write_text(write_town(town.parent).read_text().replace('"town"', '"renamed"'))
    assert statuses(jobs.run()) == [("town", "failed")]
    assert jobs.run() == []
    assert jobs.to_frame()["state"].tolist() == ["scheduled", "failing"]

    write_town(town.parent)
    assert jobs.run(["town"], now=True)[0].look == 1
    first, second, _ = jobs.history("town")["reason"]
    assert "units.csv" in first
    assert "'renamed'" in second
    assert jobs.to_frame()["failures"].tolist() == [0, 0]


def test_a_lease_on_another_host_is_honoured_until_it_runs_out(repository, town):
    repository.jobs.add(town, cron="@yearly", looks=2, draws=99)
    update(repository, holder="elsewhere/1 1 token", lease_until=timestamp(datetime.now(UTC) + timedelta(hours=1)))
    assert repository.jobs.run(now=True) == []
    assert repository.jobs.to_frame()["state"].tolist() == ["running"]
    update(repository, lease_until=timestamp())
    assert statuses(repository.jobs.run()) == [("town", "tested")]
    assert repository.jobs.history("town")["status"].tolist() == ["failed", "tested"]


def with_lease(repository, seconds):
    return list(Passes(repository._catalogue, seconds).once((), Workers(1, None), now=True, accept_losses=False))


def during_the_test(monkeypatch, action):
    """Do something once, in the middle of the next job's test."""
    real = runner.make_run

    def run_test(*arguments):
        monkeypatch.setattr(runner, "make_run", real)
        action()
        return real(*arguments)

    monkeypatch.setattr(runner, "make_run", run_test)


def test_a_stalled_runner_cannot_store_a_second_run(repository, town, monkeypatch):
    repository.jobs.add(town, cron="@yearly", looks=5, draws=99)

    def take_over():
        update(repository, lease_until=timestamp())
        assert statuses(repository.jobs.run()) == [("town", "tested")]

    during_the_test(monkeypatch, take_over)
    assert statuses(with_lease(repository, 3600)) == [("town", "lost")]
    assert len(repository.runs()) == 1


def test_a_long_test_renews_its_lease(repository, town, monkeypatch):
    repository.jobs.add(town, cron="@yearly", looks=5, draws=99)

    def outlast_two_renewals():
        seen, deadline = set(), datetime.now(UTC) + timedelta(minutes=2)
        while len(seen) < 3:
            assert datetime.now(UTC) < deadline
            seen.add(repository._store.read(lambda reader: reader.job("town")).lease_until)
            time.sleep(0.1)

    during_the_test(monkeypatch, outlast_two_renewals)
    assert statuses(with_lease(repository, 0.9)) == [("town", "tested")]


def test_an_interrupted_runner_gives_its_job_back(repository, town, monkeypatch):
    repository.jobs.add(town, cron="@yearly", looks=5, draws=99)
    update(repository, due=timestamp())
    during_the_test(monkeypatch, lambda: signal.default_int_handler(signal.SIGINT, None))
    with pytest.raises(KeyboardInterrupt):
        repository.jobs.run()
    assert repository.jobs.to_frame()[["state", "failures"]].values.tolist() == [["due", 0]]
