"""What a study says about its content: the role of each column, the design and the exposure.

Nothing here names a file or the way one is written, so two loads of the same content give equal specs.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from analysis.errors import InputError
from analysis.limits import MAX_TOP
from monospill.inputs.keys import Section, as_list, require_known
from monospill.inputs.values import Values
from monospill.inputs.wording import quoted, suggestion

DEFAULT_TOP = 3
Names = Annotated[list[str], BeforeValidator(as_list)]
Pair = Annotated[list[str], Field(min_length=2, max_length=2)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=0)]


class UnitsSpec(Section):
    ADDED = ("treated_values", "untreated_values")

    id: str
    treatment: str | None = None
    outcomes: Names = Field(default_factory=list)
    baselines: dict[str, str] = Field(default_factory=dict)
    covariates: Names = Field(default_factory=list)
    eligible: str | None = None
    treated_values: Values | None = None
    untreated_values: Values | None = None

    @model_validator(mode="after")
    def _roles_agree(self) -> Self:
        if self.treated_values is not None and self.treatment is None:
            raise ValueError("key 'treated_values' would be ignored without 'treatment', the column that holds them.")
        if self.untreated_values is not None and self.treated_values is None:
            raise ValueError("needs the key 'treated_values' beside 'untreated_values'.")
        for outcome in self.baselines:
            if outcome not in self.outcomes:
                raise ValueError(
                    f"baselines names {outcome!r}, which is not in outcomes.{suggestion(outcome, self.outcomes)} "
                    'Write baselines = { outcome = "its baseline column" }.'
                )
            if self.baselines[outcome] == outcome:
                raise ValueError(f"baselines makes {outcome!r} its own baseline. Name its value before the experiment.")
        roles = [self.id, *filter(None, [self.treatment]), *self.outcomes, *self.covariates]
        if repeated := sorted({name for name in roles if roles.count(name) > 1}):
            raise ValueError(
                f"names {quoted(repeated)} more than once among id, treatment, outcomes and covariates. "
                "Give each column one of these roles."
            )
        if self.treatment is not None and self.treatment in (self.eligible, *self.baselines.values()):
            raise ValueError(
                f"uses the treatment {self.treatment!r} as eligible or as a baseline. Both must predate the assignment."
            )
        if self.eligible in self.outcomes:
            raise ValueError(f"uses the outcome {self.eligible!r} as eligible, which must predate the assignment.")
        return self

    def require_prior(self, column: object, what: str, fix: str = "Use a column that was fixed before it.") -> None:
        """Refuse the treatment or an outcome where a column must predate the assignment."""
        if column is not None and column in (self.treatment, *self.outcomes):
            role = "the treatment" if column == self.treatment else "an outcome"
            raise InputError(
                f"{what} names {role}, but must predate the assignment, or the p-value is not valid. {fix}"
            )


class NetworkSpec(Section):
    ADDED = ("contiguity",)

    directed: bool = False
    radius: Annotated[float, Field(ge=0)] | None = None
    coordinates: Pair | None = None
    latlon: Pair | None = None
    contiguity: Literal["queen", "rook"] | None = None

    @property
    def place_columns(self) -> list[str]:
        return self.coordinates or self.latlon or []

    def renamed(self, old: str, new: str) -> Self:
        columns = [new if column == old else column for column in self.place_columns]
        return self.model_copy(update={"coordinates" if self.coordinates else "latlon": columns})


class _Kinded(Section):
    """A section whose `kind` decides which other keys apply."""

    KEYS: ClassVar[dict[str, tuple[str, ...]]]
    """The keys that each kind takes."""

    @classmethod
    def of_kind(cls, section: str, kind: object, keys: Mapping[str, Any], others: Sequence[str] = ()) -> Self:
        """The section, checked. `others` are valid keys that say where its content is, and so are not kept."""
        if not isinstance(kind, str) or kind not in cls.KEYS:
            found = "needs the key 'kind'." if kind is None else f"has no kind {kind!r}."
            kinds = [name for name in cls.KEYS if name != "function"]
            raise InputError(f"{section} {found}{suggestion(str(kind), kinds)} The kinds are {quoted(kinds)}.")
        valid = ("kind", *cls.KEYS[kind], *others)
        elsewhere = {*cls.model_fields, "file"}
        require_known(section, [key for key in keys if key not in elsewhere], valid)
        require_known(section, keys, valid, f'under kind = "{kind}"')
        return cls.parse(section, {key: keys[key] for key in keys if key in cls.model_fields} | {"kind": kind})


class DesignSpec(_Kinded):
    ADDED = ("untreated_probability", "arm", "arms", "second_stage")
    KEYS = {  # noqa: RUF012
        "bernoulli": ("probability", "untreated_probability", "cluster"),
        "complete": ("block", "treated", "cluster"),
        "saturation": ("cluster", "shares", "probabilities", "clusters", "arm", "arms", "second_stage", "block"),
        "matrix": (),
        "function": (),
    }

    kind: Literal["bernoulli", "complete", "saturation", "matrix", "function"]
    probability: Annotated[float, Field(gt=0, lt=1)] | str | None = None
    untreated_probability: Annotated[float, Field(gt=0, lt=1)] | str | None = None
    block: str | None = None
    treated: Count | str | None = None
    cluster: str | None = None
    shares: Annotated[list[Share], Field(min_length=1)] | None = None
    probabilities: list[Share] | None = None
    clusters: list[Count] | None = None
    arm: str | None = None
    arms: Values | None = None
    second_stage: Literal["fixed", "coins"] | None = None

    @property
    def has_stages(self) -> bool:
        """Whether a saturation design says more than that each cluster treats exactly its share."""
        return self.kind == "saturation" and (self.arm, self.block, self.second_stage or "fixed") != (
            None,
            None,
            "fixed",
        )

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.kind == "bernoulli" and self.probability is None:
            raise ValueError("needs the key 'probability': each unit's chance of treatment, as a number or a column.")
        if self.kind != "saturation":
            return self
        if self.cluster is None or self.shares is None:
            raise ValueError(
                "needs the keys 'cluster' (a column) and 'shares' (the treated shares that clusters draw)."
            )
        if len(set(self.shares)) < len(self.shares):
            raise ValueError(f"shares = {self.shares} repeats a share. List each once.")
        self._require_arms(len(self.shares))
        if self.arm is not None and self.probabilities is None and self.clusters is None:
            return self
        if (self.probabilities is None) == (self.clusters is None):
            raise ValueError(
                "needs exactly one of 'probabilities' (each cluster draws its share independently) "
                "and 'clusters' (a fixed number of clusters gets each share). With 'arm', both may be left out."
            )
        key, values = ("clusters", self.clusters) if self.clusters else ("probabilities", self.probabilities or [])
        if len(values) != len(self.shares):
            raise ValueError(f"{key} needs one value for each of the {len(self.shares)} shares, and has {len(values)}.")
        if key == "probabilities" and abs(sum(values) - 1) > 1e-3 + 1e-12:
            raise ValueError(f"probabilities must add up to 1, and add up to {sum(values):g}.")
        return self

    def _require_arms(self, shares: int) -> None:
        if self.arms is not None and self.arm is None:
            raise ValueError("key 'arms' would be ignored without 'arm', the column of what each cluster drew.")
        if self.arms is not None and not len(set(self.arms)) == len(self.arms) == shares:
            raise ValueError(f"arms = {self.arms} needs one value of its own for each of the {shares} shares.")
        if self.block is not None and self.probabilities is not None:
            raise ValueError("key 'block' would be ignored with 'probabilities', as each cluster then draws alone.")


class ExposureSpec(_Kinded):
    KEYS = {  # noqa: RUF012
        "count": ("top", "cuts", "hops"),
        "share": ("cuts", "top", "hops"),
        "weighted": ("cuts", "top"),
        "saturation": ("cuts", "top", "cluster"),
        "function": ("cuts", "top", "hops"),
    }

    kind: Literal["count", "share", "weighted", "saturation", "function"] = "count"
    top: Annotated[int, Field(ge=1, le=MAX_TOP)] | None = None
    cuts: Annotated[list[float], Field(min_length=1, max_length=MAX_TOP)] | None = None
    hops: Annotated[int, Field(ge=1, le=20)] = 1
    cluster: str | None = None

    @model_validator(mode="after")
    def _cuts_rise(self) -> Self:
        if self.cuts is None:
            return self
        if any(low >= high for low, high in pairwise(self.cuts)) or (self.cuts[0] < 0 and self.kind != "function"):
            raise ValueError(f"cuts = {self.cuts} must rise, from 0 or above. A unit's level is the cuts it reaches.")
        if self.kind == "count" and len({max(math.ceil(cut), 1) for cut in self.cuts}) < len(self.cuts):
            raise ValueError(f"cuts = {self.cuts} leaves a level that no count is at. Level 0 needs no cut of its own.")
        if self.kind in ("share", "saturation") and self.cuts[-1] > 1:
            raise ValueError(f"cuts = {self.cuts} are shares, so at most 1. Write 0.25 for 25%.")
        if self.top not in (None, len(self.cuts)):
            raise ValueError(f"top = {self.top} disagrees with cuts, whose top level is {len(self.cuts)}. Remove top.")
        return self

    @property
    def cut_points(self) -> list[float]:
        """The values at which each level above 0 begins."""
        return self.cuts or [float(count) for count in range(1, (self.top or DEFAULT_TOP) + 1)]

    def with_top(self, top: int) -> Self:
        if self.cuts is not None and top > len(self.cuts):
            raise InputError(
                f"top = {top} is above the {len(self.cuts)} levels that cuts = {self.cuts} make. Add cuts."
            )
        return self.parse(
            "The option", self.model_dump() | {"top": top, "cuts": self.cuts and self.cuts[: max(top, 1)]}
        )


class StudySpec(Section):
    units: UnitsSpec
    network: NetworkSpec | None
    design: DesignSpec
    exposure: ExposureSpec

    def require_prior(self, column: object, what: str, fix: str = "Use a column that was fixed before it.") -> None:
        """As `UnitsSpec.require_prior`, and for the arm too, which is part of the assignment."""
        self.units.require_prior(column, what, fix)
        if column is not None and column == self.design.arm:
            raise InputError(f"{what} names the arm that each cluster drew, but must predate the assignment.")

    def column_keys(self) -> dict[str, str]:
        """Each column that the study uses, and a key that names it."""
        units, design = self.units, self.design
        named: dict[str, list[Any]] = {
            "[units] id": [units.id],
            "[units] treatment": [units.treatment],
            "[units] eligible": [units.eligible],
            "[units] baselines": list(units.baselines.values()),
            "[units] covariates": units.covariates,
            "[design] probability": [design.probability],
            "[design] untreated_probability": [design.untreated_probability],
            "[design] treated": [design.treated],
            "[design] block": [design.block],
            "[design] cluster": [design.cluster],
            "[exposure] cluster": [self.exposure.cluster],
            "[network] coordinates": self.network.place_columns if self.network else [],
            "[design] arm": [design.arm],
            "[units] outcomes": units.outcomes,
        }
        keys: dict[str, str] = {}
        for key, columns in named.items():
            keys |= {column: key for column in columns if isinstance(column, str) and column not in keys}
        return keys


def study_spec(
    units: UnitsSpec, network: NetworkSpec | None, design: DesignSpec, exposure: Mapping[str, Any], weighted: bool
) -> StudySpec:
    """Check the sections against each other, and fill in the exposure's defaults."""
    for key in ("probability", "untreated_probability", "treated", "block", "cluster", "arm"):
        if (column := getattr(design, key)) is not None and column in (units.treatment, *units.outcomes):
            raise InputError(
                f"[design] {key} = {column!r} names the treatment or an outcome. "
                "The design is what was fixed before the assignment was drawn."
            )
    if design.untreated_probability is not None and units.untreated_values is None:
        raise InputError("[design] key 'untreated_probability' would be ignored without [units] untreated_values.")
    default = "saturation" if network is None and design.kind == "saturation" else "count"
    spec = ExposureSpec.of_kind("[exposure]", exposure.get("kind", default), exposure)
    units.require_prior(spec.cluster, f"[exposure] cluster = {spec.cluster!r}")
    for column in network.place_columns if network else ():
        units.require_prior(column, f"[network] coordinate {column!r}")
    for column in units.baselines.values():
        units.require_prior(column, f"[units] baseline {column!r}", "Remove it from outcomes.")
    if spec.kind == "saturation":
        spec = _saturation(spec, design, network)
    elif network is None:
        raise InputError(
            f'Exposure of kind "{spec.kind}" needs a network. Add [network] (from Python: edges or coordinates), '
            'or use [exposure] kind = "saturation".'
        )
    if spec.cuts is None and spec.kind in ("share", "weighted", "saturation"):
        raise InputError(f'[exposure] kind = "{spec.kind}" needs cuts, the values at which each level begins.')
    if weighted and spec.kind != "weighted":
        raise InputError(
            f"[network] key 'weight' would be ignored under exposure of kind \"{spec.kind}\". "
            'Remove it, or set [exposure] kind = "weighted" with cuts.'
        )
    study = StudySpec(units=units, network=network, design=design, exposure=spec.with_top(len(spec.cut_points)))
    if design.arm is not None and (key := study.column_keys()[design.arm]) != "[design] arm":
        study.require_prior(design.arm, key)
    return study


def _saturation(spec: ExposureSpec, design: DesignSpec, network: NetworkSpec | None) -> ExposureSpec:
    if network is not None:
        raise InputError(
            '[network] would be ignored under [exposure] kind = "saturation", which looks at clusters. Remove one.'
        )
    cluster = spec.cluster or design.cluster
    if cluster is None:
        raise InputError("[exposure] kind = \"saturation\" needs the key 'cluster', since the design has none.")
    if cluster == design.cluster and design.kind != "saturation":
        raise InputError(
            f"[exposure] cannot be the saturation of {cluster!r}, which the design assigns whole: no untreated unit "
            "would ever be exposed. Give [exposure] a 'cluster' of larger groups, or use a network."
        )
    cuts = spec.cuts
    if cuts is None and design.shares and cluster == design.cluster:
        cuts = [round((low + high) / 2, 12) for low, high in pairwise(sorted(design.shares))] or None
    filled = ExposureSpec.parse("[exposure]", spec.model_dump() | {"cluster": cluster, "cuts": cuts, "top": None})
    return filled.with_top(spec.top) if spec.top else filled
