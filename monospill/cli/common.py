"""Options and steps that several commands share."""

import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from monospill.api.study import Study
    from monospill.repository import Repository


def option(help: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False)


StudyArgument = Annotated[str, typer.Argument(metavar="STUDY", help="A stored study's name, or a study file.")]
Store = Annotated[
    str | None,
    option("A folder, or a bolt:// or neo4j:// address. Default: MONOSPILL_STORE, else .monospill.", "STORE"),
]
NoStore = Annotated[bool, option("Work from the study file alone, and store nothing.", None, "--no-store")]
Json = Annotated[bool, option("Print JSON.", None, "--json")]
StudyVersion = Annotated[str | None, option("An earlier version of a stored study.", "ID", "--version")]
PlanFile = Annotated[Path | None, option("A plan file, from `monospill plan` or written by hand.", "FILE", "--plan")]
Workers = Annotated[int, option("Processes for random plans and replications. Default: 1.", "N")]
Scheduler = Annotated[str | None, option("A Dask scheduler to use instead of --workers.", "ADDRESS")]

_TEST_OPTIONS: dict[str, tuple[Any, str | None, str]] = {
    "method": (str, "modules|biclique|switch", "Default: modules under a Bernoulli design, else biclique."),
    "null": (
        str,
        "decreasing|increasing|both",
        "What the null says of outcomes as exposure grows. Default: decreasing.",
    ),
    "outcome": (list[str], "NAME", "Repeats. Default: all outcomes."),
    "statistic": (list[str], "NAME", "dim, ipw, ranksum:S or rankmean:S. Repeats. Default: dim."),
    "combine": (
        str,
        "RULE",
        "fisher (default), weighted-fisher, stouffer, cauchy or bonferroni. For switches: adaptive (default), trend "
        "or bonferroni.",
    ),
    "weights": (str, "W,W,…", "The contrasts' weights. Default: the expected units at their two levels."),
    "draws": (str, "N|exact", "Default: 10000."),
    "seed": (int, "N", "Default: 0."),
    "top": (int, "N", "Group the levels at another top."),
    "contrast": (int, "K", "Test level K against K + 1 alone."),
    "plans": (int, "N", "Use this many of the paper's random plans."),
    "aggregate": (
        str,
        "median|best",
        "Twice their median p-value (default), or the plan with the most expected units.",
    ),
    "approximate": (bool, None, "Treat the design as independent coins. The p-value is then not exact."),
    "eligible_query": (str, "CYPHER", "A query that returns the ids that may be focal."),
    "adjust": (str, "linear|none", "How to use the study file's [units] covariates. Default: linear."),
    "bounds": (float, "CONFIDENCE", "Also bound each step's effect, such as at 0.95."),
    "diminishing": (str, "rising|falling|both", "Test instead for diminishing returns in such a response."),
    "check_top": (str, "exact|aic|bic", "Check instead that outcomes are flat within the top level."),
    "partition": (str, "COLUMN", "Bicliques: your own communities."),
    "leiden": (str, "igraph|leidenalg", "Bicliques: the library that finds communities. Default: igraph."),
    "objective": (str, "cpm|modularity", "Bicliques: Leiden's objective. Default: cpm."),
    "resolution": (float, "R", "Bicliques: higher gives smaller communities. Default: the most informative."),
    "beta": (float, "B", "Bicliques: the randomness of igraph's Leiden. Default: 0.01."),
    "iterations": (int, "N", "Bicliques: Leiden's iterations. Default: 5."),
    "max_community": (int, "N", "Bicliques: the most units in a community, with leidenalg."),
    "score": (str, "density|row-sd|column-sd", "Bicliques: how a community's use is scored. Default: row-sd."),
    "gap": (float, "SHARE", "Bicliques: the MILP's relative gap. Default: 0.01."),
    "time_limit": (float, "SECONDS", "Bicliques: the MILP's time limit. Default: 10."),
}
TEST_ONLY = ("null", "outcome", "statistic", "draws", "adjust", "bounds")
"""Options that have no bearing on a plan."""
PARTITION = tuple(name for name, (_, _, help) in _TEST_OPTIONS.items() if help.startswith("Bicliques"))


def with_test_options(
    only: Sequence[str] = tuple(_TEST_OPTIONS), without: Sequence[str] = ()
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the test's options, in place of its parameter `options`, which receives those that were given."""
    names = [name for name in only if name not in without]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in names}
            options = {name: value for name, value in given.items() if value is not None and value is not False}
            if "weights" in options:
                options["weights"] = options["weights"].split(",")
            command(options=options, **arguments)

        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters = []
        for parameter in inspect.signature(command).parameters.values():
            for name in names if parameter.name == "options" else ():
                kind, metavar, help = _TEST_OPTIONS[name]
                described = option(help, metavar, "--" + name.replace("_", "-"))
                annotation = Annotated[kind if kind is bool else kind | None, described]  # type: ignore[valid-type]
                parameters.append(
                    inspect.Parameter(name, keyword, default=False if kind is bool else None, annotation=annotation)
                )
            if parameter.name != "options":
                parameters.append(parameter.replace(kind=keyword))
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def is_study_file(study: str) -> bool:
    return study.lower().endswith(".toml")


def stored_study(repository: "Repository", study: str, version: str | None = None) -> "Study":
    """The study that a command's argument names. A study file is loaded first."""
    from analysis.errors import InputError
    from monospill.progress import progress

    if not is_study_file(study):
        if Path(study).suffix and Path(study).is_file() and study not in list(repository.studies()["name"]):
            raise InputError(f"{study} is not a study file, which ends in .toml. `monospill init {study}` drafts one.")
        return repository.study(study, version)
    if version is not None:
        raise InputError("--version would be ignored: it goes with a stored study's name, not with a study file.")
    with progress("Loading", measured=False):
        return repository.load(study)


@contextmanager
def opened_study(
    study: str, store: str | None, no_store: bool, version: str | None = None
) -> Iterator[tuple["Study", "Repository | None"]]:
    """The study, and the repository that holds it unless there is to be none."""
    from analysis.errors import InputError

    if no_store and is_study_file(study):
        from monospill.api.study import read_study

        if version is not None:
            raise InputError("--version would be ignored: it goes with a stored study's name, not with a study file.")
        yield read_study(study), None
        return
    from monospill.repository import Repository

    with Repository(store) as repository:
        yield stored_study(repository, study, version), repository


def resolved(options: dict[str, Any], study: "Study", repository: "Repository | None") -> dict[str, Any]:
    """The options, with an eligibility query replaced by the ids that it returns."""
    from analysis.errors import InputError

    if repository is not None:
        return repository._resolved(study, options)
    if "eligible_query" in options:
        raise InputError("--eligible-query asks the store, so it cannot go with --no-store and a study file.")
    return options
