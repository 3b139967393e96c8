"""The biclique test's plan: communities, and the contrast that each serves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Ints
from analysis.experiment import Experiment
from analysis.methods.biclique.test import kept_units
from analysis.methods.modules.candidates import unit_information
from analysis.streams import Purpose, stream
from partition.assignment import assign
from partition.communities import DependenceGraph, Leiden
from partition.scores import Score, community_scores

REFINEMENTS = 5
"""Times that the coarsest resolution is tripled in the search for a default one."""


@dataclass(frozen=True, eq=False)
class Split:
    community: Ints
    part: Ints
    """Each unit's contrast."""
    resolution: float | None
    solver: str
    unserved: list[int]
    """Contrasts that some unit can reach, but none within the communities that they were given."""


def split_network(
    experiment: Experiment,
    contrasts: Sequence[int],
    communities: Leiden | Ints,
    score: Score,
    gap: float,
    time_limit: float,
    seed: int,
) -> Split:
    """Share the network among the contrasts, by Leiden or by the user's own communities."""
    experiment.require_one_state("biclique")
    chances = experiment.level_chances[np.unique(experiment.focal_exposure.row[experiment.presence > 0])]
    reachable = {k for k in contrasts if (chances[:, k] * chances[:, k + 1]).any()}

    def assigned(community: Ints, resolution: float | None) -> Split:
        scores = community_scores(experiment, community, contrasts, score, stream(seed, Purpose.PARTITION, 1))
        if not scores.any(axis=0).all():
            # A standard deviation is 0 where units are always active, which is the best case, not the worst.
            density = community_scores(experiment, community, contrasts, "density", stream(seed, Purpose.PARTITION, 1))
            scores = np.where(scores.any(axis=0), scores, density)
        choice, solver = assign(scores, gap, time_limit)
        contrast = np.asarray(contrasts)[choice]
        served = set(contrast[scores[np.arange(len(choice)), choice] > 0].tolist())
        return Split(community, contrast[community], resolution, solver, sorted(reachable - served))

    if not isinstance(communities, Leiden):
        return assigned(communities, None)
    graph = DependenceGraph(experiment)
    leiden_seed = int(stream(seed, Purpose.PARTITION, 0).integers(2**31 - 1))
    resolutions = [communities.resolution or (graph.density if communities.objective == "cpm" else 1.0)]
    if communities.resolution is None and len(graph.edges):
        resolutions += [resolutions[0] * 3**step for step in range(1, REFINEMENTS + 1)]
    tried: list[Split] = []
    for resolution in resolutions:
        community = graph.communities(communities, resolution, leiden_seed)
        if not (tried and np.array_equal(community, tried[-1].community)):
            tried.append(assigned(community, resolution))
    return min(tried, key=lambda split: (len(split.unserved), -_objective(experiment, split.part, contrasts)))


def _objective(experiment: Experiment, part: Ints, contrasts: Sequence[int]) -> float:
    """The sum over contrasts of √information, among the units that each keeps.

    Small communities let each contrast have the places that suit it, but lose the units on their borders.
    """
    per_row, row = unit_information(experiment), experiment.focal_exposure.row
    total = 0.0
    for k in contrasts:
        kept = kept_units(experiment, part == k, part <= k)
        total += np.sqrt((experiment.presence[kept] * per_row[row[kept], k]).sum())
    return round(total, 9)
