"""Rules that turn the contrasts' p-values into one, each against its own null distribution."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from analysis.arrays import Floats

WEIGHTED_RULES = ("weighted-fisher", "stouffer", "cauchy")
TRUNCATION = 1e-4
_GRID = {"stouffer": 2**17, "cauchy": 2**21}
_TINY = float(np.finfo(float).tiny)


def combine(rule: str, p_values: Sequence[float], weights: Sequence[float] | None = None) -> float:
    """The combined p-value. Every rule but Bonferroni's needs p-values that are jointly no smaller than uniform."""
    if rule in WEIGHTED_RULES:
        assert weights is not None
        p_values, weights = [p for p, w in zip(p_values, weights, strict=True) if w > 0], [w for w in weights if w > 0]
    if not p_values or min(p_values) >= 1:
        return 1.0
    if rule == "bonferroni":
        return min(1.0, len(p_values) * min(p_values))
    if rule == "fisher":
        if len(p_values) == 1:
            return p_values[0]
        return max(float(special.gammaincc(len(p_values), -sum(map(math.log, p_values)))), _TINY)
    assert weights is not None
    shares = tuple(w / sum(weights) for w in weights)
    if rule == "weighted-fisher":
        return _weighted_fisher(p_values, shares)
    return _truncated_sum(rule, p_values, shares)


def _weighted_fisher(p_values: Sequence[float], weights: Sequence[float]) -> float:
    """The tail of a weighted sum of exponentials: the chance that a chain of phases has not ended yet."""
    from scipy.linalg import expm

    # Weights below this floor would make the chain too stiff to solve; any fixed weights are valid.
    # They are rounded, since expm divides by the difference of two that are all but equal.
    floored = np.array([float(f"{max(weight, 1e-6):.7g}") for weight in weights])
    rates = 1 / floored
    generator = np.diag(-rates) + np.diag(rates[:-1], 1)
    tail = expm(generator * -(floored @ np.log(p_values)))[0].sum()
    return float(np.clip(tail, max(math.prod(p_values), _TINY), 1))


def _score(rule: str, p: Floats | float) -> Floats:
    p = np.clip(p, TRUNCATION, 1 - TRUNCATION)
    return -special.ndtri(p) if rule == "stouffer" else np.tan((0.5 - p) * np.pi)


def _truncated_sum(rule: str, p_values: Sequence[float], weights: tuple[float, ...]) -> float:
    """Stouffer's or Cauchy's sum of truncated scores.

    Each term is rounded to a fine grid, in the observed sum and in its null distribution alike. The rounded
    sum still never falls as a p-value falls, so its tail is an exact p-value.
    """
    if len(p_values) == 1:
        return max(p_values[0], TRUNCATION) if p_values[0] < 1 - TRUNCATION else 1.0
    step, tail = _null_tail(rule, weights)
    lowest = float(_score(rule, 1.0))
    place = sum(int(w * (float(_score(rule, p)) - lowest) / step) for p, w in zip(p_values, weights, strict=True))
    return float(np.clip(tail[min(place, len(tail) - 1)], TRUNCATION ** len(weights), 1))


@lru_cache(maxsize=8)
def _null_tail(rule: str, weights: tuple[float, ...]) -> tuple[float, Floats]:
    lowest, highest, size = float(_score(rule, 1.0)), float(_score(rule, 0.0)), _GRID[rule]
    step = (highest - lowest) / (size - 2)
    spectrum = np.ones(size // 2 + 1, dtype=complex)
    for weight in weights:
        edges = lowest + np.arange(1, int(weight * (highest - lowest) / step) + 1) * step / weight
        beyond = special.ndtr(-edges) if rule == "stouffer" else 0.5 - np.arctan(edges) / np.pi
        spectrum *= np.fft.rfft(-np.diff(beyond, prepend=1, append=0), size)
    mass = np.fft.irfft(spectrum, size)
    # The margin covers the transform's rounding.
    return step, np.cumsum(mass[::-1])[::-1] + 1e-13


def twice_the_median(p_values: Sequence[float] | Floats) -> float:
    """Valid however the p-values depend on each other."""
    return min(1.0, 2 * float(np.median(p_values)))


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's adjusted p-values, in the order given."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).tolist()
