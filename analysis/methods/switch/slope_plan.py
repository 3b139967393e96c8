"""Switch plans that are a function of the network and the design, and families of random ones."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.arrays import Bools, Floats, Ints, Sparse, entry_rows, keep_columns, mask_of
from analysis.designs import Design, Saturation, TwoStage
from analysis.experiment import Experiment
from analysis.methods.switch.candidates import SwitchCandidates
from analysis.methods.switch.goals import Goal
from analysis.streams import Purpose, stream

SEARCH_WORK = 15_000_000
"""Links that one search may visit: it makes fewer sweeps of a larger network."""
FEW_TREATABLE = 0.1
"""Every random unit is a switch for the slope if the random units are at most this share of the exposed ones."""
STILL_UNITS = 60
"""The still units that a slope plan tries to keep, in a large experiment."""
MOST_HELD_FOR_STILL = 0.1
"""The share of its switches that a plan may give up for them. For the first few it gives up as many as half."""
FEWEST_STILL = 5
KEY_VARIANCE_LEFT = 0.1
"""About the share of the total level's variance that is left within a group of the pool."""


@dataclass(frozen=True, eq=False)
class NetworkPlan:
    switches: Bools
    information: float
    """About 1 / the variance of the estimated effect, under independent outcomes of unit variance."""
    entropy: float
    """An overwhelming effect typically gives a p-value of about exp(−entropy)."""
    arbitrary: float
    """The share of the information that another seed would take from other switches, which look the same."""
    every_random_unit: bool = False


def slope_plan(experiment: Experiment, seed: int) -> Bools | None:
    """The slope test's switches, or `None` for a matrix or a function, which need no plan."""
    if not experiment.design.conditional:
        return None
    return network_plan(SwitchCandidates(experiment), "slope", seed).switches


def network_plan(candidates: SwitchCandidates, goal: Goal, seed: int) -> NetworkPlan:
    """The best switches that annealing finds. The seed decides only among units of the same colour."""
    if not candidates.count:
        return NetworkPlan(candidates.design.random, 0.0, 0.0, 0.0)
    table = candidates.tables.of(goal)
    on = np.ones(candidates.count, dtype=bool)
    if goal == "slope" and _few_treatable(candidates, table) and not _still_wanted(candidates, on):
        return _appraised(candidates, goal, on)
    order = candidates.order(stream(seed, Purpose.NETWORK_TIES))
    sweeps = int(np.clip(SEARCH_WORK // max(candidates.exposes.nnz, 1), 8, 200 if goal == "slope" else 100))
    on = candidates.anneal(table, order, min(sweeps, 20 + candidates.count), 32, stream(0, Purpose.NETWORK_PLAN))
    return _appraised(candidates, goal, _keeping_still(candidates, on, order) if goal == "slope" else on)


class RandomSwitchPlans:
    """Plans that differ by chance, each from a short annealing. A plan depends on its number and the seed alone."""

    def __init__(self, candidates: SwitchCandidates, goal: Goal, seed: int) -> None:
        self._candidates, self._goal, self._seed = candidates, goal, seed
        self._table = candidates.tables.of(goal)

    def switches(self, number: int) -> Bools:
        return self._candidates.units(self._chosen(number))

    def information(self, number: int) -> float:
        return _appraised(self._candidates, self._goal, self._chosen(number)).information

    def _chosen(self, number: int) -> Bools:
        candidates, contrast = self._candidates, self._goal + 1 if isinstance(self._goal, int) else 0
        rng = stream(self._seed, Purpose.RANDOM_SWITCHES, contrast, number)
        order = rng.permutation(candidates.count)
        on = candidates.anneal(self._table, order, 10, 16, rng)
        return _keeping_still(candidates, on, order) if self._goal == "slope" and on.any() else on


def _few_treatable(candidates: SwitchCandidates, table: Floats) -> bool:
    left, switches = candidates.rows(np.ones(candidates.count, dtype=bool))
    value = table[candidates.tables.start + switches]
    return bool(value @ left > (1 - FEW_TREATABLE) * (value @ candidates.present))


def _still_wanted(candidates: SwitchCandidates, on: Bools) -> float:
    """How many still units a plan lacks. Without any, c is 0 and the test is weak."""
    present, switches = candidates.rows(on)
    still = present @ candidates.tables.still[candidates.tables.start + switches]
    return max(0.0, float(min(STILL_UNITS, present.sum() / 10) - still))


def _keeping_still(candidates: SwitchCandidates, on: Bools, order: Ints) -> Bools:
    """Hold all the switches of the rows that give the most still units for the fewest."""
    on, at_first = on.copy(), on.sum()
    place = np.argsort(order)
    while _still_wanted(candidates, on) > 1e-6:
        present, switches = candidates.rows(on)
        gained = present * (1 - candidates.tables.still[candidates.tables.start + switches])
        cost = np.round(np.where(gained > 1e-6, switches / np.maximum(gained, 1e-6), np.inf), 6)
        cheapest = np.flatnonzero((cost == cost.min()) & np.isfinite(cost))
        if not len(cheapest):
            break
        row = cheapest[np.argmin(((on * np.sqrt(place + 1.0)) @ candidates.exposes)[cheapest])]
        held = on & (candidates.exposes @ mask_of(row, len(present)).astype(np.int32) > 0)
        share = 0.5 if present.sum() - gained.sum() < FEWEST_STILL else MOST_HELD_FOR_STILL
        if at_first - on.sum() + held.sum() > share * at_first:
            break
        on &= ~held
    return on


def _appraised(candidates: SwitchCandidates, goal: Goal, on: Bools) -> NetworkPlan:
    tables, units = candidates.tables, candidates.units(on)
    present, switches = candidates.rows(on)
    variance = tables.of(goal)[tables.start + switches] * _block_factor(candidates, units)
    variance *= _share_within_arms(candidates.design)
    by_row = present * variance
    total = float(by_row.sum())
    if total < 1e-9:
        return NetworkPlan(units, 0.0, 0.0, 0.0)

    information = total
    if goal == "slope":
        # An error in c, times the total level that still varies within a group, adds noise.
        effects = on * (candidates.exposes @ (present * np.sqrt(variance / np.maximum(switches, 1))))
        still = float(present @ tables.still[tables.start + switches])
        information = total**2 / (total + KEY_VARIANCE_LEFT * float(effects @ effects) / max(still - 1, 1e-3))

    chance = candidates.chance
    by_switch = candidates.exposes @ (by_row / np.maximum(switches, 1))
    moved = by_switch / (chance * (1 - chance))
    entropy = float((on * -np.expm1(-moved)) @ (special.entr(chance) + special.entr(1 - chance)))
    if on.all():
        return NetworkPlan(units, information, entropy, 0.0, every_random_unit=True)

    # Another seed would give a switch's place to any candidate of its colour.
    _, colour, size = np.unique(candidates.colours, return_inverse=True, return_counts=True)
    replaced = 1 - (np.bincount(colour, on) / size)[colour]
    return NetworkPlan(units, information, entropy, float((on * replaced) @ by_switch / total))


def _block_factor(candidates: SwitchCandidates, switches: Bools) -> Floats:
    """For each row, the variance of its number of treated switches over what coins would give.

    It is 0 for a row that neighbours every switch of its blocks, whose number of treated units is fixed.
    """
    block, design = candidates.unit_block, candidates.design
    if (block < 0).all():
        return np.ones(len(candidates.present))
    near = keep_columns(candidates.links, switches)
    count = block.max() + 1
    in_block = np.bincount(block[design.representative], switches[design.representative], count)
    size = np.ones(count)
    size[block] = candidates.block_size
    shared = Sparse((np.ones(near.nnz), block[near.indices], near.indptr.copy()), shape=(near.shape[0], count))
    shared.sum_duplicates()
    parts = (
        shared.data * (1 - shared.data / in_block[shared.indices]) * (size / np.maximum(size - 1, 1))[shared.indices]
    )
    return np.bincount(entry_rows(shared), parts, near.shape[0]) / np.maximum(np.diff(near.indptr), 1)


def _share_within_arms(design: Design) -> float:
    """The share of the treatments' variance that is left when each cluster's arm is held."""
    if isinstance(design, Saturation):
        design = design.stages()
    if not isinstance(design, TwoStage):
        return 1.0
    within = (design.arm_chances * design.unit_chances * (1 - design.unit_chances)).sum(axis=1) @ design.cluster_size
    return float(within / (design.probabilities() @ (1 - design.probabilities())))
