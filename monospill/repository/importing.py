"""Adding an export to a store. Each study arrives whole, with its runs and jobs, or not at all."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from analysis.errors import InputError
from analysis.exposure.network import Network
from graphstore import Attempt, Job, PlanGraph, Run, Store, StudyContent, Writer
from graphstore.content import Hashed
from monospill.repository.exporting import FORMAT, FORMAT_VERSION, MANIFEST, checksum


@dataclass(frozen=True)
class _Export:
    folder: Path
    studies: dict[str, str]
    files: dict[str, str]

    @classmethod
    def verified(cls, folder: Path) -> "_Export":
        try:
            manifest = json.loads((folder / MANIFEST).read_bytes())
        except (OSError, ValueError):
            manifest = None
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise InputError(f"{folder} has no readable {MANIFEST}. Name a folder that `monospill export` wrote.")
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder} was exported by a newer monospill. Upgrade monospill to import it.")
        for name, expected in manifest["files"].items():
            file = folder / name
            if not file.resolve().is_relative_to(folder.resolve()) or not file.is_file() or checksum(file) != expected:
                raise InputError(f"{file} is missing or was changed after the export. Copy or export it again.")
        return cls(folder, dict(manifest["studies"]), manifest["files"])

    def json(self, name: str) -> Any:
        return json.loads(self._file(name).read_bytes())

    def table(self, name: str) -> pa.Table:
        return pq.read_table(self._file(name))

    def _file(self, name: str) -> Path:
        if name not in self.files:
            raise KeyError(name)
        return self.folder / name


@dataclass(frozen=True)
class _Study:
    name: str
    versions: list[tuple[Hashed, dict[str, Any]]]
    runs: list[tuple[Run, dict[str, Any], PlanGraph]]
    jobs: list[tuple[Job, list[Attempt], PlanGraph]]

    def put(self, writer: Writer) -> None:
        stored = next((version for version in writer.studies() if version.study == self.name), None)
        jobs = [(job, attempts, plan, _known_attempts(writer, job, attempts)) for job, attempts, plan in self.jobs]
        for hashed, entry in self.versions:
            # An older copy of a study does not displace the store's current version.
            current = entry["current"] and (stored is None or stored.created < entry["created"])
            writer.put_version(hashed, current=current, created=entry["created"])
        for run, record, plan in self.runs:
            writer.put_run(run, record, plan)
        for job, attempts, plan, known in jobs:
            if known is None:
                writer.put_job(job, plan)
            elif len(attempts) > known:
                writer.update_job(job.name, due=job.due, failures=job.failures)
            for attempt in attempts:
                writer.put_attempt(job, attempt)


def import_studies(store: Store, folder: Path) -> list[str]:
    def damaged(error: Exception) -> InputError:
        return InputError(f"The export in {folder} is damaged ({type(error).__name__}: {error}). Export it again.")

    def attempt(read: Any, *arguments: Any) -> Any:
        try:
            return read(*arguments)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, OSError) as error:
            raise damaged(error) from error

    export = attempt(_Export.verified, folder)
    for place in export.studies:
        store.write(attempt(_read_study, export, place).put)
    return list(export.studies.values())


def _known_attempts(writer: Writer, job: Job, attempts: list[Attempt]) -> int | None:
    """How many attempts the store has of this job, or None if it lacks the job."""
    stored = next((other for other in writer.jobs() if other.name == job.name), None)
    if stored is None:
        return None
    known = writer.attempts(job.name)
    ours, theirs = ([attempt.run for attempt in side if attempt.run] for side in (known, attempts))
    if stored.id != job.id or any(a != b for a, b in zip(ours, theirs, strict=False)):
        raise InputError(
            f"The store has a job named {job.name!r} with another history, so the study {job.study!r} was not "
            "imported. Remove that job, or import into another store."
        )
    return len(known)


def _read_study(export: _Export, place: str) -> _Study:
    study = export.json(f"{place}/study.json")
    networks: dict[str, Network] = {}
    plans: dict[str, PlanGraph] = {}

    def plan(name: str) -> PlanGraph:
        if name not in plans:
            document = export.json(f"{place}/plans/{name}.json")
            members = export.table(f"{place}/plans/{name}.parquet").to_pandas()
            plans[name] = PlanGraph(document["method"], document, members)
        return plans[name]

    versions = [(_read_version(export, place, entry, networks), entry) for entry in study["versions"]]
    runs = [
        (Run(**entry | {"plan": 0}), export.json(f"{place}/runs/{entry['id']}.json"), plan(entry["plan"]))
        for entry in study["runs"]
    ]
    jobs = []
    for entry in study["jobs"]:
        attempts, fixed = [Attempt(**attempt) for attempt in entry.pop("attempts")], plan(entry.pop("plan"))
        jobs.append((Job(**entry), attempts, fixed))
    return _Study(study["name"], versions, runs, jobs)


def _read_version(export: _Export, place: str, entry: dict[str, Any], networks: dict[str, Network]) -> Hashed:
    folder = f"{place}/versions/{entry['id']}"
    index = export.table(f"{folder}/index.parquet").to_pandas()
    if entry["network"] not in networks:
        links = export.table(f"{place}/networks/{entry['network']}.parquet").to_pandas()
        source, target = (pd.Index(index["id"]).get_indexer(links[end]) for end in ("source", "target"))
        weight = links["weight"].to_numpy() if "weight" in links else None
        networks[entry["network"]] = Network(len(index), source, target, weight, entry["directed"])
    matrix = f"{folder}/assignments.parquet"
    content = StudyContent(
        name=entry["study"],
        spec=entry["spec"],
        ids=index["id"].tolist(),
        table=export.table(f"{folder}/units.parquet").to_pandas(),
        roles=entry["roles"],
        rows=index["row"].to_numpy(),
        network=networks[entry["network"]],
        treatable=index["treatable"].to_numpy(),
        assignments=export.table(matrix)["bits"][0].as_py() if matrix in export.files else None,
    )
    hashed = Hashed.of(content)
    if hashed.version != entry["id"]:
        raise ValueError(f"version {entry['id']} does not match its hash")
    return hashed
