"""Checking a section's keys and values, with messages that name the key and the fix."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_serializer

from analysis.errors import InputError
from monospill.inputs.wording import nearest

Keys = Mapping[str, Any]
UNDECIDED = "?"
"""What a draft holds where the user has yet to choose."""
UNITS_KEYS = ("treatment", "outcomes", "baselines", "covariates", "eligible", "treated_values", "untreated_values")
"""Keys that are often added later, and so at the end of the file."""


class Section(BaseModel):
    """The keys of one table of a study file."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
    ADDED: ClassVar[tuple[str, ...]] = ()
    """Keys that the first stored format lacked. They are dumped only when set, so older studies keep their hash."""

    @model_serializer(mode="wrap")
    def _without_unset_additions(self, dump: Any) -> Any:
        return {key: value for key, value in dump(self).items() if value is not None or key not in self.ADDED}

    @classmethod
    def parse(cls, section: str, keys: Mapping[str, Any]) -> Self:
        require_known(section, keys, cls.model_fields)
        try:
            return cls.model_validate({key: _plain(value) for key, value in keys.items() if value is not None})
        except ValidationError as error:
            raise InputError(f"{section} {_fault(error, keys)}") from None


def require_known(section: str, keys: Collection[str], valid: Collection[str], because: str | None = None) -> None:
    """Refuse any key that is not valid here. `because` says why a key that exists elsewhere would be ignored."""
    for key in keys:
        if key not in valid:
            fault = f"key {key!r} would be ignored {because}" if because else f"has no key {key!r}"
            home = " It belongs under [units]." * (key in UNITS_KEYS)
            raise InputError(
                f"{section} {fault}.{home} The nearest valid key is {nearest(str(key), valid, 0)!r}. "
                f"Valid keys: {', '.join(valid)}."
            )


def open_keys(document: Keys) -> list[str]:
    """The keys of a study file that are still undecided."""
    sections = [(name, keys) for name, keys in document.items() if isinstance(keys, Mapping)]
    joins = as_list(dict(sections).get("units", {}).get("join", []))
    sections += [("[units.join]", keys) for keys in joins if isinstance(keys, Mapping)]
    return [f"[{name}] {key}" for name, keys in sections for key in keys if key != "join" and _is_open(keys[key])]


def _is_open(value: object) -> bool:
    return any(map(_is_open, value.values())) if isinstance(value, Mapping) else value in (UNDECIDED, [UNDECIDED])


def only(keys: Keys, names: Collection[str]) -> dict[str, Any]:
    return {key: keys[key] for key in keys if key in names}


def as_list(value: object) -> list[Any]:
    """Let one value stand for a list of one."""
    return value if isinstance(value, list) else [value]


ColumnKey = str | Annotated[int, Field(ge=1)]
MissingCodes = Annotated[list[float | str], BeforeValidator(as_list)]


def _plain(value: Any) -> Any:
    """Arrays, tuples and numpy scalars as the lists and numbers that TOML would give."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return {key: _plain(item) for key, item in value.items()} if isinstance(value, Mapping) else value


def _fault(error: ValidationError, keys: Mapping[str, Any]) -> str:
    faults = error.errors()
    first = faults[0]
    if not first["loc"]:
        return first["msg"].removeprefix("Value error, ")
    key = str(first["loc"][0])
    if first["type"] == "missing":
        return f"needs the key {key!r}."
    wants = [fault["msg"].removeprefix("Input should be ") for fault in faults if fault["loc"][0] == key]
    wanted = " or ".join(dict.fromkeys(wants))
    if first["msg"].startswith("Input should be "):
        wanted = f"it should be {wanted}"
    return f"{key} = {keys[key]!r} is not valid: {wanted[0].lower()}{wanted[1:]}."
