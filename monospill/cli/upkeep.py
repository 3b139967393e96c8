"""Commands that look after a store: backups, checks and removals."""

from pathlib import Path
from typing import Annotated

import typer

from analysis.errors import InputError
from monospill.cli.common import Json, Store, option
from monospill.cli.listing import Yes, confirm, say

Studies = Annotated[list[str] | None, option("Repeats. Default: every study.", "NAME", "--study")]


def register(app: typer.Typer) -> None:
    app.command()(export)
    app.command("import")(import_)
    for command in (verify, remove, compact):
        app.command()(command)


def export(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder.")],
    study: Studies = None,
    store: Store = None,
) -> None:
    """Write studies, with their plans, runs and jobs, as Parquet and JSON."""
    from monospill import Repository
    from monospill.inputs.wording import quoted
    from monospill.progress import progress

    with Repository(store) as repository, progress("Exporting", measured=False):
        names = repository.export_to(folder, study)
    say(f"Exported {quoted(names)} to {folder}.")


def import_(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="What `monospill export` wrote.")],
    study: Studies = None,
    store: Store = None,
) -> None:
    """Add an export's studies, runs and jobs to the store, and replace what is damaged there."""
    from monospill import Repository
    from monospill.inputs.wording import quoted
    from monospill.progress import progress
    from monospill.repository.importing import import_studies

    with Repository(store) as repository, progress("Importing", measured=False):
        imported = import_studies(repository._store, folder.expanduser(), study)
    say(f"Imported {quoted(imported.studies)} into {repository.address}. Anything that it had already was skipped.")
    for item in imported.repaired:
        say(f"Repaired: {item}")


def verify(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[FOLDER]", help="An export to check. Default: the store.")
    ] = None,
    store: Store = None,
    json: Json = False,
) -> None:
    """Check all of a store or an export. Exit with 1 if anything is damaged, after saying what to do."""
    from graphstore.engines.embedded import FILE
    from monospill import Repository
    from monospill.progress import progress
    from monospill.reporting.terminal import show_json
    from monospill.repository.verifying import verify_export, verify_store

    if folder is not None and store is not None:
        raise InputError("Give an export's folder or --store, not both.")
    with progress("Verifying", measured=False):
        if folder is None or (folder.expanduser() / FILE).exists():
            with Repository(folder or store) as repository:
                found = verify_store(repository._store)
        else:
            found = verify_export(folder.expanduser())
    if json:
        show_json({"sound": not found.findings, "checked": found.place, "damage": found.rows(), "note": found.summary})
    else:
        for advice in dict.fromkeys(finding.advice for finding in found.findings):
            for finding in (finding for finding in found.findings if finding.advice == advice):
                say(str(finding.damage))
            say(f"  What to do: {advice}")
        say(found.summary)
    if found.findings:
        raise typer.Exit(1)


def remove(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A stored study's name.")],
    version: Annotated[str | None, option("Only this old version, with its runs.", "ID", "--version")] = None,
    yes: Yes = False,
    store: Store = None,
) -> None:
    """Remove a study with all its versions, runs and jobs, or one old version. Asks first."""
    from graphstore.reader import Reader
    from monospill import Repository
    from monospill.inputs.wording import counted, warn
    from monospill.progress import progress

    def described(reader: Reader) -> str:
        reader.require("study", study)
        if version is not None:
            id = reader.version_id(study, version)
            return f"version {id} of {study!r}, with {counted(len(reader.runs_lost_with(study, id)), 'run')}"
        versions, runs, jobs = (counted(len(reader.names(kind, "", study)), kind) for kind in ("version", "run", "job"))
        for run in reader.runs_using(study):
            warn(f"The run {run.id} of {run.study!r} also tested {study!r}, and cannot be reproduced without it.")
        return f"{study!r}, with {versions}, {runs} and {jobs}"

    with Repository(store) as repository:
        what = f"{repository._store.read(described)}, from {repository.address}"
        confirm(f"Remove {what}? This cannot be undone.", yes)
        with progress("Removing", measured=False):
            repository.remove(study, version)
    say(f"Removed {what}.")


def compact(store: Store = None) -> None:
    """Give an embedded store's unused space back. The old file stays until the new one has been checked."""
    from monospill import Repository
    from monospill.progress import progress

    with Repository(store) as repository, progress("Compacting", measured=False):
        before, after = repository._store.compact()
    if after < before:
        say(f"Compacted {repository.address} from {before / 1e6:,.1f} MB to {after / 1e6:,.1f} MB.")
    else:
        say(f"{repository.address} has no space to give back. It takes {before / 1e6:,.1f} MB.")
