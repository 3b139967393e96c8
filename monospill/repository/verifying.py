"""Checking all of a store or an export, and saying what to do about each damaged thing."""

from pathlib import Path
from typing import NamedTuple

from analysis.errors import InputError
from graphstore import Damage, Store, StoreError
from monospill.repository.archive import DamagedExportError, Export
from monospill.repository.importing import NEW_STORE

FINDING_COLUMNS = ["study", "kind", "name", "fault", "advice"]
_IMPORT = "`monospill import` of an export that holds it replaces it."
_IN_A_STORE = {
    "store": NEW_STORE,
    "version": f"{_IMPORT} So does `monospill load` of the files that it was read from, which also makes it current.",
}
_IN_AN_EXPORT = "Copy the export again, or make a new one."


class Advised(NamedTuple):
    damage: Damage
    advice: str


class Verified(NamedTuple):
    place: str
    findings: list[Advised]
    summary: str
    """What was checked, if all is sound, and otherwise the last resort."""

    def rows(self) -> list[dict[str, str]]:
        values = ((item.study, item.kind, item.name, str(item), advice) for item, advice in self.findings)
        return [dict(zip(FINDING_COLUMNS, row, strict=True)) for row in values]


def verify_store(store: Store) -> Verified:
    if not store.exists():
        raise StoreError(f"There is no store at {store.address}.")
    names, damage = store.study_names()
    counts = dict.fromkeys(("versions", "runs", "jobs"), 0)
    for name in names:
        found = store.audit(name)
        damage += [item for item in found.findings() if item not in damage]
        counts = {kind: count + len(getattr(found, kind)) for kind, count in counts.items()}
    findings = [Advised(item, _IN_A_STORE.get(item.kind, _IMPORT)) for item in damage]
    if findings:
        return Verified(store.address, findings, f"Where an import does not repair it: {NEW_STORE}")
    checked = ", ".join(f"{kind}: {count:,}" for kind, count in {"studies": len(names), **counts}.items())
    return Verified(store.address, [], f"The store at {store.address} is sound ({checked}).")


def verify_export(folder: Path) -> Verified:
    last_resort = "`monospill import --study NAME` takes the studies that are sound."
    try:
        export = Export.open(folder)
    except DamagedExportError as error:
        return Verified(str(folder), [Advised(error.damage, _IN_AN_EXPORT)], "Nothing can be imported without it.")
    except InputError:
        if not any(folder.glob("study-*/study.json")) or (folder / "export.json").exists():
            raise
        lost = Damage("", "file", "export.json", fault="is missing")
        return Verified(str(folder), [Advised(lost, _IN_AN_EXPORT)], "Nothing can be imported without it.")
    if findings := [Advised(item, _IN_AN_EXPORT) for name in export.places for item in export.damage(name)]:
        return Verified(str(folder), findings, last_resort)
    summary = f"The export in {folder} is sound (studies: {len(export.places):,}, files: {len(export.files):,})."
    if export.left_out:
        summary += " It lacks what was damaged in its store: " + " ".join(export.left_out)
    return Verified(str(folder), [], summary)
