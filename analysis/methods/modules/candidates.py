"""Candidate modules, and what each can tell about each contrast."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import (
    Bools,
    Floats,
    Ints,
    Sparse,
    entries_at,
    entry_rows,
    first_seen,
    keep_entries,
    mask_of,
    renumber,
)
from analysis.designs import Complete, Factors
from analysis.designs.counting import count_distribution
from analysis.experiment import Experiment, information
from analysis.exposure.levels import Exposure
from analysis.methods.modules.nonuniform import SMALL_LOG2
from analysis.methods.modules.saturation import every_other_member, most_informative_members
from analysis.streams import Purpose, stream

LEAST_ACTIVE = 0.05
"""A module that has to be rejection-sampled is planned only where it is active at least this often."""
LARGEST_COUNT = 64


@dataclass(frozen=True, eq=False)
class Candidates:
    """Groups of eligible units that share their treatable neighbours and can vary in some contrast."""

    units: Ints
    of_unit: Ints
    """The candidate of each of `units`."""
    rows: Ints
    """Each candidate's row of `Experiment.focal_exposure`."""
    size: Floats
    """Its expected number of units with the own treatment that a focal unit must have."""
    redraws: Sparse
    """Candidates × factors: its randomization units, which it would redraw."""
    holds: Sparse
    """Candidates × factors: the treatments of its own units, which it holds."""
    testable: Bools
    """Candidates × contrasts: whether it has something to redraw, at a bearable cost."""
    information: Floats
    """Candidates × contrasts."""
    expected_active: Floats

    def focal(self, chosen: Ints) -> Ints:
        return self.units[mask_of(chosen, len(self.rows))[self.of_unit]]


def unit_information(experiment: Experiment) -> Floats:
    """Rows of `Experiment.focal_exposure` × contrasts: the information of one focal unit."""
    return information(experiment.level_chances[:, :-1], experiment.level_chances[:, 1:])


def find_candidates(experiment: Experiment, factors: Factors, seed: int) -> Candidates:
    """The candidates, with their information given the treatments that their own units hold."""
    units, exposure = _informative_units(experiment), experiment.focal_exposure
    if experiment.counts_itself[units].any():
        units, clusters, of_cluster = most_informative_members(experiment, units, stream(seed, Purpose.SPARING))
        per_row = np.bincount(exposure.row[units], experiment.presence[units], exposure.matrix.shape[0])
        per_row = per_row[:, None] * unit_information(experiment)
        per_row[clusters] = of_cluster
        candidates = _grouped(experiment, factors, units)
        return replace(candidates, information=per_row[candidates.rows] * candidates.testable)
    candidates = _grouped(experiment, factors, units)
    if factors.coins is None and has_small_counts(exposure):
        per_unit = _information_in_blocks(experiment, factors, candidates)
        return replace(candidates, information=candidates.size[:, None] * per_unit * candidates.testable)
    return candidates


def random_plan_candidates(experiment: Experiment, factors: Factors, contrasts: Sequence[int], seed: int) -> Candidates:
    """The candidates that random plans are drawn from.

    A stored family of random plans is rebuilt from its seed, so these are fixed: half of a cluster's random members
    are focal, and information takes no account of what is held. Only where that leaves a contrast or most clusters
    with nothing are they those of `find_candidates`.
    """
    units = _informative_units(experiment)
    if experiment.among != "untreated":
        return find_candidates(experiment, factors, seed)
    halves = _grouped(experiment, factors, every_other_member(experiment, units, stream(seed, Purpose.SPARING)))
    if not experiment.counts_itself[units].any():
        return halves
    best = find_candidates(experiment, factors, seed)
    few, many = ((found.information[:, contrasts] > 0).sum(axis=0) for found in (halves, best))
    return best if (2 * few < many).any() else halves


def _informative_units(experiment: Experiment) -> Ints:
    informative = unit_information(experiment).sum(axis=1) > 0
    return np.flatnonzero((experiment.presence > 0) & informative[experiment.focal_exposure.row])


def _grouped(experiment: Experiment, factors: Factors, units: Ints) -> Candidates:
    exposure, chances = experiment.focal_exposure, experiment.level_chances
    rows, of_unit = renumber(exposure.row[units], len(chances))
    factor = factors.of_unit[units]
    ends = (of_unit[factor >= 0], factor[factor >= 0])
    holds = Sparse((np.ones(len(ends[0])), ends), shape=(len(rows), factors.count))
    neighbours = factors.summed(exposure.matrix[rows])
    redraws = keep_entries(neighbours, entries_at(holds, neighbours) == 0)

    size = np.bincount(of_unit, experiment.presence[units], len(rows))
    active = chances[rows, :-1] + chances[rows, 1:]
    cheap = np.bincount(entry_rows(redraws), factors.log2_states[redraws.indices], len(rows)) <= SMALL_LOG2
    if exposure.counts and factors.coins is not None:
        cheap[:] = True
    testable = (np.diff(redraws.indptr) > 0)[:, None] & (cheap[:, None] | (active >= LEAST_ACTIVE))
    found = size[:, None] * unit_information(experiment)[rows] * testable
    return Candidates(units, of_unit, rows, size, redraws, holds, testable, found, size[:, None] * active)


def has_small_counts(exposure: Exposure) -> bool:
    """Whether `information_given` can take this exposure."""
    return exposure.counts and exposure.thresholds[np.isfinite(exposure.thresholds)].max(initial=0) <= LARGEST_COUNT


def information_given(
    exposure: Exposure, rows: Ints, links: Sparse, chance: Floats, held: Bools, contrasts: Sequence[int]
) -> Floats:
    """Rows × contrasts: a unit's expected information when some of its neighbours are not redrawn.

    `links` are those rows of a count. Each of its entries is a coin of that `chance`, which may be `held`.
    """
    edges = np.column_stack([exposure.threshold(level, rows) for level in range(max(contrasts) + 3)])
    cap = int(edges[np.isfinite(edges)].max(initial=1))
    offsets, heads = (count_distribution(keep_entries(links, part).indptr, chance[part], cap) for part in (held, ~held))
    total = np.zeros((len(rows), len(contrasts)))
    for offset in range(cap):
        count = offset + np.arange(cap + 1)
        for j, k in enumerate(contrasts):
            low, high = (
                (heads * ((count >= edges[:, [level]]) & (count < edges[:, [level + 1]]))).sum(axis=1)
                for level in (k, k + 1)
            )
            total[:, j] += offsets[:, offset] * information(low, high)
    return total


def _information_in_blocks(experiment: Experiment, factors: Factors, candidates: Candidates) -> Floats:
    """Candidates × contrasts: one unit's information, where each block treats a fixed number.

    A unit's neighbours in one block stand as coins with the right least, greatest and mean number treated. So both
    halves of a pair add exactly 1, and the other half of the unit's own pair has the treatment that the unit has not.
    """
    design, exposure = experiment.design, experiment.focal_exposure
    assert isinstance(design, Complete)
    links = exposure.matrix[candidates.rows]
    chance, held = np.ones(links.nnz), np.ones(links.nnz, dtype=bool)
    random = np.flatnonzero(design.random[links.indices])
    if len(random):
        row, factor = entry_rows(links)[random], factors.of_unit[links.indices[random]]
        held[random] = own = np.asarray(candidates.holds[row, factor]).ravel() > 0
        group = first_seen(row, factor)[1]
        order, place = np.argsort(group, kind="stable"), np.empty(len(group), dtype=np.intp)
        place[order] = np.arange(len(group)) - np.searchsorted(group[order], group[order])
        block, near = design.block[links.indices[random]], np.bincount(group)[group]
        size, treated = design.block_size[block] - own, design.treated[block] - own * (experiment.among == "treated")
        least, most = np.maximum(near - (size - treated), 0), np.minimum(near, treated)
        rest = (near * treated / size - least) / np.maximum(most - least, 1)
        chance[random] = np.where(place < least, 1, np.where(place < most, rest, 0))
    return information_given(exposure, candidates.rows, links, chance, held, range(experiment.top))
