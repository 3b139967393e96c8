"""The assignments that a null exposure graph is built on, the observed one among them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.arrays import Bools, Floats, Ints, batches
from analysis.designs import Bernoulli, Complete, Design, Factors, Function, Matrix
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.limits import MAX_BICLIQUE_DRAWS, require_at_most
from analysis.methods.biclique.graph import UnitRows

MAX_POOL_BITS = 16_000_000_000


@dataclass(frozen=True, eq=False)
class Assignments:
    count: int
    observed: int
    """The place of the observed assignment."""
    batches: Iterator[Bools]
    probability: Floats | None = None
    """Given only for a listed support. Sampled draws already come with the design's weights."""


class Pool(Matrix):
    """A supplied sample together with the observed assignment, sorted so that nothing tells that one apart."""

    def __init__(self, sample: Matrix, z: Bools) -> None:
        packed = np.vstack([sample.packed, np.packbits(z)])
        order = np.argsort(packed.view(f"V{packed.shape[1]}").ravel(), kind="stable")
        super().__init__(packed[order], sample.size)
        self.observed = int(np.argmax(order == len(order) - 1))

    @cached_property
    def treatable(self) -> Bools:
        return self.probabilities() > 0

    @cached_property
    def random(self) -> Bools:
        return self.treatable & (self.probabilities() < 1)


def pooled(experiment: Experiment, z: Bools, draws: int | None, rng: np.random.Generator) -> Experiment:
    """The experiment with the pool of its supplied assignments as the design."""
    design = experiment.design
    if isinstance(design, Function):
        if draws is None:
            raise InputError('A design given as a function cannot be listed. Give a number of draws, not "exact".')
        require_at_most(draws * design.size, MAX_POOL_BITS, "treatments (draws × units)", "Use fewer draws.")
        design = design.sample(rng, draws)
    assert isinstance(design, Matrix)
    pool = Pool(design, z)
    return replace(experiment, design=pool, exposure=experiment.exposure.restricted(pool.treatable))


def assignments_for(
    design: Design, rows: UnitRows, z: Bools, draws: int | None, rng: np.random.Generator
) -> Assignments:
    width = max(len(rows.weight), len(rows.columns), int(design.random.sum()))
    if isinstance(design, Pool):
        count = len(design.packed)
        pieces = np.split(np.arange(count), np.cumsum(list(batches(count, design.size)))[:-1])
        return Assignments(count, design.observed, (design.assignments(piece, rows.column_units) for piece in pieces))
    if draws is None:
        return _listed(design, rows.columns, z)
    place = int(rng.integers(draws + 1))

    def sampled() -> Iterator[Bools]:
        for run, total in enumerate((place, draws - place)):
            if run:
                yield z[None, rows.column_units]
            for count in batches(total, width):
                yield design.draw(rng, count, rows.column_units)

    return Assignments(draws + 1, place, sampled())


def _listed(design: Design, columns: Ints, z: Bools) -> Assignments:
    """Every assignment of the factors that the rows see."""
    units = design.representative[columns]
    if isinstance(design, Bernoulli | Complete):
        factors = Factors(design)
        seen = np.flatnonzero(factors.of_units(units))
        if factors.log2_states[seen].sum() <= np.log2(MAX_BICLIQUE_DRAWS):
            listed, product = factors.product(seen)
            states, masses = zip(*product.listed(), strict=True)
            _, here, there = np.intersect1d(columns, listed, return_indices=True)
            support = np.tile(z[units], (sum(map(len, states)), 1))
            support[:, here] = np.concatenate(states)[:, there]
            observed = int((support == z[units]).all(axis=1).argmax())
            pieces = np.array_split(support, -(-len(support) // 4096))
            return Assignments(len(support), observed, iter(pieces), np.concatenate(masses))
    raise InputError(
        f'draws "exact" lists up to {MAX_BICLIQUE_DRAWS:,} assignments of a Bernoulli or complete design for the '
        "biclique test, and this is not such a case. Give a number of draws instead: a sampled p-value is valid too."
    )
