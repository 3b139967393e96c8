"""`monospill report` and `monospill demo`, on the embedded store."""

import shlex

import pandas as pd
import pytest

import monospill
from monospill.cli import farms as demo
from monospill.reporting.sentences import show_p
from tests.reporting.pages import Page, pairs, result_of, table, town


@pytest.fixture
def run(here, unsaved, command_line):
    return command_line


def read(path):
    return Page(path.read_text(encoding="utf-8"))


def test_a_run_is_named_by_its_id_or_its_study_or_is_the_latest(run, here):
    status, _, error = run("report")
    assert status == 2 and "has no run yet" in error
    with monospill.Repository() as repository:
        first, second = (repository.test(pairs(name="pairs"), seed=seed, draws=19).run for seed in (0, 1))
        last = repository.test(pairs(5, name="more"), draws=19).run
        repository.load(pairs(name="untested"))
    for words, expected in [([], last), (["pairs"], second), ([first[:8]], first)]:
        assert run("report", *words, "--out", "results.CSV")[0] == 0
        assert set(pd.read_csv(here / "results.CSV", dtype=str)["run"]) == {expected}
    assert run("report", "--out", "results.tex")[0] == 0
    assert (here / "results.tex").read_text().startswith(r"\begin{table}")

    (here / "report.html").write_text("mine")
    faults = {
        ("pears", "--out", "a.csv"): "Did you mean 'pairs'?",
        ("untested", "--out", "a.csv"): "no run of 'untested' yet",
        ("--out", "report.pdf"): "must end in .html, .csv or .tex",
        ("--out", "missing/a.csv"): "Cannot write",
        (): "report.html is not a report of monospill's",
    }
    for words, message in faults.items():
        status, _, error = run("report", *words)
        assert status == 2 and message in error
    assert (here / "report.html").read_text() == "mine"


def test_the_pages_commands_repeat_the_run(run, here):
    study = town(name="-it's a town")
    plan = monospill.make_plan(study, seed=5, top=3, combine="stouffer", weights=[1, 2.5, 3])
    with monospill.Repository() as repository:
        result = repository.test(study, plan, top=3, weights=[1, 2.5, 3], draws=99, statistic=["dim", "ipw"], seed=2)
        version = repository.studies()["version"].item()
        repository.load(study.replace(outcomes={"harvest": table()["noise"]}))
    assert run("report")[0] == 0
    page = read(here / "report.html")
    assert f"Study version {version} Run {result.run}" in page.text["reproduce"]
    commands = [shlex.split(line) for line in page.code if line.startswith(("monospill", "python"))]
    assert [words[1] for words in commands] == ["reproduce", "-c", "test", "report", "export"]
    for words in commands:
        if words[0] == "python":
            exec(words[2], {})
        else:
            assert run(*words[1:])[0] == 0
    with monospill.Repository() as repository:
        again = repository.result(repository.runs()["run"].iloc[-1])
    assert again.run != result.run and again.results == result.results


def test_a_jobs_run_is_judged_after_its_looks(run, here):
    (here / "study.toml").write_text(demo.STUDY_FILE)
    with monospill.Repository() as repository:
        table().to_csv(here / "farms.csv", index=False)
        repository.jobs.add(here / "study.toml", cron="@daily", looks=12, method="switch", draws=99)
        repository.jobs.run(now=True)
        table().assign(other=0).to_csv(here / "farms.csv", index=False)
        repository.jobs.run(now=True)
        first = repository.runs().iloc[0]
    assert first["p_value"] <= 0.05 < 12 * first["p_value"]
    adjusted = show_p(12 * first["p_value"])

    assert run("report", first["run"])[0] == 0
    page = read(here / "report.html")
    assert page.text["finding"].startswith(
        f"This test could not have rejected at the 5% level: its smallest possible p is {adjusted}."
    )
    assert "has looked again since" in page.text["finding"]
    assert "look 1 of the 12" in page.text["job"] and "1 (this run)" in page.text["job"]
    assert any("over 2 looks" in image["alt"] for image in page.images)
    assert "multiplied by 12" in page.text["methods"]

    assert run("report", "study.toml", "--out", "a.csv")[0] == run("report", "--out", "a.tex")[0] == 0
    assert pd.read_csv(here / "a.csv")["looks_adjusted_p_value"].dropna().item() == pytest.approx(float(adjusted))
    assert f"Adjusted for 12 looks & {adjusted}" in (here / "a.tex").read_text()


def test_the_demo_runs_again_and_keeps_the_users_files(run, here):
    status, printed, _ = run("demo")
    assert status == 0 and "synthetic" in printed and "harvest: rises" in printed
    assert read(here / "report.html").text["finding"].startswith("harvest: rises")
    assert run("demo")[0] == 0
    assert sorted(path.name for path in here.iterdir()) == [".monospill", "monospill-demo", "report.html"]

    mine = [here / "report.html", here / "monospill-demo" / "farms.csv"]
    for path in mine:
        path.write_text("mine")
    status, printed, _ = run("demo", "--store", ".monospill")
    assert status == 0 and printed.count("so it was kept") == 2
    assert [path.read_text() for path in mine] == ["mine", "mine"]
    assert (here / "report-2.html").exists() and (here / "monospill-demo-2" / "study.toml").exists()

    ideas = [shlex.split(line.split("  ")[0]) for line in printed.splitlines() if line.startswith("monospill ")]
    assert len(ideas) == 5
    for words in ideas:
        assert run(*words[1:], *["--replications", "2"] * (words[1] == "power"))[0] == 0


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_demos_finding_does_not_depend_on_its_seed(seed):
    study = town(demo.farms(seed), baselines={"harvest": "harvest_before"}, exposure={"top": 3})
    result = result_of(study, bounds=0.99, draws=999)
    assert result.p_value < 0.01
    assert result.contrasts[0].bounds.lower < demo.SPILLOVER[1] < result.contrasts[0].bounds.upper
