"""Test statistics: their names, the scores that they compare, and the check of a user's own."""

import difflib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.errors import InputError
from analysis.randomization.outcomes import ROUNDING, Outcome
from analysis.streams import Purpose, stream

UserStatistic = Callable[[Floats, Bools], float]
"""From the focal units' outcomes, and which of them are at the high level, to a number."""


@dataclass(frozen=True)
class Statistic:
    name: str
    form: Literal["means", "weighted means", "sum", "function"]
    order: int | None = None
    """S of Stephenson's rank scores, or `None` for the outcomes themselves."""
    function: UserStatistic | None = None

    @property
    def on_outcomes(self) -> bool:
        """Whether it is linear in the outcomes, as bounds and the joint switch statistics need."""
        return self.order is None and self.function is None


DIM = Statistic("dim", "means")
IPW = Statistic("ipw", "weighted means")


def parse_statistic(given: str | UserStatistic) -> Statistic:
    if callable(given):
        statistic = Statistic(getattr(given, "__name__", type(given).__name__), "function", function=given)
        require_exposure_monotone(statistic, signed=False)
        return statistic
    if given in ("dim", "ipw"):
        return DIM if given == "dim" else IPW
    if match := re.fullmatch(r"(ranksum|rankmean):(\d{1,6})", str(given)):
        if (order := int(match[2])) < 2:
            raise InputError(f"The statistic {given} needs S of 2 or more: {match[1]}:2 is Wilcoxon's.")
        return Statistic(f"{match[1]}:{order}", "sum" if match[1] == "ranksum" else "means", order)
    if given in ("trend", "adaptive"):
        raise InputError(f"{given} joins the contrasts of the switch test: use --method switch --combine {given}.")
    near = difflib.get_close_matches(str(given), ["dim", "ipw", "ranksum:5", "rankmean:5"], 1)
    hint = f" Did you mean {near[0]}?" if near else ""
    raise InputError(f"Unknown statistic {given!r}.{hint} Choose dim, ipw, ranksum:S or rankmean:S, with S ≥ 2.")


class Ranks:
    """The order of some outcomes, with ties up to rounding."""

    def __init__(self, outcome: Outcome) -> None:
        self._order = np.argsort(outcome.values)
        values, noise = outcome.values[self._order], outcome.noise[self._order]
        self._tie = np.concatenate([[0], np.cumsum(np.diff(values) > noise[1:] + noise[:-1])])

    def scores(self, order: int) -> Floats:
        """C(rank − 1, order − 1) over its largest value. Tied units share the mean score."""
        n = len(self._order)
        by_rank = np.zeros(n)
        if n >= order:
            rank = np.arange(n, order, -1)
            by_rank[order - 1 :] = np.append(np.cumprod((rank - order) / (rank - 1))[::-1], 1)
        scores = np.empty(n)
        scores[self._order] = (np.bincount(self._tie, by_rank) / np.bincount(self._tie))[self._tie]
        return scores


def call_statistic(function: UserStatistic, values: Floats, high: Bools) -> float:
    """A user's statistic, which like `dim` is 0 when a group is empty."""
    if high.all() or not high.any():
        return 0.0
    try:
        value = float(function(values.copy(), high.copy()))
    except Exception as error:
        raise InputError(
            f"The statistic failed: {error}. It must take the outcomes and a True/False array of the units at the "
            "high level, and return a number."
        ) from error
    if not math.isfinite(value):
        raise InputError(f"The statistic returned {value} on {len(values)} focal units. It must always be finite.")
    return value


def tie_gap(function: UserStatistic, outcome: Outcome) -> float:
    """The gap below which two values of a user's statistic are tied, in the statistic's own unit.

    It is the sum of the rounding of the statistic's value, a billionth of how much that varies with the groups, and
    what the rounding of the outcomes can do to it. Each is measured on a few groupings that are not the observed one.
    """
    values, noise = outcome.values, float(outcome.noise.max())
    even, above = np.arange(len(values)) % 2 == 0, values > np.median(values)

    def tried(outcomes: Floats, high: Bools) -> float:
        try:
            with np.errstate(all="ignore"):
                return call_statistic(function, outcomes, high) if high.any() and not high.all() else math.nan
        except InputError:
            # The test itself may never meet this input. If it does, the failure is reported then.
            return math.nan

    found = np.array([tried(values, high) for high in (even, ~even, above, ~above)])
    found = found[np.isfinite(found)]
    gap = ROUNDING * (4 + len(values) ** 0.5) * np.abs(found).max() + 1e-9 * np.ptp(found) if len(found) else 0.0
    if not noise:
        return float(gap)
    # The slope is taken over a long step, so that the jumps of a rank or a count are not mistaken for steepness.
    least, most = values.min(), values.max()
    share = 8 * noise / max(most - least, noise)
    if share > 1e-3:
        # The outcomes are all but constant, so their size gives the step.
        step = max(abs(most) / 2, 1e6 * noise)
        least, most, share = least - step, most + step, max(4 * noise / step, 1e-9)

    def rise(high: Bools) -> float:
        apart, together = np.where(high, most, least), np.where(high, least, most)
        return tried((values + apart) / 2, high) - tried((values + together) / 2, high)

    return float(gap + share * np.abs(np.nan_to_num([rise(even), rise(~even)])).max())


@lru_cache(maxsize=32)
def require_exposure_monotone(statistic: Statistic, signed: bool) -> None:
    """Refuse a user's statistic that falls, on random inputs, when high outcomes rise or low ones fall.

    The inputs are positive unless `signed`, since a ratio of means is monotone on positive outcomes alone.
    """
    function, rng = statistic.function, stream(0, Purpose.PILOT)
    assert function is not None
    for trial in range(400):
        n = int(rng.integers(4, 30))
        high = rng.permutation(n) < rng.integers(2, n - 1)
        values = np.exp(rng.normal(size=n) + high * rng.normal(scale=2)) * 10 ** rng.uniform(-1, 2)
        moved = rng.random(n) < (0.5 if trial % 2 else 1.5 / n)
        changed = values * np.exp(moved * np.where(high, 1, -1) * rng.exponential(10 ** rng.uniform(-2, 0.3), n))
        if signed:
            values, changed = np.array([values, changed]) - rng.choice(values) * rng.uniform(1, 3)
        before, after = call_statistic(function, values, high), call_statistic(function, changed, high)
        if after < before - 1e-9 * max(abs(before), abs(after)):
            raise InputError(
                f"The statistic is not exposure-monotone: it fell from {before:.4g} to {after:.4g} when outcomes at "
                "the high level rose and those at the low level fell. Its p-value would not be valid. A studentised "
                "t has this fault, as has a ratio where outcomes can be negative; dim, ipw and rankmean:S do not."
            )
