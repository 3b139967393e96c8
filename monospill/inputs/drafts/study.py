"""A whole draft: reading the user's tables, and putting the sections together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from analysis.errors import InputError
from monospill.inputs.drafts.design import draft_design
from monospill.inputs.drafts.network import Sample, draft_network, draft_places, file_for_each_group
from monospill.inputs.drafts.section import Draft, each, toml
from monospill.inputs.drafts.survey import Profile, UnitsSurvey
from monospill.inputs.drafts.units import draft_id, draft_join, draft_roles, kept_rows
from monospill.inputs.ends import LinkKeys
from monospill.inputs.formats.content import Content
from monospill.inputs.formats.header import Expected
from monospill.inputs.ids import id_text
from monospill.inputs.keys import Keys, only
from monospill.inputs.naming import Naming
from monospill.inputs.network import PLACEHOLDER
from monospill.inputs.roster import Roster
from monospill.inputs.spec import DEFAULT_TOP
from monospill.inputs.table import Origin, Table, lone_column
from monospill.inputs.wording import silently


def draft_study(
    name: str,
    units_source: str,
    links_source: str | None,
    joins: Sequence[str],
    folder: Path,
    given: Mapping[str, Keys],
) -> str:
    """The text of a study file that is to be saved in `folder`. `given` holds the keys that the user has chosen."""
    units, network, design, exposure = (
        Draft(section, given.get(section, {})) for section in ("units", "network", "design", "exposure")
    )
    joined = [Draft("join", given.get("join", {}), "[[units.join]]") for _ in joins]
    units.put_source(units_source, folder)
    table = _units_table(units, units_source, dict(zip(joins, joined, strict=True)), folder)
    kept = kept_rows(units, table) if table.size else np.zeros(0, dtype=bool)
    survey = UnitsSurvey(table if kept.all() else table.take(np.flatnonzero(kept)))

    has_network = links_source is not None or bool(network.given) or design.given.get("kind") != "saturation"
    if links_source is not None:
        ids = _draft_links(units, network, links_source, folder, Roster(table, [], kept), survey)
    else:
        ids = draft_id(units, survey, [], [])
        if has_network:
            draft_places(network, survey)
    treatment = draft_roles(units, survey, ids or ())
    draft_design(design, survey, treatment, ids or (), holds_arms="untreated_values" in units.values | units.given)
    if has_network and exposure.given.keys() <= {"top", "hops"}:
        exposure.put("top", DEFAULT_TOP, "A unit's level is its number of treated neighbours, grouped from top upward.")

    sections = [units, *joined, *([network] if has_network else []), design, exposure]
    head = f"# Paths are relative to this file.\nname = {toml(name)}\n"
    return "\n".join([head, *(section.text() for section in sections)])


def _units_table(units: Draft, source: str, joins: Mapping[str, Draft], folder: Path) -> Table:
    """The units with their joins; a table of nothing, if the user has yet to say which it is."""
    named = [name for key in ("id", "treatment", "outcomes") for name in each(units.given.get(key))]
    expected = Expected([name for name in named if isinstance(name, str)])
    found = units.read(source, expected)
    table = found if isinstance(found, Table) else Table(Origin(source), [], [])
    for path, join in joins.items():
        join.put_source(path, folder)
        if isinstance(other := join.read(path, expected), Table):
            table = draft_join(join, table, other)
    return table


def _draft_links(
    units: Draft, network: Draft, source: str, folder: Path, roster: Roster, survey: UnitsSurvey
) -> list[Profile] | None:
    """Draft the network of a file, and the id, which the links help to settle."""
    if (template := file_for_each_group(source, survey)) is not None and "://" not in source:
        whole = Draft("network", {})
        whole.put_source(str(Path(source).with_name(template)), folder)
        why = f"{toml(whole.values['file'])} if there is a file for each group, as there seems to be."
        network.put("file", why=f"{why} Otherwise the path of {toml(Path(source).name)}.")
        source = str(Path(source).with_name(template))
    else:
        network.put_source(source, folder)
    groups = [] if "://" in source or Path(source).exists() else [found[1] for found in PLACEHOLDER.finditer(source)]
    rows, first = _first_group(source, groups, roster)
    content = _content(network, first, survey, units, roster, rows) if roster.table.size else None
    is_list = isinstance(content, Table)
    links = [Profile(column) for column in content] if isinstance(content, Table) else _nodes(content)
    ids = draft_id(units, survey, links, groups)
    if content is not None:
        shared = [part.name for part in (ids or ())[:-1] if is_list and any(part.is_called(p.name) for p in links)]
        within = each(network.given.get("within")) or groups or shared
        with silently():
            draft_network(network, Sample(content, _naming(network, roster, ids, within), rows), survey, ids)
    return ids


def _nodes(content: Content | None) -> list[Profile]:
    """A graph's own names for its nodes, as if they were a column of links."""
    if content is None or isinstance(content, Table):
        return []
    return [Profile(lone_column(labels, "", Origin(content.name))) for labels in content.labels.values()]


def _first_group(source: str, groups: Sequence[str], roster: Roster) -> tuple[np.ndarray | None, str]:
    """The rows of the first unit's group, and that group's file."""
    if not groups or not roster.table.size:
        return None, source
    values = {name: id_text(roster.table.column(name, "the name of the network's file")) for name in groups}
    first = roster.rows[0]
    same = [np.array(ids.to_pylist(), dtype=object) == ids[first].as_py() for ids in values.values()]
    path = PLACEHOLDER.sub(lambda found: str(values[found[1]][first].as_py()).zfill(int(found[2] or 0)), source)
    return np.flatnonzero(np.logical_and.reduce(same)), path


def _content(
    network: Draft, source: str, survey: UnitsSurvey, units: Draft, roster: Roster, rows: np.ndarray | None
) -> Content | None:
    keys = LinkKeys.parse("[network]", only(network.given, LinkKeys.model_fields))
    given = [survey.named(name) for name in each(units.given.get("id"))[-1:]]
    likely = next(filter(None, [*given, *survey.likeliest_ids([]), *(own for _, own in survey.compound_ids())]), None)
    names = likely.ids if likely else pa.array(np.arange(1, survey.size + 1)).cast(pa.string())
    size, radius = roster.table.size if rows is None else len(rows), network.given.get("radius")
    radius = radius if isinstance(radius, int | float) else None
    return network.read(
        source, Expected(keys.names, names, size, keys.format, bool(keys.columns), radius, keys.missing)
    )


def _naming(network: Draft, roster: Roster, ids: Sequence[Profile] | None, within: Sequence[str]) -> Naming | None:
    if ids is None:
        return None
    rows = lone_column(np.arange(1, roster.table.size + 1), "id", roster.table.origin)
    roster = replace(roster, parts=[roster.table.column(part.name, "[units] id") for part in ids] or [rows])
    groups = [roster.table.column(name, "[network] within") for name in within]
    start = LinkKeys.parse("[network]", only(network.given, ["numbered_from"])).numbered_from
    try:
        return Naming(roster, roster.ids.filter(roster.kept), groups, start)
    except InputError:
        return None
