"""Commands that look into a stored study."""

import json as json_format
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from analysis.errors import InputError
from monospill.cli.common import Json, Store, StudyArgument, StudyVersion, option, stored_study
from monospill.cli.listing import Csv, Format, say, show_frame, stream_rows

TABLE_MODULES = 10
TABLE_ROWS = 50_000


def register(app: typer.Typer) -> None:
    for command in (neighbors, modules, query):
        app.command()(command)


def neighbors(
    study: StudyArgument,
    unit: Annotated[str, typer.Argument(metavar="UNIT", help="A unit's id.")],
    hops: Annotated[int, option("How many links to follow. Default: 1.", "K")] = 1,
    version: StudyVersion = None,
    store: Store = None,
    json: Json = False,
    csv: Csv = False,
) -> None:
    """List a unit and those that it is exposed to, with their treatments and levels."""
    from monospill import Repository

    format = Format.of(json, csv)
    with Repository(store) as repository:
        found = stored_study(repository, study, version)
        show_frame(repository.neighbors(found, unit, hops), format, "")


def modules(
    study: StudyArgument,
    contrast: Annotated[int | None, option("Only level K against K + 1.", "K")] = None,
    limit: Annotated[
        int | None, option(f"The most to list for each contrast. Default: {TABLE_MODULES} in a table, else all.", "N")
    ] = None,
    version: StudyVersion = None,
    store: Store = None,
    json: Json = False,
    csv: Csv = False,
) -> None:
    """List candidate modules, which are units with the same treatable neighbours, by contrast and information."""
    from monospill import Repository

    format = Format.of(json, csv)
    if limit is not None and limit < 1:
        raise InputError(f"--limit must be 1 or more, not {limit}.")
    with Repository(store) as repository:
        found = stored_study(repository, study, version)
        if contrast is not None and not 0 <= contrast < found.top:
            raise InputError(f"The study has no contrast {contrast}. Choose one from 0 to {found.top - 1}.")
        frame = repository.modules(found)
    if contrast is not None:
        frame = frame[frame["contrast"] == contrast]
    limit = limit or (TABLE_MODULES if format is Format.TABLE else len(frame))
    shown = frame.groupby("contrast").head(limit)
    show_frame(shown, format, "No unit can be at both levels of a contrast, so there is no candidate module.")
    if format is Format.TABLE and len(shown):
        say("p_low and p_high are the two levels' chances. information is about size × their product / their sum.")
    if format is Format.TABLE and len(shown) < len(frame):
        say(f"These are the {limit:,} most informative of each contrast, of {len(frame):,} rows. --limit lists more.")


def query(
    cypher: Annotated[
        str | None, typer.Argument(metavar="[CYPHER]", help="One statement that reads the graph.")
    ] = None,
    study: Annotated[
        str | None, option("See only this study, as (:Unit)-[:LINK]-(:Unit) with its own columns.", "NAME", "--study")
    ] = None,
    version: StudyVersion = None,
    file: Annotated[Path | None, option("Read the statement from a file.", "FILE", "--file")] = None,
    param: Annotated[
        list[str] | None, option("The text of $NAME. With NAME:=VALUE the value is JSON. Repeats.", "NAME=VALUE")
    ] = None,
    timeout: Annotated[
        float, option("Stop after this long, even if rows are still coming. Default: 60.", "SECONDS")
    ] = 60.0,
    store: Store = None,
    json: Json = False,
    csv: Csv = False,
) -> None:
    """Run your own read-only Cypher. docs/repository.md has the schema and recipes."""
    from monospill import Repository
    from monospill.inputs.decoding import as_utf8
    from monospill.inputs.files import file_bytes
    from monospill.repository.explore import frame_of

    format = Format.of(json, csv)
    if (cypher is None) == (file is None):
        raise InputError("Give the query either as an argument or with --file.")
    if file is not None:
        cypher = as_utf8(file_bytes(file, str(file)), str(file), None, [])[0].decode()
    if version is not None and study is None:
        raise InputError("--version would be ignored: it goes with --study.")
    with Repository(store) as repository:
        data = None if study is None else stored_study(repository, study, version)._data
        with closing(repository._catalogue.query(cypher or "", _parameters(param or []), timeout, data)) as batches:
            if format is not Format.TABLE:
                stream_rows(batches, format)
                return
            columns, rows = next(batches)
            while len(rows) <= TABLE_ROWS and (more := next(batches, None)):
                rows += more.rows
    show_frame(frame_of(columns, rows[:TABLE_ROWS]), format, "No rows.", brief=False)
    if len(rows) > TABLE_ROWS:
        say(f"These are only the first {TABLE_ROWS:,} rows. --csv and --json give them all.")


def _parameters(given: list[str]) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    for text in given:
        left, equals, value = text.partition("=")
        name = left.removesuffix(":").removeprefix("$")
        if not equals or not name or name in parameters:
            raise InputError(f"--param {text} must be NAME=TEXT or NAME:=JSON, with each name once.")
        try:
            parameters[name] = json_format.loads(value) if left.endswith(":") else value
        except ValueError:
            raise InputError(f"--param {text} is not JSON after the :=. For text, write {name}={value}.") from None
    return parameters
