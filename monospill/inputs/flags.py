"""Columns of two values, such as a treatment: 0/1, true/false or yes/no."""

import re

import numpy as np
import pyarrow.compute as pc

from analysis.arrays import Bools
from analysis.errors import InputError
from monospill.inputs.table import Column
from monospill.inputs.wording import warn

_WORDS = dict.fromkeys(["true", "t", "yes", "y"], 1) | dict.fromkeys(["false", "f", "no", "n"], 0)
_LABELS = dict.fromkeys(["treated", "treatment", "treat", "eligible"], 1) | dict.fromkeys(
    ["control", "untreated", "not treated", "placebo", "comparison", "ineligible", "not eligible"], 0
)
NEITHER = -1


def flag_of(cell: object) -> int:
    """1, 0 or `NEITHER`."""
    text = str(cell).strip().casefold()
    return int(text[0]) if re.fullmatch(r"[01]([.,]0{0,2}|\.0+)?", text) else _WORDS.get(text, NEITHER)


def flag_codes(column: Column, other_fix: str = "") -> np.ndarray:
    """`flag_of` each cell."""
    encoded = pc.dictionary_encode(column.cells, null_encoding="encode")
    values = encoded.dictionary.to_pylist()
    meanings = [flag_of(value) for value in values]
    if column.value_labels:
        meanings = _by_labels(column, values, meanings, other_fix)
    return np.array(meanings, dtype=np.int8)[encoded.indices.to_numpy()]


def parse_flags(column: Column, other_fix: str = "") -> Bools:
    codes = flag_codes(column, other_fix)
    fault = "must be 0/1, true/false or yes/no for every unit. Fill in blanks, and recode other values."
    column.refuse(codes == NEITHER, fault + other_fix)
    return codes == 1


def _by_labels(column: Column, values: list[float], by_code: list[int], other_fix: str) -> list[int]:
    """What Stata's codes mean: as they stand if they are 0 and 1, and otherwise as their labels say."""
    labels = [column.value_labels.get(value, "") for value in values]
    by_label = [_LABELS.get(label.strip().casefold(), flag_of(label)) for label in labels]
    coding = ", ".join(f"{code:g} = {label!r}" for code, label in sorted(column.value_labels.items()))
    where = f"{column.home.origin.name}: {column.name!r} is coded {coding}"
    present = [place for place, value in enumerate(values) if value is not None]
    if all(by_code[place] != NEITHER for place in present):
        if any(label not in (NEITHER, code) for label, code in zip(by_label, by_code, strict=True)):
            raise InputError(f"{where}, so its codes and labels disagree. Recode it so that 1 means yes.")
        return by_code
    if any(by_label[place] == NEITHER for place in present):
        raise InputError(f"{where}. Recode it to 0 and 1, so that it is plain which value means yes.{other_fix}")
    warn(f"{where}, and was read by its labels.")
    return by_label
