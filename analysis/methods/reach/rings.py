"""The stated and the wider neighbours of the units that could show an effect from beyond the stated ones."""

import numpy as np

from analysis.arrays import Bools, Floats, Ints, Sparse, first_seen, indicator, keep_columns
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.exposure.arms import ArmExposure
from analysis.exposure.levels import unweighted
from analysis.exposure.network import Neighbourhoods, NetworkSource


def wider_neighbours(experiment: Experiment, wider: NetworkSource, treatable: Bools) -> Neighbourhoods:
    """Each unit's `treatable` neighbours in the wider network, without weights."""
    if isinstance(experiment.exposure, ArmExposure):
        raise InputError("The exposure is the share that each cluster drew, so there is no reach to check.")
    if wider.size != experiment.size:
        raise InputError(f"The wider network has {wider.size:,} units, and the experiment {experiment.size:,}.")
    near = wider.neighbourhoods(treatable)
    return Neighbourhoods(near.row, unweighted(near.matrix), near.degree)


def rings(experiment: Experiment, wider: Neighbourhoods, candidate: Ints) -> tuple[Sparse, Sparse, Floats]:
    """What each candidate switch would do for the units that may be focal, which are taken in cells of like ones.

    `candidate` numbers the random units' candidates, and is -1 elsewhere. The results are candidates × cells: the
    variance that it adds to a cell's count in the ring, and whether it bars the cell from being focal; and then each
    cell's expected number of units that may be focal.
    """
    design, exposure, count = experiment.design, experiment.exposure, int(candidate.max()) + 1
    chance = design.probabilities()
    present = experiment.eligible * (np.column_stack([1 - chance, chance]) @ experiment.in_state(np.arange(2) > 0))
    units = np.flatnonzero(present > 0)
    firsts, cell = first_seen(wider.row[units], exposure.row[units], candidate[units])
    firsts = units[firsts]

    of_unit = indicator(np.where(candidate < 0, count, candidate), count + 1)[:, :-1]
    barred = ((unweighted(exposure.matrix) @ of_unit)[exposure.row[firsts]] + of_unit[firsts]).astype(bool)
    together = indicator(design.representative[design.together], design.size)
    # A cluster's units are treated together, so their count moves by their number.
    spread = (keep_columns(wider.matrix, design.random) @ together).tocsr()
    spread.data = spread.data**2 * (chance * (1 - chance))[spread.indices]
    gains = (spread @ of_unit)[wider.row[firsts]]
    gains = gains - gains.multiply(barred)
    gains.eliminate_zeros()
    return gains.T.tocsr(), barred.T.tocsr(), np.bincount(cell, present[units], len(firsts))
