"""One write: any number of changes that become visible together, or not at all."""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from graphstore import content, queries
from graphstore.content import Hashed, require_whole, study_key, version_key
from graphstore.engines import Engine, WriteSession
from graphstore.engines.base import Statement
from graphstore.reader import RESULT_FIELDS, Reader
from graphstore.records import Attempt, Job, PlanGraph, Run, pack, timestamp
from graphstore.staging import Staging


class Writer(Reader):
    """Its reads see the store as it was before this write. No other writer runs meanwhile."""

    def __init__(self, engine: Engine, session: WriteSession) -> None:
        super().__init__(engine, session)
        self._write_session = session
        self._staging = Staging(session)
        self._statements: list[Statement] = []
        self._created: set[tuple[str, str]] = set()
        self._pieces: dict[tuple[str, str], dict[str, int]] = {}
        self._networks: dict[str, int] = {}

    def has_run(self, run: str) -> bool:
        return self._exists("MsRun", run)

    def put_version(self, study: Hashed, *, current: bool = True, created: str | None = None) -> bool:
        """Store a version, sharing the pieces that the study already has. Says whether the version is new."""
        name, key = study.content.name, version_key(study.content.name, study.version)
        layout = content.pack_layout(list(study.content.table.columns), study.content.rows)
        if not self._exists("MsStudy", study_key(name)):
            self._create("MsStudy", key=study_key(name), name=name)
        new = not self._exists("MsVersion", key)
        if new:
            spec = json.dumps(study.content.spec)
            self._create(
                "MsVersion", key=key, id=study.version, created=created or timestamp(), spec=spec, layout=layout
            )
            self._connect("HAS_VERSION", study_key(name), key)
            self._put_pieces(study, key)
        elif current and any(row["layout"] != layout for row in self._session.rows(queries.VERSION, version=key)):
            self._update("MsVersion", key, layout=layout)
        if current and self.current(name) != study.version:
            self._statements.append((queries.UNSET_CURRENT, {"study": study_key(name)}))
            self._connect("CURRENT_VERSION", study_key(name), key)
        return new

    def _put_plan(self, study: str, version: str, plan: PlanGraph) -> int:
        """Store a plan on a version's units, unless they have it already. Returns its key."""
        network = self._network_of(study, version)
        digest = content.plan_digest(network, plan)

        def stage() -> int:
            key = self._staging.plan(plan, digest, network)
            self._connect("HAS_PLAN", network, key)
            return key

        return self._piece(study, "MsPlan", digest, stage)

    def put_run(self, run: Run, record: dict[str, Any], plan: PlanGraph) -> None:
        """Store a run, unless an attempt whose answer was lost already did."""
        if self.has_run(run.id):
            return
        self._network_of(run.study, run.version)
        self._create(
            "MsRun",
            key=run.id,
            id=run.id,
            created=run.created,
            seed=str(run.settings.get("seed")),
            settings=json.dumps(run.settings),
            product_version=run.product_version,
            record=pack(record),
        )
        self._connect("HAS_RUN", version_key(run.study, run.version), run.id)
        self._connect("USED_PLAN", run.id, self._put_plan(run.study, run.version, plan))
        for number, result in enumerate(run.results):
            key = f"{run.id}:{number}"
            self._create("MsResult", key=key, number=number, **{name: result[name] for name in RESULT_FIELDS})
            self._connect("HAS_RESULT", run.id, key)

    def put_job(self, job: Job, plan: PlanGraph) -> None:
        fields = asdict(job) | {"key": study_key(job.name), "settings": json.dumps(job.settings)}
        del fields["study"], fields["plan"]
        self._create("MsJob", **fields)
        self._connect("HAS_JOB", study_key(job.study), fields["key"])
        self._connect("FIXED_PLAN", fields["key"], self._put_plan(job.study, job.version, plan))

    def update_job(self, name: str, **fields: str | int) -> None:
        self._update("MsJob", study_key(name), **fields)

    def put_attempt(self, job: Job, attempt: Attempt) -> None:
        key = f"{job.id}:{attempt.time}"
        if self._exists("MsAttempt", key):
            return
        self._create(
            "MsAttempt", key=key, time=attempt.time, status=attempt.status, look=attempt.look, reason=attempt.reason
        )
        self._connect("HAS_ATTEMPT", study_key(job.name), key)
        if attempt.run is not None:
            self._connect("MADE_RUN", key, attempt.run)

    def remove_job(self, name: str) -> None:
        self._statements += [(query, {"job": study_key(name)}) for query in queries.REMOVE_JOB]

    def remove_study(self, name: str) -> None:
        """Unpublish a study with its runs and jobs. The next write sweeps its pieces away."""
        for label in queries.PIECES:
            for key in self._pieces_of(name, label).values():
                self._create("MsScrap", key=key, kind=label)
        self._statements += [(query, {"study": study_key(name)}) for query in queries.REMOVE_STUDY]

    def publish(self) -> None:
        self._staging.flush()
        kept = [(queries.delete("MsScrap"), {"key": key}) for key in self._staging.keys]
        self._write_session.publish(self._statements + kept)

    def _put_pieces(self, study: Hashed, version: str) -> None:
        name, staging = study.content.name, self._staging
        network = self._networks[version] = self._piece(name, "MsNetwork", study.network, staging.network, study)
        self._connect("HAS_NETWORK", version, network)
        self._connect(
            "HAS_DESIGN", version, self._piece(name, "MsDesign", study.design, staging.design, study, network)
        )
        for digest, column in study.columns.items():
            key = self._piece(name, "MsColumn", digest, staging.column, column, digest, network)
            self._connect("HAS_COLUMN", version, key, role=study.content.roles.get(column.name))

    def _pieces_of(self, study: str, label: str) -> dict[str, int]:
        if (study, label) not in self._pieces:
            rows = self._session.rows(queries.PIECES[label], study=study_key(study))
            self._pieces[study, label] = {row["digest"]: row["key"] for row in rows}
        return self._pieces[study, label]

    def _piece(self, study: str, label: str, digest: str, stage: Callable[..., int], *arguments: Any) -> int:
        pieces = self._pieces_of(study, label)
        if digest not in pieces:
            pieces[digest] = stage(*arguments)
        return pieces[digest]

    def _network_of(self, study: str, version: str) -> int:
        key = version_key(study, version)
        if key not in self._networks:
            found = self._session.rows(queries.VERSION, version=key)
            require_whole(bool(found), study)
            self._networks[key] = found[0]["network"]
        return self._networks[key]

    def _exists(self, label: str, key: str) -> bool:
        return (label, key) in self._created or bool(self._session.rows(queries.find(label), key=key))

    def _create(self, label: str, /, **properties: Any) -> None:
        properties = _present(properties)
        self._created.add((label, properties["key"]))
        self._statements.append((queries.create(label, properties), properties))

    def _update(self, label: str, key: str, /, **properties: Any) -> None:
        self._statements.append((queries.update(label, properties), properties | {"key": key}))

    def _connect(self, kind: str, source: str | int, target: str | int, **properties: Any) -> None:
        properties = _present(properties)
        self._statements.append((queries.connect(kind, properties), properties | {"source": source, "target": target}))


def _present(properties: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in properties.items() if value is not None}
