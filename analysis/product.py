"""Distributions over 0/1 vectors that are products of independent pieces."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Bools, Floats, Ints, batches
from analysis.errors import InputError
from analysis.limits import MAX_LISTED

Draws = Iterator[tuple[Bools, Floats | None]]
"""Batches of draws (draws × columns), with their probabilities if they are listed and `None` if sampled."""


@dataclass(frozen=True, eq=False)
class Table:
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
    tables: Sequence[Table] = ()
    samplers: Sequence[Sampler] = ()

    @property
    def width(self) -> int:
        return len(self.coins) + sum(t.width for t in self.tables) + sum(s.width for s in self.samplers)

    @property
    def log2_states(self) -> float:
        if self.samplers:
            return math.inf
        return len(self.coins) + sum(math.log2(len(table.states)) for table in self.tables)

    def sample(self, rng: np.random.Generator, count: int) -> Bools:
        # One uniform for each piece and draw, in the order of the draws: the batch size cannot change them.
        coins = len(self.coins)
        uniforms = rng.random((count, coins + len(self.tables)))
        pieces = [uniforms[:, :coins] < self.coins]
        pieces += [table.pick(uniforms[:, coins + i]) for i, table in enumerate(self.tables)]
        pieces += [sampler.take(count) for sampler in self.samplers]
        return pieces[0] if len(pieces) == 1 else np.hstack(pieces)

    def sampled(self, rng: np.random.Generator, draws: int) -> Draws:
        for count in batches(draws, self.width):
            yield self.sample(rng, count), None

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


def require_listable(log2_states: float) -> None:
    if log2_states > math.log2(MAX_LISTED):
        found = "too many" if math.isinf(log2_states) else f"about 10^{log2_states * math.log10(2):.0f}"
        raise InputError(
            f'draws "exact" lists up to {MAX_LISTED:,} assignments, and this reference set has {found}. '
            "Give a number of draws instead, such as 10000: a sampled p-value is valid too."
        )
