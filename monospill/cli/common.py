"""Options and steps that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monospill.cli.options import option

if TYPE_CHECKING:
    from monospill.api.repository import Repository
    from monospill.api.result import Analysis, Result
    from monospill.api.study import Study


StudyArgument = Annotated[str, typer.Argument(metavar="STUDY", help="A stored study's name, or a study file.")]
Store = Annotated[
    str | None,
    option("A folder, or a bolt:// or neo4j:// address. Default: MONOSPILL_STORE, else .monospill.", "STORE"),
]
NoStore = Annotated[bool, option("Work from the study file alone, and store nothing.", None, "--no-store")]
Json = Annotated[bool, option("Print JSON.", None, "--json")]
StudyVersion = Annotated[str | None, option("An earlier version of a stored study.", "ID", "--version")]
PlanFile = Annotated[Path | None, option("A plan file, from `monospill plan` or written by hand.", "FILE", "--plan")]
Workers = Annotated[int, option("Processes for work that runs in parallel. Default: 1.", "N")]
Scheduler = Annotated[str | None, option("A Dask scheduler to use instead of --workers.", "ADDRESS")]


def is_study_file(study: str) -> bool:
    return study.lower().endswith(".toml")


def stored_study(repository: "Repository", study: str, version: str | None = None) -> "Study":
    """The study that a command's argument names. A study file is loaded first."""
    from analysis.errors import InputError
    from monospill.progress import progress

    if not is_study_file(study):
        if Path(study).suffix and Path(study).is_file() and study not in list(repository.studies()["name"]):
            raise InputError(f"{study} is not a study file, which ends in .toml. `monospill init {study}` drafts one.")
        return repository.study(study, version)
    if version is not None:
        raise InputError("--version would be ignored: it goes with a stored study's name, not with a study file.")
    with progress("Loading", measured=False):
        return repository.load(study)


@contextmanager
def opened_study(
    study: str, store: str | None, no_store: bool, version: str | None = None
) -> Iterator[tuple["Study", "Repository | None"]]:
    """The study, and the repository that holds it unless there is to be none."""
    from analysis.errors import InputError

    if no_store and is_study_file(study):
        from monospill.api.study import read_study

        if version is not None:
            raise InputError("--version would be ignored: it goes with a stored study's name, not with a study file.")
        yield read_study(study), None
        return
    from monospill.api.repository import Repository

    with Repository(store) as repository:
        yield stored_study(repository, study, version), repository


def resolved(options: dict[str, Any], study: "Study", repository: "Repository | None") -> dict[str, Any]:
    """The options, with an eligibility query replaced by the ids that it returns."""
    from analysis.errors import InputError

    if repository is not None:
        return repository._catalogue.resolved(study._data, options)
    if "eligible_query" in options:
        raise InputError("--eligible-query asks the store, so it cannot go with --no-store and a study file.")
    return options


def show_stored(result: "Result | Analysis", study: "Study", repository: "Repository | None", as_json: bool) -> None:
    """Store a result of this study, if there is a repository, and print it. It is printed even if storing fails."""
    from dataclasses import replace

    from monospill.reporting.terminal import show, show_json

    if repository is not None:
        result = replace(result, run=repository.save_run(study, result))
    if as_json:
        show_json(result.to_dict())
    else:
        show(str(result))
    if repository is not None and result.run is None:
        raise typer.Exit(1)
