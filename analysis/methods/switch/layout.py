"""What the held treatments leave to the switches: the focal units, their floors and ceilings, and the redraw.

Nothing here but the observed groups depends on the observed treatments of the switches.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from analysis.arrays import Bools, Floats, Ints, Sparse, batches, distinct, keep_columns, mask_of, renumber
from analysis.designs import Bernoulli, Complete, Factors
from analysis.designs.counting import between
from analysis.designs.product import Draws, Product, require_listable
from analysis.errors import InputError
from analysis.experiment import PILOT_DRAWS, Experiment, information
from analysis.exposure.levels import SLACK
from analysis.randomization.comparison import Groups
from analysis.streams import Purpose, stream


def require_switchable(experiment: Experiment) -> None:
    if not experiment.design.conditional:
        raise InputError(
            f"The switch test redraws some units with the others held, which a {experiment.design.kind} design "
            "cannot do. Use --method biclique, or add --approximate to treat the design as independent coins."
        )


@dataclass(frozen=True, eq=False)
class View:
    """Focal units, and how a draw of the switches sets their cells high and low."""

    groups: Groups
    cells: Callable[[Bools], tuple[Bools, Bools | None]]
    deviation: float
    """About the standard deviation of `ipw` under outcomes of unit variance."""


class Layout:
    def __init__(self, experiment: Experiment, switches: Bools, usable: Bools, z: Bools, listed: bool) -> None:
        self._experiment, self._switches, self._usable, self._z = experiment, switches, usable, z
        design, exposure = experiment.design, experiment.exposure
        self._design = design.switched(switches, z)
        self._columns = distinct(design.together[self._design.random], len(design.representative))
        self._product: Product | None = None
        if listed or isinstance(self._design, Bernoulli):
            assert isinstance(self._design, Bernoulli | Complete)
            factors = Factors(self._design)
            if listed:
                require_listable(factors.log2_states.sum())
            self._columns, self._product = factors.product(np.arange(factors.count))
        self._chance = self._design.probabilities()[design.representative]
        self._column_of = np.full(len(design.representative), -1)
        self._column_of[self._columns] = np.arange(len(self._columns))

        near = keep_columns(exposure.matrix, switches)
        shape = (near.shape[0], len(design.representative))
        self._near = Sparse((near.data, design.together[near.indices], near.indptr), shape=shape)
        self._near.sum_duplicates()
        self._single = np.diff(self._near.indptr) == 1
        self._units = np.flatnonzero(usable & ~z & ~switches & (np.diff(self._near.indptr) > 0)[exposure.row])
        self._rows, self._row_of = renumber(exposure.row[self._units], shape[0])
        self._lowest, self._highest = (exposure.values(x, self._rows) for x in (z & ~switches, z | switches))
        self._floor, self._ceiling = (exposure.level_of(x, self._rows) for x in (self._lowest, self._highest))

    def draws(self, rng: np.random.Generator, count: int | None, width: int) -> Draws:
        """Redraws of the switches that can change. `width` is the most cells that one draw will be spread over."""
        if count is None:
            assert self._product is not None
            yield from self._product.listed(width)
            return
        units = self._experiment.design.representative[self._columns]
        take = self._product.sampler(rng) if self._product else partial(self._design.draw, rng, units=units)
        for size in batches(count, max(width, len(units)), least=64):
            # With a switch's draws side by side in memory, looking them up for a unit is one read.
            yield np.asfortranarray(take(size)), None

    def eligible(self, contrast: int) -> int:
        """Units that some held treatments would make focal. It depends on the plan alone."""
        design, exposure = self._experiment.design, self._experiment.exposure
        possible = self._single.copy()
        if exposure.linear:
            rows, always = np.arange(len(possible)), design.treatable & ~design.random
            low, step, past = (exposure.threshold(contrast + j, rows) for j in range(3))
            weight = self._near.sum(axis=1)
            with np.errstate(invalid="ignore"):
                least = np.maximum(exposure.values(always), np.maximum(low, step - weight))
                possible &= (least < np.minimum(step, past - weight)) & (
                    least <= exposure.values(design.treatable & ~self._switches)
                )
        return int(
            (possible[exposure.row] & self._usable & ~self._switches & (design.random | ~design.treatable)).sum()
        )

    def _switch_of(self, rows: Ints) -> Ints:
        return self._near.indices[self._near.indptr[rows]]

    def contrast(self, k: int) -> View | None:
        """Units with exactly one switch, which takes them from level k to k + 1."""
        chosen = (self._single[self._rows] & (self._floor == k) & (self._ceiling == k + 1))[self._row_of]
        if not chosen.any():
            return None
        switch = self._switch_of(self._rows[self._row_of[chosen]])
        cell = self._column_of[switch]
        columns, cell[cell >= 0] = renumber(cell[cell >= 0], len(self._columns))
        high = self._z[self._experiment.design.representative[switch]]
        groups = Groups.of(self._units[chosen], cell, len(columns), high, self._chance[switch])
        variance = np.where(cell < 0, 1, groups.high_weight + groups.low_weight).sum()
        return View(groups, lambda draws: (draws.T[columns].T, None), float(np.sqrt(variance)) / len(cell))

    def trend(self, above_top: bool = False) -> View | None:
        """Units at their ceiling against units at their floor.

        With `above_top` the exposure is not grouped, and only units whose floor is the top level take part.
        """
        exposure, rows = self._experiment.exposure, self._rows
        if above_top:
            span = np.where(self._floor == exposure.top, self._highest - self._lowest, 0)
            slack = SLACK * np.maximum(np.abs(self._highest), np.abs(self._lowest))
            span[span <= 4 * slack] = 0
            leaves, arrives = self._lowest + slack + 1e-200, self._highest - slack
        else:
            span = (self._ceiling - self._floor).astype(float)
            leaves = exposure.thresholds[rows, np.minimum(self._floor, exposure.top - 1)]
            arrives = exposure.thresholds[rows, np.maximum(self._ceiling - 1, 0)]
        seen = exposure.values(self._z, rows)
        if not exposure.linear:
            _require_rising(self._experiment, bool(((seen < self._lowest) | (seen > self._highest)).any()))

        moves = np.flatnonzero(span > 0)
        at_floor, at_ceiling = np.zeros((2, len(rows)))
        at_floor[moves], at_ceiling[moves] = self._end_chances(moves, leaves[moves], arrives[moves])
        importance = span * information(at_floor, at_ceiling)
        counted = importance > 1e-100
        if not counted.any():
            return None

        one, many = np.flatnonzero(counted & self._single[rows]), np.flatnonzero(counted & ~self._single[rows])
        cell = np.zeros(len(rows), dtype=np.intp)
        columns, cell[one] = renumber(self._column_of[self._switch_of(rows[one])], len(self._columns))
        cell[many] = len(columns) + np.arange(len(many))
        respond = exposure.response(rows[many], self._z, self._experiment.design.together, self._columns)
        below, above = leaves[many, None], arrives[many, None]

        def cells(draws: Bools) -> tuple[Bools, Bools]:
            on, values = draws.T[columns], respond(draws).T
            whole = values.dtype.kind == "u"
            low, high = (np.ceil(edge).astype(values.dtype) if whole else edge for edge in (below, above))
            return np.vstack([on, values >= high]).T, np.vstack([~on, values < low]).T

        of = self._row_of[counted[self._row_of]]
        weight = importance[of]
        groups = Groups(
            self._units[counted[self._row_of]],
            cell[of],
            len(columns) + len(many),
            (seen >= arrives)[of],
            (seen < leaves)[of],
            weight / at_ceiling[of],
            weight / at_floor[of],
        )
        return View(groups, cells, float(np.sqrt((weight * span[of]).sum()) / weight.sum()))

    def _end_chances(self, chosen: Ints, leaves: Floats, arrives: Floats) -> tuple[Floats, Floats]:
        """P(floor) and P(ceiling). Exact under coins; any non-negative weights would be valid."""
        exposure, design, rows = self._experiment.exposure, self._experiment.design, self._rows[chosen]
        near = self._near[rows]
        if exposure.linear and (near.data == 1).all():
            ends = np.ceil(np.column_stack([leaves, arrives]) - self._lowest[chosen, None])
            edges = np.column_stack([np.zeros(len(rows)), np.maximum(ends, 1), np.full(len(rows), np.inf)])
            chances = between(near.indptr, self._chance[near.indices], edges)
            return chances[:, 0], chances[:, 2]
        respond = exposure.response(rows, self._z, design.together, self._columns)
        at_floor, at_ceiling = np.zeros((2, len(rows)))
        rng, units = stream(0, Purpose.PILOT), design.representative[self._columns]
        for count in batches(PILOT_DRAWS, max(len(rows), len(units)), least=64):
            values = respond(self._design.draw(rng, count, units))
            at_floor += (values < leaves).sum(axis=0) / PILOT_DRAWS
            at_ceiling += (values >= arrives).sum(axis=0) / PILOT_DRAWS
        single, on = self._single[rows], self._chance[self._switch_of(rows)]
        return np.where(single, 1 - on, at_floor), np.where(single, on, at_ceiling)


def _require_rising(experiment: Experiment, seen_falling: bool) -> None:
    """Try a user's exposure on growing random sets of treated units."""
    exposure, treatable = experiment.exposure, np.flatnonzero(experiment.design.treatable)
    rng = stream(0, Purpose.PILOT)
    rows = rng.permutation(exposure.matrix.shape[0])[:200]
    respond = exposure.response(rows, mask_of(rows[:0], experiment.size), np.arange(experiment.size), treatable)
    for _ in range(20):
        growing = rng.random(len(treatable)) < np.linspace(0, 1, 21)[:, None]
        seen_falling |= bool((np.diff(respond(growing), axis=0) < 0).any())
    if seen_falling:
        raise InputError(
            "The exposure function can fall when a neighbour is treated, so trend and adaptive are not valid for "
            "it. Use --combine bonferroni, or another method."
        )
