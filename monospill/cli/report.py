"""`monospill report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.errors import InputError
from monospill.cli.common import Store, is_study_file, option
from monospill.cli.listing import say

if TYPE_CHECKING:
    from monospill.api.repository import Repository
    from monospill.api.result import Analysis, Result

DEFAULT_REPORT = Path("report.html")
SUFFIXES = (".html", ".htm", ".csv", ".tex")


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    run: Annotated[
        str | None,
        typer.Argument(
            metavar="[RUN]",
            help="A run's id or its start, or a study's name or file for its latest run. Default: the latest run.",
        ),
    ] = None,
    out: Annotated[Path | None, option("An .html, .csv or .tex file. Default: report.html.", "FILE")] = None,
    store: Store = None,
) -> None:
    """Write a run as one self-contained HTML page, or its results as CSV or LaTeX."""
    from monospill import Repository
    from monospill.reporting import exports, verdict_exports

    if out is None and DEFAULT_REPORT.exists() and not is_report(DEFAULT_REPORT):
        raise InputError(f"{DEFAULT_REPORT} is not a report of monospill's, so it was kept. Name a file with --out.")
    out = out or DEFAULT_REPORT
    if (suffix := out.suffix.lower()) not in SUFFIXES:
        raise InputError(f"--out {out} must end in .html, .csv or .tex.")
    if (
        suffix == ".csv"
        and (start := _start_of(out))
        and not start.startswith((exports.CSV_START, verdict_exports.CSV_START))
    ):
        raise InputError(f"{out} is not a table of monospill's results, so it was kept. Name another file with --out.")
    with Repository(store) as repository:
        found = _run_named(repository, run)
        if suffix in (".csv", ".tex"):
            result = repository.result(found)
            (result.to_csv if suffix == ".csv" else result.to_latex)(out)
        else:
            result = write_page(repository, found, out)
    say(f"Wrote {out}, for run {result.run} of {result.study!r}.")


def write_page(repository: "Repository", run: str, path: Path) -> "Result | Analysis":
    """Write a stored run's report, and return its result."""
    from monospill.progress import progress
    from monospill.reporting.exports import written
    from monospill.reporting.page import report_html
    from monospill.reporting.run import reported
    from monospill.runs import with_studies

    with progress("Drawing", measured=False):
        result = with_studies(repository.result(run), repository._catalogue.study)
        runs = repository.runs(result.study)
        row = runs[runs["run"] == result.run].iloc[0]
        data, history = repository.study_of(run)._data, repository.job_history(run)
        written(report_html(reported(result, data, row["version"], row["created"], history)), path)
    return result


def is_report(path: Path, study: str | None = None) -> bool:
    """Whether the file is one of our pages, and if `study` is given, a page of that study."""
    return '<meta name="generator" content="monospill">\n<title>' + (f"{study}: " if study else "") in _start_of(path)


def _start_of(path: Path) -> str:
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return file.read(1000).decode(errors="replace")


def _run_named(repository: "Repository", name: str | None) -> str:
    """A study's name comes before the start of a run's id, which can always be given at greater length."""
    from monospill.inputs.wording import suggestion

    runs, studies = repository.runs(), list(repository.studies()["name"])
    if name is not None and is_study_file(name) and name not in studies:
        from monospill.api.study import read_study

        name = read_study(name).name
    elif name is not None and name not in studies:
        if name and runs["run"].str.startswith(name).any():
            return name
        raise InputError(
            f"The store at {repository.address} has no run or study {name!r}.{suggestion(name, studies)} "
            "`monospill runs` lists the runs."
        )
    if name is not None:
        runs = runs[runs["study"] == name]
    if runs.empty:
        of = "" if name is None else f" of {name!r}"
        raise InputError(f"The store at {repository.address} has no run{of} yet. `monospill analyze STUDY` makes one.")
    return str(runs["run"].iloc[-1])
