"""Drafting [network]."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analysis.errors import InputError
from monospill.inputs.drafts.section import Draft, choices, each, toml
from monospill.inputs.drafts.survey import Profile, UnitsSurvey, link_ends
from monospill.inputs.ends import Ends, LinkKeys, split_cells, table_ends
from monospill.inputs.formats.content import ENTRY, Content, Graph
from monospill.inputs.ids import id_text
from monospill.inputs.keys import UNDECIDED, only
from monospill.inputs.misreads import row_numbering
from monospill.inputs.naming import Naming
from monospill.inputs.nodes import check_entries, graph_table, node_names
from monospill.inputs.numerals import is_missing_word, without_codes
from monospill.inputs.table import Table, mask
from monospill.inputs.wording import counted

_DISTANCE = r".*\b(dist\w*|km|m|miles?|met(er|re)s?|minutes)\b.*"
_DIRECTED = "true if only the source is exposed to the target, false if each is exposed to the other."
_ROWS = "0 or 1, if it gives rows of the units table counted from that number. Delete the line if it gives ids."


@dataclass(frozen=True)
class Sample:
    """The network's content, or that of the first of its files."""

    content: Content
    naming: Naming | None
    """None while the id is open."""
    rows: np.ndarray | None
    """The units' rows that it is for, if it is one file of many."""


def file_for_each_group(path: str, survey: UnitsSurvey) -> str | None:
    """The name with a column in braces, if the file has a sibling for every other value of that column."""
    folder, name = Path(path).parent, Path(path).name
    for group in survey.groupings:
        values = group.ids.unique().to_pylist()
        for found in re.finditer(r"\d+|[^\W\d_]+", name):
            before, after = name[: found.start()], name[found.end() :]
            if found[0] in values and all((folder / f"{before}{value}{after}").is_file() for value in values):
                return f"{before}{{{group.name}}}{after}"
    return None


def draft_network(network: Draft, sample: Sample, survey: UnitsSurvey, ids: Sequence[Profile] | None) -> None:
    content = sample.content
    if isinstance(content, Graph):
        _draft_graph(network, content, sample)
        return
    if content.listing is not None:
        _draft_facts(network, _ends(network, content, sample), sample)
        if len(content.names) == 3 and "radius" not in network.given:
            network.note('Every line counts as a link. To use its values, set radius, or [exposure] kind = "weighted".')
        return
    links = [Profile(column) for column in content]
    if not content.has_header and len(links) > 2 and not links[-1].filled.all() and "format" not in network.given:
        why = (
            'Rows differ in length. "adjacency" if each is a unit and all its neighbours, "edges" if each is one link.'
        )
        network.put("format", why=why)
    if network.values.get("format", network.given.get("format")) in (UNDECIDED, "adjacency"):
        network.put("directed", why=_DIRECTED)
        return
    within = _draft_within(network, links, ids or (), sample)
    ends = _draft_ends(network, [p for p in links if p not in within], survey, sample)
    _draft_facts(network, _ends(network, content, sample), sample)
    _draft_measures(network, [p for p in links if p not in (*ends, *within)])


def _draft_graph(network: Draft, graph: Graph, sample: Sample) -> None:
    if graph.is_matrix:
        network.note(f"A square matrix of {graph.size:,} rows, each exposed to its columns.")
        if "radius" not in network.given:
            try:
                check_entries(graph, in_file=False)
            except InputError:
                values = np.quantile(graph.attributes[ENTRY], [0.25, 0.5, 0.75])
                why = f"Nearly every pair has an entry, with the quartiles {', '.join(f'{v:.3g}' for v in values)}."
                fix = 'If they are weights, delete the line and set [exposure] kind = "weighted".'
                network.put("radius", why=f"{why} If they are distances, the largest between neighbours. {fix}")
    if sample.naming is None:
        if graph.is_matrix:
            network.put("directed", why=_DIRECTED)
        return
    names = sample.naming.names if sample.rows is None else sample.naming.names.take(sample.rows)
    try:
        nodes = node_names(graph, _keys(network), sample.naming, names)
    except InputError as error:
        key = next(
            (key for key in ("numbered_from", "node") if f"'{key}'" in str(error) or f"{key} =" in str(error)), None
        )
        if key is None or key in network.given:
            raise
        network.put(key, why=str(error))
        if graph.is_matrix:
            network.put("directed", why=_DIRECTED)
        return
    table = graph_table(graph, nodes, LinkKeys())
    _draft_facts(network, table_ends(table, LinkKeys(), names, 1, (), True), sample, ask_direction=graph.is_matrix)


def _key(profile: Profile) -> str | int:
    return profile.column.table.names[profile.column.place] or profile.column.place + 1


def _keys(network: Draft) -> LinkKeys:
    settled = {key: value for key, value in (network.given | network.values).items() if UNDECIDED not in each(value)}
    return LinkKeys.parse("[network]", only(settled, LinkKeys.model_fields))


def _draft_within(network: Draft, links: list[Profile], ids: Sequence[Profile], sample: Sample) -> list[Profile]:
    stated = [column.name for column in sample.naming.within] if sample.naming else each(network.given.get("within"))
    if stated and sample.rows is None:
        network.put("within", stated[0] if len(stated) == 1 else stated, "The part of the id that a link's ends share.")
    elif len(ids) > 1 and not stated:
        network.note("The id has several parts, so source and target each need a list of columns, or set within.")
    return [p for p in links if any(map(p.is_called, stated))]


def _draft_ends(network: Draft, links: list[Profile], survey: UnitsSurvey, sample: Sample) -> list[Profile]:
    ends, plain = link_ends(links, survey, sample.naming)
    found = f" Candidates: {choices(_key(p) for p in (ends if len(ends) > 1 else links))}."
    source, targets = (_key(ends[0]), [_key(p) for p in ends[1:]]) if plain else (UNDECIDED, [UNDECIDED])
    source = network.put("source", source, "" if plain else f"The column of the unit that is exposed.{found}")
    why = "" if plain else "The column of its neighbour, or a list of such columns."
    targets = network.put("target", targets[0] if len(targets) == 1 else targets, why)
    named = [
        p for name in (*each(source), *each(targets)) for p in links if name == p.column.place + 1 or p.is_called(name)
    ]
    return named or ends


def _ends(network: Draft, table: Table, sample: Sample) -> Ends | None:
    """The links as they would be read, if enough is settled for that."""
    naming = sample.naming
    if naming is None or UNDECIDED in (*each(network.values.get("source")), *each(network.values.get("target"))):
        return None
    keys, one_of_many = _keys(network), sample.rows is not None
    try:
        within = [] if one_of_many else keys.within
        return split_cells(
            table_ends(table, keys, naming.names, len(naming.own_parts), within, one_of_many), naming.names
        )
    except InputError:
        return None


def _draft_facts(network: Draft, ends: Ends | None, sample: Sample, ask_direction: bool = True) -> None:
    """The keys that depend on which units the links join."""
    naming, keys = sample.naming, _keys(network)
    if ends is None or naming is None:
        network.put("directed", why=_DIRECTED)
        network.offer("unknown_units", "drop", "Optional: leave out links to ids that are not in the units table.")
        return
    ends = ends.with_one_target()
    groups = ends.groups
    if sample.rows is not None and naming.groups is not None:
        groups = naming.groups.take(np.full(len(ends.source.cells), sample.rows[0]))
    names = without_codes(id_text(ends.targets[0]), keys.missing)
    source, target = naming.find(id_text(ends.source), groups), naming.find(names, groups)
    unknown = int((mask(names.is_valid()) & ~mask(is_missing_word(names)) & ((source < 0) | (target < 0))).sum())
    numbering = row_numbering(ends, keys, naming) if unknown and keys.numbered_from is None else None
    if numbering is not None:
        network.put("numbered_from", why=f"The file {numbering.fault}. {_ROWS}")
    if ask_direction:
        real, size = (source >= 0) & (target >= 0) & (source != target), len(naming.ids)
        pairs = np.unique(source[real] * size + target[real])
        mutual = int(np.isin(pairs % size * size + pairs // size, pairs).sum())
        if 0 < len(pairs) == mutual and sample.rows is None:
            network.put("directed", False, "Every link is listed in both directions.")
        else:
            counts = f"Of {counted(len(pairs), 'link')}{'' if sample.rows is None else ' in the first file'}"
            network.put("directed", why=f"{_DIRECTED} {counts}, {mutual:,} are also listed backwards.")
    if unknown and numbering is None:
        why = f'Ids that are not in the units table are in {counted(unknown, "link")}. "drop" leaves those links out.'
        network.put("unknown_units", why=f'{why} If they should be units, add them and put "error".')


def _draft_measures(network: Draft, rest: list[Profile]) -> None:
    """What the other columns of a list may say about which rows are links."""
    if (flags := [p for p in rest if p.is_flag]) and "where" not in network.given:
        why = f"If {toml(flags[0].name)} says which rows are links, its value for a link: {choices(flags[0].values)}."
        network.put("where", {flags[0].name: UNDECIDED}, f"{why} Delete the line if every row is a link.")
    measures = [p for p in rest if p.numbers is not None and not p.is_flag and not p.counts_rows]
    distance = next((p for p in measures if p.is_called(network.given.get("distance")) or p.named(_DISTANCE)), None)
    if distance is not None and distance.numbers is not None:
        network.put("distance", _key(distance))
        quartiles = ", ".join(f"{value:.3g}" for value in np.nanquantile(distance.numbers, [0.25, 0.5, 0.75]))
        why = f"Rows whose distance is at most this are links. The quartiles of the distances are {quartiles}."
        network.put("radius", why=f"{why} If every row is a link, delete distance and radius.")
    elif network.given.keys() & {"distance", "radius"}:
        names = choices(_key(p) for p in measures) or "a column"
        why = f"If {names} is a distance, name it here. If every row is a link, delete distance and radius."
        network.put("distance", why=why)
        network.put("radius", why="Rows whose distance is at most this are links.")
    elif measures:
        names = choices(_key(p) for p in measures)
        network.note(
            f"Every row counts as a link, whatever is in {names}. To use that, see where, distance and weight."
        )


def draft_places(network: Draft, survey: UnitsSurvey) -> None:
    if "contiguity" in network.given or (survey.has_areas and not network.given):
        network.put("contiguity", why='Areas that touch are neighbours: "queen" at any point, "rook" along a border.')
        return
    if not network.given.keys() & {"coordinates", "latlon"}:
        if (places := survey.places()) is None:
            why = "A list of links. Or, in place of file: coordinates = [x, y] or latlon = [lat, lon], with radius."
            network.put("file", why=f"{why} A saturation design needs no [network].")
            return
        network.put(*places)
    unit = "metres" if "latlon" in {*network.values, *network.given} else "the units of the coordinates"
    network.put("radius", why=f"Units at most this far apart, in {unit}, are neighbours.")
