"""`analyze --vary`: one analysis for each setting of some keys of the study file."""

import json
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from analysis.errors import InputError, MonospillWarning
from analysis.limits import require_at_most
from monospill.inference.analyzing import run_analysis
from monospill.inference.constraints import plain_scalar
from monospill.inference.options import Options
from monospill.inference.parallel import Workers
from monospill.inference.several import Member, Row, VariedRecord, Whichever, rows_of, shared_fields
from monospill.inference.verdicts import BothWays, judged
from monospill.inputs.changes import split_key, typed_value
from monospill.inputs.studyfile import read_study_file
from monospill.inputs.wording import warn

MOST_ROWS = 100
RIVALS = ("network", "exposure", "design")
"""Sections of which at most one setting is the true one. The keys of [units] pick subgroups, which can all be."""


def varied_members(file: str | os.PathLike[str], vary: Mapping[str, Any], options: Options) -> list[Member]:
    """The study under each combination of the values. All are read before any is analysed."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError('vary must map keys of the study file to lists of values, as in {"network.radius": [5, 10]}.')
    if any(split_key(key)[0] == "exposure" and split_key(key)[1] in ("top", "cuts") for key in vary):
        options.refuse(["top"], "--vary sets the levels")
    grid = {key.strip(): _values(key, values) for key, values in vary.items()}
    require_at_most(math.prod(map(len, grid.values())), MOST_ROWS, "combinations of values", "Vary fewer.")
    members = []
    for combination in product(*grid.values()):
        values = dict(zip(grid, combination, strict=True))
        label = _label(values)
        try:
            data = read_study_file(file, values)
        except InputError as error:
            raise InputError(f"With {label}: {error}") from None
        members.append(Member(label, values, data.name, options, data=data))
    return members


def _values(key: str, given: Any) -> list[Any]:
    name = split_key(key)[1]
    listed = [given] if isinstance(given, str) or not hasattr(given, "__iter__") else list(given)
    values = [typed_value(name, value) if isinstance(value, str) else plain_scalar(value) for value in listed]
    try:
        values = json.loads(json.dumps(values, allow_nan=False))
    except (TypeError, ValueError):
        raise InputError(f"--vary {key} takes values that a study file could hold, not {listed!r}.") from None
    if not values or any(values.count(value) > 1 for value in values):
        raise InputError(f"--vary {key} needs one or more different values, and has {listed!r}.")
    return values


def _label(values: Mapping[str, Any]) -> str:
    shown = {key: "none" if value is None else value for key, value in values.items()}
    return ", ".join(f"{key.partition('.')[2]} = {value}" for key, value in shown.items())


def run_varied(members: Sequence[Member], options: Options, workers: Workers) -> VariedRecord:
    records = []
    for member in members:
        assert member.data is not None
        try:
            with warnings.catch_warnings():
                # The notes come back with the record, and are given once for all rows below.
                warnings.simplefilter("ignore", MonospillWarning)
                records.append(run_analysis(member.data, member.options, member.plan, workers))
        except InputError as error:
            raise InputError(f"With {member.label}: {error}") from None
    rows = [row for member, record in zip(members, records, strict=True) for row in rows_of(member, record)]
    fields = shared_fields(members, records, options)
    for note in fields["notes"]:
        warn(note)
    results, whichever = judged(rows, options.alpha, None), judged(_whichever(rows), options.alpha, None)
    return VariedRecord(study=members[0].study, results=results, whichever=whichever, **fields)


def _whichever(rows: Sequence[Row]) -> list[Whichever]:
    """For each outcome and subgroup that has rival rows. If any one of them is right, its largest p is valid."""
    rivals: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        subgroup = {key: value for key, value in row.values.items() if split_key(key)[0] not in RIVALS}
        rivals.setdefault((row.outcome, _label(subgroup)), []).append(row)
    return [
        Whichever(
            outcome=outcome,
            label=label,
            rows=tuple(row.label for row in group),
            **{name: max(getattr(row, name) for row in group) for name in BothWays.model_fields},
        )
        for (outcome, label), group in rivals.items()
        if len(group) > 1
    ]
