"""The slope test's reference set: assignments that hold the focal units, and give them a like total level.

Every member of a reference set would have led to the same set, the same focal units and the same still units.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from analysis.arrays import Bools, Floats, Ints, batches, entry_rows, keep_columns, renumber, touches
from analysis.designs import Bernoulli, Complete, Factors, Function, Matrix
from analysis.designs.product import Draws, require_listable
from analysis.errors import InputError
from analysis.experiment import Experiment, binomial_mass
from analysis.exposure.levels import Exposure
from analysis.streams import Purpose, stream

GROUPS = 10
SMALLEST_GROUP = 500
"""A pool is cut into fewer groups where they would hold fewer assignments than this, and so allow no small p."""
PATIENCE = 4
"""Sampling ends after this many times the tries that a group of the usual size needs."""
FEWEST_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class SlopeReference:
    focal: Bools
    """Eligible units that are in the wanted state throughout. Some may lack an outcome."""
    rows: Ints
    """The rows of the exposure whose level can change. Focal units of any other row are still."""
    observed: Ints
    """The observed level of each of `rows`, up to a constant of the row, as in `levels`."""
    levels: Iterator[tuple[Ints, Floats | None]]
    """Batches of rows × draws, with their probabilities if they are listed. Samples leave the observed one out."""
    draws: int | None
    """The most draws that `levels` yields, or `None` if it lists."""


def redrawn_reference(
    experiment: Experiment, switches: Bools, z: Bools, draws: int | None, seed: int, groups: int | None
) -> SlopeReference:
    """Redraw the switches, and keep the draws whose key lies between the same two cuts as the observed one."""
    exposure = experiment.exposure
    focal = experiment.eligible & experiment.in_state(z) & ~switches
    weight = np.bincount(exposure.row[focal], minlength=exposure.matrix.shape[0])
    design = experiment.design.switched(switches, z)
    rows = np.flatnonzero((weight > 0) & touches(exposure.matrix, design.random))
    if exposure.linear:
        floor, ceiling = (
            exposure.level_of(exposure.values(x, rows), rows) for x in (z & ~design.random, z | design.random)
        )
        rows = rows[floor < ceiling]
    if not len(rows):
        return SlopeReference(focal, rows, rows, iter(()), draws)

    assert isinstance(design, Bernoulli | Complete)
    factors = Factors(design)
    design = design.given(~factors.units_of(factors.of_units(exposure.matrix[rows].indices)), z)
    factors = Factors(design)
    if draws is None:
        require_listable(factors.log2_states.sum())
    rng = stream(seed, Purpose.SLOPE_DRAWS)
    take: Callable[[int], Bools]
    if draws is None or isinstance(design, Bernoulli):
        columns, product = factors.product(np.arange(factors.count))
        take = product.sampler(rng)
    else:
        columns = np.flatnonzero(design.random[design.representative])
        take = partial(design.draw, rng, units=design.representative[columns])

    levels_of = _level_function(exposure, rows, z, design.together, columns)
    seen = z[design.representative[columns]][None, :]
    effects = np.bincount(design.together, _effects(exposure.as_sum(), design, rows, weight[rows], z))[columns]
    groups = groups or _group_count(_entropy(design, factors))
    in_group = _group_of(seen, effects, design, columns, groups)
    width = max(len(rows), len(columns))
    if draws is None:
        chosen = _listed(partial(product.listed, width), in_group)
    else:
        chosen = _sampled(take, in_group, draws, PATIENCE * groups * draws, width)
    levels = ((levels_of(batch), probability) for batch, probability in chosen)
    return SlopeReference(focal, rows, levels_of(seen)[:, 0], levels, draws)


def pooled_reference(
    experiment: Experiment, z: Bools, draws: int | None, seed: int, groups: int | None
) -> SlopeReference:
    """Sort a matrix, or a function's draws, and the observed assignment by total level, and keep the latter's group.

    Equal totals stay together, so the groups depend on the pool alone and not on its order.
    """
    design, exposure = experiment.design, experiment.exposure
    if isinstance(design, Function):
        if draws is None:
            raise InputError("A design given as a function cannot be listed. Give a number of draws, such as 10000.")
        design = design.sample(stream(seed, Purpose.SLOPE_POOL), draws)
    assert isinstance(design, Matrix)
    varying = varying_in_pool(design, z)
    focal = experiment.eligible & experiment.in_state(z) & ~varying
    weight = np.bincount(exposure.row[focal], minlength=exposure.matrix.shape[0])
    rows, columns = np.flatnonzero((weight > 0) & touches(exposure.matrix, varying)), np.flatnonzero(varying)
    if not len(rows):
        return SlopeReference(focal, rows, rows, iter(()), 0)

    levels_of = _level_function(exposure, rows, z, design.together, columns)
    occupied, place = renumber(columns // 8, design.packed.shape[1])
    bits = 8 * place + columns % 8

    def pool_levels(members: Ints) -> Iterator[Ints]:
        start = 0
        for count in batches(len(members), max(len(rows), 8 * len(occupied)), FEWEST_AT_ONCE):
            packed = design.packed[members[start : start + count]].take(occupied, axis=1)
            yield levels_of(np.unpackbits(packed, axis=1).take(bits, axis=1).view(bool))
            start += count

    observed = levels_of(z[None, columns])
    moves, totals = np.zeros(len(rows), dtype=bool), [weighted_sums(weight[None, rows] * 1.0, observed)[0]]
    for batch in pool_levels(np.arange(len(design.packed))):
        moves |= (batch != observed).any(axis=1)
        totals.append(weighted_sums(weight[None, rows] * 1.0, batch)[0])
    total = np.concatenate(totals)
    repeat = design.lone_repeat(z)
    ranked = np.sort(total if repeat is None else np.delete(total, 1 + repeat))
    group = np.searchsorted(ranked, total) * (groups or _group_count(math.log(len(total)))) // len(ranked)
    members = np.flatnonzero(group[1:] == group[0])
    levels = ((batch[moves], None) for batch in pool_levels(members))
    return SlopeReference(focal, rows[moves], observed[moves, 0], levels, len(members))


def varying_in_pool(matrix: Matrix, z: Bools) -> Bools:
    """The units whose treatment is not the same in `z` and in every assignment of the matrix."""
    ever, always = (
        np.unpackbits(join.reduce(matrix.packed, axis=0), count=matrix.size).view(bool)
        for join in (np.bitwise_or, np.bitwise_and)
    )
    return (ever | z) & ~(always & z)


def weighted_sums(weights: Floats, levels: Ints) -> Floats:
    """`weights @ levels`, a few rows at a time so that their copy as floats stays in the processor's cache."""
    step, total = max(256, 32_768 // levels.shape[1]), np.zeros((len(weights), levels.shape[1]))
    for start in range(0, len(levels), step):
        total += weights[:, start : start + step] @ levels[start : start + step].astype(float)
    return total


def _level_function(exposure: Exposure, rows: Ints, z: Bools, together: Ints, columns: Ints) -> Callable[[Bools], Ints]:
    """From draws × columns to rows × draws of levels, leaving out the thresholds that every count reaches."""
    respond = exposure.response(rows, z, together, columns)
    thresholds = exposure.thresholds[rows].T[:, :, None]
    kind = respond(np.zeros((1, len(columns)), dtype=bool)).dtype
    if kind.kind == "u":
        # Counts come in a narrow type, and comparing them in that type is several times faster.
        most = np.iinfo(kind).max
        below = np.where(thresholds > 0, np.minimum(np.ceil(thresholds) - 1, most), most).astype(kind)
    else:
        below = np.nextafter(thresholds, -np.inf)

    def levels_of(draws: Bools) -> Ints:
        values = respond(draws).T
        levels = np.zeros(values.shape, dtype=np.uint8)
        for edge in below:
            levels += (values > edge).view(np.uint8)
        return levels

    return levels_of


def _effects(exposure: Exposure, design: Bernoulli | Complete, rows: Ints, weight: Ints, z: Bools) -> Floats:
    """About what treating each unit adds to the total level, taking a row's switches as like coins of like weight."""
    near = keep_columns(exposure.matrix[rows], design.random)
    count, row = np.diff(near.indptr)[:, None], entry_rows(near)
    chance = np.bincount(row, design.probabilities()[near.indices], len(rows))[:, None] / count
    size = near.sum(axis=1)[:, None] / count
    others = np.ceil((exposure.thresholds[rows] - exposure.values(z & ~design.random, rows)[:, None]) / size) - 1
    pivotal = binomial_mass(others, count - 1, chance).sum(axis=1)
    return np.bincount(near.indices, near.data * (weight * pivotal / size[:, 0])[row], design.size)


def _entropy(design: Bernoulli | Complete, factors: Factors) -> float:
    if factors.coins is None:
        return float(factors.log2_states.sum()) * math.log(2)
    return float((special.entr(factors.coins) + special.entr(1 - factors.coins)).sum())


def _group_count(entropy: float) -> int:
    return int(np.clip(math.exp(min(entropy, 20)) / SMALLEST_GROUP + 1e-6, 1, GROUPS))


def _group_of(
    seen: Bools, effects: Floats, design: Bernoulli | Complete, columns: Ints, groups: int
) -> Callable[[Bools], Bools]:
    """Which draws share a group with `seen`. The cuts are the key's mean + its SD × the normal quantiles."""
    if groups == 1 or not effects.any():
        return lambda draws: np.ones(len(draws), dtype=bool)
    # Whole weights of a small sum add up exactly in single precision, so equal keys never fall apart.
    weights = np.round(effects * min(4096 / effects.max(), 2**23 / effects.sum()))
    units = design.representative[columns]
    chance = design.probabilities()[units]
    spread = weights**2
    if isinstance(design, Complete):
        block = design.block[units]
        size = np.bincount(block)[block]
        spread = (weights - np.bincount(block, weights)[block] / size) ** 2 * size / (size - 1)
    deviation = math.sqrt(spread @ (chance * (1 - chance)))
    # A cut lies between whole keys, and off the half, where rounding in the moments could move it past a key.
    cuts = np.floor(weights @ chance + deviation * special.ndtri(np.arange(1, groups) / groups) + 0.3) + 0.5
    edges = np.concatenate([[-np.inf], cuts, [np.inf]])
    group = np.searchsorted(cuts, seen[0] @ weights)
    single = weights.astype(np.float32)

    def in_group(draws: Bools) -> Bools:
        key = (draws.astype(np.float32) @ single).astype(float)
        return (edges[group] < key) & (key < edges[group + 1])

    return in_group


def _listed(listing: Callable[[], Draws], in_group: Callable[[Bools], Bools]) -> Draws:
    mass = sum(probability[in_group(batch)].sum() for batch, probability in listing() if probability is not None)
    for batch, probability in listing():
        assert probability is not None
        if (kept := in_group(batch)).any():
            yield batch[kept], probability[kept] / mass


def _sampled(
    take: Callable[[int], Bools], in_group: Callable[[Bools], Bools], draws: int, tries: int, width: int
) -> Draws:
    """The first `draws` of the group, in the order drawn. A rare group gives fewer."""
    waiting: list[Bools] = []
    for count in batches(tries, 4 * width, least=4):
        batch = take(count)
        waiting.append(batch[in_group(batch)][:draws])
        draws -= len(waiting[-1])
        if not draws:
            break
        if sum(map(len, waiting)) >= next(batches(tries, width, FEWEST_AT_ONCE)):
            yield np.concatenate(waiting), None
            waiting = []
    if sum(map(len, waiting)):
        yield np.concatenate(waiting), None
