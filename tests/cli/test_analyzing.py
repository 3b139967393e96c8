"""`analyze` and `pool` in the store, in jobs and in reports, and on real experiments."""

import json
from pathlib import Path

import pytest

from monospill import Repository, analyze
from tests.towns import RADIUS, town_table, write_town

DATA = Path(__file__).parents[3] / "shared" / "data"
real = pytest.mark.skipif(not DATA.is_dir(), reason="the public data of real experiments is not at hand")
DRAWS = ["--draws", 399]


@pytest.fixture
def towns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("other").mkdir()
    files = write_town(tmp_path), write_town(tmp_path / "other")
    town_table([0, 1, 2], seed=1).to_csv("other/units.csv", index=False)
    Path(files[1]).write_text(Path(files[1]).read_text().replace('"town"', '"a:b"'))
    return files


def test_every_kind_of_run_is_shown_reproduced_reported_and_exported(command, store, towns, monkeypatch):
    monkeypatch.setenv("MONOSPILL_STORE", store)
    current = command("load", towns[0], "--json")["version"]
    command("load", towns[1])
    runs = [
        command("analyze", "town", *DRAWS, "--json"),
        command("analyze", towns[0], "--vary", f"network.radius=0.03,{RADIUS}", "--draws", 99, "--json"),
        command("pool", "town", "a:b:y", *DRAWS, "--json"),
        command("test", "town", "--check-reach", 0.09, *DRAWS, "--json"),
    ]
    assert runs[0]["results"] == analyze(towns[0], draws=399).to_dict()["results"]
    assert runs[2]["results"][0]["verdict"] == "rises"
    versions = command("studies", "town", "--json")
    assert (len(versions), [v["version"] for v in versions if v["current"]]) == (2, [current])

    command("export", "copy")
    command("import", "copy", "--store", "second")
    command("verify")
    for run in runs:
        assert command("show", run["run"], "--json")["results"] == run["results"]
        assert command("reproduce", run["run"], "--store", "second", "--json")["results"] == run["results"]
    for run in runs[:3] if "://" not in store else ():
        for out in ("report.html", "results.csv", "results.tex"):
            command("report", run["run"], "--out", out)
            assert run["results"][0]["verdict"] in Path(out).read_text(encoding="utf-8")


def test_a_planned_analysis_in_a_job_allows_for_its_looks(command, command_line, towns):
    said = command("plan", towns[0], "--method", "analyze")
    assert "Next: monospill analyze" in said
    plain = command("analyze", towns[0], "--plan", "plan.json", *DRAWS, "--json")["results"][0]
    schedule = ["jobs", "add", towns[0], *DRAWS, "--cron", "@daily"]
    command(*schedule, "--method", "analyze", "--looks", 3, "--name", "few", "--report", "pages")
    code, _, warned = command_line(*schedule, "--plan", "plan.json", "--looks", 30, "--name", "many")
    assert (code, "none can ever reach 0.05" in warned) == (0, True)
    assert "would be ignored" in command(*schedule, "--method", "analyze", "--looks", 3, "--null", "both", code=2)
    assert "would be ignored" in command(*schedule, "--looks", 3, "--alpha", 0.1, code=2)
    looks = {look["job"]: look["run"] for look in command("jobs", "run", "--now", "--json")}
    few, many = (command("show", looks[name], "--json")["results"][0] for name in ("few", "many"))
    assert few["p_rises"] == many["p_rises"] == plain["p_rises"]
    assert few["adjusted_p_rises"] == pytest.approx(3 * plain["adjusted_p_rises"])
    assert (plain["verdict"], few["verdict"], many["verdict"]) == ("rises", "rises", "cannot tell")
    assert "fewer looks" in many["meaning"]
    (page,) = Path("pages").iterdir()
    assert "Up to 3 looks were declared" in page.read_text(encoding="utf-8")
    command("jobs", "remove", "many", "--yes")
    assert command("reproduce", looks["many"], "--json")["results"] == [many]


def test_the_repository_offers_both_from_python(towns):
    with Repository() as repository:
        varied = repository.analyze(Path(towns[0]), vary={"exposure.top": [1, 2]}, draws=19)
        repository.load(towns[1])
        pooled = repository.pool(["town", ("a:b", "y")], draws=19)
        assert repository.study("town").top == 2
        for found in (varied, pooled):
            assert repository.result(found.run).to_dict() == found.to_dict()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["analyze", "town", "--vary", "network.radius=1,2"], "needs that file"),
        (["analyze", "study.toml", "--vary", "network.radius"], "needs a key and its values"),
        (["analyze", "study.toml", "--no-store", "--vary", "exposure.cuts=[1,2],[2,1]"], r"With cuts = [2, 1]"),
        (["pool", "study.toml", "--no-store"], "two or more"),
        (["pool", "study.toml", "other/study.toml:q", "--no-store"], "no outcome 'q'"),
        (["test", "study.toml", "--no-store", "--method", "analyze"], "Run `monospill analyze`"),
    ],
)
def test_faults_exit_with_two(command, towns, words, message):
    assert message in command(*words, code=2)
    assert not Path(".monospill").exists()


@real
@pytest.mark.parametrize(
    ("folder", "counts"), [("ghana", [686, 61, 31, 13]), ("cai", [730, 445, 142]), ("india", [2974, 1091])]
)
def test_real_experiments_are_the_same_on_either_engine_and_in_memory(command, neo4j_store, tmp_path, folder, counts):
    places = (["--no-store"], ["--store", tmp_path], ["--store", neo4j_store])
    found = [command("analyze", DATA / folder / "study.toml", "--draws", 199, "--json", *place) for place in places]
    assert found[0]["level_counts"] == counts
    assert len({json.dumps(each["results"]) for each in found}) == 1
