"""Records from the graph."""

import difflib
import json
from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from analysis.arrays import mask_of
from analysis.errors import InputError
from graphstore import content, queries
from graphstore.columns import Column, restore
from graphstore.content import require_whole, study_key, version_key
from graphstore.engines import Engine, Session, StoreError
from graphstore.network import StoredNetwork, integers
from graphstore.records import MEMBER_COLUMNS, Attempt, Job, PlanGraph, Run, StudyContent, Version, unpack

RESULT_FIELDS = ("outcome", "hypothesis", "statistic", "method", "p_value")


class Reader:
    def __init__(self, engine: Engine, session: Session) -> None:
        self._engine = engine
        self._session = session

    def studies(self) -> list[Version]:
        """The current version of each study."""
        found = [Version(**row, current=True) for row in self._session.rows(queries.STUDIES)]
        return sorted(found, key=lambda version: version.study)

    def current(self, study: str) -> str | None:
        found = self._session.rows(queries.CURRENT, study=study_key(study))
        return found[0]["id"] if found else None

    def versions(self, study: str) -> list[Version]:
        """Oldest first."""
        current = self.current(study)
        rows = self._session.rows(queries.VERSIONS, study=study_key(study))
        if not rows:
            raise self._unknown("study", study, (version.study for version in self.studies()), "monospill load")
        found = [Version(**row, current=row["id"] == current) for row in rows]
        return sorted(found, key=lambda version: (version.created, version.id))

    def version(self, study: str, prefix: str | None = None) -> Version:
        """The version whose id starts so, or the current one."""
        versions = self.versions(study)
        found = [v for v in versions if v.id.startswith(prefix)] if prefix else [v for v in versions if v.current]
        require_whole(bool(found or prefix), study)
        if len(found) != 1:
            raise InputError(
                f"Study {study!r} has {'several versions that start with' if found else 'no version'} {prefix!r}. "
                f"Its versions are {', '.join(version.id for version in versions)}."
            )
        return found[0]

    def content(self, version: Version) -> StudyContent:
        """All of a version but its links, which are read when they are needed."""
        session, study, key = self._session, version.study, version_key(version.study, version.id)
        found = session.rows(queries.VERSION, version=key)
        require_whole(bool(found), study)
        stored: dict[str, Any] = found[0] | {"version": key}
        size = version.units

        units = session.table(queries.UNITS, network=stored["network"]).to_pandas().sort_values("unit")
        ids, degree = units["id"].tolist(), units["degree"].to_numpy(dtype=np.intp)
        require_whole(content.units_digest(ids, degree) == stored["units_digest"], study)

        treatable = mask_of(integers(session.table(queries.TREATABLE, design=stored["design"])["unit"]), size)
        designs = session.rows(queries.ASSIGNMENTS, design=stored["design"])
        assignments = designs[0]["assignments"] if designs else None
        design = content.design_digest(stored["network_digest"], treatable, assignments)

        table, roles, digests = {}, {}, []
        for column in session.rows(queries.COLUMNS, version=key):
            name, dtype = column["name"], column["dtype"]
            if dtype == "id":
                table[name] = pd.Series(ids)
            else:
                numbers = session.table(queries.NUMBERS, key=column["key"]) if dtype != "text" else None
                texts = session.table(queries.TEXTS, key=column["key"]) if column["texts"] else None
                table[name] = restore(dtype, size, numbers, texts)
            digests.append(Column.of(name, table[name], column["role"]).digest(stored["network_digest"]))
            if column["role"]:
                roles[name] = column["role"]
        spec = json.loads(stored["spec"])
        require_whole(content.version_id(spec, roles, design, digests) == version.id, study)

        order, rows = content.unpack_layout(stored.pop("layout"))
        frame = pd.DataFrame({name: table[name] for name in order}, index=pd.RangeIndex(size))
        network = StoredNetwork(self._engine, study, stored, ids, degree, treatable)
        return StudyContent(study, spec, ids, frame, roles, rows, network, treatable, assignments)

    def runs(self, study: str | None = None) -> list[Run]:
        """Oldest first."""
        if study is None:
            return _runs(self._session.rows(queries.ALL_RUNS))
        self.versions(study)
        return _runs(self._session.rows(queries.RUNS_OF_STUDY, study=study_key(study)))

    def run(self, prefix: str) -> Run:
        found = _runs(self._session.rows(queries.RUNS_BY_PREFIX, prefix=prefix)) if prefix else []
        if not found:
            raise InputError(f"The store at {self._engine.address} has no run {prefix!r}. `monospill runs` lists them.")
        if len(found) > 1:
            some = ", ".join(run.id for run in found[:5])
            raise InputError(f"{len(found)} runs start with {prefix!r}, such as {some}. Give more of the id.")
        return found[0]

    def record(self, run: str) -> dict[str, Any]:
        """The document that was stored with a run."""
        return unpack(self._only(queries.RUN_RECORD, run=run)["record"])

    def plan_document(self, key: int) -> dict[str, Any]:
        return unpack(self._only(queries.PLAN, plan=key)["document"])

    def plan(self, key: int) -> PlanGraph:
        parts = [self._session.table(query, plan=key).to_pandas() for query in queries.PLAN_MEMBERS]
        members = pd.concat([part.astype(MEMBER_COLUMNS) for part in parts], ignore_index=True)
        plan = self._only(queries.PLAN, plan=key)
        return PlanGraph(plan["method"], unpack(plan["document"]), members)

    def jobs(self) -> list[Job]:
        found = [Job(**row | {"settings": json.loads(row["settings"])}) for row in self._session.rows(queries.JOBS)]
        return sorted(found, key=lambda job: job.name)

    def job(self, name: str) -> Job:
        jobs = {job.name: job for job in self.jobs()}
        if name not in jobs:
            raise self._unknown("job", name, jobs, "monospill jobs add")
        return jobs[name]

    def attempts(self, job: str) -> list[Attempt]:
        """Oldest first."""
        found = [Attempt(**row) for row in self._session.rows(queries.ATTEMPTS, job=study_key(job))]
        return sorted(found, key=lambda attempt: attempt.time)

    def job_of(self, run: str) -> Job | None:
        found = self._session.rows(queries.JOB_OF_RUN, run=run)
        return self.job(found[0]["name"]) if found else None

    def _only(self, query: str, **parameters: Any) -> dict[str, Any]:
        found = self._session.rows(query, **parameters)
        if not found:
            raise StoreError("The study was removed while it was being read.")
        return found[0]

    def _unknown(self, what: str, name: str, known: Iterable[str], command: str) -> InputError:
        known = list(known)
        near = difflib.get_close_matches(name, known, n=1)
        if near:
            fix = f"Did you mean {near[0]!r}?"
        elif known:
            fix = f"It has {', '.join(map(repr, known[:10]))}{' and more' if len(known) > 10 else ''}."
        else:
            fix = f"It has none yet: `{command}` adds one."
        return InputError(f"The store at {self._engine.address} has no {what} named {name!r}. {fix}")


def _runs(rows: list[dict[str, Any]]) -> list[Run]:
    """One run from each group of result rows."""
    runs = []
    for _, group in groupby(sorted(rows, key=lambda r: (r["created"], r["id"], r["number"])), lambda r: r["id"]):
        results = list(group)
        fields = {name: results[0][name] for name in ("id", "study", "version", "created", "product_version", "plan")}
        summary = [{name: row[name] for name in RESULT_FIELDS} for row in results]
        runs.append(Run(**fields, settings=json.loads(results[0]["settings"]), results=summary))
    return runs
