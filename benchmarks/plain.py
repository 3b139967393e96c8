"""Algorithm 1 of the paper, line by line, as the yardstick for the engine."""

import itertools
import math
from collections import defaultdict

import numpy as np

import monospill


def algorithm_1(study: monospill.Study, plan: monospill.Plan, draws: int) -> float:
    """The p-value of contrast 0 with `dim`, for a plan of uniform modules."""
    data, rng = study._data, np.random.default_rng(0)
    assert plan.focal is not None
    assert data.treatment is not None
    links, chance = data.network.links().adjacency, data.design.probabilities()
    observed, y = data.treatment.tolist(), data.outcome("crime")[0].tolist()
    neighbours = {
        unit: tuple(j for j in links.indices[links.indptr[unit] : links.indptr[unit + 1]].tolist() if chance[j] > 0)
        for unit in data.positions(plan.focal[0], "The plan").tolist()
    }

    def exposure(unit: int, z: list[bool]) -> int:
        return sum(z[j] for j in neighbours[unit])

    # Line 1: the active focal units, and the active modules.
    active = [unit for unit in neighbours if not observed[unit] and exposure(unit, observed) <= 1]
    modules = defaultdict(list)
    for unit in active:
        modules[neighbours[unit]].append(unit)

    # Line 2: the statistic.
    def statistic(z: list[bool]) -> float:
        groups: tuple[list[float], list[float]] = ([], [])
        for unit in active:
            groups[exposure(unit, z)].append(y[unit])
        return sum(groups[1]) / len(groups[1]) - sum(groups[0]) / len(groups[0])

    # Lines 3 to 6: each module's assignments at the two levels, and its coin.
    coins = []
    for members in modules:
        states = list(itertools.product([False, True], repeat=len(members)))
        at = [[state for state in states if sum(state) == level] for level in (0, 1)]
        low, high = (
            sum(math.prod(chance[j] if on else 1 - chance[j] for j, on in zip(members, s, strict=True)) for s in level)
            for level in at
        )
        coins.append((members, at, high / (low + high)))

    # Lines 7 to 15: redraw, and count.
    hits, seen = 0, statistic(observed)
    for _ in range(draws):
        z = observed.copy()
        for members, at, bias in coins:
            options = at[int(rng.random() < bias)]
            for j, on in zip(members, options[rng.integers(len(options))], strict=True):
                z[j] = on
        hits += statistic(z) >= seen
    return (1 + hits) / (1 + draws)
