"""An exposure given as a user's function of the neighbours' treatments."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Bools, Floats, Ints, Sparse, entry_rows, equal_rows, first_seen, keep_columns
from analysis.errors import InputError
from analysis.exposure.levels import Cuts, Exposure, Response, column_positions, cut_thresholds, unweighted
from analysis.exposure.network import Network


@dataclass(frozen=True, eq=False)
class FunctionExposure(Exposure):
    """A function of the neighbours' treatments. `matrix` holds each neighbour's place in its argument, from 1."""

    function: Callable[[NDArray[Any]], float]
    degree: Ints
    _seen: dict[tuple[int, bytes], float] = field(default_factory=dict)

    linear = False

    def _evaluate(self, row: int, treated: Bools) -> Floats:
        """The function's value at each pattern (patterns × the row's treatable neighbours)."""
        places = self.matrix.data[self.matrix.indptr[row] : self.matrix.indptr[row + 1]].astype(np.int32) - 1
        if len(treated) > 1 and treated.shape[1] < 63:
            codes = treated @ (1 << np.arange(treated.shape[1]))
            _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
        else:
            first = inverse = np.arange(len(treated))
        return np.array([self._call(int(self.degree[row]), places[pattern]) for pattern in treated[first]])[inverse]

    def _call(self, degree: int, places: Ints) -> float:
        key = (degree, places.tobytes())
        if key not in self._seen:
            if len(self._seen) > 500_000:
                self._seen.clear()
            argument = np.zeros(degree, dtype=int)
            argument[places] = 1
            try:
                value = float(self.function(argument))
                if np.isnan(value):
                    raise ValueError("it returned NaN")
            except Exception as error:
                raise InputError(
                    f"The exposure function failed on the neighbours' treatments {argument[:20].tolist()}: {error}. "
                    "It must return a number for every 0/1 array, an empty one too."
                ) from error
            self._seen[key] = value
        return self._seen[key]

    def _neighbours(self, row: int) -> Ints:
        return self.matrix.indices[self.matrix.indptr[row] : self.matrix.indptr[row + 1]]

    def values(self, z: Bools, rows: Ints | None = None) -> Floats:
        chosen = range(self.matrix.shape[0]) if rows is None else rows.tolist()
        return np.array([self._evaluate(row, z[None, self._neighbours(row)])[0] for row in chosen], dtype=float)

    def response(self, rows: Ints, z: Bools, together: Ints, redrawn: Ints) -> Response:
        sub = self.matrix[rows]
        columns = np.split(column_positions(together[sub.indices], redrawn), sub.indptr[1:-1])

        def respond(draws: Bools) -> Floats:
            values = np.empty((len(draws), len(rows)))
            for i, row in enumerate(rows):
                treated = np.tile(z[self._neighbours(row)], (len(draws), 1))
                treated[:, columns[i] >= 0] = draws[:, columns[i][columns[i] >= 0]]
                values[:, i] = self._evaluate(row, treated)
            return values

        return respond

    def restricted(self, treatable: Bools) -> Exposure:
        return replace(self, matrix=keep_columns(self.matrix, treatable))._merged()

    def _merged(self) -> "FunctionExposure":
        """Rows with the same few neighbours are merged where the function agrees on every pattern."""
        pattern = self.matrix.copy()
        pattern.data[:] = 1
        same = equal_rows(pattern)
        lengths = np.diff(self.matrix.indptr)
        behaviour = -1 - np.arange(len(same))
        tables: dict[bytes, int] = {}
        for row in np.flatnonzero((np.bincount(same)[same] > 1) & (lengths <= 6)).tolist():
            patterns = (np.arange(2 ** lengths[row])[:, None] >> np.arange(lengths[row])) & 1 == 1
            behaviour[row] = tables.setdefault(self._evaluate(row, patterns).tobytes(), len(tables))
        firsts, row_of = first_seen(same[self.row], behaviour[self.row])
        kept = self.row[firsts]
        return replace(
            self, row=row_of, matrix=self.matrix[kept], thresholds=self.thresholds[kept], degree=self.degree[kept]
        )

    def as_sum(self) -> Exposure:
        """A count whose thresholds are where the level first rises as the neighbours are treated in turn."""
        thresholds = np.full(self.thresholds.shape, np.inf)
        for row, length in enumerate(np.diff(self.matrix.indptr)):
            reached = self._evaluate(row, np.tri(length + 1, length, -1, dtype=bool))[:, None] >= self.thresholds[row]
            thresholds[row] = np.where(reached.any(axis=0), reached.argmax(axis=0), np.inf)
        return Exposure(self.row, unweighted(self.matrix), thresholds)


def function_exposure(
    network: Network, treatable: Bools, function: Callable[[NDArray[Any]], float], cuts: Cuts
) -> Exposure:
    """`function` of a 0/1 array: the treatments of all of a unit's neighbours, in the order of their ids."""
    links = network.adjacency.sorted_indices()
    places = np.arange(links.nnz) - links.indptr[entry_rows(links)] + 1.0
    matrix = Sparse((places, links.indices, links.indptr), shape=links.shape)
    thresholds = np.tile(cut_thresholds(cuts), (network.size, 1))
    whole = FunctionExposure(np.arange(network.size), matrix, thresholds, function, np.diff(links.indptr))
    return whole.restricted(treatable)
