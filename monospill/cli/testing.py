"""`monospill test` and `monospill plan`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analysis.errors import InputError
from monospill.cli.common import (
    TEST_ONLY,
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
    with_test_options,
)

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

    from monospill.inference import testing
    from monospill.inference.options import Options
    from monospill.inference.plan import read_plan
    from monospill.reporting.terminal import show, show_json

    # Faults in the options are found before a study is loaded.
    testing.parse_statistics(Options(**{k: v for k, v in options.items() if k != "eligible_query"}).statistic)
    given_plan = None if plan is None else read_plan(plan)
    with opened_study(study, store, no_store, version) as (found, repository):
        result = testing.run_test(
            found, Options(**resolved(options, found, repository)), given_plan, workers, scheduler
        )
        if repository is not None and not no_store:
            result = replace(result, run=repository.save_run(found, result))
    if as_json:
        show_json(result.to_dict())
    else:
        show(str(result))


@with_test_options(without=TEST_ONLY)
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
    from monospill.inference.planning import make_plan
    from monospill.inference.resolving import scope_flags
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
        safe(" ".join(["Next: monospill test", shlex.join([study, "--plan", str(path)]), *scope_flags(plan).values()]))
    )


def _plan_in(path: Path) -> "Plan | None":
    """The plan that writing to `path` would replace. Any other content is refused."""
    from monospill.inference.plan import read_plan

    if not path.is_file() or not path.stat().st_size:
        return None
    try:
        return read_plan(path)
    except InputError:
        raise InputError(f"{path} is not a plan, so it was kept. Name another file with --out.") from None
