"""Plans: which units each contrast uses, by id, and the file that holds one."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from analysis.arrays import distinct
from analysis.errors import InputError
from analysis.methods.base import Units
from analysis.methods.table import METHODS
from monospill.inference.constraints import Positive, one_of
from monospill.inference.options import RuleName
from monospill.inputs.data import StudyData

FORMAT = 1


def _as_ids(value: Any) -> Any:
    if isinstance(value, str | Mapping) or not hasattr(value, "__iter__"):
        return value
    return tuple(unit if unit is None or isinstance(unit, str | bool | list | dict) else str(unit) for unit in value)


Ids = Annotated[tuple[str, ...], BeforeValidator(_as_ids)]
_LISTS: dict[str, TypeAdapter[Any]] = {
    "units": TypeAdapter(Ids),
    "by contrast": TypeAdapter(tuple[Ids, ...]),
    "lists": TypeAdapter(tuple[Ids, ...]),
    "groups": TypeAdapter(tuple[Ids, ...]),
}
_UNIT_KEYS = ("focal", "switches", "parts", "communities")


def _known_method(name: str) -> str:
    return one_of(name, list(METHODS))


class Plan(BaseModel):
    """Which units each contrast uses. It is made from the network, the design and a seed, never from the data.

    Get one from `make_plan` or `read_plan`. Its attributes are the keys of its file.

    Examples
    --------
    >>> from monospill import Plan
    >>> plan = Plan.from_dict({"method": "switch", "switches": ["F0004", "F0017"]})
    >>> plan
    <Plan for switch: 2 switches>
    >>> plan.switches
    ('F0004', 'F0017')
    """

    # A method may declare keys beyond these.
    model_config = ConfigDict(frozen=True, extra="allow")

    method: Annotated[str, AfterValidator(_known_method)]
    focal: tuple[Ids, ...] | None = None
    """For modules: the eligible focal units of each contrast."""
    switches: Ids | None = None
    parts: tuple[Ids, ...] | None = None
    """For bicliques: the part of the network of each contrast. Without parts, each has the whole network."""
    communities: tuple[Ids, ...] | None = None
    """The communities of more than one unit that the parts are made of."""
    combine: RuleName | None = None
    """The rule that the plan was made for, which a test uses unless told another."""
    weights: tuple[Positive, ...] | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    """The options that made the plan, and what the search found."""

    _memo: dict[str, Any] = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _keys_are_the_methods(self) -> Self:
        keys, extra = METHODS[self.method].keys, self.__pydantic_extra__ or {}
        for key, value in extra.items():
            if key not in keys:
                known = dict.fromkeys([*type(self).model_fields, *keys])
                raise ValueError(f"key {key}: there is no such key. The keys are {', '.join(known)}")
            try:
                extra[key] = _LISTS[keys[key].shape].validate_python(value)
            except ValidationError:
                lists = "a list" if keys[key].shape == "units" else "a list of lists"
                raise ValueError(f"key {key}: it should be {lists} of ids") from None
        return self

    def to_dict(self) -> dict[str, Any]:
        """Give the content of the plan's file.

        Returns
        -------
        dict
            JSON values, which `from_dict` takes back.

        Examples
        --------
        >>> from monospill import Plan
        >>> Plan.from_dict({"method": "switch", "switches": [4]}).to_dict()
        {'format': 1, 'method': 'switch', 'switches': ['4']}
        """
        return {"format": FORMAT, **self.model_dump(mode="json", exclude_defaults=True)}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], source: str = "The plan") -> "Plan":
        """Make the plan that `to_dict` or a hand-written file describes.

        Parameters
        ----------
        content : dict
            The keys of a plan file.
        source : str
            What errors call it.

        Returns
        -------
        Plan

        Examples
        --------
        >>> from monospill import Plan
        >>> Plan.from_dict({"method": "modules", "focal": [["a", "b"], ["c"]]})
        <Plan for modules: 2, 1 eligible focal units by contrast>
        """
        if not isinstance(content, Mapping):
            raise InputError(f'{source} must be an object such as {{"method": "modules", "focal": [[…], […]]}}.')
        if (found := content.get("format", FORMAT)) != FORMAT:
            raise InputError(f"{source} has format {found!r}, and this monospill reads {FORMAT}. Upgrade monospill.")
        try:
            plan = cls(**{key: value for key, value in content.items() if key != "format"})
        except ValidationError as error:
            fault = error.errors()[0]
            message = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            if fault["loc"]:
                where = str(fault["loc"][0]) + "".join(f"[{place}]" for place in fault["loc"][1:])
                message = f"key {where}: {message.replace('a valid tuple', 'a list')}"
            raise InputError(f"{source}, {message}.") from None
        keys = METHODS[plan.method].keys
        for key in dict.fromkeys([*_UNIT_KEYS, *keys]):
            if getattr(plan, key, None) is not None and key not in keys:
                raise InputError(f"{source} has {key!r}, which the method {plan.method!r} would ignore. Remove it.")
            if getattr(plan, key, None) is None and key in keys and keys[key].required:
                raise InputError(f"{source} needs {key!r} for the method {plan.method!r}.")
        return plan

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the plan as JSON, for `read_plan` and the option `--plan`.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists.

        Examples
        --------
        >>> from monospill import Plan
        >>> Plan.from_dict({"method": "switch", "switches": [4]}).write("plan.json")
        """
        lines = (
            f" {json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in self.to_dict().items()
        )
        try:
            Path(path).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
        except OSError as error:
            raise InputError(f"Cannot write the plan to {path}: {error.strerror}.") from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and dict(self) == dict(other)

    def __repr__(self) -> str:
        for key, (shape, noun, _) in METHODS[self.method].keys.items():
            if (lists := getattr(self, key, None)) is not None and shape in ("units", "by contrast"):
                if shape == "units":
                    return f"<Plan for {self.method}: {len(lists):,} {noun}>"
                return f"<Plan for {self.method}: {', '.join(f'{len(units):,}' for units in lists)} {noun} by contrast>"
        return f"<Plan for {self.method}>"

    __str__ = __repr__


def read_plan(path: str | os.PathLike[str]) -> Plan:
    """Read a plan file, written by `Plan.write`, by `monospill plan` or by hand.

    Parameters
    ----------
    path : str or path
        A JSON file.

    Returns
    -------
    Plan

    Examples
    --------
    >>> import monospill
    >>> monospill.Plan.from_dict({"method": "switch", "switches": [4, 9]}).write("plan.json")
    >>> monospill.read_plan("plan.json")
    <Plan for switch: 2 switches>
    """
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the plan {path}: {error.strerror}. `monospill plan` writes one.") from None
    except json.JSONDecodeError as error:
        raise InputError(f"The plan {path} is not JSON: {error.msg} at line {error.lineno}.") from None
    except UnicodeDecodeError:
        raise InputError(f"The plan {path} is not UTF-8 text. Save it as UTF-8.") from None
    return Plan.from_dict(content, f"The plan {path}")


def positions_of(plan: Plan, data: StudyData, contrasts: int) -> Units:
    """The plan's lists of ids as sorted positions in the study. The plan keeps them for its next use."""
    units = {}
    for key, (shape, _, _) in METHODS[plan.method].keys.items():
        if (content := getattr(plan, key, None)) is None or shape == "groups":
            continue
        ids, source, found = plan._memo.get(key, (None, None, None))
        if ids is not data.ids or source is not content:
            lists = [content] if shape == "units" else content
            found = [distinct(data.positions(named, f"The plan's {key!r}"), data.size) for named in lists]
            plan._memo[key] = (data.ids, content, found)
        if shape == "by contrast" and len(found) != contrasts:
            raise InputError(
                f"The plan's {key!r} has {len(found)} lists, and the study has {contrasts} contrasts. Give one list "
                "for each contrast, empty if it is not to be tested, or use the --top that the plan was made with."
            )
        units[key] = found
    return units
