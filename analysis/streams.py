"""Independent streams of random numbers, each named by the seed and its purpose."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """The values are part of every stored result: changing one changes the draws."""

    PLAN = 1
    RANDOM_PLAN = 2
    DRAWS = 3
    PILOT = 4
    PARTITION = 5
    REPLICATION = 6
    SPARING = 7
    TIES = 8
    POOLED_STUDY = 9
    SLOPE_DRAWS = 20
    SLOPE_POOL = 21
    NETWORK_PLAN = 22
    NETWORK_TIES = 23
    RANDOM_SWITCHES = 24
    PAIRWISE = 30
    LEVEL_CHANCES = 31
    REACH_PLAN = 32
    REACH_DRAWS = 33


def stream(seed: int, purpose: Purpose, *place: int) -> np.random.Generator:
    """A generator that shares no numbers with any other stream, nor with a user's `default_rng(seed)`."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x6D6F6E6F, int(purpose), *place)))


def offshoot(rng: np.random.Generator) -> np.random.Generator:
    """A second generator, seeded from the first. `spawn` would not do: its children are other places' streams."""
    return np.random.default_rng(rng.bit_generator.random_raw(2))
