"""From a list of links as collected to a network: matching ids, dropping what is no link, and saying so."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.arrays import Bools, Floats, Ints
from analysis.errors import InputError
from analysis.exposure.network import Network
from analysis.limits import MAX_LINKS, require_at_most
from monospill.inputs import misreads
from monospill.inputs.ends import Ends, LinkKeys
from monospill.inputs.ids import id_text, lookalike
from monospill.inputs.journal import current_journal
from monospill.inputs.naming import BLANK, ITSELF, LEFT_OUT, UNKNOWN, Naming
from monospill.inputs.numerals import is_missing_word, parse_numbers, without_codes
from monospill.inputs.table import Column, Origin, mask
from monospill.inputs.wording import SHOWN, counted, quoted, warn

_LARGE_SHARE = 0.1


@dataclass(frozen=True)
class Links:
    """Links between canonical positions, before cleaning. An end may be one of the codes of `naming`."""

    origin: Origin
    source: Ints
    target: Ints
    weight: Floats | None
    row: Ints
    """The row of the origin that each came from."""
    strangers: Sequence[str] = ()
    """Some of the ids that are no unit's."""


def linked_network(ends: Ends, keys: LinkKeys, naming: Naming, radius: float | None, directed: bool | None) -> Network:
    """The network of a list of links. `directed` is None where neither the keys nor the source say."""
    misreads.require_meant_ids(ends, keys, naming)
    misreads.require_own_groups(ends, naming)
    misreads.check_group_columns(ends, keys, naming)
    links = _located(ends, keys, naming, radius)
    real = (links.source >= 0) & (links.target >= 0) & (links.source != links.target)
    if directed is None and keys.source is None and ends.listing is not None and ends.listing.both_ways:
        _require_symmetric(links, real, naming.ids)
    network = clean_network(links, naming.ids, bool(directed))
    misreads.warn_of_all_pairs(ends, links.row[real], links.source[real], network)
    return network


def _located(ends: Ends, keys: LinkKeys, naming: Naming, radius: float | None) -> Links:
    size, columns = len(ends.source.cells), [ends.source, *ends.targets]
    require_at_most(size * len(ends.targets), 2 * MAX_LINKS, "listed links", "Leave out the weakest.")
    found = [_positions(column, ends, naming, () if column is ends.source else keys.missing) for column in columns]
    source, *targets = found
    named = np.logical_or.reduce([target != BLANK for target in targets])
    ends.source.refuse((source == BLANK) & named, "is blank where a target is given. Fill it in on every row.")
    if any((end == UNKNOWN).any() for end in found):
        _question_unknown(ends, found, keys, naming)

    kept, weight = np.ones(size, dtype=bool), None
    usable = (source >= 0) & np.logical_or.reduce([(target >= 0) & (target != source) for target in targets])
    if ends.distance is not None:
        kept = ~(_lengths(ends.distance, usable, "distance") > (radius or 0))
    if ends.weight is not None:
        weight = _lengths(ends.weight, usable & kept, "weight")
        ends.weight.refuse(np.isinf(weight) & usable & kept, "must be a finite weight.")

    strangers = []
    if keys.unknown_units == "drop":
        for column, target in zip(ends.targets, targets, strict=True):
            if (outside := (source == UNKNOWN) & (target == UNKNOWN)).any():
                target[outside & mask(pc.equal(id_text(ends.source), id_text(column)))] = ITSELF
        strangers = _outsiders(columns, found, kept, naming)
    row = np.tile(np.flatnonzero(kept), len(targets))
    target = np.concatenate([target[kept] for target in targets])
    return Links(ends.origin, source[row], target, None if weight is None else weight[row], row, strangers)


def _positions(column: Column, ends: Ends, naming: Naming, missing: Sequence[float | str]) -> Ints:
    text = id_text(column)
    found = naming.find(text, ends.groups)
    found[mask(without_codes(column.cells, missing).is_null())] = BLANK
    # "NA" is a unit where there is one of that name, and otherwise a blank.
    unknown = np.flatnonzero(found == UNKNOWN)
    found[unknown[mask(is_missing_word(text.take(unknown)))]] = BLANK
    return found


def _question_unknown(ends: Ends, found: list[Ints], keys: LinkKeys, naming: Naming) -> None:
    """Refuse ids that are no unit's, unless they are to be dropped and nothing suggests that the rest are wrong too."""
    ids, columns = naming.names, [ends.source, *ends.targets]
    scope = " of their group" if naming.is_local else ""
    misreads.require_one_source(ends, found[0] == UNKNOWN, naming)
    if naming.is_local and ends.groups is not None and naming.groups is not None:
        strange = pc.unique(ends.groups.filter(pc.invert(pc.is_in(ends.groups, naming.groups)))).drop_null()
        if len(strange) and (pair := lookalike(strange, pc.unique(naming.groups))):
            raise InputError(
                f"{ends.origin.name} has the group {pair[0]!r} for the units' {pair[1]!r}. Spell them alike."
            )
    doubt = misreads.numbering_doubt(ends, keys, naming) if keys.numbered_from is None else None
    # Targets first, since they are where outsiders usually stand.
    for column, end in [*zip(columns[1:], found[1:], strict=True), (columns[0], found[0])]:
        unknown = end == UNKNOWN
        if keys.numbered_from is not None:
            fix = "List any code for no neighbour in [network] missing."
            column.refuse(unknown, f"names no row{scope} of the units table, counted from {keys.numbered_from}. {fix}")
        elif keys.unknown_units == "error" and unknown.any():
            outsiders = (
                f"Its ids look like {quoted(ids[:3].to_pylist())}: if those are not the ones, name their column as id. "
                'Otherwise add the units to it, or set unknown_units = "drop" under [network] to leave their links out.'
            )
            fix = doubt or _respelling(column, unknown, ids) or (outsiders if (end >= 0).any() else _compare(naming))
            column.refuse(unknown, f"names units{scope} that are not in the units table. {fix}")
    if doubt:
        warn(f"{ends.origin.name} may be misread. {doubt}")


def _compare(naming: Naming) -> str:
    parts = " Ids of several parts need [network] within, or a column for each." if len(naming.own_parts) > 1 else ""
    return (
        f"The units' ids look like {quoted(naming.names[:3].to_pylist())}. Check [units] id, and [network] source and "
        f"target.{parts} A Stata file's ids are their labels, unless you set value_labels = false."
    )


def _respelling(column: Column, unknown: Bools, ids: pa.Array) -> str | None:
    """Advice, if unknown ids seem to be known ones in another spelling."""
    encoding, strange = column.home.guessed_encoding, pc.unique(id_text(column).filter(unknown))
    # Within groups, an unknown name may be spelt just as a unit of another group is.
    strange = strange.filter(pc.invert(pc.is_in(strange, ids.cast(strange.type))))
    if len(strange) and (pair := lookalike(strange, ids, garbled=encoding is not None)):
        hint = f" The file was read as {encoding}: set 'encoding' if that is wrong." if encoding else ""
        return (
            f"{pair[0]!r} looks like the unit {pair[1]!r}, but ids must be spelt alike in both tables, "
            f"with the same leading zeros and letter case.{hint}"
        )
    return None


def _outsiders(columns: list[Column], ends: list[Ints], kept: Bools, naming: Naming) -> list[str]:
    """Some of the unknown ids, once it is sure that they are outsiders and not misspelt insiders."""
    strangers = []
    for column, found in zip(columns, ends, strict=True):
        if (unknown := (found == UNKNOWN) & kept).any():
            if fix := _respelling(column, unknown, naming.names):
                column.refuse(unknown, f"names units that are not in the units table. {fix}")
            strangers += pc.unique(id_text(column).filter(unknown))[:SHOWN].to_pylist()
    source, *targets = ends
    dropped = any((kept & (end >= UNKNOWN) & ((source == UNKNOWN) | (end == UNKNOWN))).any() for end in targets)
    if dropped and not any((kept & (source >= 0) & (end >= 0)).any() for end in targets):
        raise InputError(
            f"{columns[0].home.origin.name}: no link joins two units of the units table, and it names "
            f"{quoted(strangers[:3])}. {_compare(naming)}"
        )
    return list(dict.fromkeys(strangers))


def _require_symmetric(links: Links, real: Bools, ids: pa.Array) -> None:
    source, target = links.source[real].astype(np.int64), links.target[real].astype(np.int64)
    if len(lone := np.flatnonzero(~np.isin(source * len(ids) + target, target * len(ids) + source))):
        one, other = ids[source[lone[0]]].as_py(), ids[target[lone[0]]].as_py()
        raise InputError(
            f"{links.origin.name} is not symmetric: it links {one!r} to {other!r}, but not the other way. Under "
            "[network], set directed = true if each row's unit is exposed only to those that it lists, or "
            "directed = false if a link in either direction joins both."
        )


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

    _report(links, dropped, both_ways, len(pair))
    return Network(size, pair // size, pair % size, weight, directed)


def _report(links: Links, dropped: dict[str, int], both_ways: int, remaining: int) -> None:
    source, target = links.source, links.target
    named = (target != BLANK) & (target != ITSELF)
    unknown = named & ((source == UNKNOWN) | (target == UNKNOWN))
    left_out = named & ~unknown & ((source == LEFT_OUT) | (target == LEFT_OUT))
    reasons = dropped | {"unknown unit": unknown.sum(), "unit left out by where": left_out.sum()}
    current_journal().dropped |= {reason: int(total) for reason, total in reasons.items() if total}

    notes = [counted(int(total), noun) for noun, total in dropped.items() if total]
    if unknown.any():
        notes.append(
            f"{counted(int(unknown.sum()), 'link')} with an unknown unit (such as {quoted(links.strangers[:3])})"
        )
    # Links among units that were all left out are no loss to the others.
    if (severed := left_out & ((source >= 0) | (target >= 0))).any():
        notes.append(f"{counted(int(severed.sum()), 'link')} to a unit that [units] where left out")
    parts = [f"dropped {', '.join(notes)}"] if notes else []
    if both_ways and (parts or both_ways < remaining):
        parts.append(f"{counted(both_ways, 'pair')} listed in both directions, as is usual, counted once each")
    if parts or not remaining:
        warn(f"{links.origin.name}: {'; '.join([*parts, 'the network has ' + counted(remaining, 'link')])}.")
    lost = int((unknown | severed).sum())
    if lost >= 10 and (share := lost / (named & (severed | ~left_out)).sum()) >= _LARGE_SHARE:
        warn(
            f"{links.origin.name}: {share:.0%} of the listed links were dropped for an end that is not in the study. "
            "Exposure counts only the links that remain, so the result says nothing of those."
        )
