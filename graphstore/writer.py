"""One write: any number of changes that become visible together, or not at all."""

import json
from collections import defaultdict
from dataclasses import asdict
from typing import Any

from graphstore import content, queries
from graphstore.content import Hashed, attempt_key, study_key, version_key
from graphstore.engines import Engine, Session, WriteSession
from graphstore.errors import SEE_VERIFY, DamageError, require_whole
from graphstore.ledger import LABELS, Ledger, checksum, entry_prefix
from graphstore.queries import Statement
from graphstore.reader import Reader
from graphstore.records import RESULT_FIELDS, Attempt, Job, PlanGraph, Run, pack, timestamp
from graphstore.sharing import SharedPieces

_TIES = {
    "MsVersion": (["HAS_VERSION"], ["HAS_NETWORK", "HAS_DESIGN", "HAS_COLUMN"]),
    "MsRun": (["HAS_RUN"], ["USED_PLAN", "HAS_RESULT"]),
    "MsJob": (["HAS_JOB"], ["FIXED_PLAN"]),
    "MsAttempt": (["HAS_ATTEMPT"], ["MADE_RUN"]),
}
"""The relationships, to a node and from it, that are written anew when it is."""


class Writer(Reader):
    """Its reads see the store as it was before this write. No other writer runs meanwhile.

    Putting what the store has changes nothing, unless `mend` says that its copy is damaged.
    """

    def __init__(self, engine: Engine, session: WriteSession) -> None:
        super().__init__(engine, session)
        self._write_session = session
        self._shared = SharedPieces(session)
        self._statements: list[Statement] = []
        self._written: dict[tuple[str, str], set[str]] = defaultdict(set)
        """The keys to seal, by kind and study."""
        self._networks: dict[str, int] = {}
        self._scraps: set[tuple[str, int]] = set()
        self.leaves_scraps = False

    def put_version(
        self, study: Hashed, *, current: bool = True, created: str | None = None, mend: bool = False
    ) -> bool:
        """Store a version, sharing the pieces that the study has. Says whether the version is new.

        A study's first version is current in any case.
        """
        name, key = study.content.name, version_key(study.content.name, study.version)
        if key in self._written["version", name]:
            return False
        stored = self._ledger.items("version", key, name)
        if current or not (self._written["study", name] or self._exists("MsStudy", study_key(name))):
            self._put_study(name)
            current = True
        if mend or key not in stored.sound:
            created = stored.sound[key][0]["created"] if key in stored.sound else created or timestamp()
            self._write_version(study, key, created, mend=mend or bool(stored.damaged))
        elif notes := self._notes(study, key, reorder=current):
            self._statements.append(queries.put("MsVersion", notes | {"key": key}))
        if current:
            self._point(name, key)
        return not (stored.sound or stored.damaged)

    def mend_study(self, name: str) -> None:
        """Write the study's own node anew, ahead of its versions. `mend_current` must follow them."""
        self._put_study(name, mend=True)

    def mend_current(self, name: str, versions: list[str]) -> None:
        """Make current the version that the checksum says was, or else the one that is, or else the last of these."""
        rows = self._ledger.rows("study", study_key(name)).get(study_key(name), [])
        keys = [*self._ledger.rows("version", "", name), *(version_key(name, version) for version in versions)]
        proven = [
            key for key in keys for row in rows if checksum([row | {"name": name, "current": key}]) == row["checksum"]
        ]
        self._point(name, [*proven, *(row["current"] for row in rows if row["current"] in keys), keys[-1]][0])

    def put_run(self, run: Run, record: dict[str, Any], plan: PlanGraph, *, mend: bool = False) -> None:
        """Store a run on any version of its study."""
        if not mend and self._has_sound("run", run.id, run.study):
            return
        used = self._put_plan(run.study, run.version, plan)
        packed = pack(record)
        fields = {name: getattr(run, name) for name in ("id", "created", "product_version", "job", "job_id")}
        fields |= {"look": run.look, "looks": run.looks, "seed": str(run.settings.get("seed"))}
        fields |= {"settings": json.dumps(run.settings), "record": packed}
        self._put("run", run.study, run.id, **fields, record_digest=content.record_digest(run.id, packed))
        self._connect("HAS_RUN", version_key(run.study, run.version), run.id)
        self._connect("USED_PLAN", run.id, used)
        for number, result in enumerate(run.results):
            values: dict[str, Any] = {"key": f"{run.id}:{number}", "number": number}
            values |= {name: result[name] for name in RESULT_FIELDS}
            values["p_value"] = None if values["p_value"] is None else float(values["p_value"])
            self._statements.append(queries.put("MsResult", values, create=True))
            self._connect("HAS_RESULT", run.id, values["key"])

    def put_job(self, job: Job, plan: PlanGraph) -> None:
        """Store a job in place of any of that name, whose attempts stay."""
        fixed = self._put_plan(job.study, job.version, plan)
        fields = asdict(job) | {"settings": json.dumps(job.settings)}
        fields["study_keys"] = None if job.study_keys is None else json.dumps(job.study_keys)
        del fields["study"], fields["plan"]
        self._put("job", job.study, study_key(job.name), **fields)
        self._connect("HAS_JOB", study_key(job.study), study_key(job.name))
        self._connect("FIXED_PLAN", study_key(job.name), fixed)

    def update_job(self, name: str, **fields: Any) -> None:
        fields = {key: json.dumps(value) if isinstance(value, dict) else value for key, value in fields.items()}
        # Read first, so that the new checksum cannot vouch for old damage.
        self._written["job", self.job(name).study].add(study_key(name))
        self._statements.append(queries.put("MsJob", fields | {"key": study_key(name)}))

    def put_attempt(self, job: Job, attempt: Attempt, *, mend: bool = False) -> None:
        key = attempt_key(job.id, attempt.time)
        if not mend and self._has_sound("attempt", key, job.study):
            return
        fields = {name: getattr(attempt, name) for name in ("time", "status", "look", "reason")}
        self._put("attempt", job.study, key, **fields)
        self._connect("HAS_ATTEMPT", study_key(job.name), key)
        if attempt.run is not None:
            self._connect("MADE_RUN", key, attempt.run)

    def relist(self, study: str) -> None:
        """Write the entries that the study's sound items have lost."""
        for kind in LABELS:
            self._written[kind, study].update(self._ledger.items(kind, "", study).unlisted)

    def remove_job(self, name: str) -> None:
        """Its runs stay, and keep their looks."""
        attempts = [key for key, entry in self._ledger.entries("attempt").items() if entry.name == name]
        for job in {key.partition(":")[0] for key in attempts}:
            self._statements.append((queries.REMOVE_ENTRIES, {"prefix": entry_prefix("attempt", attempt_key(job, ""))}))
        self._remove("job", study_key(name))

    def remove_version(self, study: str, version: str) -> None:
        """Unpublish an old version with its runs."""
        for run in self.runs_lost_with(study, version):
            self._statements.append((queries.REMOVE_ENTRIES, {"prefix": entry_prefix("run", f"{run}:")}))
        self._remove("version", version_key(study, version))
        self._scraps |= self._shared.all_of(study)

    def remove_study(self, name: str) -> None:
        """Unpublish a study with its runs and jobs."""
        self._remove("study", study_key(name))
        self._statements.append((queries.REMOVE_ENTRIES_OF_STUDY, {"study": name}))
        self._scraps |= self._shared.all_of(name)

    def publish(self) -> None:
        """A piece that may have lost its last user is marked as scrap, for `staging.sweep`."""
        staging = self._shared.staging
        staging.flush()
        statements = self._statements + [(queries.delete("MsScrap"), {"key": key}) for key in staging.keys]
        statements += [queries.put("MsScrap", {"key": key, "kind": kind}, create=True) for kind, key in self._scraps]
        written = {place: keys for place, keys in self._written.items() if keys}

        def run(session: Session) -> None:
            for query, parameters in statements:
                if any(row.get("made") == 0 for row in session.rows(query, **parameters)):
                    raise DamageError(f"Part of the study is missing, so nothing was written. {SEE_VERIFY}")
            for (kind, study), keys in written.items():
                Ledger(session).seal(kind, keys, study)

        self.leaves_scraps = bool(self._scraps)
        if statements or written:
            self._write_session.publish(run)

    def _write_version(self, study: Hashed, key: str, created: str, *, mend: bool) -> None:
        name, shared = study.content.name, self._shared
        if mend:
            self._scraps |= shared.all_of(name)
        network = self._networks[key] = shared.network(study, key, mend=mend)
        notes = self._notes(study, key, reorder=False, always=True)
        self._put("version", name, key, id=study.version, created=created, spec=json.dumps(study.content.spec), **notes)
        self._connect("HAS_VERSION", study_key(name), key)
        self._connect("HAS_NETWORK", key, network)
        self._connect("HAS_DESIGN", key, shared.design(study, network, mend=mend))
        for digest, column in study.columns.items():
            piece = shared.column(study, digest, network, mend=mend)
            self._connect("HAS_COLUMN", key, piece, role=study.content.roles.get(column.name))

    def _notes(self, study: Hashed, key: str, *, reorder: bool, always: bool = False) -> dict[str, Any]:
        """The layout of the last load and the reading of the first, if they differ from those stored."""
        layout = content.pack_layout(list(study.content.table.columns), study.content.rows)
        reading = None if study.content.reading is None else json.dumps(study.content.reading)
        for row in self._session.rows(queries.NOTES, key=key):
            typed = isinstance(row["layout"], bytes) and isinstance(row["reading"], str | None)
            if typed and row["notes_digest"] == content.notes_digest(key, row["layout"], row["reading"]):
                layout, reading = layout if reorder else row["layout"], row["reading"] or reading
                if (layout, reading) == (row["layout"], row["reading"]) and not always:
                    return {}
        return {"layout": layout, "reading": reading, "notes_digest": content.notes_digest(key, layout, reading)}

    def _put_study(self, name: str, *, mend: bool = False) -> None:
        key = study_key(name)
        if not self._written["study", name] and (mend or not self._ledger.items("study", key).sound):
            self._put("study", name, key, name=name)

    def _point(self, name: str, version: str) -> None:
        key = study_key(name)
        if self._written["study", name] or self._current(name) != version:
            self._statements.append((f"{queries.attached('CURRENT_VERSION')} DELETE r", {"key": key}))
            self._connect("CURRENT_VERSION", key, version)
            self._written["study", name].add(key)

    def _put_plan(self, study: str, version: str, plan: PlanGraph) -> int:
        key = version_key(study, version)
        if key not in self._networks:
            found = self._session.rows(queries.NETWORK_OF, key=key)
            require_whole(len(found) == 1, f"Version {version} of the study {study!r}")
            self._networks[key] = found[0]["network"]
        staged = len(self._shared.staging.keys)
        piece = self._shared.plan(study, plan, self._networks[key])
        if len(self._shared.staging.keys) > staged:
            self._connect("HAS_PLAN", self._networks[key], piece)
        return piece

    def _put(self, kind: str, study: str, key: str, /, **properties: Any) -> None:
        label = LABELS[kind]
        self._written[kind, study].add(key)
        if self._exists(label, key):
            arriving, leaving = _TIES.get(label, ([], []))
            for match in [*map(queries.arriving, arriving), *map(queries.attached, leaving)]:
                self._statements.append((f"{match} DELETE r", {"key": key}))
        self._statements.append(queries.put(label, properties | {"key": key}, create=True))

    def _remove(self, kind: str, key: str) -> None:
        self._statements += [(query, {"key": key}) for query in [*queries.REMOVE[kind], queries.delete(LABELS[kind])]]
        self._statements.append((queries.REMOVE_ENTRIES, {"prefix": entry_prefix(kind, f"{key}:")}))

    def _has_sound(self, kind: str, key: str, study: str) -> bool:
        if key in self._written[kind, study]:
            return True
        return self._exists(LABELS[kind], key) and key in self._ledger.items(kind, key, study).sound

    def _exists(self, label: str, key: str) -> bool:
        return bool(self._session.rows(queries.find(label), key=key))

    def _connect(self, kind: str, source: str | int, target: str | int, **properties: Any) -> None:
        properties = queries.present(properties)
        self._statements.append((queries.connect(kind, properties), properties | {"source": source, "target": target}))
