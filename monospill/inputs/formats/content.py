"""What a format's reader is given, and what it returns beside tables: graphs, square matrices among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from analysis.arrays import Floats, Ints
from analysis.errors import InputError
from analysis.limits import MAX_LINKS, MAX_UNITS, require_at_most
from monospill.inputs.files import Unpacked
from monospill.inputs.formats.header import Expected, FileKeys
from monospill.inputs.table import Origin, Table, matching, plain_cells
from monospill.inputs.wording import quoted, suggestion

ENTRY = "entry"
"""The attribute of a matrix's links that holds their values."""


@dataclass(frozen=True)
class Graph:
    """A graph of any library or format, as numbered nodes and links."""

    name: str
    directed: bool | None
    """`None` for a matrix, which does not say."""
    size: int
    labels: Mapping[str, Sequence[Any]]
    """The nodes' attributes. Under "" are the nodes themselves, where they are more than numbers."""
    ends: Ints
    attributes: Mapping[str, Any]
    """The links' attributes."""
    serial: str | None = None
    """The attribute of the nodes, if any, that a program filled in by counting them."""

    @property
    def is_matrix(self) -> bool:
        return self.directed is None


Content = Table | Graph


@dataclass(frozen=True)
class FileRequest:
    """A file to read, with its keys and what is known of its content."""

    file: Unpacked
    keys: FileKeys
    expected: Expected

    @property
    def name(self) -> str:
        return self.file.name


def counted_from_one(name: str, word: str) -> Origin:
    return Origin(name, word, lambda rows: rows + 1)


def chosen_object(name: str, given: str | None, present: Sequence[str], likely: Sequence[str], noun: str) -> str:
    """Which of the objects in a file to read: the one that the key `object` names, or the only `likely` one."""
    if given is not None:
        if places := matching(given, present):
            return present[places[0]]
        raise InputError(
            f"{name} has no {noun} {given!r}.{suggestion(given, present)} It has {quoted(present, most=30) or 'none'}."
        )
    choices = likely or present
    if not choices:
        raise InputError(f"{name} holds no {noun} that can be read.")
    if len(choices) > 1:
        raise SeveralObjects(
            f"{name} holds several {noun}s: {quoted(choices, most=30)}. Choose one with the key 'object'.", choices
        )
    return choices[0]


class SeveralObjects(InputError):
    """A file holds several objects, and no key says which is meant."""

    def __init__(self, message: str, choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.choices = choices


def entries_graph(name: str, size: int, rows: Ints, columns: Ints, values: Floats, names: Sequence[Any] = ()) -> Graph:
    """A square matrix, from the entries that may be links."""
    if len(wrong := np.flatnonzero((values < 0) | (np.isnan(values) & (rows != columns)))):
        at = wrong[0]
        raise InputError(
            f"{name} has negative or missing entries, such as {values[at]:g} in row {rows[at] + 1}, column "
            f"{columns[at] + 1}. A link is a positive entry, and no link is 0. "
            "A code for no link goes in [network] missing."
        )
    kept = values >= 0
    ends = np.column_stack([rows[kept], columns[kept]]).astype(np.intp, copy=False)
    return Graph(name, None, size, {"": names} if len(names) else {}, ends, {ENTRY: values[kept]})


def array_content(
    array: Any, name: str, expected: Expected, row_names: Sequence[Any] = (), column_names: Sequence[Any] = ()
) -> Content:
    """A dense or sparse array: a network's matrix if it is square, and otherwise a table."""
    if array.ndim != 2 or array.dtype.kind == "c":
        raise InputError(f"{name} must be a matrix of real numbers, with rows and columns.")
    height, width = array.shape
    if not sparse.issparse(array) and (array.dtype.kind not in "biuf" or not _is_network(array, expected)):
        if expected.shape != "matrix" and (width <= 3 or not expected.may_be_matrix or len(column_names)):
            return _array_table(array, name, row_names, column_names)
    elif height == width:
        return _square(array, name, expected, row_names, column_names)
    raise InputError(
        f"{name} has {height:,} rows and {width:,} columns. A network's matrix must be square, and of numbers."
    )


def _is_network(array: np.ndarray, expected: Expected) -> bool:
    """Two links, or three with weights, are square too."""
    size = len(array)
    if array.shape != (size, size) or not expected.is_network or expected.shape not in (None, "matrix"):
        return False
    return expected.shape == "matrix" or size > 3 or (size == expected.rows and expected.may_be_matrix)


def _array_table(array: np.ndarray, name: str, row_names: Sequence[Any], column_names: Sequence[Any]) -> Table:
    names = [str(column) for column in column_names] or [""] * array.shape[1]
    columns = [plain_cells(column) for column in array.T]
    if len(row_names):
        names, columns = ["", *names], [plain_cells(row_names), *columns]
    return Table(counted_from_one(name, "row"), names, columns, has_header=bool(len(column_names)))


def _square(array: Any, name: str, expected: Expected, row_names: Sequence[Any], column_names: Sequence[Any]) -> Graph:
    require_at_most(array.shape[0], MAX_UNITS, f"rows of {name}", "Study a part of the network.")
    if sparse.issparse(array):
        entries = sparse.coo_array(array, dtype=float, copy=True)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        rows, columns, values = entries.row, entries.col, entries.data
    else:
        possible = array != 0 if expected.radius is None else ~(array > expected.radius)
        require_listable(int(np.count_nonzero(possible)), name)
        rows, columns = np.nonzero(possible)
        values = array[rows, columns].astype(float)
    kept = ~np.isin(values, [code for code in expected.missing if not isinstance(code, str)])
    if "NA" in expected.missing:
        kept &= ~np.isnan(values)
    return labelled_matrix(name, array.shape[0], (rows[kept], columns[kept], values[kept]), row_names, column_names)


def require_listable(entries: int, name: str) -> None:
    fix = "If they are distances, set [network] radius, or a smaller one."
    require_at_most(entries, 2 * MAX_LINKS, f"or more links in {name}", fix)


def labelled_matrix(
    name: str, size: int, entries: tuple[Ints, Ints, Floats], row_names: Sequence[Any], column_names: Sequence[Any]
) -> Graph:
    """A square matrix with names on either side, both or neither. Columns are put in the order of the rows."""
    rows, columns, values = entries
    if not len(row_names) or not len(column_names):
        return entries_graph(name, size, rows, columns, values, row_names if len(row_names) else column_names)
    down, across = [str(label) for label in row_names], [str(label) for label in column_names]
    if (order := column_order(down, across)) is not None:
        if across == [f"V{number}" for number in range(1, size + 1)] and down == [text[1:] for text in across]:
            row_names = across  # R's names for a matrix that has none
        return entries_graph(name, size, rows, order[columns], values, row_names)
    odd = [label for label in across if label not in set(down)][:3] or "a name twice"
    raise InputError(f"{name}: its rows and its columns must name the same units, and the columns have {odd}.")


def column_order(down: Sequence[str], across: Sequence[str]) -> Ints | None:
    """The row that each column names, or None if they do not name the same units."""

    def plain(label: str) -> str:
        return label.strip().removesuffix(".0")

    place = {plain(label): row for row, label in enumerate(down)}
    if len(place) < len(down):
        return None
    order = [place.get(plain(label), -1) for label in across]
    if sorted(order) == list(range(len(down))):
        return np.array(order, dtype=np.intp)
    # R and Stata put letters before a column's name that is a number, and R writes a point for any other mark.
    stems = [label.lstrip("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_") for label in across]
    if sorted(order := [place.get(stem, -1) for stem in stems]) == list(range(len(down))):
        return np.array(order, dtype=np.intp)
    dotted = ["".join(letter if letter.isalnum() or letter == "_" else "." for letter in label) for label in down]
    counting = any(stems == [str(start + at) for at in range(len(down))] for start in (0, 1))
    unnamed = counting and not any(plain(label) in place for label in across) and max(order) < 0
    same = all(label in (other, f"X{other}") for label, other in zip(across, dotted, strict=True))
    return np.arange(len(down)) if same or unnamed else None
