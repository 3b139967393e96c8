"""Adding an export to a store, and replacing what is damaged there. Each study arrives whole or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from analysis.errors import InputError
from graphstore import Attempt, BusyError, Damage, DamageError, Job, PlanGraph, Store, StoreError, Writer
from graphstore.audit import Inventory
from monospill.inputs.wording import quoted, suggestion, warn
from monospill.repository.archive import DamagedExportError, Export, ExportedStudy

NEW_STORE = (
    "Run `monospill export` to save what is sound, and import into a new store: first that export, and then the "
    "earlier one."
)


@dataclass(frozen=True)
class Imported:
    studies: list[str]
    repaired: list[Damage]


def import_studies(store: Store, folder: Path, names: Sequence[str] | None = None) -> Imported:
    """Raises at the end if one of the export's studies still has damage in the store."""
    export = Export.open(folder)
    for name in names or ():
        if name not in export.places:
            raise InputError(
                f"The export in {folder} has no study named {name!r}.{suggestion(name, export.places)} "
                f"It has {quoted(list(export.places))}."
            )
    names = list(dict.fromkeys(names or export.places))
    for name in names:
        if changed := export.changed_files(name):
            raise DamagedExportError(folder, changed[0])
    if export.left_out:
        warn("\n  ".join(["This export lacks what was damaged in its store:", *export.left_out]))
    known, unreadable = store.study_names()
    if unreadable:
        raise DamageError(f"{unreadable[0]} It cannot be repaired where it is. {NEW_STORE}")
    repaired: list[Damage] = []
    left: list[Damage] = []
    for name in names:
        before = store.audit(name) if name in known else Inventory(name)
        merge = _Merge(export.study(name), before)
        if before.findings():
            after = _mend(store, merge)
            repaired += [item for item in before.findings() if item not in after]
            left += after
        else:
            store.write(merge.put)
        for note in merge.skipped.values():
            warn(note)
    if left:
        done = f"The export was imported, and repaired {len(repaired):,} of the store's damaged things. These are left:"
        raise DamageError(
            "\n".join([done, *(f"  {item}" for item in left), f"Another export may hold them. {NEW_STORE}"])
        )
    return Imported(names, repaired)


def _mend(store: Store, merge: "_Merge") -> Sequence[Damage]:
    """What is still damaged afterwards."""
    try:
        store.mend(merge.put, merge.before)
    except BusyError:
        raise
    except StoreError as error:
        raise DamageError(
            f"The study {merge.study.name!r} cannot be repaired where it is. {NEW_STORE}\n{error}"
        ) from error
    return store.damage(merge.study.name)


@dataclass(frozen=True)
class _Merge:
    study: ExportedStudy
    before: Inventory
    skipped: dict[str, str] = field(default_factory=dict)
    """A warning for each run or job that could not be imported."""

    def put(self, writer: Writer) -> None:
        jobs = [(job, attempts, plan) for job, attempts, plan in self.study.jobs if self._fits(writer, job, attempts)]
        versions = self._put_versions(writer)
        runs = {run.id: run for run in self.before.runs}
        for run, record, plan in self.study.runs:
            if run.version not in versions:
                self._skip(f"run {run.id}", run.version)
            elif run.id not in runs:
                writer.put_run(run, record, plan, mend=self._damaged("run", run.id))
                runs[run.id] = run
            elif run.looks is not None and runs[run.id].looks is None:
                # Its job was removed from the store in format 1, when a run did not hold its look.
                writer.put_run(run, record, plan, mend=True)
        for job, attempts, plan in jobs:
            if job.version not in versions:
                self._skip(f"job {job.name!r}", job.version)
            else:
                # A look whose run is lost still counts as taken.
                self._put_job(writer, job, [a if a.run in runs else replace(a, run=None) for a in attempts], plan)
        if self.before.unlisted:
            writer.relist(self.study.name)

    def _put_versions(self, writer: Writer) -> list[str]:
        """Returns the ids of the study's sound versions."""
        name, offered = self.study.name, self.study.versions
        ids = [version.id for version in self.before.versions]
        repairing, lost_current = bool(self.before.damage), self._damaged("study", name)
        chosen = next((entry for _, entry in offered if entry["current"]), None)
        if lost_current and (ids or offered):
            writer.mend_study(name)
        for hashed, entry in offered:
            damaged = self._damaged("version", entry["id"])
            if lost_current or (repairing and (damaged or entry["id"] in ids)):
                current = False
            elif writer.has("study", name):
                # An older copy of a study does not displace the store's current version.
                current = entry is chosen and writer.current_since(name) < entry["created"]
            else:
                current = entry is (chosen or offered[-1][1])
            writer.put_version(hashed, current=current, created=entry["created"], mend=damaged)
        ids += [entry["id"] for _, entry in offered]
        if lost_current and ids:
            writer.mend_current(name, [*ids, *([chosen["id"]] if chosen else [])])
        return ids

    def _fits(self, writer: Writer, job: Job, attempts: list[Attempt]) -> bool:
        """Whether the store's job of this name, if any, is the same one. A clash does not stand in a repair's way."""
        times = {attempt.look: attempt.time for attempt in attempts if attempt.look}
        known = writer.sound_attempts(job)
        if not writer.has_other_job(job) and all(times.get(a.look or 0, a.time) == a.time for a in known):
            return True
        clash = f"The store has a job named {job.name!r} with another history"
        if not self.before.findings():
            raise InputError(
                f"{clash}, so the study {job.study!r} was not imported. Remove that job, or import into another store."
            )
        self.skipped[job.name] = f"{clash}, so the export's job was not imported."
        return False

    def _put_job(self, writer: Writer, job: Job, attempts: list[Attempt], plan: PlanGraph) -> None:
        known = {attempt.time: attempt for attempt in writer.sound_attempts(job)}
        try:
            stored = writer.job_if_any(job.name)
        except DamageError:
            stored = None
        if stored is None or self._damaged("job", job.name):
            writer.put_job(stored or job, plan)
        elif attempts and attempts[-1].time > max(known, default=""):
            writer.update_job(job.name, due=job.due, failures=job.failures)
        for attempt in attempts:
            if attempt.time not in known or (attempt.run and not known[attempt.time].run):
                writer.put_attempt(job, attempt, mend=True)

    def _damaged(self, kind: str, name: str) -> bool:
        return any((item.kind, item.name) == (kind, name) for item in self.before.damage)

    def _skip(self, what: str, version: str) -> None:
        self.skipped[what] = (
            f"The {what} was not imported, as its version, {version}, is sound in neither the export nor the store. "
            "Import an export that has that version, or load its files, and then import this one again."
        )
