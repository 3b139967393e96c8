"""Drafting a commented study file from a user's tables.

What the tables settle is filled in. What they cannot is left as "?", which `read_study` refuses.
"""

import json
import os
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from analysis.errors import InputError
from monospill.inputs.formats.catalog import DataFile
from monospill.inputs.formats.header import FILE_KEYS, Expected, FileKeys
from monospill.inputs.keys import UNDECIDED, Keys, as_list, only
from monospill.inputs.spec import DEFAULT_TOP
from monospill.inputs.survey import Profile, UnitsSurvey, link_ends, reciprocity
from monospill.inputs.table import Table
from monospill.inputs.wording import counted, listed

_DISTANCE = r".*\b(dist\w*|km|m|miles?|met(er|re)s?|minutes)\b.*"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")


def _candidates(profiles: Iterable[Profile], groups: bool = False) -> str:
    names = [_toml(p.name) + (f" ({p.groups:,} groups)" if groups else "") for p in profiles]
    return f" Candidates: {listed(names, most=12)}." if names else ""


class _Section:
    """The lines of one section. What the user gave takes the place of a suggestion."""

    def __init__(self, name: str, given: Keys) -> None:
        self.given, self.values = dict(given), dict[str, Any]()
        self.lines = [f"[{name}]"]

    def note(self, text: str) -> None:
        printable = "".join(letter if letter.isprintable() else " " for letter in text)
        self.lines += [f"# {line}" for line in textwrap.wrap(printable, 108, break_long_words=False)]

    def put(self, key: str, value: object = UNDECIDED, why: str = "") -> Any:
        self.values[key] = self.given.get(key, value)
        if key not in self.given:
            self.note(why)
        self.lines.append(f"{key} = {_toml(self.values[key])}")
        return self.values[key]

    def offer(self, key: str, example: object, why: str) -> None:
        """An optional key, commented out unless the user gave it."""
        if key in self.given:
            self.put(key)
        else:
            self.note(why)
            self.lines.append(f"# {key} = {_toml(example)}")

    def text(self) -> str:
        rest = [f"{key} = {_toml(value)}" for key, value in self.given.items() if key not in self.values]
        return "\n".join([*self.lines, *rest, ""])


def draft_study(name: str, units_path: Path, links_path: Path | None, folder: Path, given: Mapping[str, Keys]) -> str:
    """The text of a study file that is to be saved in `folder`. `given` holds the keys that the user has chosen."""
    units, network, design, exposure = (
        _Section(section, given.get(section, {})) for section in ("units", "network", "design", "exposure")
    )
    named = [str(name) for key in ("id", "treatment", "outcomes") for name in _list(units.given.get(key))]
    survey = UnitsSurvey(_table(_open(units_path, "units", units), Expected(named), "units"))
    links = _links(links_path, network, survey, units)

    units.put("file", _relative(units_path, folder))
    ids, treatment = _draft_units(units, survey, links)
    has_network = links_path is not None or bool(network.given) or design.given.get("kind") != "saturation"
    if links_path is not None:
        network.put("file", _relative(links_path, folder))
        if links:
            _draft_links(network, links, ids)
    elif has_network:
        _draft_places(network, survey)
    _draft_design(design, survey, treatment)
    if has_network and exposure.given.keys() <= {"top", "hops"}:
        exposure.put("top", DEFAULT_TOP, "A unit's level is its number of treated neighbours, grouped from top upward.")

    sections = [units, *([network] if has_network else []), design, exposure]
    head = f"# Paths are relative to this file.\nname = {_toml(name)}\n"
    return "\n".join([head, *(section.text() for section in sections)])


def _list(value: Any) -> list[Any]:
    return [] if value is None else as_list(value)


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # Another drive, on Windows
        return path.resolve().as_posix()


def _open(path: Path, name: str, section: _Section) -> DataFile:
    keys = FileKeys.parse(f"[{name}]", only(section.given, FILE_KEYS) | {"file": str(path)})
    return DataFile(Path(), keys, f"[{name}]")


def _table(file: DataFile, expected: Expected, section: str) -> Table:
    try:
        table = file.table(expected)
    except InputError as error:
        raise InputError(f"{error} Here, a key is set with --set {section}.KEY=VALUE.") from None
    if not table.size:
        raise InputError(f"{file.name} has a header but no rows.")
    return table


def _links(path: Path | None, network: _Section, survey: UnitsSurvey, units: _Section) -> list[Profile]:
    """The columns of the list of links; none for a graph."""
    if path is None or (file := _open(path, "network", network)).format.name == "GraphML":
        return []
    likely = survey.named(units.given.get("id")) or next(iter(survey.likeliest_ids([])), None)
    names = [name for key in ("source", "target") for name in _list(network.given.get(key)) if isinstance(name, str)]
    return [Profile(column) for column in _table(file, Expected(names, likely and likely.ids), "network")]


def _draft_units(units: _Section, survey: UnitsSurvey, links: list[Profile]) -> tuple[Profile | None, Profile | None]:
    likely = survey.likeliest_ids(links)
    why = f"The column that names each unit.{_candidates(likely) or ' No column has a different value on every row.'}"
    ids = survey.named(units.put("id", likely[0].name) if len(likely) == 1 else units.put("id", why=why))

    before = "Delete the line if the experiment has not run yet."
    treatment = survey.named(
        units.put("treatment", why=f"Who was assigned to treatment (0/1). {before}{_candidates(survey.flags)}")
    )
    free = [p for p in survey.numeric if p not in (ids, treatment)]
    units.put("outcomes", [UNDECIDED], f"One or more columns measured after treatment. {before}{_candidates(free)}")
    others = _candidates(
        p for p in survey.flags if p is not treatment and p.name not in _list(units.values["outcomes"])
    )
    units.offer(
        "eligible", "column", f"Optional: 0/1, the units whose outcomes may be compared. By default all.{others}"
    )
    units.offer("baselines", {"outcome": "column"}, "Optional: an outcome's value before treatment, to subtract.")
    units.offer("covariates", ["column"], "Optional: columns measured before treatment, to adjust for.")
    return ids, treatment


def _draft_links(network: _Section, links: list[Profile], ids: Profile | None) -> None:
    def key(profile: Profile) -> str | int:
        return profile.column.table.names[profile.column.place] or profile.column.place + 1

    ends, plain = link_ends(links, ids) if ids else (links, False)
    choices = f" Candidates: {listed([_toml(key(p)) for p in (ends if len(ends) > 1 else links)], most=12)}."
    source, targets = (key(ends[0]), [key(p) for p in ends[1:]]) if plain else (UNDECIDED, [UNDECIDED])
    source = network.put("source", source, "" if plain else f"The column of the unit that is exposed.{choices}")
    why = "" if plain else "The column of its neighbour, or a list of such columns."
    targets = _list(network.put("target", targets[0] if len(targets) == 1 else targets, why))
    ends = [p for name in (source, *targets) for p in links if name == p.column.place + 1 or p.is_called(name)]

    meaning = "true if only the source is exposed to the target, false if each is exposed to the other."
    if ids is None or len(ends) < 2:
        network.put("directed", why=meaning)
        network.offer("unknown_units", "drop", "Optional: leave out links to ids that are not in the units table.")
    else:
        total, mutual, unknown = reciprocity(ends, ids.ids)
        if total == mutual:
            network.put("directed", False, "Every link is listed in both directions.")
        else:
            network.put("directed", why=f"{meaning} Of {counted(total, 'link')}, {mutual:,} are also listed backwards.")
        if unknown:
            why = (
                f'Ids that are not in the units table are in {counted(unknown, "link")}. "drop" leaves those links out.'
            )
            network.put("unknown_units", why=f'{why} If they should be units, add them and put "error".')

    measures = [p for p in links if p not in ends and p.numbers is not None]
    distance = next((p for p in measures if p.is_called(network.given.get("distance")) or p.named(_DISTANCE)), None)
    if distance is not None and distance.numbers is not None:
        network.put("distance", key(distance))
        quartiles = ", ".join(f"{value:.3g}" for value in np.nanquantile(distance.numbers, [0.25, 0.5, 0.75]))
        why = f"Rows whose distance is at most this are links. The quartiles of the distances are {quartiles}."
        network.put("radius", why=f"{why} If every row is a link, delete distance and radius.")
    elif measures or network.given.keys() & {"distance", "radius"}:
        names = listed([_toml(key(p)) for p in measures]) or "a column"
        why = f"If {names} is a distance, name it here. If every row is a link, delete distance and radius."
        if network.given.keys() & {"distance", "radius"}:
            network.put("distance", why=why)
            network.put("radius", why="Rows whose distance is at most this are links.")
        else:
            network.note(f"Every row counts as a link, whatever is in {names}. To use that, see distance and weight.")


def _draft_places(network: _Section, survey: UnitsSurvey) -> None:
    if not network.given.keys() & {"coordinates", "latlon"}:
        if (places := survey.places()) is None:
            why = "A list of links. Or, in place of file: coordinates = [x, y] or latlon = [lat, lon], with radius."
            network.put("file", why=f"{why} A saturation design needs no [network].")
            return
        network.put(*places)
    unit = "metres" if "latlon" in {*network.values, *network.given} else "the units of the coordinates"
    network.put("radius", why=f"Units at most this far apart, in {unit}, are neighbours.")


def _draft_design(design: _Section, survey: UnitsSurvey, treatment: Profile | None) -> None:
    groupings = sorted((p for p in survey.groupings if p is not treatment), key=lambda p: p.is_flag)
    whole = [p for p in groupings if treatment is not None and treatment.is_constant_within(p)]
    blocks = _candidates((p for p in groupings if p not in whole), groups=True)
    probability = f"Each unit's chance of treatment: a number or a column.{_candidates(survey.probabilities)}"
    block = f"The column of the blocks (strata) that were each randomized on their own.{blocks}"

    why = "How treatment was randomized. The data cannot tell, and a wrong design gives a wrong p-value:"
    if "kind" not in design.given:
        design.note(why)
        design.lines += [
            '#   "complete"    a fixed number was treated, overall or in each block.',
            '#   "bernoulli"   an independent coin for each unit. Also set probability.',
            '#   "saturation"  clusters drew a treated share. Also set cluster, shares, and probabilities or clusters.',
            '#   "matrix"      anything else. Set file, a table of ids and a 0/1 column for each rerun of your draw.',
        ]
    kind = design.put("kind")
    if kind == UNDECIDED:
        if blocks:
            design.put("block", why=f"{block} Delete the line if there were none, or the kind is not complete.")
        design.offer("probability", 0.5, f"For bernoulli. {probability}")
    elif kind == "bernoulli":
        design.put("probability", why=probability)
    elif kind == "complete" and design.given.get("block") is False:
        del design.given["block"]
    elif kind == "complete" and blocks:
        design.put("block", why=f"{block} Delete the line if there were none.")
    elif kind == "matrix":
        design.put("file", why="A table with the id column, and a 0/1 column for each rerun of your randomization.")
    elif kind == "saturation":
        design.put("cluster", why=f"The column of the clusters.{_candidates(groupings, groups=True)}")
        design.put("shares", [UNDECIDED], "The treated shares that a cluster could draw, such as [0, 0.5].")
        if "probabilities" not in design.given:
            why = "How many clusters got each share. If each drew its own, give probabilities = [...] instead."
            design.put("clusters", [UNDECIDED], why)

    if kind in (UNDECIDED, "complete"):
        design.offer("treated", 10, "For complete: how many each block treats, or a column. By default as observed.")
    if kind in (UNDECIDED, "complete", "bernoulli"):
        why = "The column of the clusters, if whole clusters were assigned together."
        if whole:
            design.put(
                "cluster",
                why=f"{why} Delete the line if not. No group of these is partly treated.{_candidates(whole, True)}",
            )
        else:
            design.offer("cluster", "column", why)
