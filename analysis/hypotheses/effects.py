"""The test of diminishing returns, from p as a function of a shift."""

import numpy as np
from scipy import special

from analysis.randomization.tally import ShiftCurve


def diminishing_p(first: ShiftCurve, second: ShiftCurve, fisher: bool) -> float:
    """The supremum over δ of the combined p of "the first step is at most δ" and "the second is at least δ".

    `first` is a curve in δ, and `second` one in −δ. One rises where the other falls, and each is at its
    higher value on its own breaks, so the supremum over all δ is reached on a break or at an end.
    """
    shifts = np.concatenate([first.breaks, -second.breaks, [-np.inf, np.inf]])
    rising, falling = first.at(shifts), second.at(-shifts)
    if fisher:
        return float(special.gammaincc(2, -np.log((rising * falling).max())))
    return min(1.0, 2 * float(np.minimum(rising, falling).max()))
