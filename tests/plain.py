"""The tests as their definitions state them, by listing assignments in plain loops."""

import math

import numpy as np


def rank_scores(y, order):
    scores = [math.comb(rank, order - 1) for rank in range(len(y))]
    ordered = sorted(y)
    return np.array([np.mean([s for s, other in zip(scores, ordered, strict=True) if other == value]) for value in y])


def statistic(name, y, high, low, high_weight, low_weight):
    if ":" in name:
        y = rank_scores(y, int(name.split(":")[1]))
    if name.startswith("ranksum"):
        return y[high].sum()
    if not high.any() or not low.any():
        return 0.0
    if name != "ipw":
        return y[high].mean() - y[low].mean()
    return np.average(y[high], weights=high_weight[high]) - np.average(y[low], weights=low_weight[low])


def p_value(values, masses, observed):
    return sum(mass for value, mass in zip(values, masses, strict=True) if value >= observed - 1e-9) / sum(masses)


def two_level_p(name, y, observed_high, reference, increasing):
    """`reference` holds (who is high, probability) for each assignment."""
    if not len(y):
        return 1.0
    highs, masses = np.array([high for high, _ in reference]) ^ increasing, np.array([mass for _, mass in reference])
    chance = np.clip(masses @ highs / masses.sum(), 1e-300, 1 - 1e-16)
    values = [
        statistic(name, y, high, ~high, 1 / chance, 1 / (1 - chance)) for high in (observed_high ^ increasing, *highs)
    ]
    return p_value(values[1:], masses, values[0])


def module_p_values(tiny, focal, z, y, name, increasing=False, split=True):
    def pieces(units):
        return np.isin(tiny.piece, tiny.piece[units])

    def neighbours(units):
        return np.flatnonzero(tiny.weights[units].any(axis=0))

    earlier, p_values = np.zeros(tiny.size, dtype=bool), []
    for k, units in enumerate(map(np.array, focal)):

        def active(assignment, k=k, units=units):
            return (assignment[units] == 0) & np.isin(tiny.levels(assignment)[units], [k, k + 1])

        chosen, held = units[active(z)], earlier | pieces(units)
        fixed = held | ~pieces(neighbours(chosen))
        reference = [
            (tiny.levels(other)[chosen] > k, mass)
            for other, mass in tiny.support
            if (other == z)[fixed].all() and (active(other) == active(z)).all()
        ]
        p_values.append(two_level_p(name, y[chosen], tiny.levels(z)[chosen] > k, reference, increasing))
        if split:
            earlier = held | pieces(neighbours(units))
    return p_values


def switch_p_values(tiny, switches, z, y):
    """Each contrast's `ipw`, then `trend`, then `adaptive`. For Bernoulli designs of single units."""
    reference = [(other, mass) for other, mass in tiny.support if (other == z)[~switches].all()]
    masses = np.array([mass for _, mass in reference])
    levels = np.array([tiny.levels(other) for other in (z, *(other for other, _ in reference))])
    floor, ceiling = tiny.levels(z * ~switches), tiny.levels(z | switches)
    at_floor, at_ceiling = (masses @ (levels[1:] == end) / masses.sum() for end in (floor, ceiling))
    focal = (z == 0) & ~switches & (ceiling > floor)

    def standardised(units, weight):
        up, down = (weight / at_ceiling)[units], (weight / at_floor)[units]
        deviation = math.sqrt((weight[units] * (up + down)).sum()) / weight[units].sum()
        ends = [((level == ceiling)[units], (level == floor)[units]) for level in levels]
        return np.array([statistic("ipw", y[units], high, low, up, down) for high, low in ends]) / deviation

    single = focal & ((tiny.weights[:, switches] > 0).sum(axis=1) == 1) & (ceiling == floor + 1)
    steps = [
        standardised(units, np.ones(tiny.size)) if (units := single & (floor == k)).any() else None
        for k in range(tiny.top)
    ]
    if not focal.any():
        return [1.0] * (tiny.top + 2)
    trend = standardised(focal, (ceiling - floor) * at_floor * at_ceiling / (at_floor + at_ceiling))
    adaptive = np.max([trend, *(0.85 * step for step in steps if step is not None)], axis=0)
    return [1.0 if t is None else p_value(t[1:], masses, t[0]) for t in (*steps, trend, adaptive)]
