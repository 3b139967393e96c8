"""Network files that could be taken for something else are read as what they are, or refused with the cause."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from monospill import Study
from tests.inputs.samples import CLEAN, COINS, LINKS, UNITS, UNNAMED, frame, links_of, quietly, read, refused, warned
from tests.inputs.writers import gal_text

GRAPH = nx.from_pandas_edgelist(frame(LINKS), "who", "friend")
MATRIX = nx.to_pandas_adjacency(GRAPH, frame().id, dtype=int)
RING = [(unit, unit % 12 + 1) for unit in range(1, 13)]
DROP = {"unknown_units": "drop"}


def lines(rows, header=""):
    return header + "".join(" ".join(map(str, row)) + "\n" for row in rows)


def twelve(tmp_path, links, ids=range(1, 13), units=None, **keys):
    """Twelve units in three villages, with these links."""
    table = pd.DataFrame({"id": ids, "village": np.repeat([1, 2, 3], 4), "treated": [1, 0] * 6, "income": 0.5})
    (tmp_path / "links.txt").write_text(links)
    return read(tmp_path, table.to_csv(index=False), units=units or {}, network=UNNAMED | {"file": "links.txt"} | keys)


@pytest.mark.parametrize(
    ("links", "ids", "keys", "cause"),
    [
        (lines((a - 1, b - 1) for a, b in RING), range(1, 13), DROP | {"missing": 0}, "numbered_from = 0"),
        (lines(RING), range(12), DROP, "never the first unit.*numbered_from = 1"),
        (lines(RING), range(1, 25, 2), DROP, "only the numbers 1 to 12.*numbered_from = 1"),
        (lines(RING), list("abcdefghijkl"), {}, "numbered_from = 1"),
        ("1 0\n2 1\n", range(1, 13), {}, r"numbered_from = 0.*missing = \[0\]"),
        (lines(RING), range(1, 13), DROP | {"numbered_from": 0}, r"line 11 \('12'\).*names no row"),
        (lines((n + 1, *pair) for n, pair in enumerate(RING[::-1][:9])), range(1, 13), {}, "3 unnamed columns"),
        (
            lines((n + 1, *pair) for n, pair in enumerate(RING[3:])),
            range(1, 13),
            {"source": 1, "target": 2},
            "numbers the 9 rows",
        ),
        ("1 2 3\n2 4\n5 6 7 8\n", range(1, 13), {"source": 1, "target": 2}, 'format = "adjacency"'),
        ("1 2 3\n2 4\n", range(1, 13), {}, 'format = "adjacency"'),
        (lines((a, b, b % 12 + 1) for a, b in RING), range(1, 13), {"source": 1, "target": 2}, 'format = "adjacency"'),
        (lines(RING[:7], "12 7\n"), range(1, 13), {}, "numbers of units and links.*header_row"),
        (
            lines(np.eye(12, k=1, dtype=int)),
            range(1, 13),
            {"source": 1, "target": 2, **DROP},
            "'source' would be ignored for the matrix",
        ),
        (lines(np.eye(12, k=1, dtype=int)[:9]), range(1, 13), {}, "9 rows and 12 columns"),
        (lines(np.eye(11, k=1, dtype=int)), range(1, 13), {}, "each of the 12 units"),
        (lines(np.eye(12, k=1, dtype=int)), range(1, 13), {}, "not symmetric: it links '1' to '2'"),
        (lines(np.eye(12, k=1, dtype=int)), range(1, 13), {"numbered_from": 1}, "would be ignored"),
        (lines(np.abs(np.subtract.outer(range(12), range(12)))), range(1, 13), {}, "If they are distances, set"),
        (lines(np.eye(12, k=1, dtype=int)).replace("1", "NA", 1), range(1, 13), {}, "missing entries.*row 1, column 2"),
        ("friends,id\n2 3,1\n4,2\n", range(1, 13), DROP, "holds several ids, so it is no source"),
        (gal_text({a: [b] for a, b in RING}), range(1, 13), {}, "not symmetric"),
    ],
)
def test_a_doubtful_file_is_refused_with_a_fix_that_is_safe(tmp_path, links, ids, keys, cause):
    with refused(cause) as raised:
        twelve(tmp_path, links, ids, **keys)
    assert '"drop"' not in str(raised.value)


def test_a_matrixs_row_is_exposed_to_its_columns(tmp_path):
    matrix = np.zeros((12, 12))
    matrix[0, 11] = 2.5
    assert links_of(twelve(tmp_path, lines(matrix), directed=True)) == {("1", "12")}
    keys = UNNAMED | {"file": "links.txt", "directed": True}
    study = read(
        tmp_path, (tmp_path / "units.csv").read_text(), network=keys, exposure={"kind": "weighted", "cuts": [1]}
    )
    assert study._data.network.weight.tolist() == [2.5]


def test_a_matrix_with_codes_says_so(tmp_path):
    coded = MATRIX.copy()
    coded.loc[1, 3] = coded.loc[3, 1] = 9
    with warned("entries from 1 to 9"):
        read(tmp_path, links_text=coded.to_csv(), network=UNNAMED)
    assert links_of(read(tmp_path, links_text=coded.to_csv(), network=UNNAMED | {"missing": 9})) == CLEAN["links"]


def test_a_matrix_whose_sides_disagree_is_refused(tmp_path):
    with refused(r"must name the same units.*'99'"):
        read(tmp_path, links_text=MATRIX.rename(columns={17: 99}).to_csv(), network=UNNAMED)
    with refused("'0' to '7'.*numbered_from = 0"):
        read(tmp_path, links_text=pd.DataFrame(MATRIX.to_numpy()).to_csv(), network=UNNAMED)
    with refused("'V1' to 'V12'.*numbered_from = 1"):
        twelve(
            tmp_path,
            lines(np.eye(12, k=1, dtype=int), " ".join(f"V{n + 1}" for n in range(12)) + "\n"),
            range(12, 0, -1),
        )


@pytest.mark.parametrize(
    "links", ["1 2\n2 1\n", "a b\n1 2\n2 1\n", "a b w\n1 2 3\n2 1 3\n", "a b c d\n1 2 3 4\n2 1 3 5\n1 2 6 6\n"]
)
def test_as_many_links_as_columns_are_no_matrix(tmp_path, links):
    with quietly():
        assert links_of(twelve(tmp_path, links, source=1, target=2)) == {("1", "2")}


def test_all_pairs_with_a_distance_are_pointed_out_but_households_are_not(tmp_path):
    pairs = [
        (a, b, (a + 3) // 4, a * b / 7) for a in range(1, 13) for b in range(a + 1, 13) if (a + 3) // 4 == (b + 3) // 4
    ]
    with warned("lists all pairs.*'far'"):
        twelve(tmp_path, lines(pairs, "source target home far\n"))
    assert len(links_of(twelve(tmp_path, lines((row[:3] for row in pairs), "source target home\n")))) == 18


def test_numbers_that_start_again_in_each_village_are_not_taken_for_ids(tmp_path):
    local = [(village, a, a + 1) for village in (1, 2, 3) for a in (1, 2, 3)]
    with warned("dropped"), warned('within = "village"'):
        twelve(tmp_path, lines(local, "village source target\n"))
    for village in (1, 2, 3):
        (tmp_path / f"v0{village}.txt").write_text("1 2\n3 4\n")
    with refused("line.* 1 of v02.txt.*other groups.*numbered_from"):
        twelve(tmp_path, "", file="v{village:02}.txt")
    assert ("11", "12") in links_of(twelve(tmp_path, "", file="v{village:02}.txt", numbered_from=1))
    with refused("v1.txt was not found"):
        twelve(tmp_path, "", file="v{village}.txt")
    with refused(r'within must be part of the id.*\["village", "id"\]'):
        twelve(tmp_path, lines(local, "village source target\n"), within="village")


def test_an_id_of_another_village_is_unknown(tmp_path):
    ids, keys = [1, 2, 3, 4, 1, 2, 3, 5, 1, 2, 3, 4], {"units": {"id": ["village", "id"]}, "within": "village"}
    with refused(r"line 3 \('5'\).*of their group"):
        twelve(tmp_path, "village a b\n2 1 5\n1 1 5\n", ids, **keys)
    with refused("the group '02' for the units' '2'"):
        twelve(tmp_path, "village a b\n02 1 5\n1 1 2\n", ids, **keys, **DROP)
    with warned("1 link with an unknown unit"):
        assert links_of(twelve(tmp_path, "village a b\n2 1 5\n1 1 5\n", ids, **keys, **DROP)) == {("2/1", "2/5")}


def test_rows_are_not_taken_for_ids_that_a_column_holds(tmp_path):
    units = frame().rename(columns={"id": "household"}).assign(household=[8, 7, 6, 5, 4, 3, 2, 1]).to_csv(index=False)
    with refused('id = "household".*numbered_from = 1'):
        read(tmp_path, units, "who,friend\n1,2\n", units={"id": None})
    assert links_of(read(tmp_path, units, "who,friend\n1,2\n", units={"id": None}, network={"numbered_from": 1})) == {
        ("1", "2")
    }


def test_a_gal_file_names_the_column_of_its_ids(tmp_path):
    units = frame().assign(POLY_ID=frame().id[::-1].to_numpy()).to_csv(index=False)
    with refused('id = "POLY_ID"'):
        read(tmp_path, units, gal_text(nx.to_dict_of_lists(GRAPH), "0 8 plots POLY_ID"), network=UNNAMED)


def graphml(*graphs):
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{"".join(graphs)}</graphml>'


def graph(body, name="g"):
    return f'<graph id="{name}" edgedefault="undirected"><node id="1"/><node id="2"/><node id="3"/>{body}</graph>'


EDGE = '<edge source="2" target="1"/>'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (graphml(graph(EDGE), graph("", "h")), "several graphs: 'g', 'h'"),
        (graphml(graph('<hyperedge><endpoint node="1"/></hyperedge>')), "<hyperedge> is not read"),
        (graphml(graph(EDGE + '<edge source="2" target="3" directed="1"/>')), "goes against"),
        ('<!DOCTYPE g [<!ENTITY a "aa">]>' + graphml(graph(EDGE)), "declares an entity"),
        ("graph [ node [ id 1 ] ]\ngraph [ node [ id 2 ] ]", "several graphs"),
        (
            "graph [ " + "".join(f"node [ id {n} ] " for n in range(8)) + "edge [ source 1 target 2 ] ]",
            "numbered_from = 0",
        ),
    ],
)
def test_a_graph_that_would_lose_links_is_refused(tmp_path, text, cause):
    with refused(cause):
        read(tmp_path, links_text=text, network=UNNAMED | DROP)


def test_a_graphs_name_direction_and_entities(tmp_path):
    text = graphml(graph(""), graph('<edge source="2" target="a&amp;b" directed="1"/>', "h"))
    study = read(tmp_path, UNITS.replace("108", "a&b"), text, network=UNNAMED | {"object": "h"})
    assert (links_of(study), study._data.network.directed) == ({("2", "a&b")}, True)
    text = "\n".join(nx.generate_gml(nx.Graph([(1, "é&è")])))
    assert links_of(read(tmp_path, UNITS.replace("108", "é&è"), text, network=UNNAMED)) == {("1", "é&è")}


def named(cell, ids, **keys):
    links = pd.DataFrame({"a": [ids[0], ids[1]], "b": [cell, ids[2]]})
    with quietly():
        study = Study.from_frames(pd.DataFrame({"id": ids}), links, design=COINS, directed=True, **keys)
    return {target for source, target in links_of(study) if source == ids[0]}


@pytest.mark.parametrize(
    ("cell", "ids", "friends"),
    [
        ("5 6", ["1", "5", "6", "56"], {"5", "6"}),
        ("c(5, 6)", ["1", "5", "6"], {"5", "6"}),
        ("5|6|99", ["1", "5", "6"], {"5", "6"}),
        ("Bo Kim; Cy Lee", ["Al", "Bo Kim", "Cy Lee"], {"Bo Kim", "Cy Lee"}),
        ("['Kim, Bo']", ["Al", "Kim, Bo", "Cy"], {"Kim, Bo"}),
        ("Bo Kim", ["Al", "Bo Kim", "Bo", "Kim"], {"Bo Kim"}),
        ("Bo Stranger", ["Al", "Bo", "Cy"], set()),
        ("5,0", ["1", "5", "0"], {"5"}),
    ],
)
def test_which_cells_hold_several_ids(cell, ids, friends):
    assert named(cell, ids, **DROP) == friends


def test_grouped_thousands_are_not_several_ids():
    with refused("looks like the unit '1234'"):
        named("1,234", ["7", "1", "234", "1234"])


def test_a_comma_too_many_is_not_taken_for_rs_row_names(tmp_path):
    with refused("4 values, but the table has 3 columns"):
        read(tmp_path, "id,treated,income\n1,1,0,5\n2,0,1,5\n", "who,friend\n1,2\n", design={"block": None})
    with warned("R's write.table"):
        study = read(tmp_path, frame().to_csv(sep="\t", index_label=False))
    assert links_of(study) == CLEAN["links"]


@pytest.mark.parametrize(("header", "keys"), [("", {}), ("0 12 plots id\n", {"header_row": 1}), ("12\n", {})])
def test_a_gwt_file_may_be_named_as_a_list_of_links(tmp_path, header, keys):
    (tmp_path / "w.gwt").write_text(lines(((*pair, 0.5) for pair in RING), header))
    assert len(links_of(twelve(tmp_path, "", file="w.gwt", source=1, target=2, **keys))) == 12
