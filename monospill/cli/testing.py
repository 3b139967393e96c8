"""`monospill test` and `monospill plan`."""

from pathlib import Path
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
    opened_study,
    option,
    resolved,
)
from monospill.cli.options import with_test_options
from monospill.inference.options import PLAN_OPTIONS, Options
from monospill.shell import command_line

if TYPE_CHECKING:
    from monospill.inference.plan import Plan

DEFAULT_PLAN = Path("plan.json")


def register(app: typer.Typer) -> None:
    app.command("test")(run_test)
    app.command("plan")(write_plan)


@with_test_options()
def run_test(
    study: StudyArgument,
    options: dict[str, Any],
    plan: PlanFile = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    version: StudyVersion = None,
    store: Store = None,
    no_store: NoStore = False,
    as_json: Json = False,
) -> None:
    """Test whether spillovers are monotone, and store the run."""
    from dataclasses import replace

    from monospill import monotone_test, read_plan
    from monospill.reporting.terminal import show, show_json
    from monospill.runs import require_sound

    require_sound(Options(**{name: value for name, value in options.items() if name != "eligible_query"}))
    given_plan = None if plan is None else read_plan(plan)
    with opened_study(study, store, no_store, version) as (found, repository):
        options = resolved(options, found, repository)
        result = monotone_test(found, plan=given_plan, workers=workers, scheduler=scheduler, **options)
        if repository is not None and not no_store:
            result = replace(result, run=repository.save_run(found, result))
    if as_json:
        show_json(result.to_dict())
    else:
        show(str(result))


@with_test_options(PLAN_OPTIONS)
def write_plan(
    study: StudyArgument,
    options: dict[str, Any],
    out: Annotated[Path | None, option("The file to write. Default: plan.json.", "FILE")] = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    version: StudyVersion = None,
    store: Store = None,
    no_store: NoStore = False,
) -> None:
    """Fix a plan. It needs no treatments or outcomes, so it can be registered before the experiment."""
    from monospill import make_plan
    from monospill.inference.planning import recorded_flags
    from monospill.reporting.terminal import safe, show

    path = out or DEFAULT_PLAN
    earlier = _plan_in(path)
    with opened_study(study, store, no_store, version) as (found, repository):
        plan = make_plan(found, workers=workers, scheduler=scheduler, **resolved(options, found, repository))
    if out is None and earlier not in (None, plan):
        raise InputError(
            f"{path} holds another plan, so it was kept. Name a file with --out, or that one to replace it."
        )
    plan.write(path)
    show(safe(f"{str(plan).strip('<>')}. Written to {path}."))
    show(
        safe(
            " ".join(
                ["Next: monospill test", command_line([study, "--plan", str(path)]), *recorded_flags(plan).values()]
            )
        )
    )


def _plan_in(path: Path) -> "Plan | None":
    """The plan that writing to `path` would replace. Any other content is refused."""
    from monospill import read_plan

    if not path.is_file() or not path.stat().st_size:
        return None
    try:
        return read_plan(path)
    except InputError:
        raise InputError(f"{path} is not a plan, so it was kept. Name another file with --out.") from None
