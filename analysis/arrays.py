"""Array types, and the few array idioms that the engine repeats."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Bools = NDArray[np.bool_]
# numpy's stubs give a weighted `bincount` an integer type, so these two name the intent without enforcing it.
Ints = NDArray[Any]
Floats = NDArray[Any]
Sparse: TypeAlias = sparse.csr_array

BATCH_CELLS = 1_000_000
"""Array cells that one batch of draws may fill. This is what keeps memory flat in the number of draws."""


def batches(total: int, width: int, least: int = 16) -> Iterator[int]:
    """Sizes of the batches that `total` draws of `width` cells each are made in."""
    step = max(least, BATCH_CELLS // max(width, 1))
    for start in range(0, total, step):
        yield min(step, total - start)


def mask_of(indices: Ints, size: int) -> Bools:
    mask = np.zeros(size, dtype=bool)
    mask[indices] = True
    return mask


def distinct(indices: Ints, size: int) -> Ints:
    """`np.unique` of indices below `size`, without a sort."""
    return np.flatnonzero(mask_of(indices, size))


def renumber(indices: Ints, size: int) -> tuple[Ints, Ints]:
    """The distinct indices below `size`, and the position of each given index among them."""
    present = mask_of(indices, size)
    return np.flatnonzero(present), (np.cumsum(present) - 1)[indices]


def entry_rows(matrix: Sparse) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def entries_of(matrix: Sparse, rows: Ints) -> tuple[Ints, Ints]:
    """The stored entries of `rows`: each one's position in `rows`, and its column. It is quicker than a submatrix."""
    starts = matrix.indptr[rows]
    lengths = matrix.indptr[rows + 1] - starts
    position = np.repeat(np.arange(len(rows)), lengths)
    return position, matrix.indices[np.arange(len(position)) + (starts - np.cumsum(lengths) + lengths)[position]]


def entries_at(matrix: Sparse, places: Sparse) -> Floats:
    """`matrix` at each stored entry of `places`."""
    if not places.nnz:
        return np.zeros(0)
    return np.asarray(matrix[entry_rows(places), places.indices]).ravel()


def keep_entries(matrix: Sparse, keep: Bools) -> Sparse:
    """The matrix with only the stored entries that `keep` marks."""
    indptr = np.concatenate([[0], np.cumsum(keep)])[matrix.indptr]
    return Sparse((matrix.data[keep], matrix.indices[keep], indptr.astype(matrix.indices.dtype)), shape=matrix.shape)


def keep_columns(matrix: Sparse, columns: Bools) -> Sparse:
    """The matrix, in its own shape, with every other column emptied."""
    return keep_entries(matrix, columns[matrix.indices])


def touches(matrix: Sparse, columns: Bools) -> Bools:
    """Which rows have an entry in one of `columns`."""
    return np.diff(np.concatenate([[0], np.cumsum(columns[matrix.indices])])[matrix.indptr]) > 0


def indicator(labels: Ints, count: int) -> Sparse:
    """The matrix with a one at (i, labels[i])."""
    return Sparse((np.ones(len(labels)), labels, np.arange(len(labels) + 1)), shape=(len(labels), count))


def first_seen(*keys: NDArray[Any]) -> tuple[Ints, Ints]:
    """Group positions whose keys are all equal: each group's first position, and each position's group.

    Groups are numbered in order of appearance, so the numbering does not depend on the keys' values.
    """
    order = np.lexsort(keys)
    starts = np.zeros(len(order), dtype=bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[order[1:]] != key[order[:-1]]
    firsts = order[starts]
    number = np.empty(len(firsts), dtype=np.intp)
    number[np.argsort(firsts)] = np.arange(len(firsts))
    group = np.empty(len(order), dtype=np.intp)
    group[order] = number[np.cumsum(starts) - 1]
    return np.sort(firsts), group


def equal_rows(matrix: Sparse) -> Ints:
    """A label for each row, the same exactly where rows are equal. Indices must be sorted."""
    lengths = np.diff(matrix.indptr)
    labels = np.zeros(len(lengths), dtype=np.intp)
    weighted = bool((matrix.data != 1).any())
    order = np.argsort(lengths, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1):
        if not len(rows) or not lengths[rows[0]]:
            continue
        entries = matrix.indptr[rows, None] + np.arange(lengths[rows[0]])
        table = np.hstack([matrix.indices[entries], matrix.data[entries]]) if weighted else matrix.indices[entries]
        packed = np.ascontiguousarray(table).view(f"V{table.shape[1] * table.itemsize}").ravel()
        _, first, inverse = np.unique(packed, return_index=True, return_inverse=True)
        labels[rows] = rows[first][inverse] + 1
    return labels
