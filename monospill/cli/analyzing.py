"""`monospill analyze` and `monospill pool`."""

import re
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis.errors import InputError
from monospill.cli.common import (
    Json,
    NoStore,
    PlanFile,
    Scheduler,
    Store,
    StudyArgument,
    StudyVersion,
    Workers,
    is_study_file,
    opened_study,
    resolved,
    show_stored,
    stored_study,
)
from monospill.cli.options import option, with_test_options
from monospill.inference.options import ANALYZE_OPTIONS, Options

if TYPE_CHECKING:
    from monospill import Repository

_ITEM = re.compile(r"""(?:\[[^\]]*\]|"[^"]*"|'[^']*'|[^,])+""")
"""One value of a list that has commas between its values. A value may hold commas in brackets or quotation marks."""


def register(app: typer.Typer) -> None:
    app.command()(analyze)
    app.command()(pool)


@with_test_options(ANALYZE_OPTIONS)
def analyze(
    study: StudyArgument,
    options: dict[str, Any],
    vary: Annotated[
        list[str] | None,
        option("Repeat it under other values of a key of the study file. Repeats.", "SECTION.KEY=V1,V2,..."),
    ] = None,
    plan: PlanFile = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    version: StudyVersion = None,
    store: Store = None,
    no_store: NoStore = False,
    as_json: Json = False,
) -> None:
    """Say whether each outcome rises or falls with exposure, and store the run."""
    import monospill

    Options(**{name: value for name, value in options.items() if name != "eligible_query"})
    grid = _grid(vary) if vary else None
    if grid and not is_study_file(study):
        raise InputError(
            "--vary changes the keys of a study file, so it needs that file, and not a stored study's name."
        )
    given_plan = None if plan is None else monospill.read_plan(plan)
    with opened_study(study, store, no_store, version) as (found, repository):
        options = resolved(options, found, repository) | {"workers": workers, "scheduler": scheduler}
        result = monospill.analyze(study if grid else found, plan=given_plan, vary=grid, **options)
        show_stored(result, found, None if no_store else repository, as_json)


def _grid(settings: list[str]) -> dict[str, list[str]]:
    grid: dict[str, list[str]] = {}
    for setting in settings:
        key, _, values = (part.strip() for part in setting.partition("="))
        if not values:
            raise InputError(f"--vary {setting} needs a key and its values, as in --vary network.radius=5,10.")
        if key in grid:
            raise InputError(f"--vary names {key} twice. Give all its values at once, with commas between them.")
        grid[key] = [item.strip() for item in _ITEM.findall(values)]
    return grid


@with_test_options(("draws", "seed", "among", "alpha"))
def pool(
    studies: Annotated[
        list[str],
        typer.Argument(metavar="STUDY[:OUTCOME]...", help="Stored studies or study files. One outcome needs no name."),
    ],
    options: dict[str, Any],
    workers: Workers = 1,
    scheduler: Scheduler = None,
    store: Store = None,
    no_store: NoStore = False,
    as_json: Json = False,
) -> None:
    """Combine independent experiments into one verdict, and store the run with the first."""
    import monospill

    Options(**options)
    with ExitStack() as stack:
        from_files = no_store and all(is_study_file(_named(word, None)[0]) for word in studies)
        repository = None if from_files else stack.enter_context(monospill.Repository(store))
        pairs: list[Any] = []
        for name, outcome in (_named(word, repository) for word in studies):
            if repository is None or (no_store and is_study_file(name)):
                pairs.append((monospill.read_study(name), outcome))
            else:
                pairs.append((stored_study(repository, name), outcome))
        result = monospill.pool(pairs, workers=workers, scheduler=scheduler, **options)
        show_stored(result, pairs[0][0], None if no_store else repository, as_json)


def _named(word: str, repository: "Repository | None") -> tuple[str, str | None]:
    """A study and its outcome. Either may hold a colon, so the study is the longest start that names one."""
    stored = [] if repository is None else list(repository.studies()["name"])
    for end in [len(word), *(found.start() for found in reversed(list(re.finditer(":", word))))]:
        if word[:end] in stored or is_study_file(word[:end]):
            return word[:end], word[end + 1 :] or None
    name, _, outcome = word.partition(":")
    return name, outcome or None
