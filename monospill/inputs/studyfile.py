"""Reading a study file."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from analysis.errors import InputError
from monospill.inputs.build import build_study
from monospill.inputs.changes import SECTIONS, changed
from monospill.inputs.data import StudyData
from monospill.inputs.decoding import as_utf8
from monospill.inputs.files import file_bytes
from monospill.inputs.keys import UNDECIDED, open_keys, require_known
from monospill.inputs.sources import Sources


def read_study_file(path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> StudyData:
    """The study that a file describes. The paths of its tables are relative to it.

    `changes` replaces keys of the file, as in `{"network.radius": "10"}`: see `changes.changed`.
    """
    path = Path(path).expanduser()
    document = study_document(path)
    require_known(str(path), document, ("name", *SECTIONS))
    for section in SECTIONS:
        if not isinstance(document.get(section, {}), dict):
            raise InputError(f"{path}: {section} must be a section, headed [{section}], with its keys below it.")
    document = changed(document, changes or {})
    if undecided := open_keys(document):
        raise InputError(
            f'{path} is still a draft: {", ".join(undecided)} {"is" if len(undecided) == 1 else "are"} "{UNDECIDED}". '
            "The comment above each says what to put there."
        )
    for section in ("units", "design"):
        if section not in document:
            raise InputError(f"{path} has no [{section}] section. `monospill init` drafts a whole study file.")
    name = document.get("name", path.absolute().parent.name if path.stem == "study" else path.stem)
    try:
        return replace(build_study(name, Sources(path.parent), document), named="name" in document)
    except InputError as error:
        # A message that starts with a section is about the study file itself.
        raise (InputError(f"{path}: {error}") if str(error).startswith("[") else error) from None


def study_document(path: Path) -> dict[str, Any]:
    """A study file's keys, as they are written."""
    text = as_utf8(file_bytes(path, str(path)), str(path), None, [])[0].decode()
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = 'Text needs straight quotes, as in file = "data/units.csv", with / in paths; true and false need none.'
        if path.suffix.lower() != ".toml":
            hint = "If it is a table, `monospill init` drafts a study file for it."
        raise InputError(f"{path} is not a valid study file (TOML): {error}. {hint}") from None
