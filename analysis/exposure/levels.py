"""Exposures: from the treatments of a unit's neighbours to a value, and from the value to a level."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.arrays import (
    Bools,
    Floats,
    Ints,
    Sparse,
    entry_rows,
    equal_rows,
    first_seen,
    indicator,
    keep_columns,
    keep_entries,
)
from analysis.exposure.network import Neighbourhoods

Cuts = Sequence[float] | Floats
Response = Callable[[Bools], Floats]
"""From draws × redrawn columns to draws × rows of exposure values."""

SLACK = 1e-9
"""A value this close below a cut, relative to it, reaches the cut: 0.1 + 0.7 reaches 0.8."""


@dataclass(frozen=True, eq=False)
class Exposure:
    """A weighted sum of treatments. Units that always share a value and a level share a row."""

    row: Ints
    """Each unit's row."""
    matrix: Sparse
    """Rows × units: the positive weight of each treatable unit that the row depends on."""
    thresholds: Floats
    """Rows × top. The level is the number of thresholds that the value reaches."""

    linear = True

    @property
    def top(self) -> int:
        return self.thresholds.shape[1]

    @cached_property
    def counts(self) -> bool:
        """Whether the value is the number of treated neighbours."""
        return self.linear and bool((self.matrix.data == 1).all())

    def values(self, z: Bools, rows: Ints | None = None) -> Floats:
        return (self.matrix if rows is None else self.matrix[rows]) @ z.astype(float)

    def level_of(self, values: Floats, rows: Ints | slice = slice(None)) -> Ints:
        """Levels of `values`, whose last axis runs over `rows`."""
        level = np.zeros(values.shape, dtype=np.int8)
        for threshold in self.thresholds[rows].T:
            level += values >= threshold
        return level

    def levels(self, z: Bools) -> Ints:
        """Each unit's level."""
        return self.level_of(self.values(z))[self.row].astype(np.intp)

    def threshold(self, level: int, rows: Ints) -> Floats:
        """The least value of `level`; -inf for level 0, and inf above the top."""
        if 1 <= level <= self.top:
            return self.thresholds[rows, level - 1]
        return np.full(len(rows), -np.inf if level < 1 else np.inf)

    def response(self, rows: Ints, z: Bools, together: Ints, redrawn: Ints) -> Response:
        """The values of `rows` when the randomization units `redrawn` change and all else stays as in `z`."""
        sub = self.matrix[rows]
        column = column_positions(together[sub.indices], redrawn)
        moving = column >= 0
        # Counts are held in the narrowest type that fits, since memory traffic is what this costs.
        kind = np.min_scalar_type(int(np.diff(sub.indptr).max(initial=0))) if self.counts else np.dtype(float)
        fixed = np.bincount(entry_rows(sub), sub.data * (z[sub.indices] & ~moving), len(rows)).astype(kind)
        kept = keep_entries(sub, moving)
        weights = Sparse((kept.data.astype(kind), column[moving], kept.indptr), shape=(len(rows), len(redrawn)))

        def respond(draws: Bools) -> Floats:
            values = weights @ np.ascontiguousarray(draws.T, dtype=kind)
            values += fixed[:, None]
            return values.T

        return respond

    def restricted(self, treatable: Bools) -> "Exposure":
        """The same exposure under assignments that treat only `treatable` units."""
        return _merged(self.row, keep_columns(self.matrix, treatable), self.thresholds)

    def by_cluster(self, together: Ints, representative: Ints, own: bool | None) -> "Exposure":
        """The exposure when whole clusters are assigned, with one column for each cluster.

        Where `own` gives the treatment of a unit's own cluster, that cluster has no column: what it adds is taken off
        the thresholds. An exposure that is no sum stays as it is.
        """
        if not self.linear:
            return self
        firsts, row = first_seen(self.row, together)
        sub, thresholds = self.matrix[self.row[firsts]], self.thresholds[self.row[firsts]]
        inside = together[sub.indices] == together[firsts][entry_rows(sub)]
        if own:
            thresholds = thresholds - np.bincount(entry_rows(sub), sub.data * inside, len(firsts))[:, None]
        if own is not None:
            sub = keep_entries(sub, ~inside)
        summed = Sparse((sub.data, representative[together[sub.indices]], sub.indptr), shape=sub.shape)
        summed.sum_duplicates()
        return _merged(row, summed, thresholds)

    def as_sum(self) -> "Exposure":
        """A weighted sum that planning can use in this exposure's place."""
        return self


def count_exposure(neighbourhoods: Neighbourhoods, cuts: Cuts) -> Exposure:
    """The number of treated neighbours."""
    matrix = unweighted(neighbourhoods.matrix)
    thresholds = np.tile(np.ceil(cut_thresholds(cuts)), (matrix.shape[0], 1))
    if (neighbourhoods.matrix.data == 1).all():
        return Exposure(neighbourhoods.row, matrix, thresholds)
    return _merged(neighbourhoods.row, matrix, thresholds)


def share_exposure(neighbourhoods: Neighbourhoods, cuts: Cuts) -> Exposure:
    """The treated share of all neighbours. A unit with none is at level 0."""
    firsts, row = first_seen(neighbourhoods.row, neighbourhoods.degree)
    thresholds = np.ceil(np.maximum(neighbourhoods.degree[firsts, None], 1) * cut_thresholds(cuts))
    return _merged(row, unweighted(neighbourhoods.matrix[neighbourhoods.row[firsts]]), thresholds)


def weighted_exposure(neighbourhoods: Neighbourhoods, cuts: Cuts) -> Exposure:
    """The sum of the weights of the links to treated neighbours."""
    thresholds = np.tile(cut_thresholds(cuts), (neighbourhoods.matrix.shape[0], 1))
    return _merged(neighbourhoods.row, neighbourhoods.matrix, thresholds)


def saturation_exposure(cluster: Ints, treatable: Bools, cuts: Cuts) -> Exposure:
    """The treated share of the unit's own cluster, the unit included."""
    size = np.bincount(cluster)
    members = keep_columns(indicator(cluster, len(size)).T.tocsr(), treatable)
    return _merged(cluster, members, np.ceil(size[:, None] * cut_thresholds(cuts)))


def cut_thresholds(cuts: Cuts) -> Floats:
    """A cut of 0 stands for "above 0"."""
    values = np.asarray(cuts, dtype=float)
    return np.where(values == 0, 1e-200, values - SLACK * np.abs(values))


def unweighted(matrix: Sparse) -> Sparse:
    return Sparse((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)


def _merged(row: Ints, matrix: Sparse, thresholds: Floats) -> Exposure:
    if (matrix.data == 1).all():
        thresholds = np.ceil(thresholds)
    thresholds = np.where(thresholds > matrix.sum(axis=1)[:, None] * (1 + SLACK), np.inf, thresholds)
    _, kind = first_seen(equal_rows(matrix), *thresholds.T)
    firsts, group = first_seen(kind[row])
    return Exposure(group, matrix[row[firsts]], thresholds[row[firsts]])


def column_positions(labels: Ints, redrawn: Ints) -> Ints:
    """Each label's position in `redrawn`, or -1."""
    if not len(redrawn):
        return np.full(len(labels), -1)
    order = np.argsort(redrawn)
    position = order[np.minimum(np.searchsorted(redrawn, labels, sorter=order), len(redrawn) - 1)]
    return np.where(redrawn[position] == labels, position, -1)
