"""From a list of links as collected to a network: matching ids, dropping what is no link, and saying so."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BeforeValidator, Field

from analysis.arrays import Bools, Floats, Ints
from analysis.errors import InputError
from analysis.exposure.network import Network
from analysis.limits import MAX_LINKS, require_at_most
from monospill.inputs.ids import id_text, locate, lookalike
from monospill.inputs.journal import current_journal
from monospill.inputs.keys import Section, as_list
from monospill.inputs.numerals import is_missing_word, parse_numbers, without_codes
from monospill.inputs.table import Column, Origin, Table, mask, matching
from monospill.inputs.wording import SHOWN, counted, quoted, warn

ITSELF, BLANK, UNKNOWN = -3, -2, -1
USUAL_ENDS = (("source", "target"), ("from", "to"), ("ego", "alter"))
ColumnKey = str | Annotated[int, Field(ge=1)]
MissingCodes = Annotated[list[float | str], BeforeValidator(as_list)]


class LinkKeys(Section):
    """The keys of [network] that say how to read a list of links."""

    source: ColumnKey | None = None
    target: Annotated[list[ColumnKey], BeforeValidator(as_list), Field(min_length=1)] | None = None
    distance: ColumnKey | None = None
    weight: ColumnKey | None = None
    node: str | None = None
    unknown_units: Literal["error", "drop"] = "error"
    missing: MissingCodes = Field(default_factory=list)

    @property
    def names(self) -> list[str]:
        """The columns that are given by name."""
        return [key for key in (self.source, *(self.target or ()), self.distance, self.weight) if isinstance(key, str)]


@dataclass(frozen=True)
class Links:
    """Links between canonical positions, before cleaning. An end may be `BLANK` or `UNKNOWN`.

    A target is `ITSELF` where an unknown unit names itself.
    """

    origin: Origin
    source: Ints
    target: Ints
    weight: Floats | None
    row: Ints
    """The row of the origin that each came from."""
    notes: Sequence[str] = ()
    """What has been dropped already."""


def table_links(table: Table, keys: LinkKeys, ids: pa.Array, radius: float | None) -> Links:
    source_column, target_columns = _ends(table, keys)
    require_at_most(table.size * len(target_columns), 2 * MAX_LINKS, "listed links", "Leave out the weakest.")
    targets = [_positions(column, keys, ids, keys.missing) for column in target_columns]
    source = _positions(source_column, keys, ids, ())
    named = np.logical_or.reduce([target != BLANK for target in targets])
    source_column.refuse((source == BLANK) & named, "is blank where a target is given. Fill it in on every row.")

    kept, weight = np.ones(table.size, dtype=bool), None
    usable = (source >= 0) & np.logical_or.reduce([(target >= 0) & (target != source) for target in targets])
    if keys.distance is not None:
        kept = ~(_lengths(_column(table, keys.distance, "distance"), usable, "distance") > (radius or 0))
    if keys.weight is not None:
        column = _column(table, keys.weight, "weight")
        weight = _lengths(column, usable & kept, "weight")
        column.refuse(np.isinf(weight) & usable & kept, "must be a finite weight.")

    notes = []
    if keys.unknown_units == "drop":
        for column, target in zip(target_columns, targets, strict=True):
            if (outside := (source == UNKNOWN) & (target == UNKNOWN)).any():
                target[outside & mask(pc.equal(id_text(source_column), id_text(column)))] = ITSELF
        notes = _check_dropped([source_column, *target_columns], [source, *targets], kept, ids)
    row = np.tile(np.flatnonzero(kept), len(targets))
    target = np.concatenate([target[kept] for target in targets])
    return Links(table.origin, source[row], target, None if weight is None else weight[row], row, notes)


def _column(table: Table, key: str | int, role: str) -> Column:
    if isinstance(key, str):
        return table.column(key, f"[network] {role}")
    if key > len(table.names):
        raise InputError(
            f"[network] {role} = {key}, but {table.origin.name} has {counted(len(table.names), 'column')}."
        )
    return Column(table, key - 1)


def _ends(table: Table, keys: LinkKeys) -> tuple[Column, list[Column]]:
    source, targets = keys.source, keys.target
    if source is None and targets is None:
        source, targets = _default_ends(table, keys)
    if source is None or targets is None:
        raise InputError("[network] needs both 'source' and 'target', or neither.")
    columns = [_column(table, source, "source"), *(_column(table, target, "target") for target in targets)]
    if len({column.place for column in columns}) < len(columns):
        raise InputError("[network] source and target name the same column twice. Each must be a column of its own.")
    return columns[0], columns[1:]


def _default_ends(table: Table, keys: LinkKeys) -> tuple[str | int, list[str | int]]:
    for source, target in USUAL_ENDS:
        if matching(source, table.names) and matching(target, table.names):
            return source, [target]
    measures = {_column(table, key, role).place for role in ("distance", "weight") if (key := getattr(keys, role))}
    free = [column.place + 1 for column in table if column.place not in measures]
    if len(free) == 3 and not table.has_header:
        warn(f"{table.origin.name}: the first two columns were read as links, and the third was not used.")
    elif len(free) != 2:
        found = f"the columns {quoted(table.names, most=30)}" if table.has_header else f"{len(free)} unnamed columns"
        raise InputError(
            f"{table.origin.name} has {found}. Say which hold the two ends of a link with [network] source and "
            "target: a name or a column number from 1, and for target also a list of them."
        )
    return free[0], [free[1]]


def _positions(column: Column, keys: LinkKeys, ids: pa.Array, missing: Sequence[float | str]) -> Ints:
    text = id_text(column)
    found = locate(text, ids)
    found[mask(without_codes(column.cells, missing).is_null())] = BLANK
    # "NA" is a unit where there is one of that name, and otherwise a blank.
    unknown = np.flatnonzero(found == UNKNOWN)
    found[unknown[mask(is_missing_word(text.take(unknown)))]] = BLANK
    if keys.unknown_units == "error" and (found == UNKNOWN).any():
        outsiders = (
            f"Its ids look like {quoted(ids[:3].to_pylist())}: if those are not the ones, name their column as id. "
            'Otherwise add the units to it, or set unknown_units = "drop" under [network] to leave their links out.'
        )
        fix = _respelling(column, found == UNKNOWN, ids) or (outsiders if (found >= 0).any() else _compare(ids))
        column.refuse(found == UNKNOWN, f"names units that are not in the units table. {fix}")
    return found


def _compare(ids: pa.Array) -> str:
    return (
        f"The units' ids look like {quoted(ids[:3].to_pylist())}. Check [units] id, and [network] source and target. "
        "A Stata file's ids are their labels, unless you set value_labels = false."
    )


def _respelling(column: Column, unknown: Bools, ids: pa.Array) -> str | None:
    """Advice, if unknown ids seem to be known ones in another spelling."""
    encoding = column.table.guessed_encoding
    if pair := lookalike(pc.unique(id_text(column).filter(unknown)), ids, garbled=encoding is not None):
        hint = f" The file was read as {encoding}: set 'encoding' if that is wrong." if encoding else ""
        return (
            f"{pair[0]!r} looks like the unit {pair[1]!r}, but ids must be spelt alike in both tables, "
            f"with the same leading zeros and letter case.{hint}"
        )
    return None


def _check_dropped(columns: list[Column], ends: list[Ints], kept: Bools, ids: pa.Array) -> list[str]:
    """Make sure that unknown units are outsiders and not misspelt insiders, and count their links."""
    strangers = []
    for column, found in zip(columns, ends, strict=True):
        if (unknown := (found == UNKNOWN) & kept).any():
            if fix := _respelling(column, unknown, ids):
                column.refuse(unknown, f"names units that are not in the units table. {fix}")
            strangers += pc.unique(id_text(column).filter(unknown))[:SHOWN].to_pylist()
    source, *targets = ends
    total = sum(int((kept & (end >= UNKNOWN) & ((source == UNKNOWN) | (end == UNKNOWN))).sum()) for end in targets)
    if total and not any((kept & (source >= 0) & (end >= 0)).any() for end in targets):
        raise InputError(
            f"{columns[0].table.origin.name}: no link joins two units of the units table, and it names "
            f"{quoted(strangers[:3])}. {_compare(ids)}"
        )
    examples = quoted(list(dict.fromkeys(strangers))[:3])
    return [f"{counted(total, 'link')} with an unknown unit (such as {examples})"] if total else []


def _lengths(column: Column, needed: Bools, role: str) -> Floats:
    values = parse_numbers(column)
    column.refuse(needed & ~(values >= 0), f"must give every link a {role} of 0 or more.")
    return values


def clean_network(links: Links, ids: pa.Array, directed: bool) -> Network:
    """The network of the distinct links between two different units, with one warning for all that was dropped."""
    size, source, target, weight = len(ids), links.source, links.target, links.weight
    known = (source >= 0) & (target >= 0)
    real = known & (source != target)
    dropped = {"blank target": (target == BLANK).sum(), "self-link": ((known & ~real) | (target == ITSELF)).sum()}
    source, target = source[real].astype(np.int64), target[real].astype(np.int64)

    # The lowest bit holds the direction, to tell a repeated row from a pair that is listed both ways.
    backward = np.zeros(len(source), dtype=bool) if directed else source > target
    key = np.where(backward, target * size + source, source * size + target) * 2 + backward
    if weight is None:
        key.sort()
    else:
        order = np.argsort(key, kind="stable")
        key, weight = key[order], weight[real][order]
    pair = key >> 1
    first = np.diff(pair, prepend=-1) != 0
    dropped["duplicate link"] = (np.diff(key) == 0).sum()
    both_ways = int((~first).sum() - dropped["duplicate link"])

    if weight is not None:
        if len(clashes := np.flatnonzero(~first[1:] & ~np.isclose(weight[1:], weight[:-1], rtol=1e-9, atol=0))):
            at = clashes[0]
            ends = " and ".join(repr(ids[end].as_py()) for end in divmod(int(pair[at]), size))
            fix = "Keep one." if key[at] == key[at + 1] else "Make them equal, or set directed = true under [network]."
            where = links.origin.at(links.row[real][order[at : at + 2]], [f"{w:g}" for w in weight[at : at + 2]])
            raise InputError(f"{where}: the link between {ends} is listed with different weights. {fix}")
        # Weights that differ by rounding alone: the least is taken, so that row order cannot matter.
        weight = np.minimum.reduceat(weight, np.flatnonzero(first)) if len(weight) else weight
        dropped["zero-weight link"] = (weight == 0).sum()
        first[first], weight = weight > 0, weight[weight > 0]
    pair = pair[first]
    require_at_most(len(pair), MAX_LINKS, "links", "Leave out the weakest, or study a part of the network.")

    unknown = ((links.target >= UNKNOWN) & ((links.source == UNKNOWN) | (links.target == UNKNOWN))).sum()
    reasons = dropped | {"unknown unit": unknown}
    current_journal().dropped |= {reason: int(total) for reason, total in reasons.items() if total}
    notes = [*(counted(int(total), noun) for noun, total in dropped.items() if total), *links.notes]
    _report(links.origin, notes, both_ways, len(pair))
    return Network(size, pair // size, pair % size, weight, directed)


def _report(origin: Origin, dropped: list[str], both_ways: int, remaining: int) -> None:
    parts = [f"dropped {', '.join(dropped)}"] if dropped else []
    if both_ways and (parts or both_ways < remaining):
        parts.append(f"{counted(both_ways, 'pair')} listed in both directions, as is usual, counted once each")
    if parts or not remaining:
        warn(f"{origin.name}: {'; '.join([*parts, 'the network has ' + counted(remaining, 'link')])}.")
