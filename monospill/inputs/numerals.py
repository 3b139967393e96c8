"""Numbers as people write them: with either decimal mark, grouped thousands and words for a missing value."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.arrays import Bools, Floats
from analysis.errors import InputError
from monospill.inputs.table import Column, Table, blanked, is_text, mask
from monospill.inputs.wording import warn

MISSING_WORDS = pa.array(
    ["na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "null", "none", "\\n", "."]
    + [f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"]
)
_GAPS = "'’ \u00a0\u2009\u202f"
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(mark: str) -> str:
    """Numbers whose decimal mark is `mark`, with any other grouping of thousands (or of Indian lakhs)."""
    gap = f"[{_OTHER_MARK[mark]}{_GAPS}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({gap}\d{{3}})+|[1-9]\d?({gap}\d\d)+{gap}\d{{3}})"
    return rf"^[+-]?(({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?|(?i:inf|infinity))$"


def is_missing_word(cells: pa.Array) -> pa.Array:
    return pc.is_in(pc.ascii_lower(cells), MISSING_WORDS)


def without_codes(cells: pa.Array, codes: Sequence[float | str]) -> pa.Array:
    """The cells with the user's own codes for a missing value blanked, however a numeric code is spelt."""
    for code in codes:
        if is_text(cells):
            cells = blanked(cells, pc.equal(cells, str(code)))
        try:
            number = float(code)
        except ValueError:
            continue
        if is_text(cells):
            digits = np.format_float_positional(number, trim="-").replace(".", "[.,]")
            zeros = "([.,]0{0,2}|[.,]0{4,})?" if number.is_integer() else "0*"
            cells = blanked(cells, pc.match_substring_regex(cells, f"^{digits}{zeros}$"))
        else:
            cells = blanked(cells, pc.equal(widened(cells), number))
    return cells


def widened(cells: pa.Array) -> pa.Array:
    """Numeric cells as float64. A float32 becomes the decimal that it shows, so Stata's 0.1 stays 0.1."""
    if pa.types.is_float32(cells.type):
        cells = cells.cast(pa.string())
    return cells.cast(pa.float64(), safe=False)


def parse_numbers(column: Column, missing: Sequence[float | str] = ()) -> Floats:
    """The column's numbers, NaN where one is missing. A cell that is no number, or could be two, is an error."""
    require_plain_codes(column)
    cells = without_codes(column.cells, missing)
    if column.is_text:
        cells = _from_text(column, blanked(cells, is_missing_word(cells)))
    return widened(cells).to_numpy(zero_copy_only=False)


def require_plain_codes(column: Column) -> None:
    """Refuse the codes that Stata's `encode` makes of numbers stored as text: they show one number and hold another."""
    for code, label in column.value_labels.items():
        if re.fullmatch(r"-?\d+(\.\d+)?", label.strip()) and float(label) != code:
            raise InputError(
                f"{column.home.origin.name}: {column.name!r} holds {code:g} where its value label shows {label}. "
                "Use decode and destring in Stata, or set value_labels = false if the stored values are meant."
            )


def looks_numeric(cells: pa.Array) -> Floats:
    """For each cell of text, 1 if it is a number with either decimal mark, 0 if not, and NaN if it is missing."""
    cells = _unadorned(blanked(cells, is_missing_word(cells)))[0]
    fits = pc.or_(*(pc.match_substring_regex(cells, _pattern(mark)) for mark in _OTHER_MARK))
    return fits.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _unadorned(cells: pa.Array) -> tuple[pa.Array, bool]:
    """The cells with a plain minus, and without a percent sign if they all have one."""
    cells = pc.replace_substring(cells, "\u2212", "-")
    if pc.all(pc.ends_with(cells, "%")).as_py():
        return pc.utf8_rtrim(cells, "%" + _GAPS), True
    return cells, False


def _from_text(column: Column, cells: pa.Array) -> pa.Array:
    if column.home.decimal != "," and not _could_group_by_dots(cells):
        try:
            return cells.cast(pa.float64())
        except pa.ArrowInvalid:
            pass
    cells, percent = _unadorned(cells)
    mark = _decimal_mark(column, cells)
    cells = pc.replace_substring_regex(cells, f"[{_OTHER_MARK[mark]}{_GAPS}+]", "")
    numbers = pc.replace_substring(cells, ",", ".").cast(pa.float64())
    return pc.divide(numbers, 100.0) if percent else numbers


def _could_group_by_dots(cells: pa.Array) -> bool:
    """Whether there are dots, and the first of them all stand as they would between thousands."""
    dotted = cells.filter(pc.match_substring(cells, "."))[:1000]
    return bool(pc.all(pc.match_substring_regex(dotted, _pattern(","))).as_py())


def _misfits(cells: pa.Array) -> dict[str, Bools]:
    return {mark: mask(pc.invert(pc.match_substring_regex(cells, _pattern(mark)))) for mark in _OTHER_MARK}


def _decimal_mark(column: Column, cells: pa.Array) -> str:
    table = column.home
    misfits = _misfits(cells)
    column.refuse(
        misfits["."] & misfits[","],
        "must hold plain numbers. Correct these cells, or leave them blank if they are not known.",
    )
    if table.decimal:
        column.refuse(misfits[table.decimal], f'must hold numbers written as decimal = "{table.decimal}" says.')
        return table.decimal
    fewer = min(misfits, key=lambda mark: misfits[mark].sum())
    column.refuse(misfits[fewer], "mixes decimal points and decimal commas. Write its numbers one way.")
    marked = mask(pc.match_substring_regex(cells, "[.,]"))
    if misfits[_OTHER_MARK[fewer]].any() or not marked.any():
        return fewer
    return _settle(column, cells, marked)


def _settle(column: Column, cells: pa.Array, marked: Bools) -> str:
    """The decimal mark of a column like 1.250, where the mark is always followed by three digits."""
    table, shown = column.home, _marks_shown(column.home)
    if len(shown) == 1:
        return shown.pop()
    mark = "." if pc.any(pc.match_substring(cells, ".")).as_py() else ","
    bare = bool((~marked & mask(pc.not_equal(cells, "0"))).any())
    # Whatever writes the last zero of 1.250 as a decimal would also write 980 as 980.000.
    grouped = bare and bool((marked & mask(pc.ends_with(cells, "0"))).any())
    if mark == "." and table.separator != ";" and not grouped:
        return mark
    fix = 'Set decimal = "." or decimal = "," beside the file in the study file'
    if table.separator != ";" or bare:
        column.refuse(marked, f"is ambiguous: the mark could be a decimal mark or could group thousands. {fix}.")
    example = cells.filter(marked)[0].as_py()
    warn(f"{table.origin.name}: in {column.name!r}, as in {example}, {mark!r} was read as the decimal mark. {fix}.")
    return mark


def _marks_shown(table: Table) -> set[str]:
    """The decimal marks of the columns that can be read in one way only."""
    shown: set[str] = set()
    for column in table:
        if column.is_text:
            cells = column.cells[:10_000]
            fitting = [mark for mark, bad in _misfits(blanked(cells, is_missing_word(cells))).items() if not bad.any()]
            shown.update(fitting if len(fitting) == 1 else [])
    return shown
