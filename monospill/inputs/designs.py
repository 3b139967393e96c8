"""From the keys of [design] and the units' columns to the engine's design."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from analysis.designs import Bernoulli, Complete, Design, Function, Matrix, Saturation, TwoStage
from analysis.errors import InputError
from monospill.inputs.arms import drawn_arms
from monospill.inputs.assignments import CheckedDraw, Packed
from monospill.inputs.frame import UnitFrame
from monospill.inputs.spec import DesignSpec
from monospill.inputs.table import Origin, lone_column
from monospill.inputs.wording import counted


@dataclass(frozen=True)
class DesignBuilder:
    frame: UnitFrame
    origin: Origin
    other_arms: Bools | None = None

    @property
    def spec(self) -> DesignSpec:
        return self.frame.spec.design

    def build(self, assignments: Packed | None, draw: Callable[[np.random.Generator], Any] | None) -> Design | None:
        """The design, or None if its counts are to be read from a treatment."""
        size = len(self.frame.rows)
        if self.other_arms is not None:
            self._require_holdable(self.other_arms)
        if assignments is not None:
            return Matrix(assignments, size)
        if draw is not None:
            return Function(CheckedDraw(draw, self.frame.rows), size)
        if self.spec.kind == "bernoulli":
            return self._bernoulli()
        if self.spec.kind == "saturation":
            return self._two_stage() if self.spec.has_stages else self._saturation()
        block = self._blocks()
        return None if self.spec.treated is None else self._held(self._complete(block, self.spec.treated))

    def as_observed(self, z: Bools) -> Complete:
        block = self._blocks()
        blocks = Complete(block, np.zeros(block.max() + 1, dtype=np.intp), self._cluster)
        return self._held(Complete(block, blocks.counts(z), self._cluster))

    def _held(self, design: Complete) -> Complete:
        """The design in which only the units or clusters of the two arms change places."""
        return design if self.other_arms is None else design.given(self.other_arms, np.zeros(design.size, dtype=bool))

    def _require_holdable(self, others: Bools) -> None:
        if self.spec.kind not in ("bernoulli", "complete"):
            raise InputError(
                f'[design] kind = "{self.spec.kind}" cannot hold the {counted(int(others.sum()), "unit")} that are in '
                "neither treated_values nor untreated_values, since it does not say how other arms were drawn. Two "
                'arms of several need kind = "bernoulli" or "complete".'
            )
        if self.spec.kind == "bernoulli" and self.spec.untreated_probability is None:
            raise InputError(
                "[design] needs the key 'untreated_probability', since some units are in other arms. Give it and "
                "'probability' as they were randomized: a third each, for three equal arms."
            )
        fault = "whole clusters are assigned, but a cluster is only partly in other arms."
        self._require_constant(others.astype(np.intp), self._cluster, fault)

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

    def _chances(self, name: float | str | None) -> Floats:
        chances = self._each_unit(name)
        fault = f"the probability {name!r} must lie between 0 and 1. Write 0.4 for 40%."
        self.frame.refuse(~((chances >= 0) & (chances <= 1)), fault, self.origin)
        fault = (
            f"units of one cluster differ in {name!r}. A cluster is assigned by one coin, so it has one probability."
        )
        self._require_constant(chances, self._cluster, fault)
        return chances

    def _bernoulli(self) -> Bernoulli:
        treated = self._chances(self.spec.probability)
        if self.spec.untreated_probability is None:
            return Bernoulli(treated, self._cluster)
        either = treated + self._chances(self.spec.untreated_probability)
        others = np.zeros(len(either), dtype=bool) if self.other_arms is None else self.other_arms
        both = "probability and untreated_probability"
        self.frame.refuse(either > 1 + 1e-3, f"{both} add up to more than 1.", self.origin)
        fault = f"this unit is in another arm, but {both} add up to 1. Give each as it was randomized, among all arms."
        self.frame.refuse(others & (either > 1 - 1e-9), fault, self.origin)
        self.frame.refuse(
            ~others & (either == 0), f"this unit is in one of the two arms, but {both} are 0.", self.origin
        )
        # Given that a unit is in one of the two arms, this is the chance that it is the treated one.
        return Bernoulli(np.where(others, 0, treated / np.where(others, 1, either)), self._cluster)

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

    def _two_stage(self) -> TwoStage:
        spec, cluster, block, arm = self.spec, self.frame.labels(str(self.spec.cluster)), self._blocks(), None
        if spec.arm is not None:
            arm = drawn_arms(lone_column(self.frame.table[spec.arm], spec.arm, self.origin), spec)
            fault = f"units of one cluster ({spec.cluster!r}) differ in {spec.arm!r}. A cluster draws one arm."
            self._require_constant(arm, cluster, fault)
        if spec.clusters is not None:
            sizes = np.bincount(_per_group(block, cluster).astype(np.intp))
            if len(odd := np.flatnonzero(sizes != sum(spec.clusters))):
                fault = (
                    f"[design] clusters = {spec.clusters} adds up to {sum(spec.clusters)}, but "
                    f"{'this block' if spec.block else 'the study'} has {counted(sizes[odd[0]], 'cluster')}. "
                    "With 'arm', leave it out to take the numbers that were observed."
                )
                self.frame.refuse(block == odd[0], fault, self.origin)
        stage, shares = spec.second_stage or "fixed", spec.shares or []
        return TwoStage(
            cluster, shares, stage, arm=arm, block=block, counts=spec.clusters, probabilities=spec.probabilities
        )


def _per_group(values: Ints | Floats, groups: Ints) -> Floats:
    """One of each group's values."""
    result = np.zeros(groups.max() + 1)
    result[groups] = values
    return result
