"""What the held treatments leave to the switches: the focal units, their floors and ceilings, and the redraw.

Nothing here but the observed groups depends on the observed treatments of the switches.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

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


AtEnds = Callable[[Bools], tuple[Bools, Bools | None]]
"""From draws of the switches to the cells that are high, and those that are low (`None` for all the others)."""


@dataclass(frozen=True, eq=False)
class FocalSet:
    """The focal units of one statistic, and how a draw of the switches sets their cells high and low."""

    groups: Groups
    cells: AtEnds
    weight: Floats
    """Each unit's weight before it is divided by the probability of its level: 1, or the trend's a."""
    deviation: float
    """About the standard deviation of `ipw` under outcomes of unit variance."""


class _Ends(NamedTuple):
    """For each row: ceiling − floor, and the exposure values at which it leaves its floor and reaches its ceiling."""

    span: Floats
    leaves: Floats
    arrives: Floats


class Layout:
    """The switches' redraw, and the focal units that it leaves, for one set of held treatments.

    Units with the same neighbours share a row of the exposure, and the work is done once for each row.
    """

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
        exposed = (np.diff(self._near.indptr) > 0)[exposure.row]
        self._units = np.flatnonzero(usable & experiment.in_state(z) & ~switches & exposed)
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
        """Units that some held treatments would make focal."""
        experiment = self._experiment
        design, exposure = experiment.design, experiment.exposure
        # The outcome of a unit that its own treatment keeps out is never looked at, not even to see if it is missing.
        counted = (self._usable | ~experiment.in_state(self._z)) & (experiment.presence > 0) & ~self._switches
        units = np.flatnonzero(counted & self._single[exposure.row])
        if not exposure.linear:
            return len(units)
        rows = exposure.row[units]
        low, step, past = (exposure.threshold(contrast + j, rows) for j in range(3))
        least = exposure.values(design.treatable & ~design.random)[rows]
        if experiment.among == "treated":
            least += (experiment.own_weight * design.random)[units]
        most, switch = exposure.values(design.treatable & ~self._switches)[rows], self._near.sum(axis=1)[rows]
        # The held treatments must leave the unit at the low level, and the switch take it to the high one.
        with np.errstate(invalid="ignore"):
            least = np.maximum(least, np.maximum(low, step - switch))
            return int(((least < np.minimum(step, past - switch)) & (least <= most)).sum())

    def _switch_of(self, rows: Ints) -> Ints:
        return self._near.indices[self._near.indptr[rows]]

    def contrast(self, k: int) -> FocalSet | None:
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
        deviation = float(np.sqrt(variance)) / len(cell)
        return FocalSet(groups, lambda draws: (draws.T[columns].T, None), np.ones(len(cell)), deviation)

    def trend(self, above_top: bool = False) -> FocalSet | None:
        """Units at their ceiling against units at their floor. Those in between are left out.

        With `above_top` the exposure is not grouped, and only units whose floor is the top level take part.
        """
        span, leaves, arrives = ends = self._ends_above_top() if above_top else self._ends()
        observed = self._experiment.exposure.values(self._z, self._rows)
        if not self._experiment.exposure.linear:
            _require_rising(self._experiment, bool(((observed < self._lowest) | (observed > self._highest)).any()))

        moves = np.flatnonzero(span > 0)
        p_floor, p_ceiling = np.zeros((2, len(span)))
        p_floor[moves], p_ceiling[moves] = self._end_chances(moves, leaves[moves], arrives[moves])
        a = span * information(p_floor, p_ceiling)
        counted = a > 1e-100
        if not counted.any():
            return None

        cell, cells, at_ends = self._trend_cells(counted, ends)
        focal = counted[self._row_of]
        row = self._row_of[focal]
        groups = Groups(
            self._units[focal],
            cell[row],
            cells,
            high=(observed >= arrives)[row],
            low=(observed < leaves)[row],
            high_weight=a[row] / p_ceiling[row],
            low_weight=a[row] / p_floor[row],
        )
        return FocalSet(groups, at_ends, a[row], float(np.sqrt((a * span)[row].sum()) / a[row].sum()))

    def _ends(self) -> _Ends:
        """The floor is a unit's level with all switches off, and the ceiling its level with all on."""
        exposure = self._experiment.exposure
        leaves = exposure.thresholds[self._rows, np.minimum(self._floor, exposure.top - 1)]
        arrives = exposure.thresholds[self._rows, np.maximum(self._ceiling - 1, 0)]
        return _Ends((self._ceiling - self._floor).astype(float), leaves, arrives)

    def _ends_above_top(self) -> _Ends:
        """The ends are the exposure's own lowest and highest values, up to rounding."""
        span = np.where(self._floor == self._experiment.top, self._highest - self._lowest, 0)
        slack = SLACK * np.maximum(np.abs(self._highest), np.abs(self._lowest))
        span[span <= 4 * slack] = 0
        return _Ends(span, self._lowest + slack + 1e-200, self._highest - slack)

    def _trend_cells(self, counted: Bools, ends: _Ends) -> tuple[Ints, int, AtEnds]:
        """Each row's cell, the number of cells, and which cells a draw puts at their ceiling and at their floor.

        Rows with one switch are at one end or the other as that is on or off, so each such switch is a cell. A row with
        several is a cell of its own, whose exposure has to be added up.
        """
        rows, experiment = self._rows, self._experiment
        one, many = np.flatnonzero(counted & self._single[rows]), np.flatnonzero(counted & ~self._single[rows])
        cell = np.zeros(len(rows), dtype=np.intp)
        columns, cell[one] = renumber(self._column_of[self._switch_of(rows[one])], len(self._columns))
        cell[many] = len(columns) + np.arange(len(many))
        respond = experiment.exposure.response(rows[many], self._z, experiment.design.together, self._columns)
        edges = ends.leaves[many, None], ends.arrives[many, None]

        def at_ends(draws: Bools) -> tuple[Bools, Bools]:
            on, values = draws.T[columns], respond(draws).T
            counts = values.dtype.kind == "u"
            leaves, arrives = (np.ceil(edge).astype(values.dtype) if counts else edge for edge in edges)
            return np.vstack([on, values >= arrives]).T, np.vstack([~on, values < leaves]).T

        return cell, len(columns) + len(many), at_ends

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
