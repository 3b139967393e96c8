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
    is_study_file,
    opened_study,
    option,
    resolved,
    show_stored,
)
from monospill.cli.options import with_test_options
from monospill.inference.options import PLAN_OPTIONS, TEST_OPTIONS, Options
from monospill.shell import command_line

if TYPE_CHECKING:
    from monospill.inference.plan import Plan

DEFAULT_PLAN = Path("plan.json")


def register(app: typer.Typer) -> None:
    app.command("test")(run_test)
    app.command("plan")(write_plan)


@with_test_options(TEST_OPTIONS)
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
    """Run one test of your own choosing, and store the run. `analyze` chooses for you."""
    from monospill import read_plan
    from monospill.api.testing import tested
    from monospill.inference.parallel import Workers as Pool
    from monospill.runs import require_sound

    require_sound(Options(**{name: value for name, value in options.items() if name != "eligible_query"}))
    given_plan, pool = None if plan is None else read_plan(plan), Pool(workers, scheduler)
    with opened_study(study, store, no_store, version) as (found, repository):
        chosen = Options(**resolved(options, found, repository))
        result = tested(found._data, chosen, given_plan, pool, study if is_study_file(study) else None)
        show_stored(result, found, None if no_store else repository, as_json)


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
    from monospill.inference.analyzing import asks_for_analysis
    from monospill.inference.parallel import Workers as Pool
    from monospill.inference.planning import plan_for, recorded_flags
    from monospill.reporting.terminal import safe, show

    path = out or DEFAULT_PLAN
    earlier = _plan_in(path)
    with opened_study(study, store, no_store, version) as (found, repository):
        chosen = Options(**resolved(options, found, repository))
        plan = plan_for(found._data, chosen, None, Pool(workers, scheduler), study if is_study_file(study) else None)
    if out is None and earlier not in (None, plan):
        raise InputError(
            f"{path} holds another plan, so it was kept. Name a file with --out, or that one to replace it."
        )
    plan.write(path)
    show(safe(f"{str(plan).strip('<>')}. Written to {path}."))
    words = ["monospill", "analyze" if asks_for_analysis(chosen, plan) else "test", study, "--plan", path]
    show(safe(" ".join(["Next:", command_line(words), *recorded_flags(plan).values()])))


def _plan_in(path: Path) -> "Plan | None":
    """The plan that writing to `path` would replace. Any other content is refused."""
    from monospill import read_plan

    if not path.is_file() or not path.stat().st_size:
        return None
    try:
        return read_plan(path)
    except InputError:
        raise InputError(f"{path} is not a plan, so it was kept. Name another file with --out.") from None
