"""Null exposure graphs, packed as bits."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Bools, Floats, Ints, distinct, first_seen
from analysis.experiment import Experiment

Bits = NDArray[np.uint64]
MAX_ROWS = 10_000
MAX_BITS = 400_000_000
"""Rows × assignments of one graph. Past either limit, the rows least likely to be of use are left out."""


def pack(mask: Bools) -> Bits:
    """The last axis as bits, padded with zeros to whole words."""
    packed = np.packbits(mask, axis=-1, bitorder="little")
    padding = [(0, 0)] * (mask.ndim - 1) + [(0, -packed.shape[-1] % 8)]
    return np.ascontiguousarray(np.pad(packed, padding)).view(np.uint64)


def unpack(bits: Bits, count: int) -> Bools:
    return np.unpackbits(bits.view(np.uint8), axis=-1, count=count, bitorder="little").view(bool)


class UnitRows:
    """Units grouped into rows that share their neighbours and their own treatment, and so every link of the graph."""

    def __init__(self, experiment: Experiment, units: Ints, *keys: Ints) -> None:
        design, self._exposure = experiment.design, experiment.focal_exposure
        self._in_state = experiment.in_state
        own = np.where(design.random[units], design.together[units], -1)
        self.firsts, self.of_unit = first_seen(self._exposure.row[units], own, *(key[units] for key in keys))
        self.units, self.weight = units, np.bincount(self.of_unit).astype(float)
        self.rows, own = self._exposure.row[units[self.firsts]], own[self.firsts]
        needed = np.concatenate([design.together[self._exposure.matrix[self.rows].indices], own[own >= 0]])
        self.columns = distinct(needed, len(design.representative))
        """The randomization units that these rows see."""
        self.column_units = design.representative[self.columns]
        self._random, self._own = np.flatnonzero(own >= 0), np.searchsorted(self.columns, own[own >= 0])
        self._respond = self._exposure.response(self.rows, np.zeros(design.size, bool), design.together, self.columns)

    def levels(self, draws: Bools) -> Ints:
        """Rows × draws: each row's level, or -1 where its own treatment keeps it from being focal."""
        levels = self._exposure.level_of(self._respond(draws), self.rows).T.copy()
        levels[self._random] = np.where(self._in_state(draws.T[self._own]), levels[self._random], -1)
        return levels


def promising_units(experiment: Experiment, units: Ints, contrast: int, assignments: int) -> Ints:
    """Those of `units` that can be at both levels, cut down to the rows that a graph has room for."""
    low, high = experiment.level_chances[experiment.focal_exposure.row[units], contrast : contrast + 2].T
    keep = (low > 0) & (high > 0) & (experiment.presence[units] > 0)
    units, low, high = units[keep], low[keep], high[keep]
    room = min(MAX_ROWS, MAX_BITS // assignments)
    if len(units) <= room:
        return units
    rows = UnitRows(experiment, units)
    cost = 1e-6 - np.log((low + high) * experiment.presence[units])
    merit = np.bincount(rows.of_unit, low * high / (low + high) ** 2 / cost)
    return units[np.isin(rows.of_unit, np.argsort(-merit, kind="stable")[:room])]


@dataclass(frozen=True, eq=False)
class NullExposureGraph:
    """Rows × assignments: where each row can be focal and is at either level, and where at the high one."""

    active: Bits
    high: Bits
    weight: Floats
    """Units in each row."""
    exposure: Ints
    """Rows that differ only in their own treatment have the same number here, counted from 0."""
    assignments: int

    @classmethod
    def of(cls, rows: UnitRows, contrast: int, draws: Iterable[Bools], assignments: int) -> "NullExposureGraph":
        active, high = np.zeros((2, len(rows.weight), -(-assignments // 64)), dtype=np.uint64)
        start, waiting = 0, np.zeros((len(rows.weight), 0), dtype=np.int8)
        for batch in draws:
            waiting = np.hstack([waiting, rows.levels(batch)])
            ready = waiting.shape[1] if start + waiting.shape[1] == assignments else waiting.shape[1] // 64 * 64
            levels, waiting = np.hsplit(waiting, [ready])
            words = slice(start // 64, -(-(start + ready) // 64))
            high[:, words] = pack(levels == contrast + 1)
            active[:, words] = high[:, words] | pack(levels == contrast)
            start += ready
        return cls(active, high, rows.weight, first_seen(rows.rows)[1], assignments)

    @cached_property
    def _by_assignment(self) -> Bits:
        """Assignments × the bits of `active` and then of `high`."""
        both = np.vstack([self.active, self.high])
        words = range(0, both.shape[1], 8)
        return np.vstack([pack(unpack(np.ascontiguousarray(both[:, w : w + 8]), 512).T.copy()) for w in words])

    def counts(self, assignments: Ints) -> Ints:
        """2 × rows: under how many of `assignments` each row is active, and high."""
        total = np.zeros(64 * self._by_assignment.shape[1], dtype=np.int32)
        for start in range(0, len(assignments), 255):
            # No byte can overflow in 255 additions, so eight are added at once as one word.
            links = unpack(self._by_assignment[assignments[start : start + 255]], len(total))
            total += links.view(np.uint64).sum(axis=0).view(np.uint8)
        return total[: 2 * len(self.weight)].reshape(2, -1)
