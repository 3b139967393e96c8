"""`monospill power`."""

from pathlib import Path
from typing import Annotated, Any

import typer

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
from monospill.cli.options import with_declared, with_test_options
from monospill.inference.options import POWER_OPTIONS
from monospill.inference.power_options import PowerOptions

PICTURES = (".png", ".svg", ".pdf")


def register(app: typer.Typer) -> None:
    app.command()(power)


@with_test_options(POWER_OPTIONS)
@with_declared(PowerOptions.declared(), "asked")
def power(
    study: StudyArgument,
    asked: dict[str, Any],
    draws: Annotated[str | None, option("Default: 999, and 10000 for bicliques.", "N|exact")] = None,
    plot: Annotated[Path | None, option("Draw the power curves in a .png, .svg or .pdf file.", "FILE")] = None,
    *,
    options: dict[str, Any],
    plan: PlanFile = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    version: StudyVersion = None,
    store: Store = None,
    no_store: NoStore = False,
    as_json: Json = False,
) -> None:
    """Size and power by simulation on your own network and design. It needs no real outcomes."""
    import monospill
    from analysis.errors import InputError
    from monospill.reporting.terminal import show, show_json

    if plot is not None and (plot.suffix.lower() not in PICTURES or not plot.parent.is_dir()):
        raise InputError(f"--plot {plot} must be in a folder that exists, and end in {', '.join(PICTURES)}.")
    given_plan = None if plan is None else monospill.read_plan(plan)
    with opened_study(study, store, no_store, version) as (found, repository):
        asked |= resolved(options, found, repository) | {"draws": draws}
        result = monospill.power(found, plan=given_plan, workers=workers, scheduler=scheduler, **asked)
    if as_json:
        show_json(result.to_dict())
    else:
        show(str(result))
    if plot is not None:
        result.plot().savefig(plot, dpi=150)
