"""Ids as text in one spelling, so that 7, 7.0 and "7" are one unit while "007" is another."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.arrays import Ints
from monospill.inputs.numerals import require_plain_codes
from monospill.inputs.table import SPACES, Column, is_text, mask

ID_MARK = "/"
_SCIENTIFIC = r"^-?\d([.,]\d+)?[eE]\+\d+$"
_ROUNDED_FROM = 10**11
"""Spreadsheets show numbers from here on in a rounded scientific form, and save what they show."""
_LOST_DIGITS = (
    "has ids too long for the floating-point form they are in, so their last digits may be lost. "
    "Go back to the source, and store the ids as text."
)


def id_text(column: Column) -> pa.Array:
    """The column's ids in canonical spelling, null where blank."""
    labelled = column.labelled()
    if labelled is None:
        require_plain_codes(column)
    cells = column.cells if labelled is None else labelled
    if is_text(cells):
        return _respelt(column, cells)
    if pa.types.is_integer(cells.type):
        return cells.cast(pa.string())
    exact_below = 2.0 ** (24 if pa.types.is_float32(cells.type) else 53)
    column.refuse(mask(pc.greater_equal(pc.abs(cells), exact_below)), _LOST_DIGITS)
    whole = pc.floor(cells)
    as_integers = whole.cast(pa.int64()).cast(pa.string())
    is_whole = pc.equal(whole, cells)
    return as_integers if pc.all(is_whole).as_py() else pc.if_else(is_whole, as_integers, cells.cast(pa.string()))


def _respelt(column: Column, cells: pa.Array) -> pa.Array:
    if pc.all(pc.ascii_is_alnum(cells), min_count=0).as_py():
        return cells
    encoded = cells.dictionary_encode()
    # Three zeros after a mark may be thousands, so "7.000" is left as it is unless the mark is known.
    mark = column.home.decimal or ("." if column.home.separator != ";" else "")
    zeros = r"[.,](0{1,2}|0{4,})" + (f"|[{mark}]000" if mark else "")
    values = pc.replace_substring_regex(encoded.dictionary, rf"^(-?\d+)({zeros})$", r"\1")
    values = pc.replace_substring_regex(values, f"[{SPACES}]+", " ")
    rare = mask(pc.or_(pc.match_substring_regex(values, _SCIENTIFIC), pc.invert(pc.string_is_ascii(values))))
    if rare.any():
        spelt = pa.array([_respell(value) for value in values.filter(rare).to_pylist()], values.type)
        values = pc.replace_with_mask(values, pa.array(rare), spelt)
        column.refuse(mask(values.is_null().take(encoded.indices)), _LOST_DIGITS)
    return values.take(encoded.indices)


def _respell(value: str) -> str | None:
    """One id with composed accents, or written out from a form such as R's 1e+05. None if digits were lost."""
    if not re.match(_SCIENTIFIC, value):
        return unicodedata.normalize("NFC", value)
    number = Decimal(value.replace(",", "."))
    if number.adjusted() >= len(number.as_tuple().digits) and number.copy_abs() >= _ROUNDED_FROM:
        return None
    return str(int(number)) if number == int(number) else value


def joined_ids(parts: Sequence[pa.Array]) -> pa.Array:
    """Ids of several parts as one text, such as 3/17. It is null where any part is."""
    if len(parts) == 1:
        return parts[0]
    escaped = [pc.replace_substring_regex(part.cast(pa.string()), r"([/\\])", r"\\\1") for part in parts]
    return pc.binary_join_element_wise(*escaped, ID_MARK)


def canonical_order(*parts: pa.Array) -> Ints:
    """Positions that sort the ids, part by part, by length and then by text, which for whole numbers is by size."""
    keys = [key for ids in parts for key in (pc.utf8_length(ids), ids)]
    names = [str(number) for number in range(len(keys))]
    order = pc.sort_indices(pa.table(keys, names), [(name, "ascending") for name in names])
    return order.to_numpy().astype(np.intp)


def locate(ids: pa.Array, known: pa.Array) -> Ints:
    """Each id's position among the known ones, or -1."""
    return pc.index_in(ids, known.cast(ids.type)).fill_null(-1).to_numpy().astype(np.intp)


def skeleton(ids: pa.Array, garbled: bool = False) -> pa.Array:
    """Ids without what software changes: letter case, leading zeros, spaces, quotes and marks between thousands.

    With `garbled`, also without the letters that a wrong encoding changes.
    """
    ids = pc.replace_substring_regex(ids, "[^ -~]+", "?") if garbled else ids
    ids = pc.replace_substring_regex(pc.utf8_lower(ids), r"[ '\"=]", "")
    return pc.replace_substring_regex(pc.replace_substring_regex(ids, r"^0+(\w)", r"\1"), r"[.,](\d{3})", r"\1")


def lookalike(unknown: pa.Array, known: pa.Array, garbled: bool = False) -> Sequence[str]:
    """An unknown id and a known one with the same `skeleton`, or nothing."""
    found = locate(skeleton(unknown, garbled), skeleton(known, garbled))
    first = int(np.argmax(found >= 0))
    return (unknown[first].as_py(), known[found[first]].as_py()) if found[first] >= 0 else ()
