"""Tiny experiments as the engine sees them, with many tables of potential outcomes tested at once."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.designs import Bernoulli, Complete, Matrix
from analysis.experiment import Experiment
from analysis.exposure.levels import count_exposure
from analysis.exposure.network import Network
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Adjustment, LinearModel, Outcome
from analysis.randomization.request import Request
from tests.tiny import Tiny, tiny

DIRECT_EFFECT = 50


@dataclass
class Listed:
    tiny: Tiny
    experiment: Experiment

    @property
    def assignments(self):
        return [z.astype(bool) for z, _ in self.tiny.support]

    @property
    def masses(self):
        return np.array([mass for _, mass in self.tiny.support])

    @property
    def adjustment(self):
        return Adjustment(self.tiny.study.units[["x"]].to_numpy(), LinearModel())

    def tables(self, seed, count=12):
        """Tables × own treatment × units × levels, none of which rises: equal ones, and unevenly decreasing ones."""
        rng = np.random.default_rng(seed)
        shape = (count, 2, self.tiny.size, self.tiny.top + 1)
        base = rng.exponential(size=(*shape[:3], 1)).round(1) * rng.choice([0.1, 1], (count, 1, 1, 1))
        falling = rng.random(shape) < np.linspace(0, 0.5, count)[:, None, None, None]
        tables = base + rng.normal(size=(count, 1, 1, 1)) - (rng.exponential(size=shape) * falling).cumsum(axis=3)
        tables[:, 1] += DIRECT_EFFECT
        return tables

    def outcomes(self, z, tables):
        """Units outside the state that the null is about rise steeply with their level."""
        level = self.tiny.levels(z)
        rise = np.where(self.experiment.in_state(z), 0, 5 * level)
        return [Outcome.of(table[z * 1, range(len(z)), level] + rise) for table in tables]

    def request(self, z, tables, shifts=False, both=False, draws=None, seed=0, **keys):
        nulls = (False, True) if both else (False,)
        questions = [Question(i, increasing=null, shifts=shifts) for i in range(len(tables)) for null in nulls]
        return Request(z, self.outcomes(z, tables), questions, draws, seed, **keys)

    def pools(self, size, seed=0):
        """Each member of one sample of the design as the observed assignment, with the others as the matrix."""
        chosen = np.random.default_rng(seed).choice(len(self.masses), size, p=self.masses)
        pool = np.array(self.assignments)[chosen]
        for i, z in enumerate(pool):
            matrix = Matrix(np.packbits(np.delete(pool, i, axis=0), axis=1), len(z))
            yield z, replace(self.experiment, design=matrix)


def listed(seed, design="bernoulli", among="untreated", **keys):
    made = tiny(seed, design, **keys)
    case = Listed(made, replace(made.study._data.experiment, among=among))
    return case if among == "untreated" or "saturation" in design else _with_always_treated(case)


def _with_always_treated(case):
    """Treat every other unit that is never treated and is nobody's neighbour, so that both states have focal units."""
    design = case.experiment.design
    on = ~design.treatable & ~case.tiny.weights.any(axis=0) & (np.arange(design.size) % 2 == 0)
    on &= np.bincount(design.together)[design.together] == 1
    cluster = design.together if design.clustered else None
    if isinstance(design, Bernoulli):
        design = Bernoulli(np.where(on, 1, design.probability), cluster)
    else:
        design = Complete(np.where(on, len(design.treated), design.block), [*design.treated, on.sum()], cluster)
    support = [(z | on, mass) for z, mass in case.tiny.support]
    return Listed(replace(case.tiny, support=support), replace(case.experiment, design=design))


def with_gaps(tables, seed):
    """Each table lacks other units, and some only when they are treated or only when they are not."""
    return np.where(np.random.default_rng(seed).random((*tables.shape[:3], 1)) < 0.2, np.nan, tables)


def on_links(pairs, design, top=3, eligible=None):
    pairs = np.unique(np.sort(pairs, axis=1), axis=0)
    network = Network(design.size, *pairs[pairs[:, 0] < pairs[:, 1]].T)
    exposure = count_exposure(network.neighbourhoods(design.treatable), range(1, top + 1))
    return Experiment(design, exposure, np.ones(design.size, dtype=bool) if eligible is None else eligible)


def lattice(side):
    cell = np.arange(side**2).reshape(side, side)
    return np.concatenate([np.column_stack([cell.ravel(), np.roll(cell, 1, axis).ravel()]) for axis in (0, 1)])


def with_hotspots(hotspots, size):
    """A few treatable units, and many others that each neighbour about two of them."""
    rng = np.random.default_rng(0)
    chance = np.where(np.arange(size) < hotspots, rng.uniform(0.2, 0.6, size), 0)
    pairs = np.column_stack([rng.integers(hotspots, size=2 * size), rng.integers(hotspots, size, size=2 * size)])
    return on_links(pairs, Bernoulli(chance))
