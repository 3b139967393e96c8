"""A treatment whose values are arms, in words or codes, of which two are compared."""

import numpy as np
import pyarrow.compute as pc

from analysis.arrays import Bools, Floats
from monospill.inputs.flags import parse_flags
from monospill.inputs.journal import note
from monospill.inputs.numerals import is_missing_word
from monospill.inputs.spec import UnitsSpec
from monospill.inputs.table import Column, mask
from monospill.inputs.values import having_any, require_one_spelling, shown_values
from monospill.inputs.wording import counted, quoted, warn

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
