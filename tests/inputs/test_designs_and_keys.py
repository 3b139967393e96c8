import numpy as np
import pandas as pd
import pytest

from monospill.api.study import Study, read_study
from tests.inputs.samples import (
    CLEAN,
    COINS,
    UNITS,
    UNNAMED,
    content,
    frame,
    from_frames,
    read,
    refused,
    warned,
    write_study,
)

SATURATION = {"kind": "saturation", "cluster": "village", "shares": [0, 0.4, 1], "probabilities": [0.25, 0.5, 0.25]}
NO_BLOCK = {"block": None}
SHUFFLED = frame().iloc[[5, 0, 7, 2, 6, 1, 4, 3]]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"units": {"outcome": "income"}},
            r"study.toml: \[units\] has no key 'outcome'. The nearest valid key is 'outcomes'",
        ),
        ({"exposures": {"top": 2}}, "nearest valid key is 'exposure'"),
        ({"design": {"blocks": "village"}}, "nearest valid key is 'block'"),
        ({"design": COINS}, "'block' would be ignored under kind = \"bernoulli\""),
        ({"design": {"probability": 0.5}}, "'probability' would be ignored"),
        ({"design": {"file": "draws.csv"}}, "'file' would be ignored"),
        ({"design": {"kind": "bernouli"}}, "Did you mean 'bernoulli'"),
        ({"design": {"kind": None}}, "needs the key 'kind'"),
        ({"design": {"kind": "function"}}, "only from Python"),
        ({"design": None}, r"no \[design\] section"),
        ({"design": NO_BLOCK | {"kind": "bernoulli"}}, "needs the key 'probability'"),
        ({"design": NO_BLOCK | {"kind": "matrix"}}, "needs the key 'file'"),
        ({"design": NO_BLOCK | COINS | {"probability": 40}}, "probability = 40 is not valid: it should be less than 1"),
        ({"design": {"treated": True}}, "treated = True is not valid"),
        ({"design": {"treated": "treated"}}, "names the treatment or an outcome"),
        ({"design": NO_BLOCK | SATURATION | {"clusters": [1, 1, 1]}}, "exactly one of"),
        ({"design": NO_BLOCK | SATURATION | {"probabilities": [0.5, 0.5]}}, "one value for each of the 3 shares"),
        ({"design": NO_BLOCK | SATURATION | {"probabilities": [0.5, 0.5, 0.5]}}, "add up to 1.5"),
        ({"units": {"file": None}}, "needs the key 'file'"),
        ({"units": {"covariates": ["income"]}}, "'income' more than once"),
        ({"units": {"covariates": ["INCOME"]}}, "both name the column"),
        ({"units": {"eligible": "treated"}}, "must predate the assignment"),
        ({"units": {"file": "unit.csv"}}, "unit.csv was not found.*Did you mean 'units.csv'"),
        ({"units": {"encoding": "klingon"}}, "encoding = 'klingon' is unknown"),
        ({"network": None}, "needs a network"),
        ({"network": {"radius": 5}}, "'radius' would be ignored without 'distance'"),
        ({"network": {"distance": "km"}}, "'distance' would be ignored without 'radius'"),
        ({"network": {"weight": "w"}}, "'weight' would be ignored"),
        ({"network": {"coordinates": ["age", "income"]}}, "'coordinates' would be ignored for a list of links"),
        ({"network": {"file": None, "coordinates": ["age", "income"]}}, "'source' would be ignored"),
        ({"network": UNNAMED | {"file": None, "latlon": ["age", "income"]}}, "needs the key 'radius'"),
        ({"network": {"target": None}}, "both 'source' and 'target'"),
        ({"network": {"target": "who"}}, "the same column twice"),
        ({"network": {"directed": "yes"}}, "directed = 'yes' is not valid"),
        ({"exposure": {"top": 0}}, "top = 0 is not valid"),
        ({"exposure": {"top": 51}}, "top = 51 is not valid"),
        ({"exposure": {"cuts": [2, 1]}}, "must rise"),
        ({"exposure": {"cuts": [0, 1, 2]}}, "leaves a level that no count is at"),
        ({"exposure": {"cuts": [1, 2], "top": 3}}, "disagrees with cuts"),
        ({"exposure": {"kind": "share"}}, "needs cuts"),
        ({"exposure": {"kind": "share", "cuts": [25, 50]}}, "at most 1"),
        ({"exposure": {"kind": "weighted", "cuts": [1]}}, r"needs \[network\] key 'weight'"),
        ({"exposure": {"kind": "weighted", "cuts": [1], "hops": 2}}, "'hops' would be ignored"),
        ({"exposure": {"cluster": "village"}}, "'cluster' would be ignored"),
        ({"exposure": {"kind": "saturation", "cluster": "village", "cuts": [0.5]}}, r"\[network\] would be ignored"),
        (
            {"network": {"directed": "?"}, "units": {"outcomes": ["?"]}},
            r"draft: \[units\] outcomes, \[network\] directed",
        ),
    ],
)
def test_a_wrong_or_idle_key_is_named(tmp_path, changes, cause):
    with refused(cause):
        read(tmp_path, **changes)


def test_a_study_file_as_notepad_saves_it(tmp_path):
    path = write_study(tmp_path)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert content(read_study(path)) == CLEAN
    path.write_text("name = sample")
    with refused("not a valid study file.*line 1"):
        read_study(path)


@pytest.mark.parametrize(("yes", "no"), [("TRUE", "false"), ("Yes", "no"), ("1.0", "0.0"), ("T", "F")])
def test_treatments_in_words(tmp_path, yes, no):
    assert content(read(tmp_path, UNITS.replace(",1,", f",{yes},").replace(",0,", f",{no},"))) == CLEAN


@pytest.mark.parametrize("value", ["", "NA", "2", "0.5", "-1", "maybe"])
def test_any_other_treatment_names_its_row(tmp_path, value):
    with refused("line 6.*'treated' must be 0/1"):
        read(tmp_path, UNITS.replace("5,Köln,0", f"5,Köln,{value}"))


def test_blocks_that_look_like_numbers_stay_apart(tmp_path):
    assert (
        content(read(tmp_path, UNITS.replace("São Tomé", "1.1").replace("Köln", "1.10").replace("Accra", "2"))) == CLEAN
    )


def test_doubtful_block_names_are_pointed_out(tmp_path):
    with warned("'Accra', 'ACCRA' in 'village' were read as different groups"):
        read(tmp_path, UNITS.replace("108,Accra", "108,ACCRA"))
    with warned("'NA' in 'village' .2 units. was read as the name of a group"):
        assert content(read(tmp_path, UNITS.replace("Accra", "NA"))) == CLEAN
    with refused(r"lines 8 \('NA'\), 9"):
        read(tmp_path, UNITS.replace("São Tomé", "1").replace("Köln", "2").replace("Accra", "NA"))


@pytest.mark.parametrize(
    ("design", "columns", "expected"),
    [
        (COINS, {}, [0.5] * 8),
        (
            COINS | {"probability": "p"},
            {"p": [1, 0, 0.2, 0.5, 0.5, 0.5, 0.9, 0.1]},
            [1, 0, 0.2, 0.5, 0.5, 0.5, 0.9, 0.1],
        ),
        ({"kind": "complete"}, {}, [3 / 8] * 8),
        ({"kind": "complete", "block": "village", "treated": 1}, {}, [1 / 3] * 6 + [0.5] * 2),
        ({"kind": "complete", "block": "village", "treated": "n"}, {"n": 1}, [1 / 3] * 6 + [0.5] * 2),
        ({"kind": "complete", "cluster": "village"}, {"treated": [1] * 3 + [0] * 5}, [1 / 3] * 8),
        (SATURATION, {}, [0.25 + 0.5 / 3] * 6 + [0.5] * 2),
    ],
)
def test_each_design_gives_its_probabilities(design, columns, expected):
    units = frame().assign(**columns).iloc[::-1]
    assert from_frames(units, design=design)._data.experiment.design.probabilities() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("design", "columns", "cause"),
    [
        (COINS | {"probability": "p"}, {"p": [0.5] * 3 + [0] * 5}, r"positions 3 \(id 4\), 6 \(id 17\).*probability 0"),
        (COINS | {"probability": "age"}, {}, "between 0 and 1"),
        (COINS | {"cluster": "village"}, {}, "only partly treated"),
        (COINS | {"cluster": "village", "probability": "p"}, {"p": [0.5] * 7 + [0.4]}, "differ in 'p'"),
        ({"kind": "complete", "treated": 4}, {}, "3 treated units where the design treats 4"),
        (
            {"kind": "complete", "block": "village", "treated": 3},
            {},
            r"6 \(id 17\), 7 \(id 108\): this block has 2 units",
        ),
        ({"kind": "complete", "treated": "n"}, {"n": 1.5}, "whole number"),
        ({"kind": "complete", "block": "village", "treated": "age"}, {}, "differ in 'age'"),
        ({"kind": "complete", "block": "village", "cluster": "c"}, {"c": [1, 2] * 4}, "lie in different blocks"),
        ({"kind": "complete", "block": "b"}, {"b": [1] * 7 + [None]}, r"position 7 \(blank\)"),
        (SATURATION | {"shares": [0, 0.7, 1]}, {}, "could not have drawn"),
        (SATURATION | {"probabilities": None, "clusters": [1, 2, 1]}, {}, "adds up to 4, but.*3 clusters"),
    ],
)
def test_a_design_that_does_not_fit_the_table_names_rows(design, columns, cause):
    with refused(cause):
        from_frames(frame().assign(**columns), design=design)


def test_an_impossible_assignment_names_the_files_lines(tmp_path):
    with refused(r"units.csv, lines 5 \(id 4\), 6 \(id 5\), 7 \(id 6\): the design could not"):
        read(tmp_path, UNITS.replace("5,Köln,0", "5,Köln,1"), design={"treated": 1})


def test_a_reversed_treatment_is_pointed_out():
    units = pd.DataFrame({"z": np.arange(200) >= 20})
    with warned("180 units treated, where the design's probabilities give about 20"):
        Study.from_frames(units, pd.DataFrame([[0, 1]]), treatment="z", design=COINS | {"probability": 0.1})


@pytest.mark.parametrize(
    ("exposure", "levels"),
    [
        (None, [0, 1, 0, 0, 1, 1, 0, 1]),
        ({"hops": 2}, [0, 1, 1, 0, 2, 2, 0, 1]),
        ({"hops": 2, "cuts": [2]}, [0, 0, 0, 0, 1, 1, 0, 0]),
        ({"kind": "share", "cuts": [0, 0.75]}, [0, 1, 0, 0, 1, 1, 0, 2]),
        (lambda z: 2 * z.sum(), [0, 2, 0, 0, 2, 2, 0, 2]),
        ({"function": lambda z: len(z) * z.sum(), "cuts": [2]}, [0, 1, 0, 0, 1, 1, 0, 0]),
    ],
)
def test_each_exposure_gives_its_levels(exposure, levels):
    data = from_frames(SHUFFLED, exposure=exposure)._data
    assert data.experiment.exposure.levels(data.treatment).tolist() == levels


def test_a_saturation_study_needs_no_network_and_has_a_level_for_each_share():
    units = frame().assign(treated=[0, 0, 0, 1, 0, 0, 1, 1])
    data = Study.from_frames(units, treatment="treated", design=SATURATION)._data
    assert data.network.link_count == 0
    assert data.experiment.exposure.levels(data.treatment).tolist() == [0, 0, 0, 1, 1, 1, 2, 2]
    with refused("which the design assigns whole"):
        Study.from_frames(units, design=COINS | {"cluster": "village"}, exposure={"kind": "saturation", "cuts": [0.5]})


DRAWS = np.random.default_rng(0).integers(0, 2, (5, 8))
"""In the order of the shuffled table."""


def unpacked(study):
    data = study._data
    return np.unpackbits(data.assignments, axis=1, count=8)[:, np.argsort(data.rows)]


@pytest.mark.parametrize(
    "write",
    [
        lambda path: pd.DataFrame(DRAWS.T, SHUFFLED.id).add_prefix("draw").iloc[::-1].to_csv(path),
        lambda path: pd.DataFrame(DRAWS.T == 1, SHUFFLED.id).to_csv(path, sep="\t"),
        lambda path: pd.DataFrame(DRAWS, columns=SHUFFLED.id).to_csv(path, index=False),
        lambda path: pd.DataFrame(DRAWS, columns=SHUFFLED.id).iloc[:, ::-1].to_csv(path),
    ],
)
def test_a_matrix_file_in_either_layout(tmp_path, write):
    write(tmp_path / "draws.csv")
    study = read(tmp_path, SHUFFLED.to_csv(index=False), design=NO_BLOCK | {"kind": "matrix", "file": "draws.csv"})
    assert np.array_equal(unpacked(study), DRAWS)


@pytest.mark.parametrize(
    "draws", [DRAWS, DRAWS == 1, pd.DataFrame(DRAWS.T, SHUFFLED.id), pd.DataFrame(DRAWS, columns=SHUFFLED.id)]
)
def test_a_matrix_from_python(draws):
    assert np.array_equal(unpacked(from_frames(SHUFFLED, design={"kind": "matrix", "assignments": draws})), DRAWS)


@pytest.mark.parametrize(
    ("draws", "cause"),
    [
        (DRAWS.T, "Transpose"),
        (2 * DRAWS, "must be 0 or 1"),
        (DRAWS[:1], "found 1 draw"),
        (pd.DataFrame(DRAWS.T, SHUFFLED.id)[1:], "leaves out 1 unit: '6'"),
        (pd.DataFrame(DRAWS.T, SHUFFLED.id).assign(treated=1), "has 'treated', as the units table does"),
        (pd.DataFrame(DRAWS.T).add_prefix("draw"), "must have a column 'id'"),
    ],
)
def test_a_doubtful_matrix_is_refused(draws, cause):
    with refused(cause):
        from_frames(SHUFFLED, design={"kind": "matrix", "assignments": draws})


def test_a_matrix_of_another_design_is_pointed_out():
    draws = np.random.default_rng(0).permuted(np.tile(np.arange(8) < 4, (200, 1)), axis=1)
    with warned("treats 4 units, and the treatment has 3"):
        from_frames(design={"kind": "matrix", "assignments": draws})


def test_a_design_function_answers_in_the_order_of_the_table():
    data = from_frames(SHUFFLED, design=lambda rng: (SHUFFLED.id == 17) & (rng.random(8) < 0.5))._data
    assert data.has_functions
    assert list(data.ids[data.experiment.design.draw(np.random.default_rng(0), 20).any(axis=0)]) == ["17"]


def careless():
    own = np.random.default_rng(0)
    return lambda rng: own.random(8) < 0.5


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda rng: rng.choice(8, 3), r"shape \(3,\)"),
        (lambda rng: rng.random(8), "must be 0/1"),
        (lambda: 1, "failed when called with a numpy Generator"),
        (careless(), "two assignments for one seed"),
        (lambda rng: np.random.default_rng(1).random(8) < 0.5, "the same assignment"),
    ],
)
def test_a_faulty_design_function_is_refused(function, cause):
    with refused(cause):
        from_frames(design=function)
