"""Drafting [units] and its joins."""

from collections.abc import Sequence

import numpy as np

from analysis.errors import InputError
from monospill.inputs.drafts.section import Draft, candidates, choices, each, toml
from monospill.inputs.drafts.survey import Profile, UnitsSurvey, identifies
from monospill.inputs.joins import JoinKeys, joined
from monospill.inputs.keys import UNDECIDED, only
from monospill.inputs.roster import RosterKeys
from monospill.inputs.table import Table
from monospill.inputs.values import rows_where, shown_values
from monospill.inputs.wording import listed

_WAVE = r"wave|round|year|period|time|t|post|survey|visit"


def draft_join(join: Draft, units: Table, other: Table) -> Table:
    """The units with the other table's columns, if it is plain how the two are matched."""
    shared = [Profile(column) for column in other if other.names[column.place] and units.places(column.name)]
    keys = [[p] for p in shared if p.is_whole and identifies([p])]
    keys = keys or [[p, q] for at, p in enumerate(shared) for q in shared[at + 1 :] if identifies([p, q])]
    if len(keys) == 1:
        on = join.put("on", [p.name for p in keys[0]])
    else:
        found = choices([p.name for p in key] for key in keys) or choices(p.name for p in shared)
        why = f"The columns that match this table's rows to the units. {f'Candidates: {found}.' if found else ''}"
        on = join.put(
            "on", [UNDECIDED], f'{why} Where names differ, write {{ "the units\' column" = "this table\'s" }}.'
        )
    if on == [UNDECIDED]:
        return units
    ours = {name for name in each(on) if isinstance(name, str)}
    if clashes := [p for p in shared if p.name not in ours]:
        join.offer(
            "suffix", "_2", f"Added to this table's column names. Both tables have {choices(p.name for p in clashes)}."
        )
    return joined(
        units, other, JoinKeys.parse("[[units.join]]", only(join.given, JoinKeys.model_fields) | {"on": on}), ()
    )[0]


def kept_rows(units: Draft, table: Table) -> np.ndarray:
    where = RosterKeys.parse("[units]", only(units.given, ["where"])).where
    return rows_where(table, where, "[units]")


def draft_id(
    units: Draft, survey: UnitsSurvey, links: Sequence[Profile], groups: Sequence[str]
) -> list[Profile] | None:
    """The columns of the id: none if the rows stand for it, and None if it is open.

    `groups` are the columns that the network has a file for each value of.
    """
    if "id" in units.given:
        parts = [survey.named(name) for name in RosterKeys.parse("[units]", {"id": units.put("id")}).id_parts]
        return [part for part in parts if part] if all(parts) else None
    likely, pairs = survey.likeliest_ids(links), survey.compound_ids()
    named = [pair for pair in pairs if any(pair[1].is_called(end.name) for end in links)]
    named = [pair for pair in pairs if pair[1].is_named_as_id] or named
    named = [pair for pair in named if not any(map(pair[1].is_called, groups))]
    if len(likely) == 1 and survey.is_plainly_id(likely[0], links) and not (named and not likely[0].is_named_as_id):
        units.put("id", likely[0].name)
        return likely
    waves = [pair for pair in named if pair[0].named(_WAVE)]
    if len(waves) == len(named) == 1:
        wave, own = waves[0]
        units.put("id", own.name)
        why = f"Each unit has a row for each {toml(wave.name)}. Keep one of {choices(wave.values)}."
        units.put("where", {wave.name: UNDECIDED}, f"{why} A join with a suffix can add the columns of another.")
        return [own]
    shared = [pair for pair in named if any(map(pair[0].is_called, [*groups, *(end.name for end in links)]))]
    if len(shared) == 1 and not waves:
        units.put("id", [part.name for part in shared[0]], "Ids start again in each group.")
        return list(shared[0])
    if not likely and not named and not links and survey.size and not any(p.is_named_as_id for p in survey.profiles):
        units.offer("id", "column", "No column names the units, so each unit's id is its row, from 1.")
        return []
    found = choices(
        [*(p.name for p in likely), *([p.name for p in pair] for pair in named or ([] if likely else pairs))]
    )
    why = f"The column that names each unit, or a list of several. {f'Candidates: {found}. ' if found else ''}"
    units.put("id", why=f"{why}Delete the line to number the rows from 1. If a unit has several rows, see 'where'.")
    return None


def draft_roles(units: Draft, survey: UnitsSurvey, ids: Sequence[Profile]) -> Profile | None:
    """The treatment, the outcomes and the optional columns. Returns the treatment, if it was given."""
    before = "Delete the line if the experiment has not run yet."
    arms = [f"{toml(p.name)} ({choices(p.values)})" for p in survey.profiles if p.could_be_arms and p not in ids]
    worded = f" With treated_values, also {listed(arms, most=6)}." if arms else ""
    why = f"Who was assigned to treatment (0/1). {before}{candidates(survey.flags)}{worded}"
    treatment = survey.named(units.put("treatment", why=why))
    if treatment is not None and not treatment.is_flag and treatment.groups > 1:
        _draft_arms(units, treatment)
    free = [p for p in survey.numeric if p not in (*ids, treatment)]
    units.put("outcomes", [UNDECIDED], f"One or more columns measured after treatment. {before}{candidates(free)}")
    others = candidates(p for p in survey.flags if p is not treatment and p.name not in each(units.values["outcomes"]))
    units.offer(
        "eligible", "column", f"Optional: 0/1, the units whose outcomes may be compared. By default all.{others}"
    )
    units.offer("baselines", {"outcome": "column"}, "Optional: an outcome's value before treatment, to subtract.")
    units.offer("covariates", ["column"], "Optional: columns measured before treatment, to adjust for.")
    return treatment


def _draft_arms(units: Draft, treatment: Profile) -> None:
    try:
        values = choices(shown_values(treatment.column))
    except InputError:
        return
    units.put("treated_values", [UNDECIDED], f"The arm that counts as treated, among {values}.")
    if treatment.groups > 2:
        why = "The arm to compare it with. Units in any other arm are held there."
        units.put("untreated_values", [UNDECIDED], f"{why} Delete the line only if all the others are interchangeable.")
