"""Which members of a cluster to make focal, where the exposure is the cluster's own treated share.

A focal unit is held, so each random member is either focal or redrawn, and a module needs some of each. Which of them
are focal comes from the seed: units that were numbered after a sort by treatment would let any fixed pattern see the
assignment.
"""

import numpy as np
from scipy import special

from analysis.arrays import Floats, Ints, entry_rows, first_seen, keep_columns, renumber
from analysis.experiment import Experiment, binomial_mass, information

SHARES_TRIED = 13


def _shuffled_members(experiment: Experiment, units: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Those of `units` that count towards their own exposure, and a random place for each among those of its row."""
    row = experiment.focal_exposure.row
    members = rng.permutation(units[experiment.counts_itself[units]])
    members = members[np.argsort(row[members], kind="stable")]
    return members, np.arange(len(members)) - np.searchsorted(row[members], row[members])


def every_other_member(experiment: Experiment, units: Ints, rng: np.random.Generator) -> Ints:
    """`units`, less half of the random members of each cluster."""
    members, place = _shuffled_members(experiment, units, rng)
    return np.setdiff1d(units, members[place % 2 == 1], assume_unique=True)


def most_informative_members(
    experiment: Experiment, units: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints, Floats]:
    """`units`, with as many random members of each cluster as give it the largest sum of √information.

    Also the rows of those clusters, and their information (rows × contrasts). A cluster's random members are taken
    as coins of their mean probability.
    """
    design, exposure, presence = experiment.design, experiment.focal_exposure, experiment.presence
    members, place = _shuffled_members(experiment, units, rng)
    rows, row_of = renumber(exposure.row[members], exposure.matrix.shape[0])
    coins = keep_columns(exposure.matrix[rows], design.random)
    size, available = np.diff(coins.indptr), np.bincount(row_of)
    chance = np.bincount(entry_rows(coins), design.probabilities()[coins.indices]) / size
    chance = special.expit(np.round(special.logit(chance) * 16) / 16).clip(1e-9, 1 - 1e-9)
    fixed = units[~design.random[units]]
    others = np.bincount(exposure.row[fixed], presence[fixed], exposure.matrix.shape[0])[rows]
    needs = exposure.thresholds[rows] - exposure.values(design.treatable & ~design.random, rows)[:, None]

    like, kind = first_seen(size, available, chance, others, *needs.T)
    counts = np.round(np.linspace(0, 1, SHARES_TRIED)[:, None] * available[like]).astype(np.intp)
    treated = experiment.among == "treated"
    found = np.array([_information(n, size[like], chance[like], others[like], needs[like], treated) for n in counts])
    best = np.sqrt(found).sum(axis=2).argmax(axis=0)[kind]
    redrawn = members[place >= counts[best, kind][row_of]]
    return np.setdiff1d(units, redrawn, assume_unique=True), rows, found[best, kind]


def _information(focal: Ints, size: Ints, chance: Floats, others: Floats, needs: Floats, treated: bool) -> Floats:
    """Clusters × contrasts, where `focal` of the `size` random members are focal, as are `others` that are not random.

    `needs` is the number of treated random members that each level above 0 takes.
    """
    cluster = np.repeat(np.arange(len(focal)), focal + 1)
    on = np.arange(len(cluster)) - np.searchsorted(cluster, cluster)
    held, redrawn, p = focal[cluster], (size - focal)[cluster, None], chance[cluster]
    # With `on` of the focal members treated, the redrawn ones must make up the rest of each level.
    lacking = needs[cluster] - on[:, None]
    tail = special.bdtrc(np.clip(lacking, 1, redrawn + 1) - 1, np.maximum(redrawn, 1), p[:, None])
    reached = np.where(lacking <= 0, 1, np.where(lacking > redrawn, 0, tail))
    at_level = -np.diff(reached, prepend=1, append=0)
    units = binomial_mass(on, held, p) * (others[cluster] + (on if treated else held - on))
    each = units[:, None] * information(at_level[:, :-1], at_level[:, 1:])
    return np.add.reduceat(each, np.flatnonzero(on == 0))
