import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

from monospill.api.study import Study
from monospill.inputs import geometry
from tests.inputs.samples import CLEAN, COINS, LINKS, UNNAMED, frame, from_frames, links_of, read, refused, warned

PAIRS = frame(LINKS).to_numpy().tolist()
SHUFFLED = frame().iloc[[5, 0, 7, 2, 6, 1, 4, 3]]
WEIGHTED = {"kind": "weighted", "cuts": [1]}


def in_table_order():
    graph = nx.Graph(PAIRS)
    return nx.to_scipy_sparse_array(graph, nodelist=SHUFFLED.id.tolist())


@pytest.mark.parametrize(
    "edges",
    [
        lambda: nx.Graph(PAIRS),
        lambda: nx.convert_node_labels_to_integers(nx.Graph(PAIRS), first_label=500, label_attribute="id"),
        lambda: igraph.Graph.TupleList([tuple(map(str, pair)) for pair in PAIRS]),
        lambda: igraph.Graph.from_networkx(nx.Graph(PAIRS)),
        lambda: igraph.Graph.Adjacency(in_table_order().toarray().tolist(), mode="undirected"),
        in_table_order,
        lambda: sparse.coo_matrix(in_table_order()),
    ],
)
def test_every_kind_of_graph_gives_the_same_links(edges):
    assert links_of(from_frames(SHUFFLED, edges())) == CLEAN["links"]


def test_a_graph_keeps_its_direction_unless_told_otherwise():
    graph = nx.DiGraph([(2, 1)])
    assert links_of(from_frames(edges=graph)) == {("2", "1")}
    assert links_of(from_frames(edges=graph, directed=False)) == {("1", "2")}
    with refused("undirected graph"):
        from_frames(edges=nx.Graph(PAIRS), directed=True)


def test_a_lopsided_matrix_must_say_what_it_means():
    matrix = sparse.csr_array(([2.5], ([1], [0])), shape=(8, 8))
    with refused("not symmetric"):
        from_frames(edges=matrix)
    study = from_frames(edges=matrix, directed=True, exposure=WEIGHTED)
    assert (links_of(study), study._data.network.weight.tolist()) == ({("2", "1")}, [2.5])


def test_a_graphs_weights():
    graph = nx.Graph([(1, 2, {"tie": 0.5}), (4, 3, {"tie": 2})])
    assert from_frames(edges=graph, weight="tie", exposure=WEIGHTED)._data.network.weight.tolist() == [0.5, 2]
    with refused("no attribute 'weight'.*'tie'"):
        from_frames(edges=graph, weight="weight", exposure=WEIGHTED)


@pytest.mark.parametrize(
    ("edges", "keywords", "cause"),
    [
        (sparse.eye_array(3), {}, "each of the 8 units"),
        (-sparse.eye_array(8), {}, "negative"),
        (sparse.eye_array(8), {"source": "a"}, "'source' would be ignored for the matrix"),
        ([(1, 2)], {}, "Wrap pairs of ids in pandas.DataFrame"),
        (igraph.Graph(3), {}, "3 unnamed vertices for 8 units"),
        (nx.Graph([(1, 2), (1, 99)]), {}, r"link 2 \('99'\)"),
        (nx.Graph([(1, 2), ("1", 3)]), {}, "an id of its own"),
    ],
)
def test_a_doubtful_graph_is_refused(edges, keywords, cause):
    with refused(cause):
        from_frames(edges=edges, **keywords)


def test_numbers_that_could_be_ids_or_rows_are_refused():
    units = pd.DataFrame({"unit": [2, 0, 1]})
    with refused("could be the units' ids or rows"):
        Study.from_frames(units, igraph.Graph([(0, 1), (1, 2)]), id="unit", design=COINS)
    with refused("index of units and its column 'unit'"):
        Study.from_frames(units, pd.DataFrame([[0, 1]]), design=COINS)


def test_two_node_attributes_that_disagree_must_be_chosen_between():
    graph = nx.Graph([(1, 2), (2, 3)])
    nx.set_node_attributes(graph, {1: 2, 2: 3, 3: 1}, "id")
    with refused("disagree"):
        from_frames(edges=graph)
    assert links_of(from_frames(edges=graph, node="id")) == {("2", "3"), ("1", "3")}


@pytest.mark.parametrize(
    "write",
    [
        lambda path: nx.write_graphml(nx.Graph(PAIRS), path),
        lambda path: igraph.Graph.TupleList([tuple(map(str, pair)) for pair in PAIRS]).write_graphml(str(path)),
    ],
)
def test_graphml(tmp_path, write):
    write(tmp_path / "g.graphml")
    assert links_of(read(tmp_path, network=UNNAMED | {"file": "g.graphml"})) == CLEAN["links"]


def test_graphml_direction_weights_and_damage(tmp_path):
    path, network = tmp_path / "g.graphml", UNNAMED | {"file": "g.graphml", "weight": "tie"}
    nx.write_graphml(nx.DiGraph([(2, 1, {"tie": 1.5})]), path)
    study = read(tmp_path, network=network, exposure=WEIGHTED)
    assert (links_of(study), study._data.network.weight.tolist()) == ({("2", "1")}, [1.5])
    path.write_bytes(path.read_bytes()[:-40])
    with refused("cannot be read as GraphML"):
        read(tmp_path, network=network, exposure=WEIGHTED)


def placed(points, **keywords):
    return Study.from_frames(pd.DataFrame(points, columns=["a", "b"]), design=COINS, **keywords)._data


def test_a_radius_network_agrees_with_all_distances():
    points = np.random.default_rng(0).random((200, 2))
    network = placed(points, coordinates=["a", "b"], radius=0.1).network
    assert np.array_equal(np.c_[network.source, network.target], np.argwhere(np.triu(squareform(pdist(points) <= 0.1))))


def test_points_exactly_a_radius_apart_are_linked():
    points = np.c_[(5000 + 0.1 * np.arange(100)).round(1), np.zeros(100)]
    assert placed(points, coordinates=["a", "b"], radius=0.1).network.link_count == 99


@pytest.mark.parametrize("centre", [(6.2, -75.6), (60, 179.99), (-33, 0)])
def test_latlon_is_in_metres_along_the_globe(centre):
    degrees = centre + np.random.default_rng(0).uniform(-0.02, 0.02, (100, 2))
    degrees[:, 1] = (degrees[:, 1] + 180) % 360 - 180

    def haversine(one, other):
        (a, b), (c, d) = np.radians([one, other])
        return (
            2
            * 6_371_008.8
            * np.arcsin(np.sqrt(np.sin((a - c) / 2) ** 2 + np.cos(a) * np.cos(c) * np.sin((b - d) / 2) ** 2))
        )

    data, metres = placed(degrees, latlon=["a", "b"], radius=500), pdist(degrees, haversine)
    assert np.array_equal(
        np.c_[data.network.source, data.network.target], np.argwhere(np.triu(squareform(metres <= 500)))
    )
    assert pdist(data.coordinates()) == pytest.approx(metres, rel=1e-5)
    assert np.corrcoef(data.coordinates()[:, 1], degrees[:, 0])[0, 1] > 0.999


def test_bad_coordinates_name_their_rows():
    with refused(r"position 1 \(id 1\): latlon must be degrees"):
        placed([[0, 0], [120, 10]], latlon=["a", "b"], radius=5)
    with refused(r"position 1 \(blank\): 'b' needs a number"):
        placed([[0, 0], [1, np.nan]], coordinates=["a", "b"], radius=5)


def test_a_radius_that_links_everything_is_refused_before_any_pair_is_listed():
    with refused("links within radius = 10 are past the limit"):
        placed(np.random.default_rng(0).random((100_000, 2)), coordinates=["a", "b"], radius=10)


def test_near_the_limit_pairs_are_counted_exactly(monkeypatch):
    points = np.random.default_rng(0).random((3000, 2))
    links = int((pdist(points) <= 0.05).sum())
    monkeypatch.setattr(geometry, "MAX_LINKS", links)
    assert placed(points, coordinates=["a", "b"], radius=0.05).network.link_count == links
    monkeypatch.setattr(geometry, "MAX_LINKS", links - 1)
    with refused(f"{links:,} links"):
        placed(points, coordinates=["a", "b"], radius=0.05)


@pytest.mark.parametrize(("radius", "message"), [(1e-9, "no links"), (225, "For degrees, use latlon")])
def test_a_radius_in_the_wrong_units_is_pointed_out(radius, message):
    with warned(message):
        placed(np.random.default_rng(0).random((30, 2)), coordinates=["a", "b"], radius=radius)
