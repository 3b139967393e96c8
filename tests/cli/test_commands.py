"""`test`, `plan` and `power` as a user types them."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from monospill import monotone_test, read_study
from tests.towns import town_table, write_town

DATA = Path(__file__).parents[3] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data of real experiments is not at hand")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--null both --statistic ipw --statistic rankmean:5", {"null": "both", "statistic": ["ipw", "rankmean:5"]}),
        ("--combine stouffer --weights 1,3 --seed 7", {"combine": "stouffer", "weights": [1, 3], "seed": 7}),
        ("--plans 4 --aggregate best --top 3", {"plans": 4, "aggregate": "best", "top": 3}),
        ("--method switch --bounds 0.9 --contrast 1", {"method": "switch", "bounds": 0.9, "contrast": 1}),
        ("--method biclique --partition district --gap 0", {"method": "biclique", "partition": "district", "gap": 0}),
        ("--diminishing both", {"diminishing": "both"}),
        ("--check-top exact", {"check_top": "exact"}),
        ("--check-top bic", {"check_top": "bic"}),
    ],
)
def test_options_reach_the_test_the_store_and_back(command, tmp_path, flags, options):
    study = write_town(tmp_path)
    printed = command("test", study, "--draws", 199, *flags.split(), "--json")
    assert printed["results"] == monotone_test(read_study(study), draws=199, **options).to_dict()["results"]
    assert command("reproduce", printed["run"], "--json")["results"] == printed["results"]


def test_a_plan_is_made_before_the_experiment_and_used_after(command, tmp_path):
    study = write_town(tmp_path, data="")
    assert "Written to mine.json" in command("plan", study, "--out", "mine.json", "--seed", 3)
    assert "no treatment yet" in command("test", study, code=2)
    planned = json.loads(Path("mine.json").read_text())["focal"]
    printed = command("test", write_town(tmp_path), "--plan", "mine.json", "--json")
    assert [contrast["eligible_units"] for contrast in printed["results"][0]["contrasts"]] == list(map(len, planned))


def test_no_output_replaces_an_input_or_by_default_another_plan(command, tmp_path):
    study = write_town(tmp_path)
    before = Path("units.csv").read_bytes(), Path(study).read_bytes()
    assert "--plan plan.json --contrast 1" in command("plan", study, "--contrast", 1)
    command("plan", study, "--contrast", 1)
    assert "holds another plan" in command("plan", study, code=2)
    command("plan", study, "--out", "plan.json")
    assert "is not a plan" in command("plan", study, "--out", study, code=2)
    command("test", study, "--draws", 9)
    assert "was kept" in command("report", "--out", "units.csv", code=2)
    for _ in range(2):
        command("report", "--out", "results.csv")
    assert (Path("units.csv").read_bytes(), Path(study).read_bytes()) == before
    assert "monospill init units.csv" in command("test", "units.csv", code=2)


def test_init_questions_a_design_that_leaves_out_its_blocks(command_line, tmp_path):
    units = town_table()
    units.assign(z=(units["id"] % 3 == 0) * (units["district"] < 8)).drop(columns=["p", "block"]).to_csv(
        "units.csv", index=False
    )
    init = "init units.csv --id id --treatment z --outcome y --covariate x --radius 0.05 --design complete --force"
    init += ' --set network.coordinates=["east","north"]'
    assert "Whole groups of 'district' have no treated unit" in command_line(*init.split(), "--no-blocks")[2]
    assert command_line(*init.split(), "--block", "district")[::2] == (0, "")
    assert "Outcomes were adjusted for x" in command_line("test", "study.toml", "--method", "switch", "--no-store")[1]


def test_the_table_reads_as_a_finding_and_no_store_stores_nothing(command, tmp_path):
    text = " ".join(command("test", write_town(tmp_path), "--no-store").split())
    for phrase in ("Eligible focal", "Active focal", "Modules that vary", "Combined (Fisher)", "which does not show"):
        assert phrase in text
    assert not Path(".monospill").exists()


def test_power_prints_a_table_and_draws_its_curves(command, tmp_path):
    arguments = ["power", write_town(tmp_path, data=""), "--effect", "-0.5,1", "--replications", 5, "--no-store"]
    assert "recentred regression" in command(*arguments, "--plot", "power.png")
    assert Path("power.png").read_bytes().startswith(b"\x89PNG")
    rows = command(*arguments, "--dgp", "dgp3", "--theta", "0,0.2", "--method", "switch", "--json")["results"]
    assert {(row["effect"], row["confounding"]) for row in rows} == {(-0.5, 0), (1, 0), (-0.5, 0.2), (1, 0.2)}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--draws many", "--draws cannot be 'many'"),
        ("--plan nowhere.json", "nowhere.json"),
        ("--bounds 95", "such as 0.95"),
        ("--workers 0", "--workers must be"),
        ("--no-store --eligible-query x", "asks the store"),
        ("--version abc", "would be ignored"),
    ],
)
def test_faults_exit_with_two(command, tmp_path, flags, message):
    assert message in command("test", write_town(tmp_path), *flags.split(), code=2)


def test_help_loads_no_heavy_library():
    script = "import sys, monospill.cli; print({'numpy', 'pandas', 'pydantic', 'neo4j', 'ladybug'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


def focal_units(printed):
    return sum(contrast["focal_units"] for contrast in printed["results"][0]["contrasts"])


@needs_data
def test_ghana_by_modules_is_the_same_on_either_engine_and_in_memory(command, store):
    study = DATA / "ghana" / "bernoulli.toml"
    stored, plain = (command("test", study, *how, "--json") for how in (["--store", store], ["--no-store"]))
    assert stored["results"] == plain["results"]
    assert stored["level_counts"] == [686, 61, 31, 13]
    assert focal_units(stored) >= 10


@needs_data
@pytest.mark.parametrize(("folder", "counts"), [("ghana", [686, 61, 31, 13]), ("cai", [730, 445, 142])])
def test_real_blocked_experiments(command, folder, counts):
    study = DATA / folder / "study.toml"
    biclique, switch = (command("test", study, *how, "--json") for how in ([], ["--method", "switch"]))
    assert (biclique["level_counts"], biclique["results"][0]["method"]) == (counts, "biclique")
    assert 10 <= focal_units(biclique) < focal_units(switch)
