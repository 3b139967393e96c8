"""How informative each community's null exposure graph is for each contrast (Appendix E of the paper)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from analysis.arrays import Floats, Ints, batches, entry_rows, indicator, keep_columns
from analysis.experiment import Experiment
from analysis.methods.biclique.graph import UnitRows

Score = Literal["density", "row-sd", "column-sd"]
SCORE_DRAWS = 500


def community_scores(
    experiment: Experiment, community: Ints, contrasts: Sequence[int], score: Score, rng: np.random.Generator
) -> Floats:
    """Communities × contrasts: the score times the community's size.

    A unit has links in a community's graph only if all of its random neighbours are in the community, and
    if the draws show it at both levels: one that never changes level says nothing about the step.
    """
    size = np.bincount(community)
    rows = UnitRows(experiment, np.flatnonzero(_inner(experiment, community) & (experiment.presence > 0)), community)
    scores = np.zeros((len(size), len(contrasts)))
    if not len(rows.units):
        return scores
    members = (indicator(community[rows.units[rows.firsts]], len(size)).T * rows.weight).tocsr()
    width = max(len(rows.weight), len(rows.columns), len(size)) // 8
    draws = [
        np.packbits(experiment.design.draw(rng, n, rows.column_units), axis=1) for n in batches(SCORE_DRAWS, width)
    ]

    def levels(packed: Ints) -> Ints:
        return rows.levels(np.unpackbits(packed, axis=1, count=len(rows.columns)).view(bool))

    seen = np.zeros((experiment.top + 1, len(rows.weight)))
    for batch in map(levels, draws):
        seen += [(batch == level).sum(axis=1) for level in range(experiment.top + 1)]
    varies = (seen[:-1] > 0) & (seen[1:] > 0)
    if score == "column-sd":
        for batch in map(levels, draws):
            for j, k in enumerate(contrasts):
                share = members @ (((batch == k) | (batch == k + 1)) & varies[k, :, None]) / size[:, None]
                scores[:, j] += np.sqrt(share * (1 - share)).sum(axis=1) * size / SCORE_DRAWS
        return scores
    share = ((seen[:-1] + seen[1:]) * varies / SCORE_DRAWS)[list(contrasts)].T
    return members @ (share if score == "density" else np.sqrt(share * (1 - share)))


def _inner(experiment: Experiment, community: Ints) -> Ints:
    links = keep_columns(experiment.exposure.matrix, experiment.design.random)
    lowest, highest = np.full(links.shape[0], community.max() + 1), np.full(links.shape[0], -1)
    np.minimum.at(lowest, entry_rows(links), community[links.indices])
    np.maximum.at(highest, entry_rows(links), community[links.indices])
    return (lowest[experiment.exposure.row] == community) & (highest[experiment.exposure.row] == community)
