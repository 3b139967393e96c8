"""Networks of the units within some hops, against networkx, and the limit on their size."""

import networkx as nx
import numpy as np
import pytest

from analysis.errors import InputError
from analysis.exposure import network
from analysis.exposure.network import Network

GRAPHS = {
    "random": nx.gnm_random_graph(60, 70, seed=1),
    "directed": nx.gnm_random_graph(60, 90, seed=2, directed=True),
    "one way": nx.path_graph(30, nx.DiGraph),
    "ring": nx.cycle_graph(45),
    "hubs": nx.barabasi_albert_graph(60, 1, seed=3),
    "households": nx.caveman_graph(8, 5),
    "no links": nx.empty_graph(5),
}


def network_of(graph):
    links = sorted(graph.edges if graph.is_directed() else map(sorted, graph.edges))
    source, target = np.array(links, dtype=np.int64).reshape(-1, 2).T
    return Network(len(graph), source, target, None, graph.is_directed())


def plain_pairs(graph, hops):
    near = ((a, b) for a, reached in nx.all_pairs_shortest_path_length(graph, hops) for b in reached)
    return sorted((a, b) for a, b in near if a < b or (a > b and graph.is_directed()))


@pytest.mark.parametrize("hops", [1, 2, 3, 20])
@pytest.mark.parametrize("block", [100, network.BLOCK])
@pytest.mark.parametrize("name", GRAPHS)
def test_every_pair_is_found_up_to_the_limit_and_one_more_is_refused(name, block, hops, monkeypatch):
    pairs, links = plain_pairs(GRAPHS[name], hops), network_of(GRAPHS[name])
    monkeypatch.setattr(network, "BLOCK", block)
    monkeypatch.setattr(network, "MAX_LINKS", len(pairs))
    found = links.within(hops)
    assert list(zip(found.source, found.target, strict=True)) == pairs
    monkeypatch.setattr(network, "MAX_LINKS", len(pairs) - 1)
    with pytest.raises(InputError, match=f"within {hops} hops are past the limit of {len(pairs) - 1:,}"):
        links.within(hops)


@pytest.mark.parametrize("directed", [False, True])
def test_a_small_world_is_refused_before_any_pair_is_listed(directed, monkeypatch):
    monkeypatch.delattr(network, "_spread")
    with pytest.raises(InputError, match=r"past the limit of 50,000,000\. Use fewer hops"):
        network_of(nx.gnm_random_graph(12_000, 48_000, seed=0, directed=directed)).within(20)
