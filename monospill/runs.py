"""Runs of every kind: making one, and turning one into what a store keeps and back.

The repository and the jobs call these, and need not know what kinds there are.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar, cast

from analysis.hypotheses.records import HypothesisResult, Record
from analysis.methods.analyze.method import WHOLE_NULL
from monospill.inference.analyzing import asks_for_analysis, refuse_others, run_analysis
from monospill.inference.observing import parse_statistics
from monospill.inference.options import Options
from monospill.inference.parallel import ONE_PROCESS, Workers
from monospill.inference.plan import Plan
from monospill.inference.pooling import run_pooled
from monospill.inference.records import RunRecord, TestRecord
from monospill.inference.several import Member, Pooled, PooledRecord, Row, SeveralRecord, VariedRecord, Whichever
from monospill.inference.testing import run_test
from monospill.inference.varying import run_varied
from monospill.inference.verdicts import AnalysisRecord, OutcomeResult, VerdictRecord
from monospill.inputs.data import StudyData
from monospill.reporting.finding import with_meanings
from monospill.reporting.sentences import limits_of
from monospill.reporting.text import result_text
from monospill.reporting.verdict_exports import verdict_text
from monospill.reporting.verdicts import covariate_notes, with_verdicts

Kind = TypeVar("Kind", bound=RunRecord)
KINDS: dict[str, tuple[type[RunRecord], type[Record]]] = {
    "test": (TestRecord, HypothesisResult),
    "analysis": (AnalysisRecord, OutcomeResult),
    "varied": (VariedRecord, Row),
    "pooled": (PooledRecord, Pooled),
}
"""What a stored run calls each kind, with the classes of its record and of its results. Format 1 has tests alone."""


def require_sound(options: Options, plan: Plan | None = None) -> None:
    """Refuse whatever is wrong with the options whatever the study, so that it need not be loaded first."""
    options.require_code()
    parse_statistics(options.statistic)
    refuse_others(options, plan)


def make_run(
    data: StudyData,
    options: Options,
    plan: Plan | None = None,
    workers: Workers = ONE_PROCESS,
    file: str | os.PathLike[str] | None = None,
) -> RunRecord:
    """A new test or analysis, with its sentences. `file` is the study's, for a plan that needs more of it."""
    options.require_code()
    refuse_others(options, plan)
    covariates = data.spec.units.covariates if options.adjust != "none" else ()
    record: Any
    if asks_for_analysis(options, plan):
        record = run_analysis(data, options, plan, workers)
        notes = [covariate_notes(result, covariates) for result in record.results]
    else:
        record = run_test(data, options, plan, workers, file)
        notes = [[*test.notes, *limits_of(test, options, covariates)] for test in record.results]
    results = [test.model_copy(update={"notes": tuple(own)}) for test, own in zip(record.results, notes, strict=True)]
    return with_look(replace(record, results=tuple(results)), None, None)


def make_several(kind: type[SeveralRecord], members: Sequence[Member], options: Options, workers: Workers) -> RunRecord:
    """A new run of several analyses, with its sentences."""
    options.require_code()
    run = run_pooled if issubclass(kind, PooledRecord) else run_varied
    return with_look(run(members, options, workers), None, None)


def repeated(
    stored: RunRecord, data: StudyData, study_of: Callable[[str, str | None], StudyData], workers: Workers
) -> RunRecord:
    """A stored run, made again on `data` and its own plan. `study_of` reads any other version that it used."""
    if isinstance(stored, SeveralRecord):
        again = make_several(type(stored), with_studies(stored, study_of).members, stored.options, workers)
    else:
        again = make_run(data, stored.options, stored.plan, workers)
    return with_look(replace(again, run=stored.run), stored.look, stored.looks)


def with_studies(record: Kind, study_of: Callable[[str, str | None], StudyData]) -> Kind:
    """The record, with the data of each analysis that it is made of."""
    if not isinstance(record, SeveralRecord):
        return record
    members = tuple(member._replace(data=study_of(member.study, member.version)) for member in record.members)
    return cast(Kind, replace(record, members=members))


def with_versions(record: Kind, version_of: Callable[[StudyData], str]) -> Kind:
    """The record, with the stored version of each analysis that it is made of."""
    if not isinstance(record, SeveralRecord):
        return record
    members = tuple(m._replace(version=version_of(m.data)) if m.data is not None else m for m in record.members)
    return cast(Kind, replace(record, members=members))


def with_look(record: RunRecord, look: int | None, looks: int | None) -> RunRecord:
    """The record as a look of a job, with findings that allow for all the job's looks."""
    record = replace(record, look=look, looks=looks)
    return with_verdicts(record) if isinstance(record, VerdictRecord) else with_meanings(cast(TestRecord, record))


def text_of(record: RunRecord) -> str:
    """What the command line prints."""
    return verdict_text(record) if isinstance(record, VerdictRecord) else result_text(cast(TestRecord, record))


def summary_rows(record: RunRecord) -> list[dict[str, Any]]:
    """A row for each null that was tested: its outcome, hypothesis, statistic, method and unadjusted p-value."""
    if not isinstance(record, VerdictRecord):
        names = ("outcome", "statistic", "method", "p_value")
        return [{name: getattr(test, name) for name in names} | {"hypothesis": test.null} for test in record.results]
    rows = []
    for result in record.results:
        statistic = f"{WHOLE_NULL}, {result.label}" if isinstance(result, Row) else WHOLE_NULL
        shared = {"outcome": result.outcome, "statistic": statistic}
        shared["method"] = "pool" if isinstance(record, PooledRecord) else record.plan.method
        rows.append(shared | {"p_value": result.p_rises, "hypothesis": "decreasing"})
        rows.append(shared | {"p_value": result.p_falls, "hypothesis": "increasing"})
    return rows


def to_record(record: RunRecord) -> dict[str, Any]:
    """All of a run but its plan and its id, as JSON values."""
    stored = {key: value for key, value in record.to_dict().items() if key not in ("run", "seed")}
    stored |= {
        "results": [test.model_dump(mode="json") for test in record.results],
        "options": record.options.to_dict(),
    }
    if not isinstance(record, TestRecord):
        stored["kind"] = next(name for name, (kind, _) in KINDS.items() if isinstance(record, kind))
    if isinstance(record, SeveralRecord):
        stored["members"] = [member.to_dict() for member in record.members]
    return stored


def from_record(stored: Mapping[str, Any], plan: Plan, run: str | None = None) -> RunRecord:
    """The numbers are the stored ones, and the findings are put in this release's words."""
    kind, result = KINDS[stored.get("kind", "test")]
    more: dict[str, Any] = {}
    if "members" in stored:
        more["members"] = tuple(map(Member.from_dict, stored["members"]))
    if "whichever" in stored:
        more["whichever"] = tuple(Whichever(**found) for found in stored["whichever"])
    record = kind(
        study=stored["study"],
        level_counts=tuple(stored["level_counts"]),
        results=tuple(result(**test) for test in stored["results"]),
        plan=plan,
        options=Options.from_dict(stored["options"]),
        draws=stored["draws"],
        levels=tuple(stored["levels"]),
        notes=tuple(stored["notes"]),
        correlation=stored["correlation"],
        version=stored["version"],
        run=run,
        **more,
    )
    return with_look(record, stored.get("look"), stored.get("looks"))
