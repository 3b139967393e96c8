"""`monospill demo`."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from itertools import count, pairwise
from pathlib import Path

import typer

from analysis.errors import InputError
from monospill.cli.common import NoStore, Store, stored_study
from monospill.cli.listing import say
from monospill.cli.report import DEFAULT_REPORT, is_report, write_page
from monospill.shell import command_line

FOLDER = Path("monospill-demo")


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(store: Store = None, no_store: NoStore = False) -> None:
    """Generate a synthetic study, load it, analyse it, and write its report here."""
    from monospill import Repository, analyze, read_study
    from monospill.cli.farms import CANDIDATES, FARMS, NAME, SPILLOVER, study_files
    from monospill.reporting.terminal import paragraph, show, table_text

    if no_store and store is not None:
        raise InputError("--store would be ignored: --no-store uses none.")
    files = study_files()

    def untouched(folder: Path) -> bool:
        paths = {folder / name: content for name, content in files.items()}
        return folder.is_dir() and all(
            not path.exists() or (path.is_file() and path.read_bytes() == content) for path, content in paths.items()
        )

    with nullcontext() if no_store else Repository(store) as repository:
        folder, page = _free(FOLDER, untouched), _free(DEFAULT_REPORT, lambda path: is_report(path, NAME))
        folder.mkdir(exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
        file = folder / "study.toml"
        steps = ", ".join(f"{high - low:g}" for low, high in pairwise(SPILLOVER))
        about = (
            f"Wrote a synthetic study to {file}: {FARMS:,} farms, {CANDIDATES} of them in a lottery for training. "
            f"Trained neighbours raise an untrained farm's harvest, by {steps} at the three steps."
        )
        show(paragraph(about) + "\n")
        study = read_study(file) if repository is None else stored_study(repository, str(file))
        result = analyze(study)
        run = None if repository is None else repository.save_run(study, result)
        show(f"{replace(result, run=run)}\n")
        if repository is None or run is None:
            result.to_html(study, page)
            named, where = [str(file)], ["--no-store"]
        else:
            write_page(repository, run, page)
            named, where = [NAME], [] if store is None else ["--store", repository.address]

    say(f"Wrote the report to {page}. Open it in a browser.")
    ideas = [
        (["test", *named, "--method", "switch", "--diminishing", "rising", *where], "test for diminishing returns"),
        (["test", *named, "--check-reach", "600", *where], "look for effects of farther farms"),
        (["power", *named, "--method", "analyze", "--replications", "50", *where], "simulate size and power"),
        *([] if run is None else [(["report", "--out", "results.tex", *where], "export the latest run as LaTeX")]),
        (["init", "--help"], "draft a study file for your own data"),
    ]
    rows = [(command_line(["monospill", *words]), purpose) for words, purpose in ideas]
    show("\n" + table_text(["Try next", "To"], rows, left=2))


def _free(wanted: Path, ours: Callable[[Path], bool]) -> Path:
    """`wanted`, or a numbered name like it where that would overwrite something of the user's."""
    names = (wanted.with_stem(f"{wanted.stem}-{number}") if number > 1 else wanted for number in count(1))
    path = next(name for name in names if not name.is_symlink() and (not name.exists() or ours(name)))
    if path != wanted:
        say(f"{wanted} is not as the demo left it, so it was kept, and {path} is used instead.")
    return path
