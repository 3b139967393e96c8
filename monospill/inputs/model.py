"""From a spec and the units' columns to the engine's design, exposure and experiment."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from analysis.designs import Bernoulli, Complete, Design, Function, Matrix, Saturation
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.exposure import levels as exposures
from analysis.exposure.function import function_exposure
from analysis.exposure.network import Neighbourhoods, NetworkSource
from monospill.inputs.assignments import CheckedDraw, Packed
from monospill.inputs.frame import UNITS_TABLE, UnitFrame
from monospill.inputs.spec import DesignSpec, ExposureSpec
from monospill.inputs.table import Origin
from monospill.inputs.wording import counted

_FIXES = {
    "bernoulli": "Check the treatment, and [design] probability and cluster.",
    "complete": "Check the treatment, and [design] block, treated and cluster.",
    "saturation": "Check the treatment, and [design] cluster and shares.",
}


@dataclass(frozen=True)
class Functions:
    """The parts of a study that are Python code, and so cannot be stored."""

    design: Callable[[np.random.Generator], Any] | None = None
    exposure: Callable[[Any], float] | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """The experiment of a study, built when first asked for. Studies that differ only in their data share one."""

    frame: UnitFrame
    network: NetworkSource
    assignments: Packed | None
    functions: Functions
    exposure_spec: ExposureSpec
    known_design: Design | None = None
    """`None` only where the design's counts are to be read from a treatment that there is not yet."""
    _neighbourhoods: dict[bytes, Neighbourhoods] = field(default_factory=dict)

    @classmethod
    def of(
        cls, frame: UnitFrame, network: NetworkSource, assignments: Packed | None, functions: Functions, origin: Origin
    ) -> "Model":
        design = _DesignBuilder(frame, frame.spec.design, origin).build(assignments, functions)
        return cls(frame, network, assignments, functions, frame.spec.exposure, design)

    def observing(self, z: Bools, origin: Origin = UNITS_TABLE) -> "Model":
        """The model under which `z` was drawn: this one, unless the design takes new counts from `z`."""
        spec, model = self.frame.spec.design, self
        if spec.kind == "complete" and spec.treated is None:
            design = self.known_design
            if not isinstance(design, Complete) or not np.array_equal(design.counts(z), design.treated):
                model = replace(self, known_design=_DesignBuilder(self.frame, spec, origin).as_observed(z))
        if violation := model.design.violation(z):
            wrong = np.zeros(len(z), dtype=bool)
            wrong[violation.units] = True
            fault = f"the design could not have drawn this assignment, since {violation.reason}."
            self.frame.refuse(wrong, f"{fault} {_FIXES.get(spec.kind, '')}", origin)
        return model

    def with_top(self, top: int) -> "Model":
        return replace(self, exposure_spec=self.exposure_spec.with_top(top))

    @property
    def design(self) -> Design:
        if self.known_design is None:
            raise InputError(
                "The design takes its treated counts from the treatment, and the study has none yet. "
                "Give [design] treated (a number for each block, or a column), or [units] treatment."
            )
        return self.known_design

    @cached_property
    def experiment(self) -> Experiment:
        column = self.frame.spec.units.eligible
        eligible = np.ones(len(self.frame.rows), dtype=bool) if column is None else self.frame.numbers(column) == 1
        return Experiment(self.design, self._exposure(), eligible)

    def _exposure(self) -> exposures.Exposure:
        spec, treatable = self.exposure_spec, self.design.treatable
        if spec.cluster is not None:
            return exposures.saturation_exposure(self.frame.labels(spec.cluster), treatable, spec.cut_points)
        if self.functions.exposure is not None:
            return function_exposure(self._reach().links(), treatable, self.functions.exposure, spec.cut_points)
        key = np.packbits(treatable).tobytes()
        if key not in self._neighbourhoods:
            self._neighbourhoods.clear()
            self._neighbourhoods[key] = self._reach().neighbourhoods(treatable)
        make = {
            "count": exposures.count_exposure,
            "share": exposures.share_exposure,
            "weighted": exposures.weighted_exposure,
        }
        return make[spec.kind](self._neighbourhoods[key], spec.cut_points)

    def _reach(self) -> NetworkSource:
        hops = self.exposure_spec.hops
        return self.network if hops == 1 else self.network.links().within(hops)


@dataclass(frozen=True)
class _DesignBuilder:
    frame: UnitFrame
    spec: DesignSpec
    origin: Origin

    def build(self, assignments: Packed | None, functions: Functions) -> Design | None:
        size = len(self.frame.rows)
        if assignments is not None:
            return Matrix(assignments, size)
        if functions.design is not None:
            return Function(CheckedDraw(functions.design, self.frame.rows), size)
        if self.spec.kind == "bernoulli":
            return self._bernoulli()
        if self.spec.kind == "saturation":
            return self._saturation()
        block = self._blocks()
        return None if self.spec.treated is None else self._complete(block, self.spec.treated)

    def as_observed(self, z: Bools) -> Complete:
        block = self._blocks()
        blocks = Complete(block, np.zeros(block.max() + 1, dtype=np.intp), self._cluster)
        return Complete(block, blocks.counts(z), self._cluster)

    @property
    def _cluster(self) -> Ints | None:
        return None if self.spec.cluster is None else self.frame.labels(self.spec.cluster)

    def _each_unit(self, value: Any) -> Floats:
        return self.frame.numbers(value) if isinstance(value, str) else np.full(len(self.frame.rows), float(value))

    def _require_constant(self, values: Ints | Floats, groups: Ints | None, fault: str) -> None:
        if groups is not None and len(uneven := np.flatnonzero(values != _per_group(values, groups)[groups])):
            members = groups == groups[uneven[0]]
            odd = members & (values != np.sort(values[members])[members.sum() // 2])
            odd[np.flatnonzero(members & ~odd)[0]] = True
            self.frame.refuse(odd, fault, self.origin)

    def _bernoulli(self) -> Bernoulli:
        name, probability = self.spec.probability, self._each_unit(self.spec.probability)
        fault = f"the probability {name!r} must lie between 0 and 1. Write 0.4 for 40%."
        self.frame.refuse(~((probability >= 0) & (probability <= 1)), fault, self.origin)
        fault = (
            f"units of one cluster differ in {name!r}. A cluster is assigned by one coin, so it has one probability."
        )
        self._require_constant(probability, self._cluster, fault)
        return Bernoulli(probability, self._cluster)

    def _blocks(self) -> Ints:
        if self.spec.block is None:
            return np.zeros(len(self.frame.rows), dtype=np.intp)
        block = self.frame.labels(self.spec.block)
        fault = (
            f"units of one cluster ({self.spec.cluster!r}) lie in different blocks ({self.spec.block!r}). "
            "If clusters are numbered anew in each block, give each a name of its own."
        )
        self._require_constant(block, self._cluster, fault)
        return block

    def _complete(self, block: Ints, treated: int | str) -> Complete:
        each = self._each_unit(treated)
        what = "unit" if self._cluster is None else "cluster"
        fault = f"treated = {treated!r} must be a whole number: how many {what}s of the block are treated."
        self.frame.refuse((each < 0) | (each != np.floor(each)), fault, self.origin)
        self._require_constant(each, block, f"units of one block differ in {treated!r}. {fault}")
        design = Complete(block, np.minimum(_per_group(each, block), len(block) + 1).astype(np.intp), self._cluster)
        if len(over := np.flatnonzero(design.treated > design.block_size)):
            fault = f"this block has {counted(design.block_size[over[0]], what)}, fewer than treated = {treated!r}."
            self.frame.refuse(block == over[0], fault, self.origin)
        return design

    def _saturation(self) -> Saturation:
        spec, cluster = self.spec, self.frame.labels(str(self.spec.cluster))
        if spec.clusters is not None and sum(spec.clusters) != cluster.max() + 1:
            raise InputError(
                f"[design] clusters = {spec.clusters} adds up to {sum(spec.clusters)}, but {spec.cluster!r} in "
                f"{self.origin.name} has {counted(cluster.max() + 1, 'cluster')}."
            )
        chances = None if spec.probabilities is None else np.divide(spec.probabilities, sum(spec.probabilities))
        return Saturation(cluster, spec.shares or [], chances, spec.clusters)


def _per_group(values: Ints | Floats, groups: Ints) -> Floats:
    """One of each group's values."""
    result = np.zeros(groups.max() + 1)
    result[groups] = values
    return result
