"""A run as the report sees it: its record, the study that it tested, and what a store knows of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import pandas as pd

from analysis.arrays import Bools, Ints
from analysis.errors import InputError
from analysis.methods.base import Procedure
from monospill.inference.procedures import procedure_for, regrouped
from monospill.inference.records import RunRecord
from monospill.inference.several import Member, SeveralRecord, rows_in
from monospill.inference.verdicts import AnalysisRecord
from monospill.inputs.data import StudyData

Kind = TypeVar("Kind", bound=RunRecord)


@dataclass(frozen=True, eq=False)
class ReportedRun(Generic[Kind]):
    result: Kind
    data: StudyData
    procedure: Procedure
    treated: Bools
    version: str | None = None
    """The study's version, where the run was read from a store."""
    created: str | None = None
    history: pd.DataFrame | None = None
    """Every look of the job that made the run."""

    @cached_property
    def levels(self) -> Ints:
        return self.procedure.experiment.exposure.levels(self.treated)

    @cached_property
    def counted(self) -> Bools:
        """The units that `level_counts` counts."""
        experiment = self.procedure.experiment
        return experiment.eligible & experiment.in_state(self.treated)


def reported(
    result: Kind,
    data: StudyData,
    version: str | None = None,
    created: str | None = None,
    history: pd.DataFrame | None = None,
) -> ReportedRun[Kind]:
    """The run, if `data` is the study that gave it."""
    if isinstance(result, SeveralRecord):
        first = member_run(result, result.members[0])
        return ReportedRun(result, first.data, first.procedure, first.treated, version, created, history)
    tested = {test.outcome for test in result.results}
    if data.name == result.study and data.treatment is not None and tested <= set(data.outcomes):
        grouped = regrouped(data, result.options)
        procedure = procedure_for(grouped, result.options, result.plan)
        if tuple(procedure.experiment.level_counts(data.treatment)) == result.level_counts:
            return ReportedRun(result, grouped, procedure, data.treatment, version, created, history)
    raise InputError(
        f"This is not the study {result.study!r} as it was tested: its name, outcomes or levels of exposure "
        "differ. Pass the study that gave this result."
    )


def member_run(record: SeveralRecord, member: Member) -> ReportedRun[AnalysisRecord]:
    """One of the analyses that a run is made of."""
    if member.data is None or member.plan is None:
        raise InputError(f"A report of this run needs its studies from the store. Run: monospill report {record.run}")
    rows = tuple(row for row in rows_in(record) if row.label == member.label)
    first = rows[0]
    draws = first.trend.draws or "exact"
    own = AnalysisRecord(member.study, first.level_counts, rows, member.plan, member.options, draws, first.levels)
    return reported(own, member.data)
