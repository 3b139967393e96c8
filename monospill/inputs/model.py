"""From a spec and the units' columns to the engine's exposure and experiment."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from analysis.arrays import Bools
from analysis.designs import Complete, Design, TwoStage
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.exposure import levels as exposures
from analysis.exposure.arms import arm_exposure
from analysis.exposure.function import function_exposure
from analysis.exposure.network import Neighbourhoods, NetworkSource
from monospill.inputs.arms import other_arms
from monospill.inputs.assignments import Packed
from monospill.inputs.designs import DesignBuilder
from monospill.inputs.frame import UNITS_TABLE, UnitFrame
from monospill.inputs.spec import ExposureSpec
from monospill.inputs.table import Origin

_FIXES = {
    "bernoulli": "Check the treatment, and [design] probability and cluster.",
    "complete": "Check the treatment, and [design] block, treated and cluster.",
    "saturation": "Check the treatment, and [design] cluster and shares. If the treated counts only scatter around "
    'share × size, set second_stage = "coins", and name the column of what each cluster drew as arm.',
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
    other_arms: Bools | None = None
    """The units in neither of the two arms that are compared, if there are any. The design is conditional on them."""
    _neighbourhoods: dict[bytes, Neighbourhoods] = field(default_factory=dict)

    @classmethod
    def of(
        cls, frame: UnitFrame, network: NetworkSource, assignments: Packed | None, functions: Functions, origin: Origin
    ) -> "Model":
        name = frame.spec.units.treatment
        others = None if name is None else other_arms(frame.numbers(name))
        design = DesignBuilder(frame, origin, others).build(assignments, functions.design)
        return cls(frame, network, assignments, functions, frame.spec.exposure, design, others)

    def holding(self, others: Bools | None) -> "Model":
        """The model with these units in the other arms."""
        if others is self.other_arms or np.array_equal(others, self.other_arms):  # type: ignore[arg-type]
            return self
        design = DesignBuilder(self.frame, UNITS_TABLE, others).build(self.assignments, self.functions.design)
        return replace(self, known_design=design, other_arms=others)

    def with_arms(self, name: str, values: Any) -> "Model":
        """The model in which the clusters drew other arms, given in canonical order and kept under `name`."""
        spec, table = self.frame.spec, self.frame.table.copy(deep=False)
        table[name] = values
        design = spec.design.model_copy(update={"arm": name})
        frame = replace(self.frame, spec=spec.model_copy(update={"design": design}), table=table)
        return replace(self, frame=frame, known_design=DesignBuilder(frame, UNITS_TABLE).build(None, None))

    def observing(self, z: Bools, origin: Origin = UNITS_TABLE) -> "Model":
        """The model under which `z` was drawn: this one, unless the design takes new counts from `z`."""
        spec, model = self.frame.spec.design, self
        if spec.kind == "complete" and spec.treated is None:
            design = self.known_design
            if not isinstance(design, Complete) or not np.array_equal(design.counts(z), design.treated):
                model = replace(self, known_design=DesignBuilder(self.frame, origin, self.other_arms).as_observed(z))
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
        if self.other_arms is not None:
            eligible &= ~self.other_arms
        return Experiment(self.design, self._exposure(), eligible)

    def _exposure(self) -> exposures.Exposure:
        spec, treatable = self.exposure_spec, self.design.treatable
        stated = self.frame.spec.design
        if isinstance(self.design, TwoStage) and stated.arm is not None and spec.cluster == stated.cluster:
            return arm_exposure(self.design, spec.cut_points)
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
