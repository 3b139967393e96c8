"""Leiden communities of the links that exposures depend on."""

import random
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import sparse

from analysis.arrays import Ints, Sparse, entry_rows, first_seen, indicator, keep_columns, renumber
from analysis.errors import InputError
from analysis.experiment import Experiment

Library = Literal["igraph", "leidenalg"]
Objective = Literal["cpm", "modularity"]


@dataclass(frozen=True)
class Leiden:
    library: Library = "igraph"
    objective: Objective = "cpm"
    resolution: float | None = None
    """By default it is searched for, upward from the graph's density under CPM and from 1 under modularity."""
    beta: float = 0.01
    iterations: int = 5
    max_size: int | None = None


class DependenceGraph:
    """Units are linked where one's exposure depends on the other's random treatment.

    Units that the design keeps together are one node. Nodes with no link are left out.
    """

    def __init__(self, experiment: Experiment) -> None:
        design, exposure = experiment.design, experiment.exposure
        links = keep_columns(exposure.matrix, design.random)
        links = Sparse((np.ones(links.nnz), links.indices, links.indptr), shape=links.shape)
        self.node = first_seen(_with_shared_rows(design.inseparable, exposure.row, links))[1]
        nodes = indicator(self.node, self.node.max() + 1)
        rows = indicator(exposure.row, links.shape[0])
        between = (nodes.T @ rows) @ (links @ nodes)
        upper = sparse.triu(between.maximum(between.T), k=1).tocsr()
        upper.sort_indices()
        self.linked, ends = renumber(np.concatenate([entry_rows(upper), upper.indices]), upper.shape[0])
        self.edges, self.weights = ends.reshape(2, -1).T, upper.data
        self.sizes = np.bincount(self.node)[self.linked]

    @property
    def density(self) -> float:
        return 2 * float(self.weights.sum()) / max(float(self.sizes.sum()) ** 2, 1)

    def communities(self, settings: Leiden, resolution: float, seed: int) -> Ints:
        """Each unit's community. A node with no link is a community of its own."""
        import igraph

        label = len(self.linked) + np.arange(self.node.max() + 1)
        if len(self.edges):
            graph = igraph.Graph(n=len(self.linked), edges=self.edges)
            run = self._by_igraph if settings.library == "igraph" else self._by_leidenalg
            label[self.linked] = run(graph, settings, resolution, seed)
        return first_seen(label[self.node])[1]

    def _by_igraph(self, graph: Any, settings: Leiden, resolution: float, seed: int) -> list[int]:
        import igraph

        igraph.set_random_number_generator(random.Random(seed))
        try:
            found = graph.community_leiden(
                objective_function="CPM" if settings.objective == "cpm" else "modularity",
                weights=self.weights,
                resolution=resolution,
                beta=settings.beta,
                n_iterations=settings.iterations,
                node_weights=self.sizes.astype(float) if settings.objective == "cpm" else None,
            )
        finally:
            igraph.set_random_number_generator(random)
        return list(found.membership)

    def _by_leidenalg(self, graph: Any, settings: Leiden, resolution: float, seed: int) -> list[int]:
        import leidenalg

        if settings.max_size and settings.max_size < self.sizes.max():
            raise InputError(f"A cluster of {self.sizes.max()} units cannot be split. Raise --max-community to that.")
        cpm = settings.objective == "cpm"
        if settings.max_size and not cpm:
            raise InputError("--max-community counts units only under CPM. Leave out --objective modularity.")
        found = (leidenalg.CPMVertexPartition if cpm else leidenalg.RBConfigurationVertexPartition)(
            graph,
            weights=self.weights.tolist(),
            resolution_parameter=resolution,
            **({"node_sizes": self.sizes.tolist()} if cpm else {}),
        )
        optimiser = leidenalg.Optimiser()
        optimiser.set_rng_seed(seed)
        if settings.max_size:
            optimiser.max_comm_size = settings.max_size
            # The limit is only a penalty, of 0 by default. No move can gain more than all the links' weight.
            optimiser.community_constraint_enforcement = 4 * float(self.weights.sum())
        optimiser.optimise_partition(found, settings.iterations)
        return list(found.membership)


def _with_shared_rows(group: Ints, row: Ints, links: Sparse) -> Ints:
    """`group`, with the units of a cluster whose saturation is their exposure joined, if the design has not."""
    if len(np.unique(group)) < len(group):
        return group
    inward = np.zeros(links.shape[0], dtype=bool)
    inward[entry_rows(links)[row[links.indices] == entry_rows(links)]] = True
    return np.where(inward[row], len(group) + row, group)
