"""What goes wrong with a job over months: its files change, move and break, and it is removed."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

from graphstore import Store
from graphstore.records import timestamp
from monospill import InputError, read_study
from monospill.jobs import fixed, runner
from tests.repository.towns import write_town

pytestmark = pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")


def rewrite(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def change_units(town, **columns):
    units = pd.read_csv(town.with_name("units.csv"), dtype={"id": str})
    units.assign(**columns).to_csv(town.with_name("units.csv"), index=False)


def test_a_look_has_one_finding_before_and_after_its_job_is_removed(command, command_line, store, town, monkeypatch):
    monkeypatch.setenv("MONOSPILL_STORE", store)
    study = read_study(town)
    change_units(town, y=study._data.network.adjacency @ study.units["z"].to_numpy() + 0.1 * study.units["y"])
    code, out, err = command_line(
        *("jobs", "add", town, "--cron", "0 0 6 1 1 *", "--timezone", "America/Bogota", "--looks", 1000),
        *("--draws", 49, "--report", town.with_name("reports")),
    )
    year = datetime.now(UTC).year
    assert (code, out.count("-01-01 06:00"), f"{year + 2}-01-01 06:00" in out) == (0, 3, True)
    assert "can be below 1," in err and "--draws 19999" in err and "means seconds" in err

    (look,) = command("jobs", "run", "--now", "--json")
    assert look["results"][0]["p_value"] < 0.01 < 0.05 < look["results"][0]["adjusted_p_value"]
    (report,) = town.with_name("reports").iterdir()
    assert (str(report), report.name) == (look["report"], f"town-look-0001-{look['run']}.html")

    shown = command("show", look["run"], "--json")
    command("jobs", "remove", "town", "--yes")
    assert command("show", look["run"], "--json") == shown
    assert command("reproduce", look["run"], "--json")["results"] == shown["results"]
    assert (shown["look"], shown["looks"]) == (1, 1000)
    assert "Adjusted for 1,000 looks" in command("show", look["run"])
    if "://" not in store:
        command("report", look["run"], "--out", town.with_name("later.html"))
        assert town.with_name("later.html").read_text("utf-8") == report.read_text("utf-8")


def test_a_changed_analysis_or_lost_data_uses_no_look_and_changes_no_study(repository, tmp_path):
    town = write_town(tmp_path / "town", size=80)
    repository.jobs.add(town, cron="@yearly", looks=5, draws=99)
    repository.jobs.run(now=True)
    versions = repository.versions("town")

    def failure():
        (outcome,) = repository.jobs.run(now=True)
        assert (outcome.status, outcome.look) == ("failed", None)
        return outcome.reason

    rewrite(town, "top = 2", "top = 1")
    assert "[exposure] top was 2 and is now 1" in failure()
    units = write_town(town.parent, size=80, wave=1).with_name("units.csv")
    units.write_text("".join(units.read_text().splitlines(keepends=True)[:61]))
    reason = failure()
    assert " links and 20 of the 80 values of 'y'" in reason and "jobs run town --now --accept-losses" in reason
    assert repository.versions("town").equals(versions)
    assert len(repository.runs()) == 1

    change_units(write_town(town.parent, size=80), y=np.r_[np.nan, np.arange(79)])
    assert repository.jobs.run(now=True, accept_losses=True)[0].look == 2
    assert repository.study("town").units["y"].isna().sum() == 1
    with pytest.raises(InputError, match="history of the job 'town'"):
        repository.remove("town", versions["version"][0])


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("radius = 0.", "radius = 0.0", r"\[network\] radius was 0\.1"),
        ('["y"]', '["y2"]', r'\[units\] outcomes was \["y"\] and is now \["y2"\]'),
        ('["y"]', '["y"]\ncovariates = ["district"]', r"\[units\] covariates was not set"),
        ('["y"]', '["y"]\nmissing = [-99]', r"\[units\] missing was not set and is now \[-99\]"),
        ('probability = "p"', "probability = 0.2", r"\[design\] probability"),
        ("top = 2", "top = 2\nhops = 2", r"\[exposure\] hops was 1 and is now 2"),
        ("top = 2", 'top = 2\nhops = 1\nkind = "count"', None),
        ('"units.csv"', '"./units.csv"\nencoding = "utf-8"', None),
    ],
)
def test_each_setting_is_fixed_but_not_its_spelling_or_the_files_place(old, new, named, tmp_path):
    town = write_town(tmp_path, size=80)
    change_units(town, y2=1.5)
    before = fixed.read_with_keys(town)
    job = type("Job", (), {"file": town, "study_keys": json.loads(json.dumps(fixed.keys_of(before)))})
    rewrite(town, old, new)
    if named is None:
        fixed.require_same_settings(job, before.data, fixed.read_with_keys(town))
        return
    with pytest.raises(InputError, match=named):
        fixed.require_same_settings(job, before.data, fixed.read_with_keys(town))


def test_a_lost_value_counts_even_where_others_are_gained(tmp_path):
    town = write_town(tmp_path, size=80)
    change_units(town, y=np.r_[np.nan, np.nan, np.ones(78)])
    before = read_study(town)._data
    change_units(town, y=np.r_[1, 1, np.nan, np.zeros(77)])
    assert fixed.losses(before, read_study(town)._data) == ["1 of the 78 values of 'y'"]
    assert fixed.losses(before, read_study(write_town(tmp_path, size=80))._data) == []


def test_a_job_added_early_moved_and_mended(command, command_line, tmp_path, monkeypatch):
    monkeypatch.setenv("MONOSPILL_STORE", str(tmp_path / "store"))
    assert "no store" in command("jobs", "status", code=1)
    code, out, err = command_line("jobs", "run")
    assert (code, out, "There is no store" in err) == (0, "", True)

    # It has neither a name of its own, nor a treatment or outcomes yet.
    town = write_town(tmp_path / "town", size=80)
    whole = town.read_text().partition("\n")[2]
    town.write_text(whole.replace('treatment = "z"\noutcomes = ["y"]\n', ""))
    command("jobs", "add", town, "--cron", "@yearly", "--looks", 1, "--draws", 99)
    assert command("jobs", "status", "--json")["healthy"]
    town.write_text(whole)
    moved = town.parent.rename(tmp_path / "moved") / "study.toml"
    for arguments, expected in [(["--now"], 1), ([], 1), ([], 0)]:
        code, out, err = command_line("jobs", "run", *arguments)
        assert (code, "'town' is failing" in err, "No job is due" in out) == (expected, True, False)
    assert "study.toml" in command("jobs", "status", "--json", code=1)["problems"][0]

    other = write_town(tmp_path / "other", size=81)
    assert "[network] radius" in command("jobs", "edit", "town", "--file", other, code=2)
    assert "Say what to change" in command("jobs", "edit", "town", code=2)
    assert "Asia/Tokyo" in command("jobs", "edit", "town", "--file", moved, "--timezone", "Asia/Tokyo")
    command("jobs", "status")

    long_ago = timestamp(datetime.now(UTC) - timedelta(hours=3))
    Store(tmp_path / "store").write(lambda writer: writer.update_job("town", due=long_ago))
    assert "overdue" in command("jobs", "status", code=1)
    command("jobs", "status", "--overdue", 4)
    assert "look 1 of 1" in command("jobs", "run")
    code, out, err = command_line("jobs", "run", "town", "--now")
    assert (code, out, "'town' is finished" in err) == (0, "", True)
    command("jobs", "remove", "town", "--yes")
    assert "All is well with 0 jobs" in command("jobs", "status")


def test_a_result_that_cannot_be_stored_is_still_given(embedded, command_line, tmp_path, monkeypatch):
    embedded.jobs.add(write_town(tmp_path / "town", size=80), cron="@yearly", looks=2, draws=99)
    expected = embedded.test("town", draws=99)
    monkeypatch.setenv("MONOSPILL_WAIT_SECONDS", "0")
    lock, real = FileLock(tmp_path / "store" / "lock"), runner.NewRun.of

    def then_take_the_lock(*arguments):
        run = real(*arguments)
        lock.acquire()
        return run

    monkeypatch.setattr(runner.NewRun, "of", then_take_the_lock)
    code, out, err = command_line("test", "town", "--draws", 99, "--json", "--store", embedded.address)
    lock.release()
    assert code == 1
    assert (json.loads(out)["run"], json.loads(out)["results"][0]["p_value"]) == (None, expected.p_value)
    assert "The result was not stored. Gave up" in err

    code, out, _ = command_line("jobs", "run", "--now", "--store", embedded.address)
    lock.release()
    assert (code, "was not stored" in out, f"p = {expected.p_value:.4g}," in out) == (1, True, True)
    assert (len(embedded.runs()), embedded.jobs.to_frame()["looks_taken"].tolist()) == (1, [0])
