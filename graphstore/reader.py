"""Records from the graph. A method raises `DamageError` rather than return a damaged one, or a list with a gap."""

import difflib
import json
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import pandas as pd

from analysis.errors import InputError
from graphstore import content
from graphstore.content import attempt_key, study_key, version_key
from graphstore.engines import Engine, Session
from graphstore.engines.base import Row
from graphstore.errors import Damage, require_whole
from graphstore.ledger import Ledger
from graphstore.network import StoredNetwork
from graphstore.pieces import Pieces, named
from graphstore.records import ALSO_USES, RESULT_FIELDS, Attempt, Job, PlanGraph, Run, StudyContent, Version, unpack


class Reader:
    def __init__(self, engine: Engine, session: Session) -> None:
        self._engine = engine
        self._session = session
        self._ledger = Ledger(session)

    def names(self, kind: str, prefix: str = "", study: str | None = None) -> list[str]:
        """Those of the studies or jobs, or the ids of the versions or runs, be they sound or damaged."""
        found = self._ledger.items(kind, prefix, study)
        return sorted({rows[0]["name"] for rows in found.sound.values()} | {damage.name for damage in found.damaged})

    def has(self, kind: str, name: str) -> bool:
        """Whether there is a study or a job of this name, be it sound or damaged."""
        return bool(self.names(kind, study_key(name)))

    def require(self, kind: str, name: str) -> None:
        if self.has(kind, name):
            return
        known = self.names(kind)
        near = difflib.get_close_matches(name, known, n=1)
        if near:
            fix = f"Did you mean {near[0]!r}?"
        elif known:
            fix = f"It has {', '.join(map(repr, known[:10]))}{' and more' if len(known) > 10 else ''}."
        else:
            fix = f"It has none yet: `monospill {'load' if kind == 'study' else 'jobs add'}` adds one."
        raise InputError(f"The store at {self._engine.address} has no {kind} named {name!r}. {fix}")

    def studies(self) -> list[Version]:
        """The current version of each study."""
        current = {rows[0]["current"] for rows in self._ledger.items("study").whole().values()}
        found = self._ledger.items("version")
        for damage in found.damaged:
            if damage.key in current:
                raise damage.error()
        versions = [version_of(rows, key) for key, rows in found.sound.items() if key in current]
        return sorted(versions, key=lambda version: version.study)

    def versions(self, study: str) -> list[Version]:
        """Oldest first."""
        current = self._current(study)
        found = [version_of(rows, current) for rows in self._ledger.items("version", "", study).whole().values()]
        return sorted(found, key=lambda version: (version.created, version.id))

    def version(self, study: str, prefix: str | None = None) -> Version:
        """The version whose id starts so, or the current one."""
        current = self._current(study)
        key = version_key(study, self.version_id(study, prefix)) if prefix else current
        found = self._ledger.items("version", key, study).whole()
        require_whole(key in found, f"The study {study!r}")
        return version_of(found[key], current)

    def version_id(self, study: str, prefix: str) -> str:
        """The id that starts so, be the version sound or damaged."""
        found = self.names("version", version_key(study, prefix), study) if prefix else []
        if len(found) != 1:
            self.require("study", study)
            raise InputError(
                f"Study {study!r} has {'several versions that start with' if found else 'no version'} {prefix!r}. "
                f"Its versions are {', '.join(self.names('version', '', study))}."
            )
        return found[0]

    def content(self, version: Version) -> StudyContent:
        """All of a version but its links, which are read when they are needed."""
        pieces = Pieces(self._session, named(version))
        stored, columns = pieces.version(version)
        ids, degree = pieces.units(stored)
        treatable, assignments = pieces.design(stored)
        table = {column["name"]: pieces.column(stored, column, ids) for column in columns}
        order, rows = content.unpack_layout(stored.pop("layout"))
        frame = pd.DataFrame({name: table[name] for name in order}, index=pd.RangeIndex(len(ids)))
        network = StoredNetwork(self._engine, pieces.what, stored, ids, degree, treatable)
        reading = json.loads(stored["reading"] or "null")
        return StudyContent(
            version.study, stored["spec"], ids, frame, stored["roles"], rows, network, treatable, assignments, reading
        )

    def runs(self, study: str | None = None) -> list[Run]:
        """Oldest first."""
        if study is not None:
            self.require("study", study)
        return runs_of(self._ledger.items("run", "", study).whole().values())

    def runs_among(self, study: str, ids: Iterable[str]) -> dict[str, Run]:
        """These runs of a study, whatever the state of its others."""
        found, runs = self._ledger.items("run", "", study), {}
        for id in ids:
            if id not in found.sound:
                raise Damage(study, "run", id).error()
            (runs[id],) = runs_of([found.sound[id]])
        return runs

    def sound_runs(self, study: str) -> tuple[list[Run], list[Damage]]:
        found = self._ledger.items("run", "", study)
        return runs_of(found.sound.values()), found.damaged

    def run(self, prefix: str) -> Run:
        found = runs_of(self._ledger.items("run", prefix).whole().values()) if prefix else []
        if not found:
            raise InputError(f"The store at {self._engine.address} has no run {prefix!r}. `monospill runs` lists them.")
        if len(found) > 1:
            some = ", ".join(run.id for run in found[:5])
            raise InputError(f"{len(found)} runs start with {prefix!r}, such as {some}. Give more of the id.")
        return found[0]

    def record(self, run: str) -> dict[str, Any]:
        """The document that was stored with a run."""
        return unpack(Pieces(self._session, f"The run {run}").packed_record(run))

    def plan_document(self, user: Run | Job) -> dict[str, Any]:
        return self._plan_pieces(user).plan_document(user.plan)["document"]

    def plan(self, user: Run | Job) -> PlanGraph:
        return self._plan_pieces(user).plan(user.plan)

    def jobs(self) -> list[Job]:
        return jobs_of(self._ledger.items("job").whole().values())

    def job(self, name: str) -> Job:
        job = self.job_if_any(name)
        if job is None:
            self.require("job", name)
            raise Damage("", "job", name).error()
        return job

    def job_if_any(self, name: str) -> Job | None:
        return next(iter(jobs_of(self._ledger.items("job", study_key(name)).whole().values())), None)

    def attempts(self, job: Job) -> list[Attempt]:
        """Oldest first."""
        return attempts_of(self._ledger.items("attempt", attempt_key(job.id, "")).whole().values())

    def sound_attempts(self, job: Job) -> list[Attempt]:
        return attempts_of(self._ledger.items("attempt", attempt_key(job.id, "")).sound.values())

    def has_other_job(self, job: Job) -> bool:
        """Whether the store has, or has lost, another job of this name. Damage to one property does not make it so."""
        rows = self._ledger.rows("job", study_key(job.name)).get(study_key(job.name), [])
        attempts = [key for key, entry in self._ledger.entries("attempt").items() if entry.name == job.name]
        return any(row["id"] != job.id and row["created"] != job.created for row in rows) or any(
            not key.startswith(attempt_key(job.id, "")) for key in attempts
        )

    def current_since(self, study: str) -> str:
        """When its current version was first stored, or nothing if that version is damaged."""
        found = self._ledger.items("version", self._current(study), study).sound
        return next((rows[0]["created"] for rows in found.values()), "")

    def runs_lost_with(self, study: str, version: str) -> list[str]:
        """The runs that removing a version would take with it. Raises if it is current, or is needed."""
        key, what = version_key(study, version), f"Version {version} of the study {study!r}"
        if self._current(study) == key:
            raise InputError(f"{what} is the current one. Only an older version can be removed.")
        runs = {run: rows[0] for run, rows in self._ledger.rows("run", "", study).items() if rows[0]["version"] == key}
        for job in jobs_of(self._ledger.items("job", "", study).whole().values()):
            if job.version == version or any(row["job_id"] == job.id for row in runs.values()):
                raise InputError(
                    f"{what} is part of the history of the job {job.name!r}, so it stays for as long as the job does."
                )
        if users := self.runs_using(study, version):
            raise InputError(f"{what} is part of the run {users[0].id}, which could not be reproduced without it.")
        return list(runs)

    def runs_using(self, study: str, version: str | None = None) -> list[Run]:
        """The runs that are stored elsewhere, and that also tested this study or this version of it."""

        def meant(name: str, id: str) -> bool:
            return name == study and version in (None, id)

        runs = runs_of(self._ledger.items("run").sound.values())
        elsewhere = (run for run in runs if not meant(run.study, run.version))
        return [run for run in elsewhere if any(meant(*other) for other in run.settings.get(ALSO_USES, ()))]

    def _current(self, study: str) -> str:
        """The key of its current version."""
        found = self._ledger.items("study", study_key(study)).whole()
        if not found:
            self.require("study", study)
        require_whole(bool(found), f"The study {study!r}")
        return found[study_key(study)][0]["current"]

    def _plan_pieces(self, user: Run | Job) -> Pieces:
        owner = f"run {user.id}" if isinstance(user, Run) else f"job {user.name!r}"
        return Pieces(self._session, f"The plan of the {owner}")


def version_of(rows: list[Row], current: str | None) -> Version:
    (row,) = rows
    return Version(row["study"], row["name"], row["created"], row["units"], row["edges"], row["key"] == current)


def runs_of(items: Iterable[list[Row]]) -> list[Run]:
    runs = []
    for rows in items:
        results = sorted((row for row in rows if row["number"] is not None), key=lambda row: row["number"])
        decoded = {
            "id": rows[0]["name"],
            "version": rows[0]["version"].partition(":")[2],
            "settings": json.loads(rows[0]["settings"]),
            "results": [{name: row[name] for name in RESULT_FIELDS} for row in results],
        }
        runs.append(_record(Run, rows[0] | decoded))
    return sorted(runs, key=lambda run: (run.created, run.id))


def jobs_of(items: Iterable[list[Row]]) -> list[Job]:
    decoded = (row | {name: json.loads(row[name] or "null") for name in ("settings", "study_keys")} for (row,) in items)
    return sorted((_record(Job, row) for row in decoded), key=lambda job: job.name)


def attempts_of(items: Iterable[list[Row]]) -> list[Attempt]:
    return sorted((_record(Attempt, row) for (row,) in items), key=lambda attempt: attempt.time)


def _record(kind: Any, row: Row) -> Any:
    return kind(**{field.name: row[field.name] for field in fields(kind)})
