"""The lines of a drafted section, and the source that it names."""

import json
import os
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from analysis.errors import InputError
from monospill.inputs.drafts.survey import Profile
from monospill.inputs.formats.content import Content, SeveralObjects
from monospill.inputs.formats.databases import PASSWORD, split_password
from monospill.inputs.formats.header import FILE_KEYS, Expected
from monospill.inputs.keys import UNDECIDED, Keys, as_list, only
from monospill.inputs.sources import Sources
from monospill.inputs.table import Table
from monospill.inputs.wording import listed


def toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml(key)} = {toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")


def candidates(profiles: Iterable[Profile], groups: bool = False) -> str:
    names = [toml(p.name) + (f" ({p.groups:,} groups)" if groups else "") for p in profiles]
    return f" Candidates: {listed(names, most=12)}." if names else ""


def choices(values: Iterable[object]) -> str:
    return listed([toml(value) for value in values], most=12)


def each(value: Any) -> list[Any]:
    return [] if value is None else as_list(value)


class Draft:
    """The lines of one section. What the user gave takes the place of a suggestion."""

    def __init__(self, name: str, given: Keys, heading: str | None = None) -> None:
        self.name, self.given, self.values = name, dict(given), dict[str, Any]()
        self.lines = [heading or f"[{name}]"]

    def note(self, text: str) -> None:
        printable = "".join(letter if letter.isprintable() else " " for letter in text)
        self.lines += [f"# {line}" for line in textwrap.wrap(printable, 108, break_long_words=False)]

    def put(self, key: str, value: object = UNDECIDED, why: str = "") -> Any:
        self.values[key] = self.given.get(key, value)
        if key not in self.given:
            self.note(why)
        self.lines.append(f"{key} = {toml(self.values[key])}")
        return self.values[key]

    def offer(self, key: str, example: object, why: str) -> None:
        """An optional key, commented out unless the user gave it."""
        if key in self.given:
            self.put(key)
        else:
            self.note(why)
            self.lines.append(f"# {key} = {toml(example)}")

    def text(self) -> str:
        rest = [f"{key} = {toml(value)}" for key, value in self.given.items() if key not in self.values]
        return "\n".join([*self.lines, *rest, ""])

    def put_source(self, source: str, folder: Path) -> None:
        """Name a file or a database, as seen from the `folder` of the study file."""
        if not is_address(source):
            self.put("file", _relative(Path(source), folder))
            return
        address, password = split_password(source)
        if address.startswith("sqlite:///"):
            address = f"sqlite:///{_relative(Path(address.removeprefix('sqlite:///')), folder)}"
        self.put("database", address, f"The password is left out of this file. Set {PASSWORD}." if password else "")
        self.put("query", why="SQL, or Cypher for Neo4j, that returns the table. It is only read.")

    def read(self, source: str, expected: Expected) -> Content | None:
        """What the source holds, or None if the user has yet to say which part of it is meant."""
        if is_address(source) and "query" not in self.given:
            return None
        keys = only(self.given, FILE_KEYS) | {"database" if is_address(source) else "file": source}
        try:
            opened = Sources().open(f"[{self.name}]", keys, expected.shape)
            content = opened.read(expected) if expected.is_network else opened.table(expected)
        except SeveralObjects as several:
            self.put("object", why=f"Which of the file's objects to read. Candidates: {choices(several.choices)}.")
            return None
        except InputError as error:
            raise InputError(f"{error} Here, a key is set with --set {self.name}.KEY=VALUE.") from None
        if isinstance(content, Table) and not content.size:
            raise InputError(f"{content.origin.name} has a header but no rows.")
        return content


def is_address(source: str) -> bool:
    return "://" in source


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.expanduser().resolve(), folder.resolve())).as_posix()
    except ValueError:  # Another drive, on Windows
        return path.resolve().as_posix()
