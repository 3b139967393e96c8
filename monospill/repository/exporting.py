"""Writing studies, plans, runs and jobs as a folder of Parquet and JSON. The format is in docs/repository.md."""

import json
import shutil
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from analysis.errors import InputError, MonospillError
from graphstore import Attempt, Damage, DamageError, Job, Run, Store, StudyContent, Version
from graphstore.durable import sync
from graphstore.errors import SEE_VERIFY, UnreadableError
from graphstore.network import StoredNetwork
from graphstore.reader import Reader
from graphstore.records import ALSO_USES
from monospill.inputs.wording import warn
from monospill.repository.archive import FORMAT, FORMAT_VERSION, MANIFEST, Export, checksum, manifest_checksum

RUNS_PER_READ = 50


def export_studies(store: Store, folder: Path, names: Sequence[str] | None) -> list[str]:
    """The folder appears whole or not at all. If anything is damaged, it holds the rest, and an error follows."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists. Export to a new or empty folder.")
    known, damage = store.study_names()
    for name in names or ():
        if name not in known:
            store.read(partial(Reader.require, kind="study", name=name))
    if not known and not damage:
        raise InputError(f"The store at {store.address} has no study to export. Is it the right store?")
    studies: dict[str, str] = {}
    try:
        folder.absolute().parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".exporting-", dir=folder.absolute().parent) as scratch:
            draft = Path(scratch) / "export"
            for name in dict.fromkeys(names or known):
                study = _StudyWriter(store, name, draft / f"study-{len(studies) + 1}")
                if study.write():
                    studies[study.folder.name] = name
                damage += [item for item in study.damage if item not in damage]
                for other in sorted(study.others - set(names or known)):
                    warn(f"A run of {name!r} also tested {other!r}, and is reproduced only in a store with that study.")
            if studies:
                _finish(draft, studies, damage)
                _publish(draft, folder)
    except OSError as error:
        raise InputError(f"Cannot write the export to {folder}: {error.strerror or error}.") from error
    if damage:
        done = f"All that is sound was exported to {folder}. The rest was left out:" if studies else "Nothing is sound:"
        raise DamageError("\n".join([done, *(f"  {item}" for item in damage), SEE_VERIFY]))
    return list(studies.values())


def _finish(draft: Path, studies: dict[str, str], damage: list[Damage]) -> None:
    """Write the manifest, read everything back as an import would, and put it on disk."""
    files = sorted(file for file in draft.rglob("*") if file.is_file())
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "studies": studies,
        "left_out": [str(item) for item in damage],
        "files": {file.relative_to(draft).as_posix(): checksum(file) for file in files},
    }
    _write(draft / MANIFEST, manifest | {"checksum": manifest_checksum(manifest)})
    export = Export.open(draft)
    for name in studies.values():
        if found := export.damage(name):
            raise MonospillError(f"Nothing was exported, because what was written would not import. {found[0]}")
    for path in [*draft.rglob("*"), draft]:
        sync(path)


def _publish(draft: Path, folder: Path) -> None:
    if not folder.exists():
        draft.rename(folder)
        sync(folder.absolute().parent)
        return
    # The folder may be someone's working directory, so it is filled and not replaced. The manifest is last.
    for entry in sorted(draft.iterdir(), key=lambda entry: entry.name == MANIFEST):
        shutil.move(entry, folder)
    # On another file system the moves were copies.
    for path in [*folder.rglob("*"), folder]:
        sync(path)


class _StudyWriter:
    """Each thing is read and checked in full before any file of it is written."""

    def __init__(self, store: Store, name: str, folder: Path) -> None:
        self.folder = folder
        self.damage: list[Damage] = []
        self.others: set[str] = set()
        """The studies that its runs also tested."""
        self._store = store
        self._name = name
        self._plans: dict[int, tuple[str, str]] = {}
        """The name and method of each plan that is written, by its key."""

    def write(self) -> bool:
        """Says whether there was anything sound to write."""
        found = self._store.inventory(self._name)
        self.damage += found.damage
        self.others = {study for run in found.runs for study, _ in run.settings.get(ALSO_USES, ())}
        runs = []
        for start in range(0, len(found.runs), RUNS_PER_READ):
            runs += self._store.read(partial(self._runs, found.runs[start : start + RUNS_PER_READ]))
        jobs = [self._sound("job", job.name, partial(self._job, job, attempts)) for job, attempts in found.jobs]
        versions = [self._sound("version", version.id, partial(self._version, version)) for version in found.versions]
        lists = {"runs": runs, "jobs": jobs, "versions": versions}
        lists = {kind: [entry for entry in entries if entry] for kind, entries in lists.items()}
        if any(lists.values()):
            _write(self.folder / "study.json", {"name": self._name, "plans": dict(self._plans.values()), **lists})
        return any(lists.values())

    def _sound(self, kind: str, name: str, write: Callable[[], dict[str, Any]]) -> dict[str, Any] | None:
        try:
            return write()
        except DamageError as error:
            fault = f"cannot be read ({error.fault})" if isinstance(error, UnreadableError) else "is damaged"
            self.damage.append(Damage(self._name, kind, name, fault=fault))
            return None

    def _runs(self, runs: list[Run], reader: Reader) -> list[dict[str, Any] | None]:
        def write(run: Run) -> dict[str, Any]:
            record, plan = reader.record(run.id), self._plan(run, reader)
            _write(self.folder / "runs" / f"{run.id}.json", record)
            return asdict(run) | {"plan": plan}

        return [self._sound("run", run.id, partial(write, run)) for run in runs]

    def _job(self, job: Job, attempts: list[Attempt]) -> dict[str, Any]:
        plan = self._store.read(partial(self._plan, job))
        described = {"plan": plan, "attempts": [asdict(attempt) for attempt in attempts]}
        return asdict(replace(job, holder="", lease_until="")) | described

    def _plan(self, user: Run | Job, reader: Reader) -> str:
        if user.plan not in self._plans:
            plan, name = reader.plan(user), f"plan-{len(self._plans) + 1}"
            _write(self.folder / "plans" / f"{name}.json", plan.document)
            _write(self.folder / "plans" / f"{name}.parquet", _arrow(plan.sorted_members()))
            self._plans[user.plan] = name, plan.method
        return self._plans[user.plan][0]

    def _version(self, version: Version) -> dict[str, Any]:
        content = self._store.read(lambda reader: reader.content(version))
        assert isinstance(content.network, StoredNetwork)
        network = content.network.stored["network_digest"]
        if not (links := self.folder / "networks" / f"{network}.parquet").exists():
            _write(links, _links(content))
        place = self.folder / "versions" / version.id
        _write(place / "units.parquet", _arrow(content.table))
        index = {"id": content.ids, "row": content.rows, "treatable": content.treatable}
        _write(place / "index.parquet", pa.table(index))
        if content.assignments is not None:
            bits = pa.array([content.assignments], pa.large_binary())
            _write(place / "assignments.parquet", pa.table({"bits": bits}))
        described = {"network": network, "directed": content.network.directed, "spec": content.spec}
        return asdict(version) | described | {"roles": dict(sorted(content.roles.items())), "reading": content.reading}


def _links(content: StudyContent) -> pa.Table:
    links, ids = content.network.links(), pa.array(content.ids, pa.large_string())
    weights = {} if links.weight is None else {"weight": links.weight}
    return pa.table({"source": ids.take(links.source), "target": ids.take(links.target), **weights})


def _arrow(frame: Any) -> pa.Table:
    return pa.Table.from_pandas(frame, preserve_index=False)


def _write(file: Path, content: Any) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, pa.Table):
        with file.open("wb") as stream:
            pq.write_table(content, stream, compression="zstd")
    else:
        file.write_bytes(json.dumps(content, indent=1).encode() + b"\n")
