"""Plans of the module test. They are made from the experiment and a seed, which hold no treatment or outcome."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from analysis.arrays import Floats, Ints, mask_of, touches
from analysis.designs import Factors
from analysis.experiment import Experiment
from analysis.methods.modules.candidates import Candidates, find_candidates, has_small_counts, random_plan_candidates
from analysis.methods.modules.held import with_held_neighbours
from analysis.methods.modules.packing import pack
from analysis.methods.modules.search import Search
from analysis.methods.modules.test import module_factors
from analysis.streams import Purpose, stream

TILTS = (0.85, 0.2, 0.03)
"""In the sharings tried after the balanced one, a contrast's information counts this share of the one before."""
REPACKINGS = 8
_NOBODY: Ints = np.zeros(0, dtype=np.intp)


def optimised_plan(experiment: Experiment, contrasts: Sequence[int], split: bool, seed: int) -> list[Ints]:
    """The focal units of each contrast's module set, chosen to maximise the sum over contrasts of √information."""
    factors = module_factors(experiment)
    candidates = find_candidates(experiment, factors, seed)
    focal = [_NOBODY] * experiment.top
    for together in [contrasts] if split else [[k] for k in contrasts]:
        sets = _module_sets(experiment, factors, candidates, together, stream(seed, Purpose.PLAN, *together))
        for k, modules in sets.items():
            focal[k] = candidates.focal(modules)
    return focal


def _module_sets(
    experiment: Experiment, factors: Factors, candidates: Candidates, contrasts: Sequence[int], rng: np.random.Generator
) -> dict[int, Ints]:
    """The module sets of contrasts that share the network."""
    if not candidates.information[:, contrasts].any():
        return {}
    search = Search(candidates, contrasts, rng)
    sets = search.balanced()
    if factors.coins is None:
        return _fill_blocks(candidates, sets)
    if search.takes_all or not has_small_counts(experiment.focal_exposure) or experiment.counts_itself.any():
        return sets
    # What an early contrast redraws, the later ones hold, and more of their modules then fit. So a sharing that
    # favours the early contrasts can end up ahead.
    extend = partial(with_held_neighbours, experiment, factors, candidates, rng=rng)
    sets, objective = extend(sets, 0)
    for tilt in TILTS if len(contrasts) > 1 else ():
        tilted, reached = extend(search.tilted(tilt), 0)
        if reached < 0.95 * objective:
            break
        if reached > objective:
            sets, objective = tilted, reached
    return extend(sets, REPACKINGS)[0]


def _fill_blocks(candidates: Candidates, sets: dict[int, Ints]) -> dict[int, Ints]:
    """A block is redrawn whole, so its other members' neighbours come free, if they are active whatever happens."""
    redraws = candidates.redraws
    redrawn = [mask_of(redraws[modules].indices, redraws.shape[1]) for modules in sets.values()]
    harmless = (np.diff(redraws.indptr) == 1) & ~touches(candidates.holds, np.any(redrawn, axis=0))
    filled = {}
    for (k, modules), blocks in zip(sets.items(), redrawn, strict=True):
        sure = (candidates.expected_active[:, k] > 0.999 * candidates.size) & (candidates.information[:, k] > 0)
        filled[k] = np.union1d(modules, np.flatnonzero(harmless & sure & touches(redraws, blocks)))
    return filled


class RandomPlans:
    """The paper's random plans: candidates in random order, each serving a random contrast that it can reach."""

    def __init__(self, experiment: Experiment, contrasts: Sequence[int], split: bool, seed: int) -> None:
        self._candidates = random_plan_candidates(experiment, module_factors(experiment), contrasts, seed)
        self._top, self._seed = experiment.top, seed
        self._groups = [list(contrasts)] if split else [[k] for k in contrasts]
        # A candidate leans to the contrasts that it is most use to, compared with the other candidates.
        information = self._candidates.information
        lean = information / np.maximum(information.sum(axis=0), np.finfo(float).tiny)
        self._leanings = [np.cumsum(lean[:, group], axis=1) for group in self._groups]

    def modules(self, number: int) -> list[Ints]:
        candidates, rng = self._candidates, stream(self._seed, Purpose.RANDOM_PLAN, number)
        modules = [_NOBODY] * self._top
        for group, leaning in zip(self._groups, self._leanings, strict=True):
            serves = (rng.random(len(leaning))[:, None] * leaning[:, -1:] >= leaning[:, :-1]).sum(axis=1)
            # The order in which candidates first come up when units are drawn at random.
            priority = (leaning[:, -1] > 0) * candidates.size / rng.exponential(size=len(leaning))
            chosen = pack(candidates.redraws, candidates.holds, priority)
            if len(np.unique(serves[chosen])) < len(group):
                chosen = self._serve_all(group, serves, priority)
            for j, k in enumerate(group):
                modules[k] = chosen[serves[chosen] == j]
        return modules

    def _serve_all(self, group: list[int], serves: Ints, priority: Floats) -> Ints:
        """Pack again, with one candidate reserved for each contrast in turn, the scarcest first."""
        candidates = self._candidates
        reaches = candidates.information[:, group] > 0
        clear, ahead = np.ones(len(serves), dtype=bool), priority.copy()
        for j in np.argsort(reaches.sum(axis=0), kind="stable"):
            if (options := np.flatnonzero(reaches[:, j] & clear)).size:
                lean = np.diff(candidates.redraws.indptr)[options]
                first = options[np.lexsort((-priority[options], lean))[0]]
                serves[first], ahead[first] = j, np.inf
                redraws, holds = (part[[first]].toarray()[0] > 0 for part in (candidates.redraws, candidates.holds))
                clear &= ~touches(candidates.redraws, redraws | holds) & ~touches(candidates.holds, redraws)
        return pack(candidates.redraws, candidates.holds, ahead)

    def focal(self, number: int) -> list[Ints]:
        return [self._candidates.focal(modules) for modules in self.modules(number)]

    def expected_active(self, number: int) -> float:
        expected = self._candidates.expected_active
        return float(sum(expected[modules, k].sum() for k, modules in enumerate(self.modules(number))))
