import tomllib

import pytest
import typer
from typer.testing import CliRunner

from monospill.api.study import read_study
from monospill.cli.init import register
from tests.inputs.samples import CLEAN, LINKS, UNITS, content, frame, links_of, quietly, refused

CHOSEN = ["--treatment", "treated", "--outcome", "income", "--undirected", "--design", "complete"]


@pytest.fixture
def init(tmp_path, monkeypatch):
    """Run the command among the sample's tables, and return its output and the draft's keys."""
    monkeypatch.chdir(tmp_path)
    app = typer.Typer()
    register(app)

    def run(*arguments, units=UNITS, links=LINKS, out="study.toml"):
        (tmp_path / "units.csv").write_text(units, encoding="utf-8")
        (tmp_path / "links.csv").write_text(links or "")
        tables = ["units.csv"] if links is None else ["units.csv", "links.csv"]
        result = CliRunner().invoke(app, [*tables, "--out", out, *arguments], catch_exceptions=False)
        return result.output, tomllib.loads((tmp_path / out).read_text(encoding="utf-8"))

    return run


def test_a_draft_is_refused_until_each_choice_is_made(init, tmp_path):
    output, keys = init()
    assert (keys["units"]["id"], keys["network"]["source"], keys["network"]["target"]) == ("id", "who", "friend")
    path = tmp_path / "study.toml"
    assert '"village" (3 groups)' in path.read_text()
    choices = {
        "treatment": '"treated"',
        "outcomes": '["income"]',
        "directed": "false",
        "kind": '"complete"',
        "block": '"village"',
    }
    for key, value in choices.items():
        assert f"] {key}\n" in output
        with refused(f"still a draft.*{key}"):
            read_study(path)
        path.write_text(
            path.read_text().replace(f'{key} = "?"', f"{key} = {value}").replace(f'{key} = ["?"]', f"{key} = {value}")
        )
    assert content(read_study(path)) == CLEAN


def test_flags_give_a_working_study_in_any_folder(init, tmp_path):
    output, keys = init(*CHOSEN, "--block", "village", "--top", "2", "--name", 'a "b"', out="deep/s.toml")
    study = read_study(tmp_path / "deep/s.toml")
    assert (content(study), study.top, study.name) == (CLEAN, 2, 'a "b"')
    assert keys["units"]["file"] == "../units.csv"
    assert "Next: monospill analyze deep/s.toml" in output


def test_blocks_are_asked_about_unless_ruled_out(init):
    assert init(*CHOSEN)[1]["design"] == {"kind": "complete", "block": "?"}
    assert init(*CHOSEN, "--no-blocks", "--force")[1]["design"] == {"kind": "complete"}


def test_clusters_are_asked_about_where_the_treatment_suggests_them(init):
    units = frame().assign(treated=[1] * 3 + [0] * 5).to_csv(index=False)
    assert init(*CHOSEN, units=units)[1]["design"]["cluster"] == "?"


def test_a_file_is_never_overwritten_unasked(init, tmp_path):
    (tmp_path / "study.toml").write_text("# mine")
    with refused("exists already"):
        init()
    assert (tmp_path / "study.toml").read_text() == "# mine"
    with refused("must end in .toml"):
        init("--force", out="units.csv")


@pytest.mark.parametrize(
    ("links", "expected"),
    [
        ("a,b,km\n1,2,0.5\n2,1,0.5\n", {"directed": False, "distance": "km", "radius": "?"}),
        ("id,f1,f2\n1,2,99\n2,3,4\n", {"source": "id", "target": ["f1", "f2"], "unknown_units": "?"}),
        ("wave,a,b\n1,2,3\n1,4,5\n", {"source": "?", "target": "?"}),
        ("# links\n1 2\n2 3\n", {"source": 1, "target": 2, "directed": "?"}),
    ],
)
def test_what_the_links_settle_and_what_they_leave_open(init, links, expected):
    assert init(links=links)[1]["network"].items() >= expected.items()


def test_an_id_is_not_guessed_between_two_that_fit(init):
    assert init(units="row,code,z\n1,2,0\n2,3,1\n3,1,0\n", links="a,b\n1,2\n")[1]["units"]["id"] == "?"


def test_coordinates_stand_in_for_links(init, tmp_path):
    units = "id,Latitude,Longitude,z,y\na,0.0,0.5,1,2\nb,0.001,0.5,0,3\nc,1.0,0.5,0,1\n"
    design = ["--design", "bernoulli", "--probability", ".4"]
    init("--treatment", "z", "--outcome", "y", "--radius", "200", *design, units=units, links=None)
    assert links_of(read_study(tmp_path / "study.toml")) == {("a", "b")}


def test_any_key_can_be_set(init, tmp_path):
    settings = [
        "--set",
        "design.shares=[0, 0.4]",
        "--set",
        "design.probabilities=[0.5, 0.5]",
        "--set",
        "units.covariates=age",
    ]
    _, keys = init(*CHOSEN[:4], "--design", "saturation", "--cluster", "village", *settings, links=None)
    assert "network" not in keys
    assert read_study(tmp_path / "study.toml")._data.covariates().shape == (8, 1)
    with refused("SECTION.KEY=VALUE"):
        init("--force", "--set", "shares=1")


def test_a_title_row_and_semicolons(init, tmp_path):
    with quietly():
        init(*CHOSEN, "--block", "village", units="Households, 2024\n\n" + UNITS.replace(",", ";").replace(".", ","))
        assert content(read_study(tmp_path / "study.toml")) == CLEAN
    assert (
        init("--force", units="Households, 2024\n\n" + UNITS.replace(",", ";").replace(".", ","))[1]["units"]["id"]
        == "id"
    )
