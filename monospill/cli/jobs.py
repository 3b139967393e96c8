"""`monospill jobs`: scheduled reanalysis."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monospill.cli.common import Json, PlanFile, Scheduler, Store, Workers, option
from monospill.cli.listing import Csv, Format, Yes, confirm, say, show_frame
from monospill.cli.options import with_test_options

if TYPE_CHECKING:
    from monospill.api.repository import Repository
    from monospill.jobs.runner import JobOutcome

Job = Annotated[str, typer.Argument(metavar="JOB", help="A job's name.")]
Report = Annotated[Path | None, option("Write each look's report into this folder.", "FOLDER", "--report")]
NEXT_TIMES = 3


def register(app: typer.Typer) -> None:
    jobs = typer.Typer(help="Test a study file again on a schedule.", no_args_is_help=True, rich_markup_mode=None)
    jobs.command()(add)
    jobs.command("list")(list_)
    for command in (status, run, watch, edit, remove):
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
    report: Report = None,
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
        schedule: dict[str, Any] = {"cron": cron, "looks": looks, "timezone": timezone, "name": name, "report": report}
        name = repository.jobs.add(file, plan=fixed, workers=workers, scheduler=scheduler, **schedule, **options)
        due = _next_times(repository, name)
    say(f"Added the job {name!r}, with {counted(looks, 'look')}. It is first due at {due}.")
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


def status(
    overdue: Annotated[float, option("How long a job may be due without running. Default: 1.", "HOURS")] = 1.0,
    store: Store = None,
    json: Json = False,
) -> None:
    """Exit with 0 if all is well, and with 1 if a job is failing or overdue, or there is no store."""
    from monospill import Repository
    from monospill.inputs.wording import counted
    from monospill.reporting.terminal import show_json

    with Repository(store) as repository:
        found = repository.jobs.status(overdue=overdue)
    if json:
        show_json(found)
    elif found["healthy"]:
        say(f"All is well with {counted(len(found['jobs']), 'job')} in {found['store']}.")
    else:
        for problem in found["problems"]:
            say(problem)
    if not found["healthy"]:
        raise typer.Exit(1)


def run(
    names: Annotated[list[str] | None, typer.Argument(metavar="[JOB]...", help="Only these jobs.")] = None,
    now: Annotated[bool, option("Do not wait for the schedule.", None, "--now")] = False,
    accept_losses: Annotated[
        bool, option("Test data that has lost links or outcomes since the last look.", None, "--accept-losses")
    ] = False,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    store: Store = None,
    json: Json = False,
) -> None:
    """Run the jobs that are due, and exit: with 1 if any of them failed."""
    from monospill import Repository
    from monospill.inference.parallel import Workers as Pool
    from monospill.inputs.wording import warn
    from monospill.reporting.terminal import show_json

    outcomes = []
    with _stoppable(), Repository(store) as repository:
        passes, pool = repository.jobs._passes, Pool(workers, scheduler)
        for outcome in passes.once(names or (), pool, now=now, accept_losses=accept_losses):
            outcomes.append(outcome)
            if not json:
                _report(outcome)
            if outcome.status == "failed":
                warn(f"The job {outcome.job!r} is failing. `monospill jobs status` says why.")
    if json:
        show_json([vars(outcome) for outcome in outcomes])
    elif not outcomes and not passes.explained:
        say("No job is due.")
    if any(outcome.status == "failed" for outcome in outcomes):
        raise typer.Exit(1)


def watch(
    interval: Annotated[float, option("The wait between passes. Default: 30.", "SECONDS")] = 30.0,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    store: Store = None,
) -> None:
    """Run jobs as they come due, until Ctrl-C or SIGTERM."""
    from monospill import Repository

    with _stoppable(), suppress(KeyboardInterrupt), Repository(store) as repository:
        print(f"Watching the jobs in {repository.address}. Ctrl-C stops.", file=sys.stderr)
        for outcome in repository.jobs.watch(interval=interval, workers=workers, scheduler=scheduler):
            _report(outcome)
    print("Stopped.", file=sys.stderr)


def edit(
    name: Job,
    file: Annotated[Path | None, option("The study file's new place.", "STUDY.toml", "--file")] = None,
    cron: Annotated[str | None, option("A new schedule.", "EXPRESSION")] = None,
    timezone: Annotated[str | None, option("A new time zone.", "ZONE")] = None,
    report: Report = None,
    store: Store = None,
) -> None:
    """Change a job's file, schedule, time zone or folder of reports. Its analysis and its looks stay."""
    from monospill import Repository

    with Repository(store) as repository:
        repository.jobs.edit(name, file=file, cron=cron, timezone=timezone, report=report)
        due = _next_times(repository, name)
    say(f"Changed the job {name!r}. " + (f"It is next due at {due}." if due else "It is finished."))


def remove(name: Job, yes: Yes = False, store: Store = None) -> None:
    """Remove a job and its attempts. Its runs stay, with their looks. Asks first."""
    from graphstore import DamageError
    from monospill import Repository
    from monospill.inputs.wording import counted
    from monospill.jobs.health import states_of

    with Repository(store) as repository:
        state = repository._store.read(lambda reader: states_of(reader, [name]))[name]
        has = "is damaged" if isinstance(state, DamageError) else f"has taken {counted(state.looks_taken, 'look')}"
        confirm(f"Remove the job {name!r}, which {has}? Its runs stay.", yes)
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


def _next_times(repository: "Repository", name: str) -> str | None:
    """The next few times of a job that is not finished, on the clock of its time zone."""
    from datetime import datetime
    from zoneinfo import ZoneInfo

    from monospill.jobs.health import JobState
    from monospill.jobs.schedule import next_times

    state = repository._store.read(lambda reader: JobState.of(reader, reader.job(name)))
    if state.finished:
        return None
    job = state.job
    first = datetime.fromisoformat(job.due).astimezone(ZoneInfo(job.timezone))
    later = next_times(job.cron, job.timezone, max(first, datetime.now(first.tzinfo)), NEXT_TIMES - 1)
    shown = [f"{time:%Y-%m-%d %H:%M:%S}".removesuffix(":00") for time in (first, *later)]
    return f"{shown[0]} {job.timezone}, and then at {' and '.join(shown[1:])}"


def _report(outcome: "JobOutcome") -> None:
    if outcome.status == "tested":
        declared = f" of {outcome.results[0]['looks']}" if outcome.results else ""
        say(f"{outcome.job}: look {outcome.look}{declared}, run {outcome.run}")
    else:
        say(f"{outcome.job}: {outcome.status}. {outcome.reason or 'It has tested these data already.'}")
    for test in outcome.results:
        say(
            f"  {test['outcome']}, {test['null']}, {test['statistic']}: p = {test['p_value']:.4g}, "
            f"or {test['adjusted_p_value']:.4g} when adjusted for the looks"
        )
    if outcome.report:
        say(f"  Report: {outcome.report}")
    sys.stdout.flush()
