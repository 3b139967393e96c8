"""`monospill power`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from monospill.cli.common import (
    PARTITION,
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

Several = list[str] | None
PICTURES = (".png", ".svg", ".pdf")


def register(app: typer.Typer) -> None:
    app.command()(power)


@with_test_options(
    only=("statistic", "weights", "seed", "top", "contrast", "approximate", "eligible_query", *PARTITION)
)
def power(
    study: StudyArgument,
    dgp: Annotated[Several, option("dgp1 (default), dgp2, dgp3 or dgp4. Repeats.", "NAME")] = None,
    effect: Annotated[Several, option("The grid of τ, on a log scale. Default: 0,0.1,0.2,0.5.", "T,T,…")] = None,
    theta: Annotated[Several, option("dgp3's confounding by degree. Default: 0.1.", "T,T,…")] = None,
    radius: Annotated[Several, option("How far dgp4's errors are shared. Default: among neighbours.", "R,R,…")] = None,
    shape: Annotated[float | None, option("The Gamma baseline's shape. Default: 1.", "NUMBER")] = None,
    scale: Annotated[float | None, option("Its scale. Default: 1.", "NUMBER")] = None,
    calibrate: Annotated[str | None, option("Match the baseline's mean and variance to a column.", "COLUMN")] = None,
    method: Annotated[Several, option("modules, biclique or switch. Repeats.", "NAME")] = None,
    combine: Annotated[Several, option("Repeats. Each rule goes with the methods that allow it.", "RULE")] = None,
    null: Annotated[str | None, option("Default: decreasing.", "decreasing|increasing")] = None,
    replications: Annotated[int | None, option("Simulated experiments. Default: 500.", "N")] = None,
    draws: Annotated[str | None, option("Default: 999, and 10000 for bicliques.", "N|exact")] = None,
    alpha: Annotated[float | None, option("The level of the tests. Default: 0.05.", "NUMBER")] = None,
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
    given = {name: value for name, value in locals().items() if value is not None}

    from analysis.errors import InputError
    from monospill.inference import simulation
    from monospill.inference.plan import read_plan
    from monospill.inference.scenarios import PowerOptions
    from monospill.reporting.terminal import show, show_json

    asked: dict[str, Any] = {
        name: [item.strip() for text in value for item in text.split(",")] if isinstance(value, list) else value
        for name, value in given.items()
        if name in (*PowerOptions.model_fields, "draws")
    }
    if plot is not None and (plot.suffix.lower() not in PICTURES or not plot.parent.is_dir()):
        raise InputError(f"--plot {plot} must be in a folder that exists, and end in {', '.join(PICTURES)}.")
    given_plan = None if plan is None else read_plan(plan)
    with opened_study(study, store, no_store, version) as (found, repository):
        asked |= resolved(options, found, repository)
        result = simulation.power(found, plan=given_plan, workers=workers, scheduler=scheduler, **asked)
    if as_json:
        show_json(result.to_dict())
    else:
        show(str(result))
    if plot is not None:
        result.plot().savefig(plot, dpi=150)
