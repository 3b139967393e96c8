"""Writing studies, plans, runs and jobs as a folder of Parquet and JSON. The format is in docs/repository.md."""

import hashlib
import json
import shutil
import tempfile
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from analysis.errors import InputError
from graphstore import Store, StudyContent, Version
from graphstore.network import StoredNetwork
from graphstore.reader import Reader

FORMAT = "monospill export"
FORMAT_VERSION = 1
MANIFEST = "export.json"


def checksum(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def export_studies(store: Store, folder: Path, names: list[str]) -> None:
    """The folder appears whole or not at all."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists. Export to a new or empty folder.")
    try:
        folder.absolute().parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".exporting-", dir=folder.absolute().parent) as scratch:
            draft = Path(scratch) / "export"
            studies = {f"study-{number}": name for number, name in enumerate(names, start=1)}
            for place, name in studies.items():
                _export_study(store, name, draft / place)
            files = sorted(file for file in draft.rglob("*") if file.is_file())
            checksums = {file.relative_to(draft).as_posix(): checksum(file) for file in files}
            manifest = {"format": FORMAT, "format_version": FORMAT_VERSION, "studies": studies, "files": checksums}
            _write(draft / MANIFEST, manifest)
            if folder.exists():
                # The folder may be someone's working directory, so it is filled and not replaced. The manifest is last.
                for entry in sorted(draft.iterdir(), key=lambda entry: entry.name == MANIFEST):
                    shutil.move(entry, folder)
            else:
                draft.rename(folder)
    except OSError as error:
        raise InputError(f"Cannot write the export to {folder}: {error.strerror or error}.") from error


def _export_study(store: Store, name: str, folder: Path) -> None:
    def listing(reader: Reader) -> Any:
        # Newest kinds of record first, so that whatever they refer to is in the lists read after them.
        jobs = [(job, reader.attempts(job.name)) for job in reader.jobs() if job.study == name]
        return jobs, reader.runs(name), reader.versions(name)

    jobs, runs, versions = store.read(listing)
    plans: dict[int, str] = {}

    def plan_name(key: int) -> str:
        if key not in plans:
            plans[key] = f"plan-{len(plans) + 1}"
            plan = store.read(lambda reader: reader.plan(key))
            _write(folder / "plans" / f"{plans[key]}.json", plan.document)
            _write(folder / "plans" / f"{plans[key]}.parquet", _arrow(plan.sorted_members()))
        return plans[key]

    def record(run: str) -> dict[str, Any]:
        return store.read(lambda reader: reader.record(run))

    for run in runs:
        _write(folder / "runs" / f"{run.id}.json", record(run.id))
    study = {
        "name": name,
        "runs": [asdict(run) | {"plan": plan_name(run.plan)} for run in runs],
        "jobs": [
            asdict(replace(job, holder="", lease_until=""))
            | {"plan": plan_name(job.plan), "attempts": [asdict(attempt) for attempt in attempts]}
            for job, attempts in jobs
        ],
        # Last, since reading a version fails if the study was removed meanwhile.
        "versions": [_export_version(store, version, folder) for version in versions],
    }
    _write(folder / "study.json", study)


def _export_version(store: Store, version: Version, folder: Path) -> dict[str, Any]:
    content = store.read(lambda reader: reader.content(version))
    place = folder / "versions" / version.id
    _write(place / "units.parquet", _arrow(content.table))
    _write(place / "index.parquet", pa.table({"id": content.ids, "row": content.rows, "treatable": content.treatable}))
    if content.assignments is not None:
        _write(place / "assignments.parquet", pa.table({"bits": pa.array([content.assignments], pa.large_binary())}))
    assert isinstance(content.network, StoredNetwork)
    network = content.network.stored["network_digest"]
    if not (links := folder / "networks" / f"{network}.parquet").exists():
        _write(links, _links(content))
    described = {"network": network, "directed": content.network.directed, "spec": content.spec}
    return asdict(version) | described | {"roles": dict(sorted(content.roles.items()))}


def _links(content: StudyContent) -> pa.Table:
    links, ids = content.network.links(), pa.array(content.ids, pa.large_string())
    weights = {} if links.weight is None else {"weight": links.weight}
    return pa.table({"source": ids.take(links.source), "target": ids.take(links.target), **weights})


def _arrow(frame: Any) -> pa.Table:
    return pa.Table.from_pandas(frame, preserve_index=False)


def _write(file: Path, content: Any) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, pa.Table):
        pq.write_table(content, file, compression="zstd")
    else:
        file.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")
