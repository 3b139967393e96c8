"""`monospill init`: draft a study file from a user's tables."""

from pathlib import Path
from typing import Annotated, Any

import typer

from analysis.errors import InputError
from monospill.shell import command_line

_UNITS, _NETWORK, _DESIGN = "Units", "Network", "Design"


def register(app: typer.Typer) -> None:
    app.command()(init)


def _option(help: str, panel: str, metavar: str = "COLUMN", *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel, show_default=False)


def init(
    units: Annotated[str, typer.Argument(help="The table of units: a file, or a database's address.")],
    network: Annotated[
        str | None, typer.Argument(help="The links, a matrix or a graph; or adj_{village}.csv, for a file a group.")
    ] = None,
    out: Annotated[Path, typer.Option(help="The study file to write.")] = Path("study.toml"),
    force: Annotated[bool, typer.Option("--force", help="Overwrite that file if it exists.")] = False,
    name: Annotated[str | None, typer.Option(help="The study's name. By default that of the units' file.")] = None,
    id: Annotated[list[str] | None, _option("The column that names each unit. Repeat for several.", _UNITS)] = None,
    join: Annotated[list[str] | None, _option("Another table with more columns. Repeats.", _UNITS, "FILE")] = None,
    treatment: Annotated[str | None, _option("Who was assigned to treatment.", _UNITS)] = None,
    treated_value: Annotated[list[str] | None, _option("The arm that counts as treated.", _UNITS, "VALUE")] = None,
    untreated_value: Annotated[list[str] | None, _option("The arm to compare it with.", _UNITS, "VALUE")] = None,
    outcome: Annotated[list[str] | None, _option("An outcome. Repeat for several.", _UNITS)] = None,
    covariate: Annotated[list[str] | None, _option("A column to adjust for. Repeat for several.", _UNITS)] = None,
    eligible: Annotated[str | None, _option("0/1: who may be a focal unit.", _UNITS)] = None,
    source: Annotated[str | None, _option("The unit that is exposed.", _NETWORK)] = None,
    target: Annotated[list[str] | None, _option("Its neighbour. Repeat for several columns.", _NETWORK)] = None,
    directed: Annotated[
        bool | None, _option("Whether only the source is exposed.", _NETWORK, "", "--directed/--undirected")
    ] = None,
    unknown_units: Annotated[str | None, _option("What to do with links to outsiders.", _NETWORK, "error|drop")] = None,
    distance: Annotated[str | None, _option("The distance between a link's ends.", _NETWORK)] = None,
    radius: Annotated[float | None, _option("How far apart neighbours are at most.", _NETWORK, "NUMBER")] = None,
    design: Annotated[str | None, _option("complete, bernoulli, saturation or matrix.", _DESIGN, "KIND")] = None,
    block: Annotated[str | None, _option("The blocks of a complete design.", _DESIGN)] = None,
    no_blocks: Annotated[bool, _option("The complete design had no blocks.", _DESIGN, "", "--no-blocks")] = False,
    cluster: Annotated[str | None, _option("The clusters.", _DESIGN)] = None,
    probability: Annotated[
        str | None, _option("A Bernoulli design's chance of treatment.", _DESIGN, "P|COLUMN")
    ] = None,
    top: Annotated[int | None, _option("The highest level of exposure.", _DESIGN, "N")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Any other key, such as units.sheet=Wave2. Repeats."),
    ] = None,
) -> None:
    """Draft a commented study file from your tables. It never guesses the design."""
    from monospill.inputs.drafts.study import draft_study

    if out.exists() and not force:
        raise InputError(f"{out} exists already. Choose another file with --out, or overwrite it with --force.")
    if out.suffix.lower() != ".toml":
        raise InputError(f"--out {out} must end in .toml.")
    if no_blocks and (block is not None or design != "complete"):
        raise InputError("--no-blocks goes with --design complete, and without --block.")
    targets = [_value(column, int) for column in target or ()]
    chosen: dict[str, dict[str, Any]] = {
        "units": {
            "id": id[0] if id and len(id) == 1 else id or None,
            "treatment": treatment,
            "treated_values": [_value(value, int) for value in treated_value or ()] or None,
            "untreated_values": [_value(value, int) for value in untreated_value or ()] or None,
            "outcomes": outcome or None,
            "covariates": covariate or None,
            "eligible": eligible,
        },
        "network": {
            "source": _value(source, int),
            "target": targets[0] if len(targets) == 1 else targets or None,
            "directed": directed,
            "unknown_units": unknown_units,
            "distance": _value(distance, int),
            "radius": radius,
        },
        "design": {
            "kind": design,
            "block": False if no_blocks else block,
            "cluster": cluster,
            "probability": _value(probability, float),
        },
        "exposure": {"top": top},
    }
    given = {section: {k: v for k, v in keys.items() if v is not None} for section, keys in chosen.items()}
    given = _with_settings(given, settings or [], has_joins=bool(join))
    if any("database" in keys for keys in given.values()):
        raise InputError("Give a database's address in place of the file, and its query with --set.")

    # What stands before the last @ of an address is no part of its name, and may be a password.
    stem = Path(units.rpartition("@")[2].partition("?")[0] if "://" in units else units).name.partition(".")[0]
    text = draft_study(name or stem, units, network, join or [], out.parent, given)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}.") from None
    _say_what_is_next(out, text)


def _with_settings(given: dict[str, Any], settings: list[str], has_joins: bool) -> dict[str, Any]:
    """The keys with those of --set. Keys of the section "join" go to every join."""
    from monospill.inputs.changes import changed

    joins: dict[str, Any] = {}
    for setting in settings:
        path, equals, value = setting.partition("=")
        if not equals:
            raise InputError("--set must be SECTION.KEY=VALUE, as in --set units.sheet=Wave2.")
        if has_joins and path.strip().startswith("join."):
            joins = changed({"units": joins}, {path.replace("join.", "units.", 1): value})["units"]
            continue
        try:
            given = changed(given, {path: value})
        except InputError as error:
            raise InputError(f"--set must be SECTION.KEY=VALUE. {error}") from None
    return given | {"join": joins}


def _value(text: str | None, wanted: Any) -> Any:
    """The text as a TOML value where it is one of the wanted type, and otherwise as it is."""
    import tomllib

    try:
        value = tomllib.loads(f"value = {'0' if str(text).startswith('.') else ''}{text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
    return value if isinstance(value, wanted) or (wanted is float and isinstance(value, int)) else text


def _say_what_is_next(out: Path, text: str) -> None:
    import tomllib

    from monospill.api.study import read_study
    from monospill.inputs.keys import UNDECIDED, open_keys
    from monospill.inputs.plausibility import warn_of_unstated_blocks

    typer.echo(f"Wrote {out}.")
    if undecided := open_keys(tomllib.loads(text)):
        typer.echo(f'Open it and replace each "{UNDECIDED}". The comment above it lists the choices.')
        typer.echo("\n".join(f"  {key}" for key in undecided))
        typer.echo(f"Then run: {command_line(['monospill', 'test', out])}")
    else:
        try:
            study = read_study(out)
        except InputError as error:
            raise InputError(f"{error} Correct {out}, or run this again with --force.") from None
        warn_of_unstated_blocks(study._data)
        typer.echo("\n".join([repr(study), *study._data.reading.lines()]))
        following = ["analyze", out] if study.outcomes else ["plan", out, "--method", "analyze"]
        typer.echo(f"Next: {command_line(['monospill', *following])}")
