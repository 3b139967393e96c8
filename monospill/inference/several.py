"""Runs that are made of several analyses: one study under other choices, and several studies pooled."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from monospill.inference.options import Options
from monospill.inference.plan import Plan
from monospill.inference.verdicts import AnalysisRecord, BothWays, Judged, OutcomeResult, VerdictRecord
from monospill.inputs.data import StudyData


class Member(NamedTuple):
    """What it takes to repeat one of the analyses."""

    label: str
    values: dict[str, Any]
    """The keys of the study file that were varied, and their values."""
    study: str
    options: Options
    plan: Plan | None = None
    """`None` until it has been analysed."""
    version: str | None = None
    """The study's version, once it is stored."""
    data: StudyData | None = None
    """`None` in a stored run, until the version is read."""

    def to_dict(self) -> dict[str, Any]:
        assert self.plan is not None
        named = {"label": self.label, "values": self.values, "study": self.study, "version": self.version}
        return named | {"options": self.options.to_dict(), "plan": self.plan.to_dict()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Member":
        options, plan = Options.from_dict(stored["options"]), Plan.from_dict(stored["plan"])
        return cls(stored["label"], stored["values"], stored["study"], options, plan, stored["version"])


class Row(OutcomeResult):
    """One outcome of one of the analyses."""

    label: str
    values: dict[str, Any]
    level_counts: tuple[int, ...]
    levels: tuple[str, ...]


class Whichever(Judged):
    """The finding that holds whichever of some rival rows is right: each p-value is the largest of theirs."""

    label: str
    """What the rivals have in common, if the rows differ in more than their exposure."""
    rows: tuple[str, ...]


class Pooled(Judged):
    """The whole nulls' p-values by Fisher's rule, and the verdict on them."""

    trend: BothWays
    """The trends' p-values by Fisher's rule."""
    studies: tuple[Row, ...]


@dataclass(frozen=True, eq=False, repr=False)
class SeveralRecord(VerdictRecord):
    """Its levels and level counts are those of its first member, and its own plan is empty."""

    members: tuple[Member, ...] = field(default=())


@dataclass(frozen=True, eq=False, repr=False)
class VariedRecord(SeveralRecord):
    results: tuple[Row, ...]
    whichever: tuple[Whichever, ...] = ()

    def _keys(self) -> dict[str, Any]:
        return super()._keys() | {"whichever": [finding.model_dump(mode="json") for finding in self.whichever]}


@dataclass(frozen=True, eq=False, repr=False)
class PooledRecord(SeveralRecord):
    results: tuple[Pooled, ...]


def rows_in(record: VerdictRecord) -> list[Row]:
    if isinstance(record, PooledRecord):
        return list(record.results[0].studies)
    return list(record.results) if isinstance(record, VariedRecord) else []


def rows_of(member: Member, record: AnalysisRecord) -> list[Row]:
    shared: dict[str, Any] = {"label": member.label, "values": member.values, "level_counts": record.level_counts}
    return [Row(**dict(result), **shared, levels=record.levels) for result in record.results]


def shared_fields(members: Sequence[Member], records: Sequence[AnalysisRecord], options: Options) -> dict[str, Any]:
    """The fields of a `SeveralRecord`, but for its study and its results."""
    first = records[0]
    by_note: dict[str, list[str]] = {}
    for member, record in zip(members, records, strict=True):
        for note in record.notes:
            by_note.setdefault(note, []).append(member.label)
    notes = [note if len(of) == len(members) else f"For {'; '.join(of)}: {note}" for note, of in by_note.items()]
    return {
        "level_counts": first.level_counts,
        "levels": first.levels,
        "draws": first.draws,
        "plan": Plan(method=first.plan.method),
        "options": options.changed(method=first.plan.method),
        "notes": tuple(notes),
        "members": tuple(member._replace(plan=record.plan) for member, record in zip(members, records, strict=True)),
    }
