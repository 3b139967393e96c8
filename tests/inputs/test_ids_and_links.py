import numpy as np
import pandas as pd
import pytest

from monospill.api.study import Study
from tests.inputs.samples import (
    CLEAN,
    COINS,
    LINKS,
    UNITS,
    UNNAMED,
    frame,
    from_frames,
    links_of,
    read,
    refused,
    warned,
)

WEIGHTED = {"network": {"weight": "w"}, "exposure": {"kind": "weighted", "cuts": [1]}}


def units_named(*ids):
    return "id,village,treated,income\n" + "".join(f"{id},a,{n % 2},1\n" for n, id in enumerate(ids))


def test_ids_survive_and_match_across_spellings(tmp_path):
    long = 1234567890123456789
    units = units_named("007", "7", "NA", long, long + 1, 100000, "1.10", "1.1", "1E5")
    links = f'who,friend\n7.0,007\n"7",NA\n{long},{long + 1}\n1e+05,1.10\n1E5,1.1\n'
    assert links_of(read(tmp_path, units, links)) == {
        ("7", "007"),
        ("7", "NA"),
        (str(long), str(long + 1)),
        ("1.10", "100000"),
        ("1.1", "1E5"),
    }


@pytest.mark.parametrize("kind", [int, float, str, "Int64", "category", "float32", "uint8", object])
def test_frames_match_ids_of_any_type(kind):
    assert (
        links_of(from_frames(frame().astype({"id": kind}), frame(LINKS).astype({"who": str, "friend": float})))
        == CLEAN["links"]
    )


def test_a_column_of_mixed_types():
    edges = pd.DataFrame({"a": [1, "2", 4.0], "b": [" 2", 3.0, np.int64(5)]}, dtype=object)
    assert links_of(from_frames(edges=edges)) == {("1", "2"), ("2", "3"), ("4", "5")}


def test_ids_past_int64_survive():
    ids = [2**64 + 1, 2**64 + 2, 2**63]
    study = Study.from_frames(pd.DataFrame({"id": ids}), pd.DataFrame([ids[:2]]), design=COINS)
    assert links_of(study) == {(str(ids[0]), str(ids[1]))}


def test_rounded_ids_are_refused(tmp_path):
    with refused("line 2.*last digits may be lost"):
        read(tmp_path, units_named("1.23457E+18", "2"))
    with refused("edges, position 0.*last digits may be lost"):
        from_frames(edges=pd.DataFrame({"a": [1], "b": [1234567890123456789.0]}))


@pytest.mark.parametrize(
    ("units", "cause"),
    [
        (units_named(1, 2, "1.0"), r"lines 2 \('1'\), 4 \('1.0'\): 'id' repeats an id"),
        (units_named(1, "", 2), r"line 3 \(blank\): 'id' must give every unit an id"),
    ],
)
def test_a_repeated_or_blank_id_names_its_rows(tmp_path, units, cause):
    with refused(cause):
        read(tmp_path, units)


def test_an_unknown_unit_is_an_error_unless_dropped(tmp_path):
    with refused(r"links.csv, line 8 \('99'\): 'friend'.*unknown_units = \"drop\""):
        read(tmp_path, UNITS, LINKS + "1,99\n")
    with warned(r"dropped 1 self-link, 2 links with an unknown unit \(such as '98', '99'\)"):
        study = read(tmp_path, UNITS, LINKS + "1,99\n98,1\n98,98\n", network={"unknown_units": "drop"})
    assert links_of(study) == CLEAN["links"]


@pytest.mark.parametrize(("known", "listed"), [("007", "7"), ("Ann", "ANN"), ("1007", '"1,007"')])
def test_a_respelt_id_is_never_dropped_as_an_outsider(tmp_path, known, listed):
    with refused(f"looks like the unit '{known}'"):
        read(tmp_path, units_named(1, 2, known), f"who,friend\n1,2\n1,{listed}\n", network={"unknown_units": "drop"})


def test_dropping_every_link_is_an_error(tmp_path):
    with refused("no link joins two units"):
        read(tmp_path, UNITS, "who,friend\nx,y\n", network={"unknown_units": "drop"})


def test_what_is_dropped_is_counted_in_one_warning(tmp_path):
    with warned("links.csv") as record:
        study = read(tmp_path, UNITS, LINKS + "1,\n2,NA\n3,99\n3,3\n1,2\n2,1\n", network={"missing": 99})
    assert [str(warning.message) for warning in record] == [
        "links.csv: dropped 3 blank targets, 1 self-link, 1 duplicate link; "
        "1 pair listed in both directions, as is usual, counted once each; the network has 6 links."
    ]
    assert record[0].filename.endswith("samples.py")
    assert links_of(study) == CLEAN["links"]


def test_a_blank_source_is_an_error(tmp_path):
    with refused(r"line 8 \(blank\): 'who' is blank"):
        read(tmp_path, UNITS, LINKS + ",3\n")


def test_the_source_of_a_directed_link_is_exposed_to_its_target(tmp_path):
    data = read(tmp_path, UNITS, "who,friend\n2,1\n4,5\n", network={"directed": True})._data
    assert data.experiment.exposure.levels(data.treatment).tolist() == [0, 1, 0, 0, 0, 0, 0, 0]


def test_a_nomination_table_with_ragged_rows(tmp_path):
    text = "who,friend1,friend2\n1,2,108\n2,,3\n5,4,6\n6,17\n3\n"
    with warned("dropped 4 blank targets"):
        assert links_of(read(tmp_path, UNITS, text, network={"target": ["friend1", "friend2"]})) == CLEAN["links"]


def test_a_distance_equal_to_the_radius_is_a_link(tmp_path):
    text = "who,friend,km\n1,2,5\n2,3,5.01\n3,4,inf\n"
    assert links_of(read(tmp_path, UNITS, text, network={"distance": "km", "radius": 5})) == {("1", "2")}
    with refused(r"line 5 \(blank\): 'km'"):
        read(tmp_path, UNITS, text + "4,5,\n", network={"distance": "km", "radius": 5})


def test_weights_follow_their_links(tmp_path):
    with warned("dropped 1 zero-weight link; 1 pair"):
        study = read(tmp_path, UNITS, "who,friend,w\n5,4,2\n2,3,0\n2,1,0.5\n4,5,2\n", **WEIGHTED)
    data = study._data
    assert links_of(study) == {("1", "2"), ("4", "5")}
    assert data.network.weight.tolist() == [0.5, 2]
    assert data.experiment.exposure.levels(data.treatment).tolist() == [0, 0, 0, 0, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,2,1\n3,4,1\n1,2,3\n", r"lines 2 \(1\), 4 \(3\): the link between '1' and '2'.*Keep one"),
        ("1,2,1\n2,1,3\n", "directed = true"),
        ("1,2,-1\n", r"line 2 \('-1'\).*0 or more"),
    ],
)
def test_doubtful_weights_are_refused(tmp_path, rows, cause):
    with refused(cause):
        read(tmp_path, UNITS, "who,friend,w\n" + rows, **WEIGHTED)


def test_columns_by_number(tmp_path):
    network = UNNAMED | {"weight": 3}
    study = read(tmp_path, UNITS, "2 1 0.5\n4 5 2\n", network=network, exposure=WEIGHTED["exposure"])
    assert study._data.network.weight.tolist() == [0.5, 2]
    with warned("the third was not used"):
        read(tmp_path, UNITS, "2 1 0.5\n4 5 2\n", network=UNNAMED)


def test_the_ends_are_not_guessed_among_three_named_columns(tmp_path):
    with refused("say which hold its two ends"):
        read(tmp_path, UNITS, "wave,who,friend\n1,2,3\n", network=UNNAMED)
    study = read(tmp_path, UNITS, "wave,Target,Source\n1,2,3\n", network=UNNAMED | {"directed": True})
    assert links_of(study) == {("3", "2")}


def test_a_number_names_a_frames_column_by_its_label():
    assert links_of(from_frames(edges=pd.DataFrame([[1, 2, 3]]), source=1, target=2)) == {("2", "3")}


def test_an_empty_list_is_read_aloud(tmp_path):
    with warned("the network has 0 links"):
        assert links_of(read(tmp_path, UNITS, "who,friend\n")) == set()


@pytest.mark.parametrize("directed", [False, True])
def test_cleaning_agrees_with_sets(directed):
    rng = np.random.default_rng(0)
    ids = rng.permutation(1000)[:30]
    pairs = rng.choice(ids, (400, 2))
    with warned("self-links"):
        study = Study.from_frames(pd.DataFrame({"id": ids}), pd.DataFrame(pairs), directed=directed, design=COINS)
    expected = sorted({(a, b) if directed else (min(a, b), max(a, b)) for a, b in pairs.tolist() if a != b})
    network, numbers = study._data.network, study._data.ids.astype(int)
    assert list(zip(numbers[network.source], numbers[network.target], strict=True)) == expected
