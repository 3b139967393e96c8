"""Commands that put studies in the store, and read them and their runs back."""

from pathlib import Path
from typing import Annotated

import typer

from monospill.cli import upkeep
from monospill.cli.common import Json, Scheduler, Store, Workers
from monospill.cli.listing import Csv, Format, Run, records, say, show_frame

_NO_STUDIES = "The store at {} has no studies. `monospill load STUDY.toml` adds one."


def register(app: typer.Typer) -> None:
    for command in (load, studies, runs, show, reproduce):
        app.command()(command)
    upkeep.register(app)


def load(
    file: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study file.")],
    store: Store = None,
    json: Json = False,
) -> None:
    """Store a study. Changed content becomes a new version."""
    from monospill import Repository, read_study
    from monospill.progress import progress
    from monospill.reporting import terminal

    with Repository(store) as repository, progress("Loading", measured=False):
        data = read_study(file)._data
        loaded = repository._catalogue.put(data, check=True)
    if json:
        terminal.show_json(loaded._asdict() | {"reading": data.reading.to_dict()})
        return
    news = "Loaded" if loaded.new else "Already stored, and current:"
    if loaded.repaired:
        news = "Replaced a damaged copy of"
    say(
        f"{news} {loaded.name!r}, version {loaded.version}, with {loaded.units:,} units and "
        f"{loaded.edges:,} links, in {repository.address}."
    )
    for line in data.reading.lines():
        terminal.show(terminal.paragraph(line, "  "))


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
        show_frame(frame, format, "There are no runs yet. `monospill analyze STUDY` makes one.")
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
    from monospill.repository.history import look_rows

    with Repository(store) as repository:
        result = repository.result(run)
        stored = repository._store.read(lambda reader: reader.run(run))
    looks = [] if stored.job is None else records(look_rows([stored]))
    if json:
        terminal.show_json(result.to_dict() | {"options": result.options.to_dict(), "job": looks or None})
        return
    terminal.show(str(result))
    if looks:
        adjusted = ", ".join(
            f"{look['adjusted_p_value']:.4g}" for look in looks if look["adjusted_p_value"] is not None
        )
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
