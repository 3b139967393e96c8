"""Warnings for values that are possible, but more often a fault in the data."""

import numpy as np
from scipy.special import gammaln

from analysis.arrays import Floats, Ints
from monospill.inputs.frame import UnitFrame
from monospill.inputs.table import Origin
from monospill.inputs.wording import counted, listed, warn

_POSITIVE = [int(digit * length) for digit in "789" for length in range(1, 8)]
_POSITIVE += [10**length - less for length in range(2, 8) for less in (2, 3)]
CODES = np.array([*_POSITIVE, *(-code for code in _POSITIVE), -66, -666], dtype=float)
"""What surveys write for "refused", "does not know" and the like: 99, 998, -77, -9999."""


def missing_codes(values: Floats) -> list[float]:
    """The values that look like such codes, and stand apart from the rest."""
    is_code = np.isin(values, CODES)
    rest = values[~is_code & ~np.isnan(values)]
    if not is_code.any() or len(rest) < 5:
        return []
    codes, times = np.unique(values[is_code], return_counts=True)
    low, high = rest.min(), rest.max()
    far = np.maximum(low - codes, codes - high) >= 3 * max(high - low, 1)
    # A count may well reach 7, 8 or 9, unless it is otherwise never more than 1.
    far &= (np.abs(codes) > 9) | (np.isin(rest, (0, 1)).all() & (times > 1) & (low < high))
    only_negative = (codes < 0) & (low >= 0)
    piled_on_top = (codes > max(high, 900)) & (times > 2)
    return codes[far | only_negative | piled_on_top].tolist()


def warn_of_codes(frame: UnitFrame, origin: Origin) -> None:
    units = frame.spec.units
    for name in dict.fromkeys([*units.outcomes, *units.baselines.values(), *units.covariates]):
        if frame.table[name].dtype.kind == "f" and (codes := missing_codes(values := frame.numbers(name))):
            coded, written = np.isin(values, codes), listed([f"{code:.0f}" for code in codes], most=12)
            warn(
                f"{origin.name}: {name!r} is {written} for {counted(int(coded.sum()), 'unit')}, and otherwise from "
                f"{np.nanmin(values[~coded]):g} to {np.nanmax(values[~coded]):g}. That was used as a value. If it "
                f"stands for no answer, set missing = [{written}] under [units]."
            )


def warn_of_piles(places: Floats, on_globe: bool, origin: Origin) -> None:
    """Warn of a point that holds far more units than others do, as the stand-in for an unknown place does."""
    points, times = np.unique(np.ascontiguousarray(places, dtype=float).view(complex), return_counts=True)
    if len(points) < 4:
        return
    usual, rest = np.median(times), points[points != 0]
    outside = not (rest.real.min() <= 0 <= rest.real.max() and rest.imag.min() <= 0 <= rest.imag.max())
    remote = outside and np.abs(rest).min() > max(np.ptp(rest.real), np.ptp(rest.imag), 1)
    null = (points == 0) & ((times >= 3 * usual) | (remote & (on_globe | (times > 1))))
    piled = (times >= max(10, 10 * usual, len(places) / 20)) & (times >= 3 * np.sort(times)[-2])
    for at in np.flatnonzero(null | piled):
        warn(
            f"{origin.name}: {counted(int(times[at]), 'unit')} at the one point ({points[at].real:g}, "
            f"{points[at].imag:g}). If that stands for an unknown place, their neighbours are wrong: find their "
            "places, or leave them out."
        )


def warn_of_sorted_rows(frame: UnitFrame, origin: Origin) -> None:
    """Ids break ties in a plan, so rows that stand for them must not have been sorted by what came later."""
    units, order = frame.spec.units, np.argsort(frame.rows)
    groupings = [np.zeros(len(order), dtype=np.intp)]
    if frame.spec.design.block is not None:
        groupings.append(frame.labels(frame.spec.design.block)[order])
    for name in filter(None, [units.treatment, *units.outcomes]):
        values = frame.numbers(name)[order]
        known = ~np.isnan(values)
        if any(_is_sorted(values[known], group[known]) for group in groupings):
            warn(
                f"The rows of {origin.name} are sorted by {name!r}, and stand for the units' ids, which must predate "
                "the assignment. Name an id under [units], or put the rows back in the order they had before."
            )
            return


def _is_sorted(values: Floats, group: Ints) -> bool:
    """Whether the values rise or fall in every group, where by chance that would happen once in a million."""
    order = np.argsort(group, kind="stable")
    steps = np.diff(values[order])[np.diff(group[order]) == 0]
    if (steps < 0).any() and (steps > 0).any():
        return False
    ties = np.unique(group + 1j * values, return_counts=True)[1]
    return bool(gammaln(np.bincount(group) + 1).sum() - gammaln(ties + 1).sum() > np.log(1e6))
