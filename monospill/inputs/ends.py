"""Which columns of a list of links hold its ends, and those columns in one form whatever the list's shape."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BeforeValidator, Field

from analysis.arrays import Ints
from analysis.errors import InputError
from monospill.inputs.formats.header import USUAL_ENDS
from monospill.inputs.ids import id_text, joined_ids, locate
from monospill.inputs.journal import note
from monospill.inputs.keys import ColumnKey, MissingCodes, Section, as_list
from monospill.inputs.numerals import is_missing_word, parse_numbers, without_codes
from monospill.inputs.table import Column, LinkListing, Origin, Table, blanked, folded, mask, matching, stacked, trimmed
from monospill.inputs.values import Where, rows_where
from monospill.inputs.wording import counted, quoted, warn

Columns = Annotated[list[ColumnKey], BeforeValidator(as_list), Field(min_length=1)]
_ROW_NAMES = r"|x|x1|v?\.*1|unnamed: 0|index|rows?|row ?(names?|number|id)|n|no\.?|obs"
_MARKS = (";", "|", ",", " ")
"""What may stand between several ids in a cell. Those that are less often part of an id come first."""


class LinkKeys(Section):
    """The keys of [network] that say how to read its links."""

    source: Columns | None = None
    target: Columns | None = None
    distance: ColumnKey | None = None
    weight: ColumnKey | None = None
    node: str | None = None
    unknown_units: Literal["error", "drop"] = "error"
    missing: MissingCodes = Field(default_factory=list)
    format: Literal["edges", "matrix", "adjacency"] | None = None
    numbered_from: Annotated[int, Field(ge=0, le=1)] | None = None
    within: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)
    where: Where = Field(default_factory=dict)

    @property
    def columns(self) -> list[str | int]:
        given = (*(self.source or ()), *(self.target or ()), self.distance, self.weight)
        return [key for key in given if key is not None]

    @property
    def names(self) -> list[str]:
        """The columns that are given by name."""
        return [*(key for key in self.columns if isinstance(key, str)), *self.where]


@dataclass(frozen=True)
class Ends:
    """The columns of a list of links, by role."""

    source: Column
    targets: Sequence[Column]
    distance: Column | None = None
    weight: Column | None = None
    groups: pa.Array | None = None
    """The group that each row's names are within."""
    listing: LinkListing | None = None
    unused: Sequence[Column] = field(default_factory=list)

    @property
    def origin(self) -> Origin:
        return self.source.home.origin

    def spread(self, rows: Ints, target: pa.Array) -> "Ends":
        """One link for each of `target`, with all else from its row."""
        table = self.source.table.take(rows)

        def taken(column: Column) -> Column:
            return _new_column(table, column.name, column.cells.take(rows), column.value_labels)

        return Ends(
            taken(self.source),
            [_new_column(table, " or ".join(column.name for column in self.targets), target)],
            self.distance and taken(self.distance),
            self.weight and taken(self.weight),
            None if self.groups is None else self.groups.take(rows),
            self.listing,
        )

    def with_one_target(self) -> "Ends":
        if len(self.targets) == 1:
            return self
        rows = np.tile(np.arange(len(self.source.cells)), len(self.targets))
        return self.spread(rows, stacked([id_text(column) for column in self.targets]))


def _new_column(table: Table, name: str, cells: pa.Array, labels: dict[float, str] | None = None) -> Column:
    return Column(replace(table, names=[name], columns=[cells], value_labels={0: labels or {}}, homes={}), 0)


def table_ends(
    table: Table, keys: LinkKeys, names: pa.Array, parts: int, within: Sequence[str], one_of_many: bool
) -> Ends:
    """`names` are what the list may call the units, in `parts` columns each. `within` are its columns of groups."""
    whole = table
    if keys.where:
        table = table.take(np.flatnonzero(rows_where(table, keys.where, "[network]", must_occur=not one_of_many)))
        if not one_of_many:
            note(f"[network] where kept {table.size:,} of the {counted(whole.size, 'row')} of {table.origin.name}.")
    distance, weight = (
        key and _column(table, key, role) for role, key in (("distance", keys.distance), ("weight", keys.weight))
    )
    groups = [table.column(name, "[network] within") for name in within]
    for column in groups:
        column.refuse(mask(column.cells.is_null()), "must give the group of every link, as [network] within names it.")
    taken = [distance, weight, *groups, *(table.column(name, "[network] where") for name in keys.where)]
    free = [column for column in table if column.place not in {other.place for other in taken if other}]
    if (
        table.listing is not None
        and keys.source in (None, [1])
        and all(isinstance(key, int) for key in keys.target or ())
    ):
        sources, targets = [Column(table, 0)], [Column(table, 1)]
    elif keys.source is None and keys.target is None:
        sources, targets = _default_ends(whole, free, keys, names)
    elif keys.source is None or keys.target is None:
        raise InputError("[network] needs both 'source' and 'target', or neither.")
    else:
        sources = [_column(table, key, "source") for key in keys.source]
        targets = [_column(table, key, "target") for key in keys.target]
    if len(sources) == 1 and len({column.place for column in (*sources, *targets)}) <= len(targets):
        raise InputError("[network] source and target name the same column twice. Each must be a column of its own.")
    unused = [column for column in free if column.place not in {end.place for end in (*sources, *targets)}]
    if len(sources) > 1:
        sources, targets = _compound_ends(sources, targets, keys, parts)
    elif keys.format is None and table.listing is None:
        _require_pairs(Column(whole, sources[0].place), targets, unused, names)
    group_ids = joined_ids([id_text(column) for column in groups]) if groups else None
    return Ends(sources[0], targets, distance or None, weight or None, group_ids, table.listing, unused)


def _column(table: Table, key: str | int, role: str) -> Column:
    if isinstance(key, str):
        return table.column(key, f"[network] {role}")
    if key > len(table.names):
        raise InputError(
            f"[network] {role} = {key}, but {table.origin.name} has {counted(len(table.names), 'column')}."
        )
    return Column(table, key - 1)


def counts_rows(column: Column) -> bool:
    """Whether a column numbers the rows from 0 or 1, under no name or one that programs give to such a column."""
    if len(column.cells) < 3 or not re.fullmatch(_ROW_NAMES, folded(column.table.names[column.place])):
        return False
    try:
        numbers = column.cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return False
    return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def holds_units(column: Column, beside: Column, names: pa.Array) -> bool:
    """Whether a column could be another end, as `beside` is, and not a weight that happens to be some unit's id."""
    try:
        own, other = (pc.unique(id_text(each)).drop_null() for each in (column, beside))
    except InputError:
        return False
    known, usual = ((locate(ids, names) >= 0).sum() for ids in (own, other))
    return bool(known >= max(usual / 2, 2) and known / len(own) >= 0.8 * usual / len(other))


def _default_ends(
    whole: Table, free: list[Column], keys: LinkKeys, names: pa.Array
) -> tuple[list[Column], list[Column]]:
    name, titles = whole.origin.name, [column.table.names[column.place] for column in free]
    if keys.format == "adjacency" and len(free) > 1:
        return free[:1], free[1:]
    for source, target in USUAL_ENDS:
        if matching(source, titles) and matching(target, titles):
            return [free[0].table.column(source, "[network] source")], [
                free[0].table.column(target, "[network] target")
            ]
    if len(free) == 3 and whole.has_header and whole.size != len(names) and counts_rows(Column(whole, free[0].place)):
        note(f"The first column of {name} numbers its rows, and was passed over.")
        return free[1:2], free[2:]
    if len(free) == 3 and not whole.has_header and not holds_units(free[2], free[1], names):
        _require_pairs(Column(whole, free[0].place), free[1:2], free[2:], names)
        warn(f"{name}: the first two columns were read as links, and the third was not used.")
    elif len(free) != 2:
        found = f"the columns {quoted(whole.names, most=30)}" if whole.has_header else f"{len(free)} unnamed columns"
        raise InputError(
            f"{name} has {found}. If each row is a link, say which hold its two ends with [network] source and "
            "target: a name or a column number from 1. If each row is a unit and all its neighbours, set format = "
            '"adjacency". A matrix must be square: format = "matrix" shows what is wrong with one.'
        )
    return free[:1], free[1:2]


def _require_pairs(source: Column, targets: list[Column], unused: list[Column], names: pa.Array) -> None:
    """Refuse ends that look like row numbers, or like the first two cells of longer lists of neighbours."""
    table, sure = source.table, 'If the ends are right as they are, set format = "edges" under [network].'
    first = [str(column.cells[0]) for column in (source, targets[0])] if table.size > 3 else []
    if not table.has_header and first == [str(len(names)), str(table.size - 1)]:
        raise InputError(
            f"{table.origin.name} starts with {' '.join(first)}, the numbers of units and links. Under [network], set "
            'header_row = 1 if that line is no link, and format = "edges" if it is.'
        )
    others = [*targets[1:], *(column for column in unused if holds_units(column, targets[0], names))]
    if others and table.size > 7 and table.size != len(names) and counts_rows(source):
        raise InputError(
            f"{table.origin.name}: {source.name!r} numbers the {table.size:,} rows, and is no end of a link. Name the "
            f"two columns that are with [network] source and target. {sure}"
        )
    for column in () if table.has_header else unused:
        ragged = (
            0 < column.cells.null_count < len(column.cells)
            and (locate(id_text(column).drop_null(), names) >= 0).mean() > 0.5
        )
        one_row_each = table.size > 7 and len(pc.unique(source.cells)) == table.size
        if ragged or (one_row_each and holds_units(column, targets[0], names)):
            raise InputError(
                f"{table.origin.name} has more units in {column.name}, which would be lost. If each row is a unit "
                f'and all its neighbours, set format = "adjacency", with no source and target. {sure}'
            )


def _compound_ends(
    sources: list[Column], targets: list[Column], keys: LinkKeys, parts: int
) -> tuple[list[Column], list[Column]]:
    """Ends whose ids stand in several columns each."""
    if len(sources) != parts or len(targets) % parts:
        raise InputError(
            f"[network] source must name {counted(parts, 'column')}, one for each part of the id, and target as many "
            "for each neighbour."
        )

    def end(columns: list[Column], codes: MissingCodes) -> Column:
        texts = [without_codes(id_text(column), codes) for column in columns]
        ids = joined_ids([blanked(text, is_missing_word(text)) for text in texts])
        return _new_column(columns[0].table, " and ".join(column.name for column in columns), ids)

    return [end(sources, [])], [end(targets[at : at + parts], keys.missing) for at in range(0, len(targets), parts)]


def split_cells(ends: Ends, names: pa.Array) -> Ends:
    """The list with a link for each id, where a cell of a target holds several."""
    if not any(
        column.is_text and pc.any(pc.match_substring_regex(column.cells, r"[;|, \[]")).as_py()
        for column in ends.targets
    ):
        return ends
    single = ends.with_one_target()
    cells, text = single.targets[0].cells, id_text(single.targets[0])
    strange = (locate(text, names) < 0) & mask(text.is_valid())
    # A list may be written as Python, R or SQL shows one.
    lists = pc.replace_substring_regex(cells.filter(strange), r"^(?:c?\((.*)\)|\[(.*)\]|\{(.*)\})$", r"\1\2\3")
    if pc.all(pc.match_substring_regex(lists, r"""^(['"].*['"])?$""")).as_py():
        lists = pc.replace_substring_regex(lists, r"""['"],? *['"]|['"]$""", _MARKS[0])
    marks = [mark for mark in _MARKS if pc.any(pc.match_substring(lists, mark)).as_py()]
    in_ids = [mark for mark in marks if pc.any(pc.match_substring(names, mark)).as_py()]
    if not len(lists) or _groups_thousands(lists, names):
        return ends
    splitting = [mark for mark in marks if mark not in in_ids] or marks[:1]
    pieces = pc.split_pattern_regex(lists, f"[{''.join(splitting)}]+" if splitting else "\n")
    parent, flat = pc.list_parent_indices(pieces).to_numpy(), trimmed(pc.utf8_trim(pieces.flatten(), " '\""))
    filled = mask(flat.is_valid())
    # Outsiders with two-word names are no lists, though one word of a name may be a unit's id.
    changed = filled & mask(pc.not_equal(flat, cells.filter(strange).take(parent)))
    found = locate(id_text(_new_column(single.source.table, "", flat.filter(changed))), names) >= 0
    only_words = splitting == [" "] and not pc.all(pc.match_substring_regex(flat.filter(changed), r"\d")).as_py()
    if not found.any() or (only_words and found.mean() <= 0.5):
        return ends
    note(f"Cells of {single.targets[0].name!r} hold several ids, and each was read as a link.")
    rows = np.r_[np.flatnonzero(~strange), np.flatnonzero(strange)[parent[filled]]]
    order = np.argsort(rows, kind="stable")
    return single.spread(rows[order], stacked([text.filter(~strange), flat.filter(filled)]).take(order))


def _groups_thousands(cells: pa.Array, names: pa.Array) -> bool:
    """Whether cells such as 1,234 are single ids, written as large numbers are."""
    marked = cells.filter(pc.match_substring_regex(cells, "[;|, ]"))
    grouped = pc.all(pc.match_substring_regex(marked, r"^\d{1,3}([, ]\d{3})+$")).as_py()
    return bool(grouped and (locate(pc.replace_substring_regex(marked, "[, ]", ""), names) >= 0).any())


def stacked_ends(files: Sequence[Ends], name: str) -> Ends:
    """The lists of several files as one, whose errors point into each."""
    files = [ends.with_one_target() for ends in files]
    starts = np.cumsum([0, *(len(ends.source.cells) for ends in files)])

    def number(rows: Ints) -> list[str]:
        origins = [
            (files[at].origin, row - starts[at])
            for row, at in zip(rows, np.searchsorted(starts, rows, "right") - 1, strict=True)
        ]
        return [f"{next(iter(origin.number(np.array([row]))))} of {origin.name}" for origin, row in origins]

    table, first = Table(Origin(name, files[0].origin.word, number), [], []), files[0]

    def measure(columns: list[Column | None]) -> Column | None:
        cells = [pa.array(parse_numbers(column), from_pandas=True) for column in columns if column]
        return _new_column(table, columns[0].name, pa.concat_arrays(cells)) if columns[0] else None

    listings = [ends.listing for ends in files if ends.listing]
    nodes = stacked([listing.nodes for listing in listings if listing.nodes is not None])
    return Ends(
        _new_column(table, first.source.name, stacked([id_text(ends.source) for ends in files])),
        [_new_column(table, first.targets[0].name, stacked([id_text(ends.targets[0]) for ends in files]))],
        measure([ends.distance for ends in files]),
        measure([ends.weight for ends in files]),
        stacked([ends.groups for ends in files]),
        LinkListing(nodes, any(listing.both_ways for listing in listings)) if listings else None,
    )
