"""Draws from the whole of any design, and the levels that they give."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from analysis.arrays import Bools, Floats, Ints, batches, distinct, mask_of, touches
from analysis.designs import Bernoulli, Complete, Design, Factors, Function, Matrix, Saturation, TwoStage
from analysis.designs.listing import listed_stages
from analysis.designs.product import coin_tosser, require_listable
from analysis.errors import InputError
from analysis.exposure.arms import ArmExposure
from analysis.exposure.levels import Exposure


class RedrawBatch(NamedTuple):
    treated: Bools
    """Columns × draws, and then two more rows: one never treated and one always."""
    arms: Ints | None
    """Draws × clusters, under a two-stage design."""
    probability: Floats | None
    """Only where the design is listed."""


class Redraws:
    """A design's draws, in a column for each randomization unit that can change.

    A matrix is read together with the observed assignment `z`, so that nothing here tells that one apart.
    No other design's draws or attributes depend on `z`.
    """

    def __init__(self, design: Design, exposure: Exposure, z: Bools | None = None) -> None:
        if isinstance(exposure, ArmExposure) and not isinstance(design, TwoStage):
            raise InputError("The exposure is the share that each cluster drew, so the design must have two stages.")
        treatable, self.random = design.treatable, design.random
        if isinstance(design, Matrix):
            ever, always = np.bitwise_or.reduce(design.packed), np.bitwise_and.reduce(design.packed)
            if z is not None:
                ever, always = ever | np.packbits(z), always & np.packbits(z)
            treatable, self.random = np.unpackbits([ever, ever & ~always], axis=1, count=design.size).view(bool)
            exposure = exposure.restricted(treatable)
        self.design, self.exposure, self.treatable = design, exposure, treatable
        self._always = treatable & ~self.random
        self._columns = distinct(design.together[self.random], len(design.representative))
        self._units = design.representative[self._columns]
        column = np.cumsum(mask_of(self._columns, len(design.representative)))[design.together] - 1
        self.column: Ints = np.where(self.random, column, len(self._columns) + self._always)
        """Each unit's row of `RedrawBatch.treated`."""
        if isinstance(exposure, ArmExposure):
            self.moving: Bools = (exposure.level_chances > 0).sum(axis=1) > 1
            """The exposure's rows whose value can change."""
        else:
            self.moving = touches(exposure.matrix, self.random)

    def count(self, draws: int | None) -> int | None:
        """How many draws `batches` gives, or `None` if it lists the design. A matrix gives each assignment once."""
        return len(self.design.packed) if isinstance(self.design, Matrix) else draws

    def batches(self, rng: np.random.Generator, draws: int | None, width: int) -> Iterator[RedrawBatch]:
        """`width` is the most cells that the caller spreads one draw over. It cannot change the draws."""
        count = self.count(draws)
        width = max(width, len(self._units))
        for treated, arms, probability in self._listed(width) if count is None else self._sampled(rng, count, width):
            padded = np.empty((len(self._units) + 2, len(treated)), dtype=bool)
            padded[:-2], padded[-2], padded[-1] = treated.T, False, True
            yield RedrawBatch(padded, arms, probability)

    def _sampled(self, rng: np.random.Generator, draws: int, width: int) -> Iterator[tuple[Bools, Ints | None, None]]:
        design, done = self.design, 0
        toss = coin_tosser(design.probability[self._units], rng) if isinstance(design, Bernoulli) else None
        for count in batches(draws, width, least=32):
            if toss is not None:
                yield toss(count), None, None
            elif isinstance(design, TwoStage):
                treated, arms = design.draw_stages(rng, count)
                yield treated.take(self._units, axis=1), arms, None
            elif isinstance(design, Matrix):
                yield design.assignments(np.arange(done, done + count), self._units), None, None
            else:
                yield design.draw(rng, count, self._units), None, None
            done += count

    def _listed(self, width: int) -> Iterator[tuple[Bools, Ints | None, Floats | None]]:
        design = self.design.stages() if isinstance(self.design, Saturation) else self.design
        if isinstance(design, Function):
            raise InputError('A design given as a function cannot be listed. Give a number of draws, not "exact".')
        if isinstance(design, TwoStage):
            for treated, arms, probability in listed_stages(design, width):
                yield treated[:, self._units], arms, probability
            return
        assert isinstance(design, Bernoulli | Complete)
        factors = Factors(design)
        require_listable(factors.log2_states.sum())
        columns, product = factors.product(np.arange(factors.count))
        order = np.argsort(columns)
        for states, chances in product.listed(width):
            yield states[:, order], None, chances

    def levels(self, rows: Ints) -> Callable[[RedrawBatch], Ints]:
        """A function that gives the levels of the exposure's `rows` under a batch (rows × draws)."""
        exposure = self.exposure
        if isinstance(exposure, ArmExposure):
            arm_levels = exposure.arm_levels

            def of_arms(batch: RedrawBatch) -> Ints:
                assert batch.arms is not None
                return arm_levels[batch.arms.T[rows]]

            return of_arms
        respond = exposure.response(rows, self._always, self.design.together, self._columns)
        thresholds = exposure.thresholds[rows].T[:, :, None]

        def of_treatments(batch: RedrawBatch) -> Ints:
            values = respond(batch.treated[:-2].T).T
            level = np.zeros(values.shape, dtype=np.int8)
            for threshold in thresholds:
                if values.dtype.kind == "u" and (threshold > 0).all():
                    # Counts are compared as they are stored, which is several times faster than as floats.
                    below = np.minimum(np.ceil(threshold) - 1, np.iinfo(values.dtype).max).astype(values.dtype)
                    level += (values > below).view(np.int8)
                else:
                    level += (values >= threshold).view(np.int8)
            return level

        return of_treatments
