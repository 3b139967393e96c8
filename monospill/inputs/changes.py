"""Keys of a study file that are set from outside it, as SECTION.KEY and a value."""

import tomllib
from collections.abc import Mapping
from typing import Any

from analysis.errors import InputError
from monospill.inputs.keys import Keys
from monospill.inputs.wording import suggestion

SECTIONS = ("units", "network", "design", "exposure")
_TEXT_KEYS = frozenset(
    {"file", "sheet", "object", "database", "query", "encoding", "separator", "decimal", "suffix", "node"}
    | {"treatment", "eligible", "block", "cluster", "arm"}
)
"""Keys that take only text, so that a sheet or a column named 2024 is not read as a number."""
_RIVALS = {("exposure", "top"): "cuts", ("exposure", "cuts"): "top"}
"""Keys that say one thing in two ways. Setting one removes the other."""


def changed(document: Keys, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The study file's content with other values for some keys, which are checked later with all the rest.

    Text is read as on a command line: as a TOML value if it is one, such as 10, true or [1, 3], and otherwise as it
    stands. None removes a key. A third part names an entry of a table, as in `units.where.wave`.
    """
    result = {name: dict(keys) if name in SECTIONS else keys for name, keys in document.items()}
    for path, given in changes.items():
        section, key, entry = split_key(path)
        keys = result.setdefault(section, {})
        value = typed_value(key, given) if isinstance(given, str) else given
        if entry:
            if not isinstance(table := keys.get(key, {}), Mapping):
                raise InputError(f"{path!r} cannot be set, as [{section}] {key} is not a table of names and values.")
            value = {name: item for name, item in {**table, entry: value}.items() if item is not None} or None
        if value is None:
            if keys.pop(key, None) is None:
                raise InputError(f"[{section}] has no key {key!r} to remove.{suggestion(key, keys)}")
            continue
        keys[key] = value
        rival = _RIVALS.get((section, key))
        if rival and f"{section}.{rival}" not in changes and (key == "cuts" or keys.get("kind", "count") == "count"):
            keys.pop(rival, None)
    return result


def split_key(path: str) -> tuple[str, str, str]:
    """The section, the key and the entry (or "") that SECTION.KEY or SECTION.KEY.ENTRY names."""
    section, key, entry = [*str(path).strip().split(".", 2), "", ""][:3]
    if section not in SECTIONS or not key.isidentifier():
        raise InputError(
            f"{path!r} must be SECTION.KEY, such as network.radius, with a section among {', '.join(SECTIONS)}."
            f"{'' if section in SECTIONS else suggestion(section, SECTIONS)}"
        )
    return section, key, entry


def typed_value(key: str, text: str) -> Any:
    """The value that `text` gives a key."""
    try:
        value = tomllib.loads(f"value = {'0' if text.startswith('.') else ''}{text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
    return value if isinstance(value, str if key in _TEXT_KEYS else str | int | float | list | dict) else text
