"""The distribution of one module of any shape: listed where it is small, rejection-sampled where it is not."""

from collections.abc import Callable

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from analysis.designs import Factors
from analysis.designs.product import ListedStates, Product, Sampler, require_listable
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.limits import MAX_LISTED

SMALL_LOG2 = 14
"""A module of up to 2 ** SMALL_LOG2 assignments is always listed."""
PILOT_DRAWS = 200
LEAST_ACCEPTANCE = 1e-3
PROPOSALS = 2048

Accept = Callable[[Bools], tuple[Bools, Bools]]
"""From proposed assignments to which of them keep the active set, and which active rows each makes high."""


def module_distribution(
    experiment: Experiment,
    factors: Factors,
    rows: Ints,
    active: Bools,
    redrawn: Ints,
    z: Bools,
    contrast: int,
    draws: int | None,
    rng_of: Callable[[int], np.random.Generator],
    number: int,
) -> tuple[Ints, Floats, ListedStates | Sampler | None]:
    """The positions in `rows` that vary, each one's probability of being high, and their joint distribution.

    Nothing here looks at the observed treatments of the `redrawn` factors.
    """
    exposure = experiment.exposure
    columns, design = factors.product(redrawn)
    respond = exposure.response(rows, z, experiment.design.together, columns)

    def accept(proposed: Bools) -> tuple[Bools, Bools]:
        level = exposure.level_of(respond(proposed), rows)
        # Inactive units must stay inactive, or the conditioning event would change with the draw.
        keeps = (((level == contrast) | (level == contrast + 1)) == active).all(axis=1)
        return keeps, level[keeps][:, active] > contrast

    if draws is not None and design.log2_states > SMALL_LOG2:
        if sampled := _by_rejection(design, accept, int(active.sum()), rng_of(number)):
            return np.flatnonzero(active), *sampled
        if 2**design.log2_states > MAX_LISTED:
            raise InputError(
                f"A module of contrast {contrast} ties together {len(redrawn):,} random units or blocks, and under "
                f"{LEAST_ACCEPTANCE:.1%} of their assignments keep its active set, so it can be neither listed nor "
                "sampled. Use a plan whose focal units share fewer neighbours, such as the default plan made with "
                "these same options, or --method switch."
            )
    require_listable(design.log2_states)
    table = _by_listing(design, accept, len(rows))
    varies = table.states.any(axis=0) & ~table.states.all(axis=0)
    states = table.states[:, varies]
    marginal = (states.T * table.probability).sum(axis=1)
    return np.flatnonzero(active)[varies], marginal, ListedStates(states, table.probability) if varies.any() else None


def _by_listing(design: Product, accept: Accept, width: int) -> ListedStates:
    patterns, masses = [], []
    for proposed, probability in design.listed(width):
        assert probability is not None
        keeps, high = accept(proposed)
        if keeps.any():
            batch = _tabulate(high, probability[keeps])
            patterns.append(batch.states)
            masses.append(batch.probability)
    table = batch if len(patterns) == 1 else _tabulate(np.concatenate(patterns), np.concatenate(masses))
    return ListedStates(table.states, table.probability / table.probability.sum())


def _tabulate(states: Bools, mass: Floats) -> ListedStates:
    packed = np.ascontiguousarray(np.packbits(states, axis=1))
    _, first, inverse = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return ListedStates(states[first], np.bincount(inverse, mass))


def _by_rejection(
    design: Product, accept: Accept, width: int, rng: np.random.Generator
) -> tuple[Floats, Sampler] | None:
    """`None` if too few proposals are accepted. A pilot, not used again, gives the weights of `ipw`."""
    size = max(16, min(PROPOSALS, 2_000_000 // max(design.width, width)))
    waiting = np.zeros((0, width), dtype=bool)
    propose, proposed = design.sampler(rng), 0
    while len(waiting) < PILOT_DRAWS:
        if proposed * LEAST_ACCEPTANCE > len(waiting) + 10:
            return None
        waiting = np.concatenate([waiting, accept(propose(size))[1]])
        proposed += size
    marginal = (waiting.sum(axis=0) + 0.5) / (len(waiting) + 1)
    waiting = waiting[:0]

    def take(count: int) -> Bools:
        nonlocal waiting
        pieces, found = [waiting], len(waiting)
        while found < count:
            pieces.append(accept(propose(size))[1])
            found += len(pieces[-1])
        taken, waiting = np.split(np.concatenate(pieces), [count])
        return taken

    return marginal, Sampler(width, take)
