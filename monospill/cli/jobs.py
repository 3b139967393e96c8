"""`monospill jobs`: scheduled reanalysis."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monospill.cli.common import Json, PlanFile, Scheduler, Store, Workers, option
from monospill.cli.listing import Csv, Format, Yes, confirm, records, say, show_frame
from monospill.cli.options import with_test_options

if TYPE_CHECKING:
    from monospill.api.repository import Repository
    from monospill.jobs import JobOutcome


def register(app: typer.Typer) -> None:
    jobs = typer.Typer(help="Test a study file again on a schedule.", no_args_is_help=True, rich_markup_mode=None)
    jobs.command()(add)
    jobs.command("list")(list_)
    for command in (run, watch, remove):
        jobs.command()(command)
    app.add_typer(jobs, name="jobs")


@with_test_options()
def add(
    file: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file to read at each look.")],
    *,
    cron: Annotated[str, option("When to look, such as '0 6 * * MON' or @daily.", "EXPRESSION")],
    looks: Annotated[int, option("The most times that new data will be tested. p-values are adjusted for it.", "N")],
    timezone: Annotated[str, option("The schedule's time zone, such as America/Bogota. Default: UTC.", "ZONE")] = "UTC",
    name: Annotated[str | None, option("The job's name. Default: the study's.", "NAME", "--name")] = None,
    plan: PlanFile = None,
    options: dict[str, Any],
    workers: Workers = 1,
    scheduler: Scheduler = None,
    store: Store = None,
) -> None:
    """Load a study, fix its plan and options, and schedule its test."""
    from monospill import Repository, read_plan
    from monospill.inputs.wording import counted

    fixed = None if plan is None else read_plan(plan)
    with Repository(store) as repository:
        schedule: dict[str, Any] = {"cron": cron, "looks": looks, "timezone": timezone, "name": name}
        name = repository.jobs.add(file, plan=fixed, workers=workers, scheduler=scheduler, **schedule, **options)
        due = repository.jobs.to_frame().set_index("name")["due"][name]
    say(f"Added the job {name!r}, with {counted(looks, 'look')}. It is first due at {due[:10]} {due[11:16]} UTC.")
    say("`monospill jobs run` runs what is due, and `monospill jobs watch` keeps doing so.")


def list_(
    name: Annotated[str | None, typer.Argument(metavar="[JOB]", help="List this job's looks and failures.")] = None,
    store: Store = None,
    json: Json = False,
    csv: Csv = False,
) -> None:
    """List the jobs, or one job's looks with their raw and adjusted p-values."""
    from monospill import Repository

    format = Format.of(json, csv)
    with Repository(store) as repository:
        frame = repository.jobs.to_frame() if name is None else repository.jobs.history(name)
    if format is Format.TABLE:
        frame = frame.drop(columns=["job", "version", "method"], errors="ignore").dropna(axis="columns", how="all")
    empty = "There are no jobs. `monospill jobs add` adds one." if name is None else "The job has not run yet."
    show_frame(frame, format, empty)


def run(
    names: Annotated[list[str] | None, typer.Argument(metavar="[JOB]...", help="Only these jobs.")] = None,
    now: Annotated[bool, option("Do not wait for the schedule.", None, "--now")] = False,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    store: Store = None,
    json: Json = False,
) -> None:
    """Run the jobs that are due, and exit: with 1 if any of them failed."""
    from monospill import Repository
    from monospill.reporting.terminal import show_json

    with _stoppable(), Repository(store) as repository:
        outcomes = repository.jobs.run(names or (), now=now, workers=workers, scheduler=scheduler)
        if json:
            show_json([vars(outcome) | {"results": _results(repository, outcome)} for outcome in outcomes])
        elif not outcomes:
            say("No job is due.")
        else:
            for outcome in outcomes:
                _report(repository, outcome)
    if any(outcome.status == "failed" for outcome in outcomes):
        raise typer.Exit(1)


def watch(
    interval: Annotated[float, option("The wait between passes. Default: 30.", "SECONDS")] = 30.0,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    store: Store = None,
) -> None:
    """Run jobs as they come due, until Ctrl-C or SIGTERM."""
    from monospill import MonospillError, Repository

    with _stoppable(), suppress(KeyboardInterrupt), Repository(store) as repository:
        print(f"Watching the jobs in {repository.address}. Ctrl-C stops.", file=sys.stderr)
        for outcome in repository.jobs.watch(interval=interval, workers=workers, scheduler=scheduler):
            try:
                _report(repository, outcome)
            except MonospillError as error:
                say(f"{outcome.job}: stored run {outcome.run}, but could not read it back. {error}")
            sys.stdout.flush()
    print("Stopped.", file=sys.stderr)


def remove(name: Annotated[str, typer.Argument(metavar="JOB")], yes: Yes = False, store: Store = None) -> None:
    """Remove a job and its history of looks. Its runs stay. Asks first."""
    from monospill import Repository

    with Repository(store) as repository:
        taken = repository.jobs.history(name)["look"].nunique()
        confirm(f"Remove the job {name!r}, and the record of its looks ({taken} so far)?", yes)
        repository.jobs.remove(name)
    say(f"Removed the job {name!r}.")


@contextmanager
def _stoppable() -> Iterator[None]:
    """Take SIGTERM as Ctrl-C, so that a runner gives its lease back."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _results(repository: "Repository", outcome: "JobOutcome") -> list[dict[str, Any]]:
    history = repository.job_history(outcome.run) if outcome.run else None
    if history is None:
        return []
    wanted = ["outcome", "null", "statistic", "method", "p_value", "adjusted_p_value", "looks"]
    return records(history[history["run"] == outcome.run][wanted])


def _report(repository: "Repository", outcome: "JobOutcome") -> None:
    if outcome.status != "tested":
        say(f"{outcome.job}: {outcome.status}. {outcome.reason or 'It has tested these data already.'}")
        return
    results = _results(repository, outcome)
    declared = f" of {results[0]['looks']}" if results else ""
    say(f"{outcome.job}: look {outcome.look}{declared}, run {outcome.run}")
    for test in results:
        say(
            f"  {test['outcome']}, {test['null']}, {test['statistic']}: p = {test['p_value']:.4g}, "
            f"or {test['adjusted_p_value']:.4g} when adjusted for the looks"
        )
