"""Signs that a list of links means something other than it would be taken for."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse.csgraph import connected_components

from analysis.arrays import Bools, Ints
from analysis.errors import InputError
from analysis.exposure.network import Network
from monospill.inputs.ends import Ends, LinkKeys, split_cells
from monospill.inputs.flags import NEITHER, flag_codes
from monospill.inputs.ids import id_text, locate
from monospill.inputs.naming import Naming
from monospill.inputs.numerals import is_missing_word, parse_numbers, without_codes
from monospill.inputs.table import Column, Table, blanked, folded, mask
from monospill.inputs.values import unlabelled
from monospill.inputs.wording import counted, silently, warn

_LINK_WORDS = r".*\b(link(ed)?|tie|edge|connected|friends?|knows|adj\w*|neighbou?rs?)\b.*"
_SAMPLE = 100_000


def _whole_numbers(texts: list[pa.Array]) -> Ints | None:
    """The different ids as numbers, if they all are."""
    distinct = pc.unique(pa.chunked_array([pc.unique(text).cast(pa.string()) for text in texts], pa.string()))
    distinct = blanked(distinct, is_missing_word(distinct)).drop_null()
    if not pc.all(pc.match_substring_regex(distinct, r"^(0|-?[1-9]\d{0,17})$"), min_count=0).as_py():
        return None
    return distinct.cast(pa.int64()).to_numpy()


class Numbering(NamedTuple):
    """Why a list seems to give rows of the units table, counted from `start`."""

    fault: str
    start: int
    is_sure: bool


def row_numbering(ends: Ends, keys: LinkKeys, naming: Naming) -> Numbering | None:
    """The signs that a list with unknown ids gives rows instead."""
    nodes = [] if ends.listing is None or ends.listing.nodes is None else [ends.listing.nodes]
    sources = _whole_numbers([id_text(ends.source), *nodes])
    targets = _whole_numbers([without_codes(id_text(column), keys.missing) for column in ends.targets])
    if sources is None or targets is None or not len(named := np.union1d(sources, targets)):
        return None
    own, rows = _whole_numbers([naming.names]), max(map(len, naming.members))
    start = 0 if named[0] == 0 else 1
    if own is not None and 0 in named and 0 not in own and own.max() not in named:
        return Numbering(f"names 0, which is no unit, and never the last unit, {own.max()}", 0, 0 in sources)
    if own is not None and own.min() == 0 and start == 1 and list(np.setdiff1d(named, own)) == [own.max() + 1]:
        return Numbering(f"names {own.max() + 1}, which is no unit, and never the first unit, 0", 1, True)
    if named[0] >= 0 and named[-1] < rows + start and (own is None or (own > rows).sum() >= max(5, len(own) / 10)):
        example = naming.names[-1].as_py() if own is None else str(own.max())
        fault = f"names only the numbers {named[0]} to {named[-1]}, where the ids include {example!r}"
        return Numbering(fault, start, True)
    return None


def numbering_doubt(ends: Ends, keys: LinkKeys, naming: Naming) -> str | None:
    """Refuse a list that gives rows of the units table, and return advice where it only may.

    Dropping the unknown ids of such a list would leave every other link between the wrong units.
    """
    if (found := row_numbering(ends, keys, naming)) is None:
        return None
    fix = f"If it gives rows of the units table, from {found.start}, set numbered_from = {found.start} under [network]."
    if found.is_sure:
        raise InputError(
            f"{ends.origin.name} {found.fault}. {fix} If it gives ids, check [units] id, or remove what is no unit."
        )
    return f"It {found.fault}. {fix} If 0 means no neighbour, set missing = [0]."


def require_meant_ids(ends: Ends, keys: LinkKeys, naming: Naming) -> None:
    """Refuse a list that could as well be of another column of the units table as of the study's ids."""
    roster, stated = naming.roster, ends.listing and ends.listing.id_column
    if keys.numbered_from is not None or not (roster.ids_are_rows or stated):
        return
    named = pc.unique(pa.chunked_array([id_text(column) for column in (ends.source, *ends.targets)])).drop_null()
    fit = max(int((locate(named, naming.names) >= 0).sum()), 1)
    for column in roster.table:
        if not roster.ids_are_rows and folded(column.name) != folded(stated or ""):
            continue
        ids = _ids_or_none(column)
        if ids is None or ids.equals(naming.names) or ids.null_count or len(pc.unique(ids)) < len(ids):
            continue
        if (locate(named, ids) >= 0).sum() >= fit:
            other = "by their rows, set numbered_from = 1 under [network]"
            raise InputError(
                f"{ends.origin.name} seems to name units by the column {column.name!r} of {roster.table.origin.name}. "
                f'If so, set id = "{column.name}" under [units]. If it names them '
                f"{other if roster.ids_are_rows else 'by their ids, correct its first line'}."
            )


def _ids_or_none(column: Column) -> pa.Array | None:
    try:
        return id_text(column)
    except InputError:
        return None


def require_one_source(ends: Ends, unknown: Bools, naming: Naming) -> None:
    """Refuse a list whose two columns have changed places, so that the cells of several ids are its sources."""
    turned = replace(ends, source=ends.targets[0], targets=[ends.source])
    if unknown.any() and split_cells(turned, naming.names) is not turned:
        ends.source.refuse(unknown, "holds several ids, so it is no source. Name it as [network] target.")


def require_own_groups(ends: Ends, naming: Naming) -> None:
    """Refuse a file for each group whose links are mostly among the units of other groups."""
    if naming.is_local or naming.groups is None or ends.groups is None:
        return
    rows = naming.rows(id_text(ends.source), None)
    elsewhere = mask(pc.not_equal(naming.groups.take(pa.array(rows, mask=rows < 0)), ends.groups))
    if elsewhere.sum() > 0.25 * (rows >= 0).sum():
        fix = "If each file counts its group's rows, set numbered_from = 1 (or 0) under [network]."
        ends.source.refuse(elsewhere, f"names units of other groups than its file is for. {fix}")


def check_group_columns(ends: Ends, keys: LinkKeys, naming: Naming) -> None:
    """Look at columns of the list that the units table has too, such as the village of each link."""
    if naming.within or ends.listing is not None:
        return
    for column in (ends.source, *ends.unused):
        groups = groups_in(naming.roster.table, column)
        if groups is None or (stated := _ids_or_none(column)) is None:
            continue
        stated, is_source = stated[:_SAMPLE], column is ends.source
        if (locate(stated, groups) < 0).any() or len(pc.unique(stated)) < 2:
            continue
        agree = []
        for end in ends.targets[:1] if is_source else (ends.source, ends.targets[0]):
            rows = naming.rows(id_text(end)[:_SAMPLE], None)
            same = mask(pc.equal(groups.take(rows[rows >= 0]), stated.filter(rows >= 0)))
            agree.append(same.mean() if len(same) else 0.5)
        if is_source and agree[0] > 0.9 and len(ends.targets) + len(ends.unused) > 1 and keys.format is None:
            raise InputError(
                f"{ends.origin.name}: {column.name!r} is the group that each link lies in, not one of its ends. Name "
                'those with [network] source and target. If they are right as they are, set format = "edges".'
            )
        if not is_source and max(agree) <= 0.6 and len(stated) > 7:
            warn(
                f"{ends.origin.name}: {column.name!r} is often not that of the units that a link joins. If they are "
                f'numbered anew in each group, set within = "{column.name}" under [network].'
            )


def groups_in(units: Table, column: Column) -> pa.Array | None:
    """The units' column of the same name, if it puts them in groups."""
    places = units.places(column.table.names[column.place]) if column.table.names[column.place] else []
    ids = _ids_or_none(Column(units, places[0])) if places else None
    return ids if ids is not None and len(pc.unique(ids)) <= len(ids) / 2 else None


def warn_of_all_pairs(ends: Ends, rows: Ints, source: Ints, network: Network) -> None:
    """Warn of a table of all pairs, in which a column says which of them are linked. `rows` are those of links."""
    if not ends.unused or not network.link_count:
        return
    group = connected_components(network.adjacency, directed=False)[1]
    size = np.bincount(group)
    both = network.adjacency + network.adjacency.T if network.directed else network.adjacency
    all_pairs = both.nnz >= max(0.9 * (size * (size - 1)).sum(), 3 * size[size > 1].sum())
    for column in ends.unused:
        if not all_pairs and not re.fullmatch(_LINK_WORDS, folded(column.name)) and column.table.has_header:
            continue
        flags = flag_codes(unlabelled(column))[rows]
        blank = mask(column.cells.is_null())[rows]
        if ((flags != NEITHER) | blank).all() and (flags == 1).any() and (zeros := int((flags != 1).sum())):
            warn(
                f"{ends.origin.name}: every row was read as a link, even the {counted(zeros, 'row')} where "
                f'{column.name!r} is 0. If those are no links, set where = {{ "{column.name}" = 1 }} under [network].'
            )
            return
    for column in ends.unused if all_pairs and ends.distance is None and ends.weight is None else ():
        if _varies_within(column, rows, group[source]).any():
            warn(
                f"{ends.origin.name} lists all pairs of units in their groups, and every row was read as a link. If "
                f"{column.name!r} says which are linked, name it as [network] distance with a radius, or in 'where'."
            )
            return


def _varies_within(column: Column, rows: Ints, group: Ints) -> Bools:
    try:
        with silently():
            values = parse_numbers(column)[rows]
    except InputError:
        return np.zeros(0, dtype=bool)
    if len(values) > 1 and (np.diff(values) == 1).all():  # Row numbers
        return np.zeros(0, dtype=bool)
    usual = np.zeros(group.max() + 1)
    usual[group] = values
    return np.abs(values - usual[group]) > 0
