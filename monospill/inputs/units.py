"""The units table: each column typed by its role, and the rows put in canonical order."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analysis.arrays import Floats, Ints
from analysis.errors import InputError
from analysis.limits import MAX_UNITS, require_at_most
from monospill.inputs.arms import arm_cells, explain_arms, treatment_codes
from monospill.inputs.flags import NEITHER, flag_codes, flag_of, parse_flags
from monospill.inputs.ids import canonical_order, id_text, skeleton
from monospill.inputs.numerals import is_missing_word, looks_numeric, parse_numbers, without_codes
from monospill.inputs.spec import StudySpec
from monospill.inputs.table import Column, Table, blanked, mask, unique_names
from monospill.inputs.wording import counted, quoted, silently, warn

Codes = Sequence[float | str]
_REPEATS = (
    "repeats an id. Each unit must have one row, and an id of its own. If ids start again in each group, list both "
    'columns, as in id = ["village", "household"]. If each unit has a row for each wave, keep one with \'where\'.'
)
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")


def typed_units(
    table: Table, spec: StudySpec, missing: Codes, id_parts: Sequence[pa.Array]
) -> tuple[pd.DataFrame, Ints]:
    """Every column, in canonical order and under the spec's spelling of its name, and each unit's row in `table`."""
    used: dict[int, str] = {}
    for name, key in spec.column_keys().items():
        column = table.column(name, key)
        if used.setdefault(column.place, name) != name:
            raise InputError(
                f"{used[column.place]!r} and {name!r} both name the column {column.name!r} of {table.origin.name}. "
                "Spell it one way."
            )
    require_at_most(table.size, MAX_UNITS, "units", "Study a part of the network.")

    ids = _unit_ids(table.column(spec.units.id, "[units] id"))
    rows = canonical_order(*id_parts)
    others = iter(unique_names([column.name for column in table if column.place not in used], used.values()))
    columns = {}
    for column in table:
        if column.place not in used:
            columns[next(others)] = inferred(column)
        else:
            name = used[column.place]
            columns[name] = ids if name == spec.units.id else _by_role(column, name, spec, missing)
    return pd.DataFrame({name: _series(cells.take(rows)) for name, cells in columns.items()}), rows


def _series(cells: pa.Array) -> pd.Series:
    if pa.types.is_integer(cells.type) and cells.null_count:
        return cells.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    return cells.to_pandas()


def _unit_ids(column: Column) -> pa.Array:
    ids = id_text(column)
    column.refuse(mask(ids.is_null()), "must give every unit an id. Fill it in, or delete rows that are not units.")
    codes = ids.dictionary_encode().indices.to_numpy()
    column.refuse(np.bincount(codes)[codes] > 1, _REPEATS)
    if ids[-1].as_py().casefold().rstrip(":") in _SUMMARIES:
        column.refuse(np.arange(len(ids)) == len(ids) - 1, "ends with a summary row, which is no unit. Delete it.")
    return ids


def _by_role(column: Column, name: str, spec: StudySpec, missing: Codes) -> pa.Array:
    units, design = spec.units, spec.design
    if name == units.treatment:
        codes = treatment_codes(column, units)
        if units.treated_values is not None:
            explain_arms(column, codes)
        return pa.array(codes if np.isnan(codes).any() else codes.astype(np.int64), from_pandas=True)
    if name == design.arm:
        return arm_cells(column, design)
    if name == units.eligible:
        return pa.array(parse_flags(column).astype(np.int64))
    if name in (*units.outcomes, *units.baselines.values()):
        return pa.array(measurements(column, missing), from_pandas=True)
    if name in (
        design.probability,
        design.untreated_probability,
        design.treated,
        *(spec.network.place_columns if spec.network else ()),
    ):
        values = parse_numbers(column)
        column.refuse(~np.isfinite(values), f"needs a number for every unit, as {spec.column_keys()[name]} uses it.")
        return pa.array(values)
    if name in (design.block, design.cluster, spec.exposure.cluster):
        return _groups(column, spec.column_keys()[name])
    return _covariate(column, missing)


def measurements(column: Column, missing: Codes = ()) -> Floats:
    """An outcome, baseline or covariate: finite numbers or yes/no, with NaN where it is missing."""
    cells = without_codes(column.cells, missing)
    if column.is_text and pc.any(pc.ascii_is_alpha(cells)).as_py():
        absent = mask(pc.or_kleene(cells.is_null(), is_missing_word(cells)))
        codes = flag_codes(column)
        if (absent | (codes != NEITHER)).all():
            return np.where(absent, np.nan, codes)
    values = parse_numbers(column, missing)
    column.refuse(np.isinf(values), "must be finite. Correct these cells, or leave them blank if they are not known.")
    labelled = {code: label for code, label in column.value_labels.items() if code in values}
    is_flag = bool(np.isin(values[~np.isnan(values)], (0, 1)).all()) if labelled else False
    if labelled and not (is_flag and all(flag_of(label) in (NEITHER, code) for code, label in labelled.items())):
        coding = quoted([f"{code:g} = {label}" for code, label in labelled.items()], most=12)
        warn(
            f"{column.home.origin.name}: the labelled values {coding} of {column.name!r} count as those numbers. "
            "Check their order, and list any that stand for a missing answer in [units] missing."
        )
    return values


def _groups(column: Column, key: str) -> pa.Array:
    """Blocks or clusters. They are names, so 1.1 and 1.10 stay apart even where they look like numbers."""
    names = id_text(column)
    worded = is_missing_word(names)
    numbered = not (looks_numeric(pc.unique(names)) == 0).any()
    blank = mask(names.is_null()) | (mask(worded) & numbered)
    column.refuse(blank, f"needs a value for every unit, as {key} uses it.")
    if total := pc.sum(worded).as_py():
        warn(
            f"{column.home.origin.name}: {quoted(pc.unique(names.filter(worded)).to_pylist())} in {column.name!r} "
            f"({counted(total, 'unit')}) was read as the name of a group, not as a missing value."
        )
    distinct = pc.unique(names)
    alike = skeleton(distinct).dictionary_encode().indices.to_numpy()
    if len(twins := distinct.filter(alike == np.argmax(np.bincount(alike)))) > 1:
        warn(
            f"{column.home.origin.name}: {quoted(twins.to_pylist())} in {column.name!r} were read as different "
            "groups. If they are one, spell them alike."
        )
    whole = _whole_numbers(names)
    return names if whole is None else whole


def _covariate(column: Column, missing: Codes) -> pa.Array:
    """Numbers, or text for categories. Mostly numbers with a stray word are neither, and so an error."""
    if (labelled := column.labelled()) is not None:
        return blanked(labelled, without_codes(column.cells, missing).is_null())
    if column.is_text:
        cells = without_codes(column.cells, missing)
        numeric = looks_numeric(pc.unique(cells))
        words, numbers = (numeric == 0).sum(), (numeric == 1).sum()
        if words and numbers <= max(words, 2):
            return blanked(cells, pc.and_(is_missing_word(cells), pc.not_equal(pc.ascii_lower(cells), "none")))
    return pa.array(measurements(column, missing), from_pandas=True)


def _whole_numbers(cells: pa.Array) -> pa.Array | None:
    """Text as int64, if that would write every cell back as it was."""
    try:
        numbers = cells.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    return numbers if numbers.cast(pa.string()).equals(cells) else None


def inferred(column: Column) -> pa.Array:
    """A column with no role: numbers where nothing is lost by that, and otherwise text."""
    if (labelled := column.labelled()) is not None:
        return labelled
    cells = column.cells
    if column.is_text:
        cells = blanked(cells, is_missing_word(cells))
        if (whole := _whole_numbers(cells)) is not None and whole.null_count < len(whole):
            return whole
        coded = pc.any(pc.match_substring_regex(cells, r"^(0\d+|-?\d{16,})$")).as_py()
        if coded or cells.null_count == len(cells) or (looks_numeric(cells[:100]) == 0).any():
            return column.cells
    elif pa.types.is_integer(cells.type):
        return cells
    try:
        with silently():
            return pa.array(parse_numbers(column), from_pandas=True)
    except InputError:
        return column.cells
