"""A table of any origin, as columns of text, whole numbers or floats, with the means to point at a row."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analysis.arrays import Bools, Ints
from analysis.errors import InputError
from analysis.limits import MAX_LINKS, require_at_most
from monospill.inputs.wording import SHOWN, listed, quoted, suggestion

SPACES = " \t\r\n\v\f\u00a0\u202f\u3000\u200e\u200f\ufeff" + "".join(map(chr, range(0x2000, 0x200C)))


@dataclass(frozen=True)
class Origin:
    """Where a table came from, and what its rows are called there."""

    name: str
    word: str = "position"
    number: Callable[[Ints], Iterable[object]] = list
    """What the user's editor calls the rows at some positions."""

    def at(self, rows: Ints, notes: Sequence[str] | None = None) -> str:
        """Point at rows, the first few of them each with a note."""
        shown = [str(number) for number in self.number(np.asarray(rows[:SHOWN]))]
        if notes is not None:
            shown = [f"{number} ({note})" for number, note in zip(shown, notes, strict=False)]
        return f"{self.name}, {self.word}{'s' if len(rows) > 1 else ''} {listed(shown, len(rows))}"


@dataclass(frozen=True)
class LinkListing:
    """What a format says of the links that it lists. Their ends are then the first two columns, beyond doubt."""

    nodes: pa.Array | None = None
    """Every unit that it names, even one with no link."""
    both_ways: bool = False
    """Whether a link that runs both ways is listed twice."""
    id_column: str | None = None
    """The column that its ids were taken from."""


@dataclass(eq=False)
class Table:
    origin: Origin
    names: list[str]
    """The header as written, which may have blanks and repeats."""
    columns: list[pa.Array]
    """Trimmed strings, int64 or float64. Blanks are null."""
    separator: str | None = None
    decimal: str | None = None
    """The decimal mark, where the user gave it."""
    value_labels: dict[int, dict[float, str]] = field(default_factory=dict)
    """Stata's or SPSS's labels, by column."""
    has_header: bool = True
    guessed_encoding: str | None = None
    shapes: np.ndarray | None = None
    """Each row's geometry, in a geographic format."""
    listing: LinkListing | None = None
    homes: dict[int, "Table"] = field(default_factory=dict)
    """The tables that joined columns came from, row for row."""

    @property
    def size(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def places(self, name: str) -> list[int]:
        """The columns of that name. One with no name answers to its number, as in "column 1"."""
        return matching(name, self.names) or [
            place for place, own in enumerate(self.names) if not own and folded(name) == f"column {place + 1}"
        ]

    def take(self, rows: Ints) -> "Table":
        """Some rows, which errors still call by their own numbers. -1 gives a blank row."""
        indices = pa.array(rows, mask=rows < 0)

        def number(places: Ints) -> list[object]:
            found = iter(self.origin.number(rows[places][rows[places] >= 0]))
            return [next(found) if row >= 0 else "missing" for row in rows[places]]

        homes = {id(home): home.take(rows) for home in {id(home): home for home in self.homes.values()}.values()}
        return replace(
            self,
            origin=replace(self.origin, number=number),
            names=list(self.names),
            columns=[cells.take(indices) for cells in self.columns],
            value_labels=dict(self.value_labels),
            shapes=None if self.shapes is None else np.append(self.shapes, np.array([None]))[rows],
            homes={place: homes[id(home)] for place, home in self.homes.items()},
        )

    def column(self, name: str, key: str) -> "Column":
        """The column that `key` names, whatever its letter case and spacing."""
        places = self.places(name)
        if len(places) > 1:
            raise InputError(
                f"{self.origin.name} has {len(places)} columns named {name!r} (columns "
                f"{listed([place + 1 for place in places])}), so {key} is ambiguous. Rename all but one."
            )
        if not places:
            raise InputError(
                f"{self.origin.name} has no column {name!r}, which {key} names.{suggestion(name, self.names)} "
                f"Its columns are {quoted(self.names, most=30)}."
            )
        return Column(self, places[0])

    def __iter__(self) -> Iterator["Column"]:
        """The columns, except any that have neither a name nor a value."""
        for place, (name, cells) in enumerate(zip(self.names, self.columns, strict=True)):
            if name or cells.null_count < len(cells) or not len(cells):
                yield Column(self, place)


@dataclass(frozen=True)
class Column:
    table: Table
    place: int

    @property
    def name(self) -> str:
        return self.table.names[self.place] or f"column {self.place + 1}"

    @property
    def home(self) -> Table:
        """The table that it was read in, whose rows and way of writing numbers apply to it."""
        return self.table.homes.get(self.place, self.table)

    @property
    def cells(self) -> pa.Array:
        return self.table.columns[self.place]

    @property
    def is_text(self) -> bool:
        return is_text(self.cells)

    @property
    def value_labels(self) -> dict[float, str]:
        return self.table.value_labels.get(self.place, {})

    def labelled(self) -> pa.Array | None:
        """The cells as Stata shows them, if every value has a label of its own."""
        if not self.value_labels:
            return None
        codes = pc.unique(self.cells).drop_null()
        labels = [self.value_labels.get(code, "").strip() for code in codes.to_pylist()]
        if not all(labels) or len(set(labels)) < len(labels):
            return None
        return pa.array(labels, pa.string()).take(pc.index_in(self.cells, codes))

    def refuse(self, wrong: Bools, fault: str) -> None:
        """Raise an error that shows the wrong cells, if there are any."""
        if wrong.any():
            rows = np.flatnonzero(wrong)
            cells = ["blank" if cell is None else repr(cell) for cell in self.cells.take(rows[:SHOWN]).to_pylist()]
            raise InputError(f"{self.home.origin.at(rows, cells)}: {self.name!r} {fault}")


def folded(name: str) -> str:
    """A header without its letter case, and with one spelling of the gaps between words."""
    return re.sub(r"[\s_\-]+", " ", unicodedata.normalize("NFKC", name).strip(SPACES).casefold())


def matching(name: str, names: Sequence[str]) -> list[int]:
    exact = [place for place, other in enumerate(names) if other == name]
    return exact or [place for place, other in enumerate(names) if folded(other) == folded(name)]


def unique_names(names: Sequence[str], kept: Iterable[str] = ()) -> list[str]:
    """The names with a number added to each that repeats an earlier one, or one of `kept`."""
    taken = Counter(kept)
    result = []
    for name in names:
        unique = name
        while unique in taken:
            taken[name] += 1
            unique = f"{name}_{taken[name]}"
        taken[unique] += 1
        result.append(unique)
    return result


def is_text(cells: pa.Array) -> bool:
    return pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)


def mask(condition: pa.Array) -> Bools:
    """An Arrow condition as a numpy mask, false where it is null."""
    return condition.fill_null(False).to_numpy(zero_copy_only=False)


def blanked(cells: pa.Array, blank: pa.Array) -> pa.Array:
    return pc.if_else(blank, pa.scalar(None, cells.type), cells) if pc.any(blank).as_py() else cells


def trimmed(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim(cells, SPACES)
    return blanked(cells, pc.equal(cells, ""))


def cell_text(cell: object) -> str | None:
    """One value of a column of mixed types, as text."""
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return None
    if isinstance(cell, bool | np.bool_):
        return str(int(cell))
    if isinstance(cell, float | np.floating):
        return None if np.isnan(cell) else str(cell)
    return cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else str(cell)


def plain_cells(values: Any) -> pa.Array:
    """Any one-dimensional array or list as trimmed text, int64, float32 or float64."""
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if not isinstance(values, pa.Array):
        try:
            return plain_cells(pa.array(values, from_pandas=True))
        except (pa.ArrowException, OverflowError, TypeError):
            return trimmed(pa.array([cell_text(cell) for cell in values], pa.string()))
    kind = values.type
    if pa.types.is_dictionary(kind):
        return plain_cells(values.dictionary_decode())
    if pa.types.is_floating(kind):
        values = values.cast(pa.float32()) if pa.types.is_float16(kind) else values
        return blanked(values, pc.is_nan(values))
    try:
        if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
            return values.cast(pa.int64())
    except pa.ArrowInvalid:
        pass  # Unsigned numbers past int64 are ids, and survive as text.
    try:
        return trimmed(values.cast(pa.string()))
    except pa.ArrowException:
        return trimmed(pa.array([cell_text(cell) for cell in values.to_pylist()], pa.string()))


def frame_table(frame: pd.DataFrame, origin: Origin) -> Table:
    names = [str(name).strip(SPACES) for name in frame.columns]
    return Table(origin, names, [plain_cells(frame.iloc[:, place]) for place in range(len(names))])


def rows_table(names: Sequence[str], rows: Iterable[Sequence[Any]], origin: Origin, decimal: str | None) -> Table:
    """A table from a database's rows, of which only a batch at a time is held as Python objects."""
    pieces: list[list[pa.Array]] = [[] for _ in names]
    waiting, total = iter(rows), 0
    while batch := list(islice(waiting, 50_000)):
        require_at_most(total := total + len(batch), 2 * MAX_LINKS, "or more rows", "Select fewer.")
        for place, values in enumerate(zip(*batch, strict=True)):
            pieces[place].append(plain_cells(list(values)))
    return Table(origin, [name.strip(SPACES) for name in names], list(map(stacked, pieces)), decimal=decimal or ".")


def stacked(pieces: Sequence[pa.Array]) -> pa.Array:
    """Columns end to end, as text unless those with any value are of one type."""
    kinds = {piece.type for piece in pieces if piece.null_count < len(piece)}
    kind = kinds.pop() if len(kinds) == 1 else pa.string()
    return pa.concat_arrays([pa.array([], kind), *(piece.cast(kind) for piece in pieces)])


def lone_column(values: Any, name: str, origin: Origin) -> Column:
    return Column(Table(origin, [name], [plain_cells(values)]), 0)
