"""Reading and checking an export, of this format or an older one. The format is in docs/repository.md."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from analysis.errors import InputError
from analysis.exposure.network import Network
from graphstore import Attempt, Damage, Job, PlanGraph, Run, StudyContent
from graphstore.content import Hashed
from graphstore.migration import agrees_with_its_results
from graphstore.records import digest_of

FORMAT = "monospill export"
FORMAT_VERSION = 2
MANIFEST = "export.json"


def checksum(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def manifest_checksum(manifest: dict[str, Any]) -> str:
    return digest_of({key: value for key, value in manifest.items() if key != "checksum"})


class DamagedExportError(InputError):
    """An export is not as it was written."""

    def __init__(self, folder: Path, damage: Damage) -> None:
        fix = " `import --study NAME` takes the other studies." if damage.study else ""
        super().__init__(f"The export in {folder} is damaged. {damage} Copy or export it again.{fix}")
        self.folder, self.damage = folder, damage

    def __reduce__(self) -> tuple[type, tuple[Path, Damage]]:
        return type(self), (self.folder, self.damage)


@dataclass(frozen=True)
class ExportedStudy:
    name: str
    versions: list[tuple[Hashed, dict[str, Any]]]
    """Each with its entry in study.json, oldest first."""
    runs: list[tuple[Run, dict[str, Any], PlanGraph]]
    jobs: list[tuple[Job, list[Attempt], PlanGraph]]


@dataclass(frozen=True)
class Export:
    folder: Path
    format_version: int
    places: dict[str, str]
    """Each study's folder, by its name."""
    files: dict[str, str]
    left_out: list[str]
    """What was damaged in the store when it was written."""

    @classmethod
    def open(cls, folder: Path) -> "Export":
        if not (folder / MANIFEST).is_file():
            raise InputError(f"{folder} has no readable {MANIFEST}. Name a folder that `monospill export` wrote.")
        with _decoding(folder, Damage("", "file", MANIFEST)):
            manifest = json.loads((folder / MANIFEST).read_bytes())
            version = manifest["format_version"]
            if manifest["format"] != FORMAT or version < 1:
                raise ValueError("it is not that of an export")
            if version > FORMAT_VERSION:
                raise InputError(f"{folder} was exported by a newer monospill. Upgrade monospill to import it.")
            if manifest.get("checksum") != manifest_checksum(manifest) and (version > 1 or "checksum" in manifest):
                raise ValueError("it was changed")
            places = {name: place for place, name in manifest["studies"].items()}
            return cls(folder, version, places, dict(manifest["files"]), manifest.get("left_out", []))

    def changed_files(self, study: str) -> list[Damage]:
        def sound(name: str, expected: str) -> bool:
            file = self.folder / name
            try:
                return file.resolve().is_relative_to(self.folder.resolve()) and checksum(file) == expected
            except (OSError, ValueError):
                return False

        return [
            Damage(study, "file", name, fault="is missing or was changed after the export")
            for name, expected in self.files.items()
            if name.startswith(f"{self.places[study]}/") and not sound(name, expected)
        ]

    def damage(self, study: str) -> list[Damage]:
        """All of the study is read, one version at a time."""
        if changed := self.changed_files(study):
            return changed
        try:
            for _ in self._versions(study):
                pass
            self._runs_and_jobs(study)
        except DamagedExportError as error:
            return [error.damage]
        return []

    def study(self, name: str) -> ExportedStudy:
        return ExportedStudy(name, list(self._versions(name)), *self._runs_and_jobs(name))

    def _versions(self, study: str) -> Iterator[tuple[Hashed, dict[str, Any]]]:
        networks: dict[str, Network] = {}
        for entry in self._listing(study)["versions"]:
            with _decoding(self.folder, Damage(study, "version", str(entry.get("id")))):
                hashed = Hashed.of(self._content(study, entry, networks))
                if (hashed.version, hashed.content.name) != (entry["id"], study):
                    raise ValueError("it does not match its hash")
            yield hashed, entry

    def _content(self, study: str, entry: dict[str, Any], networks: dict[str, Network]) -> StudyContent:
        folder = f"versions/{entry['id']}"
        index = self._table(study, f"{folder}/index.parquet").to_pandas()
        if entry["network"] not in networks:
            links = self._table(study, f"networks/{entry['network']}.parquet").to_pandas()
            source, target = (pd.Index(index["id"]).get_indexer(links[end]) for end in ("source", "target"))
            weight = links["weight"].to_numpy() if "weight" in links else None
            networks.clear()
            networks[entry["network"]] = Network(len(index), source, target, weight, entry["directed"])
        matrix = f"{folder}/assignments.parquet"
        has_matrix = f"{self.places[study]}/{matrix}" in self.files
        return StudyContent(
            name=entry["study"],
            spec=entry["spec"],
            ids=index["id"].tolist(),
            table=self._table(study, f"{folder}/units.parquet").to_pandas(),
            roles=entry["roles"],
            rows=index["row"].to_numpy(),
            network=networks[entry["network"]],
            treatable=index["treatable"].to_numpy(),
            assignments=self._table(study, matrix)["bits"][0].as_py() if has_matrix else None,
            reading=entry.get("reading"),
        )

    def _runs_and_jobs(self, study: str) -> tuple[list[Any], list[Any]]:
        listing, plans = self._listing(study), {}

        def plan(name: str) -> PlanGraph:
            if name not in plans:
                document = self._json(study, f"plans/{name}.json")
                method = listing["plans"][name] if self.format_version > 1 else document["method"]
                plans[name] = PlanGraph(method, document, self._table(study, f"plans/{name}.parquet").to_pandas())
            return plans[name]

        jobs, runs = [], []
        looks: dict[str | None, dict[str, Any]] = {}
        for entry in listing["jobs"]:
            with _decoding(self.folder, Damage(study, "job", str(entry.get("name")))):
                attempts, fixed = [Attempt(**attempt) for attempt in entry.pop("attempts")], plan(entry.pop("plan"))
                jobs.append((job := Job(**entry), attempts, fixed))
                for attempt in attempts:
                    looks[attempt.run] = {"job": job.name, "job_id": job.id, "look": attempt.look, "looks": job.looks}
        for entry in listing["runs"]:
            with _decoding(self.folder, Damage(study, "run", str(entry.get("id")))):
                run, record = Run(**entry | {"plan": 0}), self._json(study, f"runs/{entry['id']}.json")
                if self.format_version == 1:
                    if not agrees_with_its_results(record, [result["p_value"] for result in run.results]):
                        raise ValueError("its two copies of a p-value differ")
                    run = replace(run, **looks.get(run.id, {}))
                runs.append((run, record, plan(entry["plan"])))
        return runs, jobs

    def _listing(self, study: str) -> dict[str, Any]:
        with _decoding(self.folder, Damage(study, "file", f"{self.places[study]}/study.json")):
            listing = self._json(study, "study.json")
            return listing | {kind: [dict(entry) for entry in listing[kind]] for kind in ("versions", "runs", "jobs")}

    def _json(self, study: str, name: str) -> Any:
        return json.loads(self._file(study, name).read_bytes())

    def _table(self, study: str, name: str) -> pa.Table:
        # Not `read_table`, which takes some columns' and folders' names for its own.
        with pq.ParquetFile(self._file(study, name)) as file:
            return file.read()

    def _file(self, study: str, name: str) -> Path:
        name = f"{self.places[study]}/{name}"
        if name not in self.files:
            raise KeyError(name)
        return self.folder / name


@contextmanager
def _decoding(folder: Path, what: Damage) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OSError, pa.ArrowException) as error:
        fault = f"cannot be read ({type(error).__name__}: {error})"
        raise DamagedExportError(folder, replace(what, fault=fault)) from error
