"""Commands that put studies in the store, list them, and take them out."""

from pathlib import Path
from typing import Annotated

import typer

from monospill.cli.common import Json, Scheduler, Store, Workers, option
from monospill.cli.listing import Csv, Format, Run, Yes, confirm, records, say, show_frame

_NO_STUDIES = "The store at {} has no studies. `monospill load STUDY.toml` adds one."


def register(app: typer.Typer) -> None:
    for command in (load, studies, runs, show, reproduce, export):
        app.command()(command)
    app.command("import")(import_)
    app.command()(remove)


def load(
    file: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study file.")],
    store: Store = None,
    json: Json = False,
) -> None:
    """Store a study. Changed content becomes a new version."""
    from monospill import Repository, read_study
    from monospill.progress import progress
    from monospill.reporting.terminal import show_json

    with Repository(store) as repository:
        with progress("Loading", measured=False):
            loaded = repository._catalogue.put(read_study(file)._data)
        if json:
            show_json(loaded._asdict())
            return
        news = "Loaded" if loaded.new else "Already stored, and current:"
        say(
            f"{news} {loaded.name!r}, version {loaded.version}, with {loaded.units:,} units and "
            f"{loaded.edges:,} links, in {repository.address}."
        )


def studies(
    name: Annotated[str | None, typer.Argument(metavar="[STUDY]", help="List this study's versions.")] = None,
    store: Store = None,
    json: Json = False,
    csv: Csv = False,
) -> None:
    """List the stored studies, or the versions of one."""
    from monospill import Repository

    with Repository(store) as repository:
        frame = repository.studies() if name is None else repository.versions(name)
        show_frame(frame, Format.of(json, csv), _NO_STUDIES.format(repository.address))


def runs(
    study: Annotated[str | None, typer.Argument(metavar="[STUDY]", help="List only this study's runs.")] = None,
    store: Store = None,
    json: Json = False,
    csv: Csv = False,
) -> None:
    """List the stored runs, oldest first."""
    from monospill import Repository
    from monospill.reporting.terminal import show_json

    format = Format.of(json, csv)
    with Repository(store) as repository:
        frame = repository.runs(study)
    if format is not Format.JSON:
        show_frame(frame, format, "There are no runs yet. `monospill test STUDY` makes one.")
        return
    found: dict[str, dict] = {}
    for row in records(frame):
        run = {name: row.pop(name) for name in ("run", "study", "version", "created")}
        found.setdefault(run["run"], run | {"results": []})["results"].append(row)
    show_json(list(found.values()))


def show(run: Run, store: Store = None, json: Json = False) -> None:
    """Print a stored run as it was."""
    from monospill import Repository
    from monospill.reporting import terminal

    with Repository(store) as repository:
        result = repository.result(run)
        history = repository.job_history(run)
    looks = [] if history is None else records(history[history["run"] == result.run])
    if json:
        terminal.show_json(result.to_dict() | {"options": result.options.to_dict(), "job": looks or None})
        return
    terminal.show(str(result))
    if looks:
        adjusted = ", ".join(f"{look['adjusted_p_value']:.4g}" for look in looks)
        place = f"look {looks[0]['look']} of {looks[0]['looks']} by the job {looks[0]['job']!r}"
        terminal.show("\n" + terminal.paragraph(f"This is {place}. Adjusted for those looks, p = {adjusted}."))


def reproduce(
    run: Run, workers: Workers = 1, scheduler: Scheduler = None, store: Store = None, json: Json = False
) -> None:
    """Repeat a run from the store alone, and fail if any number differs."""
    from monospill import Repository
    from monospill.reporting import terminal

    with Repository(store) as repository:
        result = repository.reproduce(run, workers=workers, scheduler=scheduler)
    if json:
        terminal.show_json(result.to_dict() | {"reproduced": True})
    else:
        terminal.show(f"{result}\n\nReproduced: every number equals that of the stored run.")


def export(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder.")],
    study: Annotated[list[str] | None, option("Repeats. Default: every study.", "NAME")] = None,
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
    store: Store = None,
) -> None:
    """Add an export's studies, runs and jobs to the store."""
    from monospill import Repository
    from monospill.inputs.wording import quoted
    from monospill.progress import progress

    with Repository(store) as repository, progress("Importing", measured=False):
        names = repository.import_from(folder)
    say(f"Imported {quoted(names)} into {repository.address}. Anything that it had already was skipped.")


def remove(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="A stored study's name.")],
    yes: Yes = False,
    store: Store = None,
) -> None:
    """Remove a study with all its versions, runs and jobs. Asks first."""
    from monospill import Repository
    from monospill.inputs.wording import counted
    from monospill.progress import progress

    with Repository(store) as repository:
        versions = counted(len(repository.versions(study)), "version")
        stored_runs = counted(repository.runs(study)["run"].nunique(), "run")
        jobs = counted(int((repository.jobs.to_frame()["study"] == study).sum()), "job")
        what = f"{study!r}, with {versions}, {stored_runs} and {jobs}, from {repository.address}"
        confirm(f"Remove {what}? This cannot be undone.", yes)
        with progress("Removing", measured=False):
            repository.remove(study)
    say(f"Removed {what}.")
