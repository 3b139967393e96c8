"""Candidate modules, and what each can tell about each contrast."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Bools, Floats, Ints, Sparse, entry_rows, keep_columns, keep_entries, mask_of, renumber
from analysis.designs import Factors
from analysis.designs.counting import count_distribution
from analysis.experiment import Experiment, information
from analysis.methods.modules.nonuniform import SMALL_LOG2
from analysis.streams import Purpose, stream

LEAST_ACTIVE = 0.05
"""A module that has to be rejection-sampled is planned only where it is active at least this often."""


@dataclass(frozen=True, eq=False)
class Candidates:
    """Groups of eligible units that share their treatable neighbours and can vary in some contrast."""

    units: Ints
    of_unit: Ints
    """The candidate of each of `units`."""
    rows: Ints
    """Each candidate's row of `Experiment.focal_exposure`."""
    size: Floats
    """Its expected number of untreated units."""
    free: Sparse
    """Candidates × factors: what it would redraw."""
    own: Sparse
    """Candidates × factors: the treatments of its own units, which it holds."""
    information: Floats
    """Candidates × contrasts."""
    expected_active: Floats

    def focal(self, chosen: Ints) -> Ints:
        return self.units[mask_of(chosen, len(self.rows))[self.of_unit]]


def unit_information(experiment: Experiment) -> Floats:
    """Rows of `Experiment.focal_exposure` × contrasts: the information of one untreated unit."""
    return information(experiment.level_chances[:, :-1], experiment.level_chances[:, 1:])


def find_candidates(experiment: Experiment, factors: Factors, seed: int) -> Candidates:
    exposure, chances = experiment.focal_exposure, experiment.level_chances
    per_unit = unit_information(experiment)
    units = np.flatnonzero((experiment.presence > 0) & (per_unit.sum(axis=1) > 0)[exposure.row])
    units = _spare_neighbours(experiment, units, stream(seed, Purpose.SPARING))
    rows, of_unit = renumber(exposure.row[units], len(chances))

    factor = factors.of_unit[units]
    ends = (of_unit[factor >= 0], factor[factor >= 0])
    own = Sparse((np.ones(len(ends[0])), ends), shape=(len(rows), factors.count))
    free = factors.summed(exposure.matrix[rows])
    free = keep_entries(free, _entries_in(free, own) == 0)

    size = np.bincount(of_unit, experiment.presence[units], len(rows))
    active = chances[rows, :-1] + chances[rows, 1:]
    row_of = entry_rows(free)
    cheap = np.bincount(row_of, factors.log2_states[free.indices], len(rows)) <= SMALL_LOG2
    if exposure.counts and factors.coins is not None:
        cheap[:] = True
    usable = (np.diff(free.indptr) > 0)[:, None] & (cheap[:, None] | (active >= LEAST_ACTIVE))
    return Candidates(
        units, of_unit, rows, size, free, own, size[:, None] * per_unit[rows] * usable, size[:, None] * active
    )


def _entries_in(matrix: Sparse, other: Sparse) -> Floats:
    """`other` at each stored entry of `matrix`."""
    if not matrix.nnz:
        return np.zeros(0)
    return np.asarray(other[entry_rows(matrix), matrix.indices]).ravel()


def _spare_neighbours(experiment: Experiment, units: Ints, rng: np.random.Generator) -> Ints:
    """Where random units count towards their own exposure, as in a cluster's saturation, half are left out.

    Focal units are held, so with all of them there would be nothing to redraw. The half is random, since units that
    were numbered after a sort by treatment would let any fixed pattern see the assignment.
    """
    exposure, random = experiment.focal_exposure, units[experiment.design.random[units]]
    if not len(random):
        return units
    inside = rng.permutation(random[np.asarray(exposure.matrix[exposure.row[random], random]).ravel() > 0])
    inside = inside[np.argsort(exposure.row[inside], kind="stable")]
    place = np.arange(len(inside)) - np.searchsorted(exposure.row[inside], exposure.row[inside])
    return np.setdiff1d(units, inside[place % 2 == 1], assume_unique=True)


def information_given(
    experiment: Experiment, factors: Factors, candidates: Candidates, among: Ints, held: Bools, contrast: int
) -> Floats:
    """The expected information of the candidates `among` when the `held` factors are not redrawn. For counts."""
    exposure, rows = experiment.focal_exposure, candidates.rows[among]
    links, chance = exposure.matrix[rows], experiment.design.probabilities()
    least, step, past = (exposure.threshold(contrast + j, rows) for j in range(3))
    cap = int(np.max([np.where(np.isfinite(edge), edge, 0).max(initial=1) for edge in (step, past)]))
    fixed = factors.units_of(held)
    offsets, heads = (
        count_distribution(part.indptr, chance[part.indices], cap)
        for part in (keep_columns(links, fixed), keep_columns(links, ~fixed))
    )
    total, count = np.zeros(len(among)), np.arange(cap + 1)
    for offset in range(cap):
        low = (heads * ((count + offset >= least[:, None]) & (count + offset < step[:, None]))).sum(axis=1)
        high = (heads * ((count + offset >= step[:, None]) & (count + offset < past[:, None]))).sum(axis=1)
        total += offsets[:, offset] * information(low, high)
    return candidates.size[among] * total
