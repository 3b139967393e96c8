"""Units as they come: joins, kept rows, compound ids, named arms, two stages, and values that look wrong."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from monospill import Repository, Study, monotone_test
from monospill.inputs.suspicious import missing_codes
from tests.inputs.samples import CLEAN, COINS, content, frame, from_frames, links_of, quietly, read, refused, warned

ARMS = ["training", "control", "cash", "training", "cash", "control", "training", "control"]
TWO_ARMS = {"treated_values": "training", "untreated_values": "control"}
PANEL = pd.concat([frame().assign(wave=1, income=1.5), frame().assign(wave=2)])


def test_a_panels_first_wave_is_joined_as_a_baseline(tmp_path):
    join = {"file": "units.csv", "on": "id", "where": {"wave": 1}, "suffix": "_before"}
    keys = {"where": {"wave": 2}, "join": [join], "baselines": {"income": "income_before"}}
    study = read(tmp_path, PANEL.to_csv(index=False), units=keys)
    assert content(study) == CLEAN
    assert study._data.outcome("income")[1].tolist() == [1.5] * 8


def test_a_joined_column_keeps_its_own_files_lines_and_decimal_mark(tmp_path):
    (tmp_path / "more.csv").write_text(
        "village;rain;soil\nAccra;1.250;2\nKöln;3,5;wet\nSão Tomé;7;4\n", encoding="utf-8"
    )
    join = [{"file": "more.csv", "on": "village"}]
    assert read(tmp_path, units={"join": join, "outcomes": "rain"}).units.rain.tolist()[2:7] == [7, 3.5, 3.5, 3.5, 1250]
    with refused(r"more.csv, lines 3 \('wet'\)"):
        read(tmp_path, units={"join": join, "outcomes": "soil"})


@pytest.mark.parametrize(
    ("join", "cause"),
    [
        ({"table": PANEL, "on": "id"}, "repeats, so a unit would get several rows"),
        ({"table": PANEL, "on": "id", "where": {"wave": 1}}, "column 'income'.*differ.*suffix"),
        (
            {"table": pd.DataFrame({"village": ["KÖLN", "Accra"], "x": 1}), "on": "village"},
            "'KÖLN' where the units have 'Köln'",
        ),
        ({"table": pd.DataFrame({"village": [1, 2], "x": 1}), "on": "village"}, "a row for no unit"),
        ({"table": pd.DataFrame({"treated": [0, 1], "x": 1}), "on": "treated"}, "predate"),
        ({"table": frame()}, "needs the key 'on'"),
        ("more.csv", "join must be"),
    ],
)
def test_a_doubtful_join_is_refused(join, cause):
    with refused(cause):
        from_frames(join=join)


def test_units_without_a_row_in_a_join_are_pointed_out():
    with warned("positions 6, 7: the joined table has no row for 2 units"):
        study = from_frames(frame().drop(columns="income"), join={"table": frame()[["id", "income"]][:6], "on": "id"})
    assert content(study)["income"] == [*CLEAN["income"][:6], None, None]


def test_links_to_units_that_where_left_out_are_counted(tmp_path):
    with warned(r"1 link to a unit that \[units\] where left out"):
        study = read(tmp_path, units={"where": {"village": ["Köln"]}})
    assert links_of(study) == {("4", "5"), ("5", "6")}
    assert study._data.reading.dropped == {"unit left out by where": 4}


def test_rows_are_counted_before_where():
    with quietly():
        study = from_frames(edges=np.array([[3, 4], [0, 1]]), numbered_from=0, where={"village": "Köln"})
    assert links_of(study) == {("4", "5")}


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"where": {"village": "Koln"}}, "is never 'Koln'.*Did you mean 'Köln'"),
        ({"where": {"village": "Köln", "age": 34}}, "no row has all"),
        ({"where": {"Treated": 0}}, "predate.*treated_values"),
        ({"where": {"income": 0.75}}, "names an outcome"),
        ({"id": ["id", "treated"]}, "predate"),
        ({"id": "village"}, r'id = \["village", "household"\]'),
    ],
)
def test_doubtful_rows_or_ids_are_refused(keywords, cause):
    with refused(cause):
        from_frames(**keywords)


def test_compound_ids_never_collide_and_match_a_series_by_its_index():
    units = pd.DataFrame({"a": ["x/y", "x", "x"], "b": ["z", "y/z", "1"]}).set_index(["a", "b"])
    study = Study.from_frames(units, np.ones((3, 3)) - np.eye(3), design=COINS)
    assert study.units["a/b"].is_unique
    assert study.replace(outcomes={"y": pd.Series([3, 2, 1], units.index[::-1])}).units.y.tolist() == [1, 2, 3]


def test_a_matrix_of_assignments_follows_compound_ids_and_where():
    units = pd.DataFrame({"v": [1, 1, 2, 2], "h": [1, 2, 1, 2]})
    draws = units.assign(first=[1, 0, 0, 1], second=[0, 1, 1, 0])[::-1]
    design = {"kind": "matrix", "assignments": draws}
    data = Study.from_frames(
        units, np.kron(np.eye(2), 1 - np.eye(2)), id=["v", "h"], where={"v": 2}, design=design
    )._data
    assert data.design.assignments(np.arange(2)).tolist() == [[False, True], [True, False]]


def test_reruns_that_equal_the_observed_assignment_must_be_kept():
    units = pd.DataFrame({"id": range(10), "y": np.r_[np.zeros(5), 2.0 ** np.arange(5)]})
    links = pd.DataFrame({"source": np.arange(5) + 5, "target": np.arange(5)})
    support = np.array([np.isin(range(10), pair) for pair in itertools.combinations(range(5), 2)])
    reruns = support[np.random.default_rng(0).integers(10, size=1000)]

    def size(matrix_for):
        keys = {"treatment": "z", "outcomes": "y", "directed": True, "exposure": {"top": 1}}
        designs = [{"kind": "matrix", "assignments": matrix_for(z)} for z in support]
        with quietly():
            studies = [
                Study.from_frames(units.assign(z=z), links, design=d, **keys)
                for z, d in zip(support, designs, strict=True)
            ]
            return np.mean([monotone_test(study, seed=0).p_value <= 0.05 for study in studies])

    assert size(lambda z: reruns) == 0
    assert size(lambda z: reruns[(reruns != z).any(axis=1)]) == 0.1
    manual = " ".join((Path(__file__).parents[2] / "docs" / "study-file.md").read_text(encoding="utf-8").split())
    assert "Do not add the observed assignment, and keep any rerun that equals it" in manual


def armed(arms=ARMS, **keywords):
    return from_frames(frame().assign(treated=arms), **TWO_ARMS | keywords)


def test_other_arms_are_never_treated_focal_or_measured(tmp_path):
    study = armed(design={"kind": "bernoulli", "probability": 0.2, "untreated_probability": 0.6})
    with Repository(tmp_path) as repository:
        repository.load(study)
        for data in (study._data, repository.study("study")._data):
            assert data.design.probabilities() == pytest.approx([0.25, 0.25, 0, 0.25, 0, 0.25, 0.25, 0.25])
            assert np.flatnonzero(~data.experiment.eligible).tolist() == [2, 4]
            assert np.isnan(data.outcome("income")[0][4])
            assert data.reading.lines()[0] == "8 units: 3 treated, 3 untreated, 2 held in other arms."
    assert armed()._data.design.probabilities().tolist() == [0.5, 0.5, 0, 0.5, 0, 0.5, 0.5, 0.5]


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"design": COINS}, "needs the key 'untreated_probability'"),
        ({"design": COINS | {"untreated_probability": 0.5}}, "add up to 1. Give each as it was randomized"),
        ({"design": COINS | {"untreated_probability": 0.6}}, "more than 1"),
        ({"design": COINS | {"untreated_probability": 0.3}, "untreated_values": None}, "would be ignored"),
        ({"design": {"kind": "matrix", "assignments": np.eye(8)}}, "cannot hold the 2 units"),
        ({"design": lambda rng: rng.random(8) < 0.5}, "cannot hold the 2 units"),
        ({"design": {"kind": "complete", "cluster": "village"}}, "partly in other arms"),
        ({"treated_values": "trainng"}, "never 'trainng'.*Did you mean 'training'"),
        ({"treated_values": ["training", "control"]}, "in both"),
        ({"treated_values": None}, "needs the key 'treated_values'"),
        ({"arms": ["Training", *ARMS[1:]]}, "nearly a value"),
        ({"arms": [None, *ARMS[1:]]}, "must give every unit its arm"),
        ({"arms": ["NA", *ARMS[1:]]}, "must give every unit its arm"),
    ],
)
def test_doubtful_arms_are_refused(keywords, cause):
    with refused(cause):
        armed(**keywords)


def test_pooled_arms_must_be_interchangeable():
    with warned("'control', 'cash' of 'treated' are pooled as untreated.*interchangeable"):
        assert content(armed(untreated_values=None)) == CLEAN


def test_replace_takes_arms_or_flags():
    study, flags = armed(), np.array([0, 1, 0, 0, 0, 1, 0, 1])
    assert np.flatnonzero(study.replace(treatment=flags)._data.other_arms).tolist() == [2, 4]
    assert np.flatnonzero(study.replace(treatment=ARMS[::-1])._data.design.probabilities() == 0).tolist() == [3, 5]
    with refused("held in another arm"):
        study.replace(treatment=1 - flags)
    with refused("none of treated_values"):
        armed([2, 1, 3, 2, 3, 1, 2, 1], treated_values=2, untreated_values=1).replace(treatment=flags)


def two_stage(**design):
    units = pd.DataFrame({"village": np.repeat(range(4), 50), "arm": np.repeat(["low", "high"] * 2, 50)})
    units["z"] = np.arange(200) % 10 < np.where(units.arm == "low", 2, 8)
    units["district"], units["y"] = units.village // 2, np.arange(200) % 7
    keys = {"kind": "saturation", "cluster": "village", "shares": [0.2, 0.8], "arm": "arm", "arms": ["low", "high"]}
    roles = {"covariates": design.pop("covariates", None)}
    return Study.from_frames(units, treatment="z", outcomes="y", design=keys | design, **roles)


def test_the_arm_is_the_exposure_and_is_counted_in_each_block(tmp_path):
    study = two_stage(block="district", second_stage="coins")
    assert (study._data.reading.level_counts, study._data.design.counts.tolist()) == ([80, 20], [[1, 1], [1, 1]])
    other = study.replace(arm=np.repeat(["high", "high", "low", "high"], 50))
    assert other._data.reading.level_counts == [40, 60]
    with Repository(tmp_path) as repository:
        repository.load(other)
        assert repository.study("study")._data.design.counts.tolist() == [[0, 2], [1, 1]]
    with refused("The partition 'ARM' names the arm"):
        study._data.require_prior("ARM", "The partition")
    with refused("could not have drawn"):
        two_stage().replace(arm=np.repeat(["high", "low"] * 2, 50))
    with refused("saturation design"):
        from_frames().replace(arm=[0] * 8)


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        ({"arms": None}, "list them in the order of shares"),
        ({"arms": ["low", "hi"]}, r"'high'.*must hold one of \[design\] arms"),
        ({"arms": ["low"]}, "one value of its own for each"),
        ({"arm": None, "clusters": [2, 2]}, "'arms' would be ignored"),
        ({"cluster": "district"}, "A cluster draws one arm"),
        ({"block": "district", "clusters": [2, 2]}, "this block has 2 clusters"),
        ({"clusters": [1, 3]}, r"the arms have \[2, 2\] clusters"),
        ({"block": "district", "probabilities": [0.5, 0.5]}, "'block' would be ignored"),
        ({"block": "arm"}, "predate"),
        ({"covariates": "arm"}, "predate"),
    ],
)
def test_a_doubtful_second_stage_is_refused(design, cause):
    with refused(cause):
        two_stage(**design)


def test_arms_in_the_wrong_order_are_pointed_out():
    with warned("drew the share 0.2 have 80%"):
        two_stage(arms=["high", "low"], second_stage="coins")


RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*RNG.integers(2, size=50), 999], [999]),
        ([*RNG.integers(2, size=50), 9, 9], [9]),
        ([*RNG.integers(1, 6, size=50), 98, 99], [98, 99]),
        ([*RNG.exponential(5000, size=50), -99], [-99]),
        ([*RNG.exponential(5000, size=50), *[99999] * 3], [99999]),
        (RNG.integers(18, 100, size=900), []),
        (RNG.poisson(2.5, size=900), []),
        (RNG.integers(-100, 100, size=900), []),
        ([*RNG.integers(0, 7, size=50), 7, 8, 9], []),
        (RNG.integers(-9, 1, size=90), []),
    ],
)
def test_which_values_look_like_codes_for_no_answer(values, codes):
    assert missing_codes(np.array(values, dtype=float)) == codes


def placed(points, key="coordinates"):
    with quietly():
        study = Study.from_frames(pd.DataFrame(points, columns=["a", "b"]), design=COINS, radius=1, **{key: ["a", "b"]})
    return [text for text in study._data.reading.warnings if "one point" in text]


def test_many_units_at_one_point_are_pointed_out_but_villages_and_grids_are_not():
    homes = 5 + RNG.random((100, 2))
    assert "3 units at the one point (0, 0)" in placed([*homes, *[(0, 0)] * 3])[0]
    assert "1 unit at the one point (0, 0)" in placed([*homes, (0, 0)], "latlon")[0]
    assert "12 units at the one point (5.5, 5.5)" in placed([*homes, *[(5.5, 5.5)] * 12])[0]
    assert placed(np.repeat(homes[:10], RNG.integers(5, 40, size=10), axis=0)) == []
    assert placed(list(itertools.product(range(9), range(9))) * 2) == []


def test_rows_that_were_sorted_by_the_treatment_are_no_ids(tmp_path):
    units = pd.DataFrame({"treated": np.repeat([1, 0], 20), "income": RNG.random(40), "village": np.arange(40) % 2})
    with warned("sorted by 'treated'"):
        read(tmp_path, units.to_csv(index=False), "who,friend\n1,2\n", units={"id": None})
