"""Distributions over 0/1 vectors that are products of independent pieces."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Bools, Floats, Ints, batches
from analysis.errors import InputError
from analysis.limits import MAX_LISTED
from analysis.streams import offshoot

Draws = Iterator[tuple[Bools, Floats | None]]
"""Batches of draws (draws × columns), with their probabilities if they are listed and `None` if sampled."""


@dataclass(frozen=True, eq=False)
class ListedStates:
    """A listed distribution."""

    states: Bools
    probability: Floats

    @property
    def width(self) -> int:
        return self.states.shape[1]

    def pick(self, uniforms: Floats) -> Bools:
        return self.states[np.searchsorted(np.cumsum(self.probability)[:-1], uniforms, side="right")]


@dataclass(frozen=True, eq=False)
class Sampler:
    """A distribution too large to list. `take(count)` gives its next draws."""

    width: int
    take: Callable[[int], Bools]


@dataclass(frozen=True, eq=False)
class Product:
    """Independent coins, then tables, then samplers, side by side."""

    coins: Floats
    tables: Sequence[ListedStates] = ()
    samplers: Sequence[Sampler] = ()

    @property
    def width(self) -> int:
        return len(self.coins) + sum(t.width for t in self.tables) + sum(s.width for s in self.samplers)

    @property
    def log2_states(self) -> float:
        if self.samplers:
            return math.inf
        return len(self.coins) + sum(math.log2(len(table.states)) for table in self.tables)

    def sampler(self, rng: np.random.Generator) -> Callable[[int], Bools]:
        """A function that gives the next draws. How many are asked for at a time cannot change them."""
        toss, picks = coin_tosser(self.coins, rng), offshoot(rng)

        def take(count: int) -> Bools:
            uniforms = picks.random((count, len(self.tables)))
            pieces = [toss(count), *(table.pick(uniforms[:, i]) for i, table in enumerate(self.tables))]
            pieces += [sampler.take(count) for sampler in self.samplers]
            return pieces[0] if len(pieces) == 1 else np.hstack(pieces)

        return take

    def sampled(self, rng: np.random.Generator, draws: int) -> Draws:
        take = self.sampler(rng)
        for count in batches(draws, self.width):
            yield take(count), None

    def listed(self, width: int = 0) -> Draws:
        """Every state once. `width` is the widest array that the caller will make of each state."""
        require_listable(self.log2_states)
        sizes = [len(table.states) for table in self.tables]
        start = 0
        for count in batches(2 ** len(self.coins) * math.prod(sizes), max(width, self.width)):
            number: Ints = np.arange(start, start + count)
            start += count
            heads = (number[:, None] >> np.arange(len(self.coins))) & 1 == 1
            pieces, probability = [heads], np.where(heads, self.coins, 1 - self.coins).prod(axis=1)
            number = number >> len(self.coins)
            for table, size in zip(self.tables, sizes, strict=True):
                number, state = np.divmod(number, size)
                pieces.append(table.states[state])
                probability = probability * table.probability[state]
            yield np.hstack(pieces), probability


def coin_tosser(chances: Floats, rng: np.random.Generator) -> Callable[[int], Bools]:
    """A function that gives the next tosses (draws × coins), at about one random byte each.

    The byte is the first base-256 digit of a uniform number. Only where that ties with the first digit of the
    chance is the rest of the number drawn, so the chance is met to full precision.
    """
    words = -(-len(chances) // 8)
    scaled = np.append(256 * chances, np.zeros(8 * words - len(chances)))
    digit = np.minimum(scaled, 255).astype(np.uint8)
    remainder, rests = scaled - digit, offshoot(rng)

    def toss(count: int) -> Bools:
        raw = rng.bit_generator.random_raw(count * words).astype("<u8", copy=False)
        first = raw.view(np.uint8).reshape(count, 8 * words)
        heads, tied = first < digit, np.flatnonzero(first == digit)
        heads.ravel()[tied] = rests.random(len(tied)) < remainder[tied % max(8 * words, 1)]
        return heads[:, : len(chances)]

    return toss


def require_listable(log2_states: float) -> None:
    if log2_states > math.log2(MAX_LISTED):
        found = "too many" if math.isinf(log2_states) else f"about 10^{log2_states * math.log10(2):.0f}"
        raise InputError(
            f'draws "exact" lists up to {MAX_LISTED:,} assignments, and this reference set has {found}. '
            "Give a number of draws instead, such as 10000: a sampled p-value is valid too."
        )
