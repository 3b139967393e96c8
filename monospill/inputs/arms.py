"""Columns of arms, in words or codes: a treatment with two to compare, and what each cluster drew."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.arrays import Bools, Floats, Ints
from monospill.inputs.flags import parse_flags
from monospill.inputs.journal import note
from monospill.inputs.numerals import is_missing_word, looks_numeric, parse_numbers
from monospill.inputs.spec import DesignSpec, UnitsSpec
from monospill.inputs.table import Column, mask, plain_cells
from monospill.inputs.values import having, having_any, require_one_spelling, shown_values
from monospill.inputs.wording import counted, quoted, warn

_ROUNDING = 1e-3
"""How far a written share may be from the design's, as 0.333 is from a third."""
_NAME_THE_ARMS = " Or name its arms with [units] treated_values, and with untreated_values if there are more than two."


def treatment_codes(column: Column, units: UnitsSpec, must_occur: bool = True) -> Floats:
    """1 for a treated unit, 0 for an untreated one, and NaN for one in any other arm."""
    if units.treated_values is None:
        return parse_flags(column, _NAME_THE_ARMS).astype(float)
    treated = having_any(column, units.treated_values, "[units] treated_values", must_occur)
    untreated = having_any(column, units.untreated_values or [], "[units] untreated_values", must_occur)
    column.refuse(treated & untreated, "is in both treated_values and untreated_values.")
    listed = treated | untreated
    blank = mask(pc.or_kleene(column.cells.is_null(), is_missing_word(column.cells) if column.is_text else False))
    # "None" is a usual name for the control arm.
    if column.is_text:
        blank &= ~mask(pc.equal(pc.ascii_lower(column.cells), "none"))
    column.refuse(blank & ~listed, "must give every unit its arm. Fill in blanks, with a word such as 'outside'.")
    require_one_spelling(column, listed, [*units.treated_values, *(units.untreated_values or [])], "[units]")
    if units.untreated_values is None:
        untreated = ~treated
    return np.where(treated, 1, np.where(untreated, 0, np.nan))


def drawn_arms(column: Column, design: DesignSpec) -> Ints:
    """For each unit, the position in `shares` of what its cluster drew."""
    if design.arms is None:
        fix = "If it holds codes or words, list them in the order of shares, as in arms = [0, 1]."
        column.refuse(looks_numeric(column.cells.cast(pa.string())) != 1, f"must hold each cluster's share. {fix}")
        gaps = np.abs(parse_numbers(column)[:, None] - np.array(design.shares))
        column.refuse(gaps.min(axis=1) > _ROUNDING, f"must hold one of shares = {design.shares}. {fix}")
        return gaps.argmin(axis=1)
    found = np.array([having(column, value) for value in design.arms])
    column.refuse(found.sum(axis=0) != 1, f"must hold one of [design] arms = {design.arms} for every unit.")
    return found.argmax(axis=0)


def arm_cells(column: Column, design: DesignSpec) -> pa.Array:
    """The arms, spelt as the design spells them."""
    values = design.arms or design.shares or []
    return plain_cells(values).take(drawn_arms(column, design))


def other_arms(codes: Floats) -> Bools | None:
    """The units whose code is neither 1 nor 0, if there are any."""
    others = np.isnan(codes)
    return others if others.any() else None


def explain_arms(column: Column, codes: Floats) -> None:
    """Note which values went where, and warn where several were pooled."""
    parts = []
    for role, rows in (("treated", codes == 1), ("untreated", codes == 0), ("held", np.isnan(codes))):
        if not rows.any():
            continue
        values = shown_values(Column(column.table.take(np.flatnonzero(rows)), column.place))
        parts.append(f"{quoted(values)} {role} ({counted(int(rows.sum()), 'unit')})")
        if len(values) > 1 and role != "held":
            warn(
                f"{column.home.origin.name}: the values {quoted(values)} of {column.name!r} are pooled as {role}. The "
                "test is valid only if they are interchangeable: no unit's outcome may depend on which of them it or "
                "a neighbour got. Otherwise list one in each of treated_values and untreated_values."
            )
    note(f"In {column.name!r}: {', '.join(parts)}.")
