"""Plans: which units each contrast uses, by id, and the file that holds one."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, ValidationError

from analysis.errors import InputError
from monospill.inference.options import Positive, Rule

FORMAT = 1


def _as_ids(value: Any) -> Any:
    if isinstance(value, str | Mapping) or not hasattr(value, "__iter__"):
        return value
    return tuple(unit if unit is None or isinstance(unit, str | bool | list | dict) else str(unit) for unit in value)


Ids = Annotated[tuple[str, ...], BeforeValidator(_as_ids)]
_CONTENTS = {"modules": ("focal",), "switch": ("switches",), "biclique": ("parts", "communities"), "heuristic": ()}


class Plan(BaseModel):
    """Which units each contrast uses. It is made from the network, the design and a seed, never from the data.

    Get one from `make_plan` or `read_plan`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    method: Literal["modules", "biclique", "switch", "heuristic"]
    focal: tuple[Ids, ...] | None = None
    """For modules: the eligible focal units of each contrast."""
    switches: Ids | None = None
    parts: tuple[Ids, ...] | None = None
    """For bicliques: the part of the network of each contrast. Without parts, each has the whole network."""
    communities: tuple[Ids, ...] | None = None
    """The communities of more than one unit that the parts are made of."""
    combine: Rule | None = None
    """The rule that the plan was made for, which a test uses unless told another."""
    weights: tuple[Positive, ...] | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    """The options that made the plan, and what the search found."""

    _memo: dict[str, Any] = PrivateAttr(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The content of the plan's file."""
        return {"format": FORMAT, **self.model_dump(mode="json", exclude_defaults=True)}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], source: str = "The plan") -> "Plan":
        """The plan that `to_dict` or a hand-written file describes. Errors start with `source`."""
        if not isinstance(content, Mapping):
            raise InputError(f'{source} must be an object such as {{"method": "modules", "focal": [[…], […]]}}.')
        if (found := content.get("format", FORMAT)) != FORMAT:
            raise InputError(f"{source} has format {found!r}, and this monospill reads {FORMAT}. Upgrade monospill.")
        try:
            plan = cls(**{key: value for key, value in content.items() if key != "format"})
        except ValidationError as error:
            fault = error.errors()[0]
            where = str(fault["loc"][0]) + "".join(f"[{place}]" for place in fault["loc"][1:])
            message = fault["msg"].replace("Input should", "it should").replace("a valid tuple", "a list")
            if fault["type"] == "extra_forbidden":
                message = f"there is no such key. The keys are {', '.join(cls.model_fields)}"
            raise InputError(f"{source}, key {where}: {message}.") from None
        for key in ("focal", "switches", "parts", "communities"):
            if getattr(plan, key) is not None and key not in _CONTENTS[plan.method]:
                raise InputError(f"{source} has {key!r}, which the method {plan.method!r} would ignore. Remove it.")
            if getattr(plan, key) is None and (key,) == _CONTENTS[plan.method]:
                raise InputError(f"{source} needs {key!r} for the method {plan.method!r}.")
        return plan

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the plan as JSON, for `read_plan` and `monospill test --plan`."""
        lines = (
            f" {json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in self.to_dict().items()
        )
        try:
            Path(path).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
        except OSError as error:
            raise InputError(f"Cannot write the plan to {path}: {error.strerror}.") from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self.__dict__ == other.__dict__

    def __repr__(self) -> str:
        content = ""
        if self.switches is not None:
            content = f": {len(self.switches):,} switches"
        elif (sets := self.focal or self.parts) is not None:
            what = "eligible focal units" if self.focal else "units"
            content = f": {', '.join(f'{len(units):,}' for units in sets)} {what} by contrast"
        return f"<Plan for {self.method}{content}>"

    __str__ = __repr__


def read_plan(path: str | os.PathLike[str]) -> Plan:
    """Read a plan file, written by `Plan.write`, by `monospill plan` or by hand."""
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the plan {path}: {error.strerror}. `monospill plan` writes one.") from None
    except json.JSONDecodeError as error:
        raise InputError(f"The plan {path} is not JSON: {error.msg} at line {error.lineno}.") from None
    except UnicodeDecodeError:
        raise InputError(f"The plan {path} is not UTF-8 text. Save it as UTF-8.") from None
    return Plan.from_dict(content, f"The plan {path}")
