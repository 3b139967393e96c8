"""Each folder of `faults` holds a study as people bring it, and gives its right result."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from graphstore.content import Hashed
from monospill import Study, make_plan, monotone_test
from monospill.inputs.studyfile import read_study_file
from monospill.repository.studies import content_of
from tests.inputs.samples import quietly, refused, warned

FAULTS = Path(__file__).with_name("faults")
SHARED = Path(__file__).parents[3] / "shared" / "data"
JOIN = [{"file": "assignment.csv", "on": ["id"]}]


def load(folder, name="study.toml", **changes):
    return read_study_file(FAULTS / folder / name, {key.replace("_", ".", 1): value for key, value in changes.items()})


def pairs(data):
    return np.c_[data.network.source, data.network.target].tolist()


@pytest.mark.parametrize(
    ("folder", "changes"),
    [
        ("zero-based-edge-list", {"network_numbered_from": 0}),
        ("gal-read-as-edge-list", {}),
        ("gal-read-as-edge-list", {"network_file": "w.adjlist"}),
        ("dyad-table-zeros-are-links", {"network_where": {"link": 1}}),
        ("adjacency-matrix", {}),
        ("adjacency-matrix", {"network_file": "labelled.csv"}),
        ("ids-within-village", {"units_id": ["village", "id"], "network_within": "village"}),
        ("assignment-in-another-file", {"units_join": JOIN}),
        ("assignment-in-another-file", {"units_file": "panel.csv", "units_where": {"wave": 1}}),
        ("treatment-arms-and-words", {"units_treated_values": ["intervention"]}),
        ("r-data-file", {}),
        ("r-write-table", {}),
        ("friends-in-one-cell", {}),
    ],
)
def test_the_village_study_in_each_shape(folder, changes):
    data, right = load(folder, **changes), load("zero-based-edge-list", network_file="right.csv")
    assert (data.reading.links, data.reading.level_counts) == (109, [7, 20, 13, 2])
    assert pairs(data) == pairs(right)
    assert np.array_equal(data.numbers("y"), right.numbers("y"))


def test_row_numbers_or_a_village_are_no_source():
    folder, unnamed = "init-row-numbers-as-source", {"network_source": None, "network_target": None}
    with refused("numbers the 54 rows"):
        load(folder)
    with refused("'village' is the group that each link lies in"):
        load(folder, network_file="by_village.csv", network_source="village", network_target=["id1", "id2"])
    assert pairs(load(folder, **unnamed)) == pairs(load(folder, network_file="right.csv", **unnamed))


@pytest.mark.parametrize("links", ["links.csv", "by_village.csv"])
def test_init_takes_neither_for_the_source(command, tmp_path, links):
    folder, out = FAULTS / "init-row-numbers-as-source", tmp_path / "s.toml"
    chosen = ["--treatment", "z", "--outcome", "y", "--undirected", "--design", "complete", "--block", "village"]
    assert "\n54 links. A unit has" in command("init", folder / "units.csv", folder / links, "--out", out, *chosen)


@pytest.mark.parametrize("unknown_units", ["drop", "error"])
def test_a_list_from_zero_is_refused_with_no_advice_to_drop(unknown_units):
    with refused("numbered_from = 0") as raised:
        load("zero-based-edge-list", network_unknown_units=unknown_units)
    assert "drop" not in str(raised.value)


def test_a_zero_for_no_friend_still_works(tmp_path):
    folder = shutil.copytree(FAULTS / "zero-based-edge-list", tmp_path / "study")
    (folder / "links.txt").write_text((folder / "right.csv").read_text() + "1,0\n2,0\n")
    with warned("dropped 2"):
        assert load(folder).reading.links == load(folder, network_missing=[0]).reading.links == 109


def test_a_gwt_files_header_is_no_link():
    reading = load("gwt-header-read-as-link").reading
    assert (reading.links, reading.directed, reading.level_counts) == (218, True, [7, 20, 13, 2])


def test_nested_graphs_are_read_whole():
    assert load("nested-graphml").reading.links == 39


def test_a_table_of_all_pairs_is_pointed_out():
    with warned("461 rows where 'link' is 0.*where = { \"link\" = 1 }"):
        assert len(load("dyad-table-zeros-are-links").reading.warnings) == 1


def test_an_undeclared_code_is_named():
    with warned(r"'y' is -99 .* missing = \[-99\]"):
        load("undeclared-missing-code")
    assert np.nanmin(load("undeclared-missing-code", units_missing=[-99]).numbers("y")) == 0


def test_saturation_in_homes_of_two_has_the_focal_units_of_the_pairs():
    with quietly():
        plans = [make_plan(Study(load("default-method-empty-plan", name))) for name in ("study.toml", "pairs.toml")]
    homes, linked = (plan.to_dict()["focal"] for plan in plans)
    assert homes == linked
    assert len(homes[0]) > 50


def test_counts_that_scatter_around_their_shares_are_tested():
    with refused('second_stage = "coins".*arm'):
        load("saturation-inexact-counts")
    data = load("saturation-inexact-counts", design_arm="share", design_second_stage="coins")
    share = data.numbers("share")[~data.treatment]
    assert data.reading.level_counts == [(share == 0.4).sum(), (share == 0.8).sum()]
    assert 0 < monotone_test(Study(data), method="pairwise", draws=500, seed=0).p_value <= 1


def test_two_of_three_arms():
    data = load("treatment-arms-and-words", units_file="three.csv", units_treated_values=1, units_untreated_values=3)
    arms = np.loadtxt(FAULTS / "treatment-arms-and-words" / "three.csv", delimiter=",", skiprows=1)[:, 2]
    assert (data.treatment.tolist(), data.other_arms.tolist()) == ((arms == 1).tolist(), (arms == 2).tolist())
    assert sum(data.reading.level_counts) == (arms == 3).sum()


def test_rows_stand_for_ids_and_a_nameless_column_is_offered(command, tmp_path):
    rows, named = load("no-id-column"), load("no-id-column", units_file="rownames.csv", units_id="column 1")
    assert (list(rows.ids), list(named.ids)) == ([str(n + 1) for n in range(60)], [str(n) for n in range(60)])
    assert pairs(rows) == pairs(named) != []
    command("init", FAULTS / "no-id-column" / "rownames.csv", "--out", tmp_path / "s.toml")
    assert 'Candidates: "column 1"' in " ".join((tmp_path / "s.toml").read_text().replace("#", "").split())


def version(path):
    with quietly():
        return Hashed.of(content_of(read_study_file(path))).version


@pytest.mark.parametrize(
    ("path", "released"),
    [
        (FAULTS / "default-method-empty-plan/pairs.toml", "40f30c5b05b11cff"),
        (FAULTS / "default-method-empty-plan/study.toml", "4fc0224fe96d347c"),
        (FAULTS / "undeclared-missing-code/study.toml", "0b22697c38787100"),
        (FAULTS.parents[1] / "formats/1/study.toml", "ce5bcae0a1e59e1c"),
        (SHARED / "cai/study.toml", "9f98bf9446c1e1fc"),
        (SHARED / "ghana/study.toml", "940f35bb0a58f0c7"),
        (SHARED / "ghana/bernoulli.toml", "d832f656157b5059"),
    ],
)
def test_a_study_file_keeps_the_version_that_it_was_released_with(path, released):
    if not path.exists():
        pytest.skip("The real data sets are not beside the project.")
    assert version(path) == released


@pytest.mark.skipif(not SHARED.exists(), reason="The real data sets are not beside the project.")
@pytest.mark.parametrize(
    ("name", "links", "levels", "alarms"),
    [
        ("ghana", 1268, [686, 61, 31, 13], []),
        ("cai", 16997, [730, 445, 142], ["dropped 431 blank targets", "25% of the listed links"]),
        ("india", None, [2974, 1091], []),
    ],
)
def test_real_data_is_read_with_no_false_alarm(name, links, levels, alarms):
    with quietly():
        reading = read_study_file(SHARED / name / "study.toml").reading
    assert (reading.links, reading.level_counts) == (links, levels)
    assert all(alarm in text for alarm, text in zip(alarms, reading.warnings, strict=True))
