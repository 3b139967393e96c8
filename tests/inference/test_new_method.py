"""A method needs its own file and its line in the table, and nothing else."""

import json

import pytest

from analysis.methods.table import METHODS
from monospill import Plan, monotone_test, read_plan, read_study
from tests.inference.toy_method import ToyMethod
from tests.towns import write_town


def test_a_toy_method_works_in_test_plan_power_jobs_and_the_report(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study, toy = write_town(tmp_path), ["--method", "toy", "--draws", 199]
    assert "it should be 'modules'" in command("test", study, *toy, code=2)
    monkeypatch.setitem(METHODS, "toy", ToyMethod())

    assert "Plan for toy: 50 coins" in command("plan", study, "--method", "toy")
    coins = json.loads((tmp_path / "plan.json").read_text())["coins"]
    same = Plan.from_dict({"method": "switch", "switches": coins, "combine": "bonferroni"})
    expected = monotone_test(read_study(study), plan=same, draws=199).p_value
    assert expected < 0.05
    assert read_plan("plan.json").coins == tuple(coins)
    for how in (toy, ["--plan", "plan.json", "--draws", 199]):
        found = command("test", study, *how, "--json")
        assert (found["results"][0]["method"], found["results"][0]["p_value"]) == ("toy", expected)
    assert "Reproduced" in command("reproduce", found["run"])
    command("report")
    assert "We used the toy test." in (tmp_path / "report.html").read_text(encoding="utf-8")

    rates = command("power", study, *toy, "--effect", 2, "--replications", 4, "--json")["results"][0]
    assert (rates["test"], rates["power"]) == ("toy, dim, bonferroni", 1)

    command("jobs", "add", study, *toy, "--cron", "@daily", "--looks", 2)
    (look,) = command("jobs", "run", "--now", "--json")
    assert look["results"][0]["p_value"] == pytest.approx(expected)

    assert "cannot use the rule 'fisher'" in command("test", study, *toy, "--combine", "fisher", code=2)
    assert "would be ignored" in command("test", study, *toy, "--plans", 3, code=2)
