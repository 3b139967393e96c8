"""`pool`: independent experiments, each analysed anew and joined by Fisher's rule."""

import warnings
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from analysis.arrays import Bools
from analysis.errors import InputError, MonospillWarning
from analysis.randomization.combine import combine
from analysis.streams import Purpose, stream
from monospill.inference.analyzing import run_analysis
from monospill.inference.options import Options
from monospill.inference.parallel import Workers
from monospill.inference.several import Member, Pooled, PooledRecord, rows_of, shared_fields
from monospill.inference.verdicts import BothWays, judged
from monospill.inputs.data import StudyData
from monospill.inputs.wording import quoted, warn

ALIKE = 0.9
"""Two studies that agree on this share of their treated ids, or of their outcomes, look like the same data."""
TELLING = 20
"""With fewer units or values than this, agreement could be chance."""


def pooled_members(studies: Sequence[tuple[StudyData, str | None]], options: Options) -> list[Member]:
    """Each study with its outcome, and a seed of its own from the run's seed and its position."""
    if len(studies) < 2:
        raise InputError("Pooling needs two or more studies.")
    names = [data.name for data, _ in studies]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(
            f"The study {repeated[0]!r} is given twice. Its versions and outcomes share one assignment, so they are "
            "not independent and cannot be pooled. If these are different experiments, give each its own name."
        )
    members = []
    for position, (data, outcome) in enumerate(studies):
        if outcome is None:
            if len(data.outcomes) != 1:
                has = f"the outcomes {quoted(data.outcomes)}" if data.outcomes else "no outcome yet"
                raise InputError(f"The study {data.name!r} has {has}. Name one, as in {data.name}:OUTCOME.")
            outcome = data.outcomes[0]
        data.outcome(outcome)
        seed = int(stream(options.seed, Purpose.POOLED_STUDY, position).integers(2**53))
        members.append(Member(data.name, {}, data.name, options.changed(outcome=outcome, seed=seed), data=data))
    return members


def run_pooled(members: Sequence[Member], options: Options, workers: Workers) -> PooledRecord:
    records = []
    for member in members:
        assert member.data is not None
        try:
            with warnings.catch_warnings():
                # The notes come back with the record, and are given below with their study's name.
                warnings.simplefilter("ignore", MonospillWarning)
                records.append(run_analysis(member.data, member.options, member.plan, workers))
        except InputError as error:
            raise InputError(f"In {member.label!r}: {error}") from None
    rows = [rows_of(member, record)[0] for member, record in zip(members, records, strict=True)]
    fields = shared_fields(members, records, options)
    fields["notes"] = (*_overlap_notes(members), *fields["notes"])
    for note in fields["notes"]:
        warn(note)
    pooled = Pooled(
        outcome=" or ".join(dict.fromkeys(row.outcome for row in rows)),
        trend=BothWays(**_by_fisher([row.trend for row in rows])),
        studies=tuple(rows),
        **_by_fisher(rows),
    )
    return PooledRecord(study=members[0].study, results=judged([pooled], options.alpha, None), **fields)


def _by_fisher(parts: Sequence[BothWays]) -> dict[str, Any]:
    return {name: combine("fisher", [getattr(part, name) for part in parts]) for name in BothWays.model_fields}


def _overlap_notes(members: Sequence[Member]) -> list[str]:
    return [
        f"{first.label!r} and {second.label!r} look like the same data: {sign}. Pooling is valid only for experiments "
        "that were randomized independently, and counts a repeated one twice."
        for first, second in combinations(members, 2)
        if (sign := _sign_of_overlap(first, second))
    ]


def _sign_of_overlap(first: Member, second: Member) -> str | None:
    one, other = first.data, second.data
    assert one is not None and other is not None and one.treatment is not None and other.treatment is not None
    place = other.ids.get_indexer(one.ids)
    z, twin = one.treatment[place >= 0], other.treatment[place[place >= 0]]
    # Both the treated and the untreated must agree, or a rare treatment would make any two studies alike.
    if min(z.sum(), (~z).sum()) >= TELLING / 2 and min(_overlap(z, twin), _overlap(~z, ~twin)) >= ALIKE:
        return "the same ids have the same treatments"
    values = [member.data.outcome(member.options.outcome[0])[0] for member in (first, second) if member.data]
    a, b = (np.sort(column[~np.isnan(column)]) for column in values)
    if len(a) == len(b) and len(np.unique(a)) >= TELLING and np.array_equal(a, b):
        return "their outcomes have the same values"
    # Values on a coarse scale, such as counts, recur in any two studies.
    a, b = np.unique(a), np.unique(b)
    fine = min(len(a) / len(values[0]), len(b) / len(values[1])) > ALIKE and min(len(a), len(b)) >= TELLING
    if fine and len(np.intersect1d(a, b)) >= ALIKE * min(len(a), len(b)):
        return "nearly all the outcomes of one are in the other"
    return None


def _overlap(first: Bools, second: Bools) -> float:
    return float((first & second).sum() / (first | second).sum())
