"""`init` recognises each shape: it fills in what is settled, and leaves the rest as "?"."""

import tomllib
from pathlib import Path

import pytest

from monospill import read_study
from tests.inputs.samples import refused
from tests.inputs.test_every_shape import SHAPES
from tests.inputs.worlds import answers, clean, world

CHOSEN = ["--treatment", "z", "--outcome", "y", "--design", "complete", "--block", "village"]
UNDIRECTED = {"directed": "false"}


@pytest.fixture
def draft(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)

    def run(shape, *arguments):
        w = world(0)
        w.units.to_csv("units.csv", index=False)
        w.links.to_csv("links.csv", index=False)
        keys = SHAPES[shape](tmp_path, w)
        sources = [
            keys.get(name, {}).get("file", usual) for name, usual in (("units", "units.csv"), ("network", "links.csv"))
        ]
        command("init", *(arguments or filter(None, sources)), *CHOSEN)
        return Path("study.toml")

    return run


def answer(path, choices):
    """Put the choices where the draft is open, which must be at exactly those keys."""
    lines = path.read_text().splitlines()
    open_lines = {line.split(" = ")[0]: at for at, line in enumerate(lines) if '"?"' in line and line[0] != "#"}
    assert set(open_lines) == set(choices)
    for key, at in open_lines.items():
        lines[at] = f"{key} = {choices[key]}"
    path.write_text("\n".join(lines))
    assert answers(read_study(path)) == clean(0)


@pytest.mark.parametrize(
    ("shape", "choices"),
    [
        ("units in RData", UNDIRECTED),
        ("units in txt", UNDIRECTED),
        ("links in txt", UNDIRECTED),
        ("a panel", UNDIRECTED | {"where": "{ wave = 2 }"}),
        ("words", UNDIRECTED | {"treated_values": '"sí"'}),
        ("a nameless id", UNDIRECTED | {"id": '"column 1"'}),
        ("ids within a village", UNDIRECTED),
        ("rows from 0", UNDIRECTED | {"numbered_from": "0"}),
        ("all pairs", UNDIRECTED | {"where": "{ link = 1 }"}),
        ("commas in a cell", {}),
        ("bare matrix", {}),
        ("labelled matrix", {}),
        ("matrix of distances", {"radius": "1"}),
        ("igraph's GraphML", {"numbered_from": "0"}),
        ("GML", {}),
        ("GAL", {}),
        ("adjacency list", UNDIRECTED),
        ("a matrix a village", UNDIRECTED),
        ("local ids in a graph a village", {}),
        ("polygons in GeoJSON", {"contiguity": '"rook"'}),
        ("points in a shapefile", {"radius": "1"}),
    ],
)
def test_a_draft_asks_only_what_the_files_leave_open(draft, shape, choices):
    answer(draft(shape), choices)


def test_one_file_of_many_is_noticed(draft):
    path = draft("a list a village", "units.csv", "l_b.csv")
    assert '"l_{village}.csv" if there is a file for each group' in path.read_text()
    answer(path, UNDIRECTED | {"file": '"l_{village}.csv"'})


def test_ragged_rows_may_be_an_adjacency_list(draft, tmp_path):
    SHAPES["adjacency list"](tmp_path, world(0))
    Path("w.txt").write_text("".join(Path("w.adjlist").read_text().splitlines(True)[3:]))
    answer(draft("GML", "units.csv", "w.txt"), UNDIRECTED | {"format": '"adjacency"'})


def test_joins_are_matched_by_the_columns_that_they_share(draft):
    path = draft("joins", "u.csv", "links.csv", "--join", "z.csv", "--join", "v.rds")
    assert [join["on"] for join in tomllib.loads(path.read_text())["units"]["join"]] == [["id"], ["?"]]
    with refused(r"still a draft.*\[\[units.join\]\] on"):
        read_study(path)
    answer(path, UNDIRECTED | {"on": '{ home = "code" }'})


def test_a_database_asks_for_its_query(draft):
    path = draft("a database", "sqlite:///a.db", "sqlite:///a.db", "--set", "units.query=SELECT * FROM people")
    answer(path, {"query": '"SELECT * FROM ties"'})


def test_a_file_of_several_objects_asks_which(draft):
    keys = tomllib.loads(draft("a database", "units.csv", "a.db").read_text())
    assert keys["network"] == {"file": "a.db", "object": "?"}
