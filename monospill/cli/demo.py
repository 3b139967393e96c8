"""`monospill demo`."""

from collections.abc import Callable
from itertools import count, pairwise
from pathlib import Path

import typer

from monospill.cli.common import Store, stored_study
from monospill.cli.listing import say
from monospill.cli.report import DEFAULT_REPORT, is_report, write_page
from monospill.shell import command_line

FOLDER = Path("monospill-demo")


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(store: Store = None) -> None:
    """Generate a synthetic study, load it, test it, and write its report here."""
    from monospill import Repository
    from monospill.cli.farms import CANDIDATES, FARMS, NAME, SPILLOVER, study_files
    from monospill.reporting.terminal import paragraph, show, table_text

    files = study_files()

    def untouched(folder: Path) -> bool:
        paths = {folder / name: content for name, content in files.items()}
        return folder.is_dir() and all(
            not path.exists() or (path.is_file() and path.read_bytes() == content) for path, content in paths.items()
        )

    with Repository(store) as repository:
        folder, page = _free(FOLDER, untouched), _free(DEFAULT_REPORT, lambda path: is_report(path, NAME))
        folder.mkdir(exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
        study = folder / "study.toml"
        steps = ", ".join(f"{high - low:g}" for low, high in pairwise(SPILLOVER))
        about = (
            f"Wrote a synthetic study to {study}: {FARMS:,} farms, {CANDIDATES} of them in a lottery for training. "
            f"Trained neighbours raise an untrained farm's harvest, by {steps} at the three steps."
        )
        show(paragraph(about) + "\n")
        result = repository.test(stored_study(repository, str(study)), bounds=0.95)
        show(f"{result}\n")
        assert result.run is not None
        write_page(repository, result.run, page)
        where = "" if store is None else f" --store {command_line([repository.address])}"

    say(f"Wrote the report to {page}. Open it in a browser.")
    ideas = [
        (f"monospill test {NAME} --method switch --diminishing rising{where}", "test for diminishing returns"),
        (f"monospill power {NAME} --replications 100{where}", "simulate size and power"),
        (f"monospill report --out results.tex{where}", "export the latest run as LaTeX"),
        ("monospill init --help", "draft a study file for your own data"),
    ]
    show("\n" + table_text(["Try next", "To"], ideas, left=2))


def _free(wanted: Path, ours: Callable[[Path], bool]) -> Path:
    """`wanted`, or a numbered name like it where that would overwrite something of the user's."""
    names = (wanted.with_stem(f"{wanted.stem}-{number}") if number > 1 else wanted for number in count(1))
    path = next(name for name in names if not name.is_symlink() and (not name.exists() or ours(name)))
    if path != wanted:
        say(f"{wanted} is not as the demo left it, so it was kept, and {path} is used instead.")
    return path
