"""Making a job, and changing one."""

import math
import secrets
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from analysis.errors import InputError
from graphstore import Job, Writer
from graphstore.reader import Reader
from graphstore.records import timestamp
from monospill.inference.analyzing import asks_for_analysis
from monospill.inference.options import Options
from monospill.inference.parallel import Workers
from monospill.inference.plan import Plan
from monospill.inference.planning import plan_for
from monospill.inputs.data import StudyData
from monospill.inputs.wording import counted, warn
from monospill.jobs import fixed
from monospill.jobs.health import JobState
from monospill.jobs.reports import writable_folder
from monospill.jobs.runner import read_for, versions_seen
from monospill.jobs.schedule import next_time, warn_of_seconds
from monospill.repository.catalogue import Catalogue
from monospill.repository.runs import plan_graph
from monospill.runs import require_sound

MAX_LOOKS = 1_000_000
LEVEL = 0.05


def add_job(
    catalogue: Catalogue,
    path: Path,
    name: str | None,
    *,
    cron: str,
    timezone: str,
    looks: int,
    report: Path | None,
    plan: Plan | None,
    workers: Workers,
    options: Mapping[str, Any],
) -> str:
    if isinstance(looks, bool) or not isinstance(looks, int) or not 1 <= looks <= MAX_LOOKS:
        raise InputError(f"looks must be a whole number from 1 to {MAX_LOOKS:,}, not {looks!r}.")
    due = next_time(cron, timezone, datetime.now(UTC))
    file = fixed.read_with_keys(path)
    job_name, id = file.data.name if name is None else name, secrets.token_hex(6)
    if not job_name.strip() or not job_name.isprintable():
        raise InputError(f"A job's name must be printable text, not {job_name!r}.")

    def is_new(reader: Reader) -> bool:
        namesake = reader.job_if_any(job_name)
        if namesake and namesake.id != id:
            raise InputError(f"There is already a job named {job_name!r}. Choose another --name, or remove it.")
        return namesake is None

    catalogue.store.read(is_new)
    study = catalogue.load(file.data)
    settings = Options(**catalogue.resolved(study, options))
    require_sound(Options.from_dict(settings.to_dict()), plan)
    plan = plan_for(study, settings, plan, workers, path)
    for outcome in settings.outcome if study.outcomes else ():
        study.outcome(outcome)
    graph = plan_graph(study, settings, plan)
    job = Job(
        name=job_name,
        id=id,
        study=study.name,
        version=catalogue.version_of(study),
        created=timestamp(),
        file=str(path),
        cron=cron,
        timezone=timezone,
        looks=looks,
        settings=settings.to_dict(),
        due=timestamp(due),
        study_keys=fixed.keys_of(file),
        report=None if report is None else str(writable_folder(report)),
    )

    def put(writer: Writer) -> None:
        if is_new(writer):
            writer.put_job(job, graph)

    catalogue.store.write(put)
    warn_of_seconds(cron)
    _warn_if_out_of_reach(study, settings, looks, asks_for_analysis(settings, plan))
    return job_name


def edit_job(
    catalogue: Catalogue, name: str, *, path: Path | None, cron: str | None, timezone: str | None, report: Path | None
) -> None:
    if (path, cron, timezone, report) == (None,) * 4:
        raise InputError("Say what to change: --file, --cron, --timezone or --report.")

    def read(reader: Reader) -> tuple[Job, str]:
        state = JobState.of(reader, reader.job(name))
        return state.job, [state.job.version, *versions_seen(reader, state)][-1]

    job, last = catalogue.store.read(read)
    changes: dict[str, Any] = {}
    if cron is not None or timezone is not None:
        changes = {
            "cron": job.cron if cron is None else cron,
            "timezone": job.timezone if timezone is None else timezone,
        }
        changes["due"] = timestamp(next_time(changes["cron"], changes["timezone"], datetime.now(UTC)))
    if path is not None:
        moved = replace(job, file=str(path))
        fixed.require_same_settings(moved, catalogue.study(job.study, last), read_for(moved))
        changes["file"] = moved.file
    if report is not None:
        changes["report"] = str(writable_folder(report))

    def put(writer: Writer) -> None:
        stored = writer.job(name)
        if stored.id != job.id:
            raise InputError(f"The job {name!r} was replaced meanwhile, and was not changed.")
        retry: dict[str, Any] = {}
        if stored.failures:
            # It still owes a look. A new file or folder may be the cure, which the next attempt will show.
            retry = {"due": timestamp()} | ({"failures": 0} if path or report else {})
        writer.update_job(name, **changes | retry)

    catalogue.store.write(put)
    if cron is not None:
        warn_of_seconds(cron)


def _warn_if_out_of_reach(study: StudyData, options: Options, looks: int, analysis: bool) -> None:
    """A p-value from D draws is at least 1 / (D + 1). Only a rule that combines several can go lower."""
    # A verdict pays for the trend and the steps, and for both directions of each outcome.
    factor = looks * (4 * max(len(options.outcome or study.outcomes), 1) if analysis else 1)
    level = options.alpha if analysis else LEVEL
    needed = math.ceil(factor / level)
    if study.assignments is not None:
        count = len(study.assignments)
        what, fix = counted(count, "assignment"), f"a matrix of {needed:,} assignments or more"
    elif options.draw_count is not None:
        count = options.draw_count + 1
        what, fix = counted(options.draw_count, "draw"), f"--draws {needed - 1} or more"
    else:
        return
    if count < needed:
        warn(
            f"With {counted(looks, 'look')} and {what}, no contrast's adjusted p-value can be below "
            f"{min(1, factor / count):.3g}, so none can ever reach {level} by itself. Remove the job before its first "
            f"look, and add it with fewer looks, or with {fix}."
        )
