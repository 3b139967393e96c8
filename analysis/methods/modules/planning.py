"""Plans of the module test. They are made from the experiment and a seed, which hold no treatment or outcome."""

from collections.abc import Sequence

import numpy as np

from analysis.arrays import Bools, Floats, Ints, keep_columns, mask_of, touches
from analysis.designs import Factors
from analysis.experiment import Experiment
from analysis.methods.modules.candidates import Candidates, find_candidates, information_given
from analysis.methods.modules.packing import better_of, pack
from analysis.methods.modules.test import module_factors
from analysis.streams import Purpose, stream

SEARCH_WORK = 20_000_000
"""Links that the search may visit in all: it tries fewer packings on a larger network."""
_NOBODY: Ints = np.zeros(0, dtype=np.intp)


def optimised_plan(experiment: Experiment, contrasts: Sequence[int], split: bool, seed: int) -> list[Ints]:
    """Each contrast's focal units, chosen to maximise the sum over contrasts of √information."""
    factors = module_factors(experiment)
    candidates = find_candidates(experiment, factors, seed)
    focal = [_NOBODY] * experiment.top
    for together in [contrasts] if split else [[k] for k in contrasts]:
        rng = stream(seed, Purpose.PLAN, *together)
        chosen = _share_out(candidates, together, rng)
        if experiment.focal_exposure.counts and factors.coins is not None:
            chosen = _use_held(experiment, factors, candidates, together, chosen, rng)
        elif factors.coins is None:
            chosen = _fill_blocks(candidates, together, chosen)
        for k, modules in zip(together, chosen, strict=True):
            focal[k] = candidates.focal(modules)
    return focal


def _share_out(candidates: Candidates, contrasts: Sequence[int], rng: np.random.Generator) -> list[Ints]:
    """Modules that share nothing, for each contrast.

    A contrast's weight follows the slope of its √information, and each round keeps the better parts of the
    best packing so far and of a greedy one with noisy priorities.
    """
    free, own, worth = candidates.free, candidates.own, candidates.information[:, contrasts]
    if not worth.any():
        return [_NOBODY for _ in contrasts]
    cost = np.maximum(np.diff(free.indptr), 1)
    weight = 1 / np.sqrt(np.maximum(worth.sum(axis=0), 1e-12))
    rounds = int(np.clip(SEARCH_WORK // free.nnz, 3, min(60, 2 * len(cost))))
    chosen, best, best_score = _NOBODY, (_NOBODY, _NOBODY), -1.0
    for turn in range(rounds):
        value = (worth * weight).max(axis=1)
        noise = np.exp(rng.normal(scale=0.3 if turn > 2 else 0.01, size=len(value)))
        chosen = better_of(free, own, value, chosen, pack(free, own, value * noise / cost ** rng.uniform(0.7, 1.3)))
        serves = _balance(worth[chosen], weight)
        totals = np.bincount(serves, worth[chosen, serves], len(contrasts))
        if (score := np.sqrt(totals).sum()) > best_score:
            best, best_score = (chosen, serves), score
        weight = np.sqrt(weight / np.sqrt(np.maximum(totals, 1e-4 * totals.max())))
    return [best[0][best[1] == j] for j in range(len(contrasts))]


def _balance(worth: Floats, weight: Floats) -> Ints:
    """The contrast that each module serves: its most valuable, then moved one at a time while that helps."""
    serves, everyone = (worth * weight).argmax(axis=1), np.arange(len(worth))
    for _ in range(min(len(worth), 20)):
        given = worth[everyone, serves]
        totals = np.bincount(serves, given, worth.shape[1])
        loss = np.sqrt(totals[serves]) - np.sqrt(np.maximum(totals[serves] - given, 0))
        gain = np.sqrt(totals + worth) - np.sqrt(totals) - loss[:, None]
        gain[everyone, serves] = 0
        module, contrast = np.unravel_index(gain.argmax(), gain.shape)
        if gain[module, contrast] <= 1e-12:
            break
        serves[module] = contrast
    return serves


def _use_held(
    experiment: Experiment,
    factors: Factors,
    candidates: Candidates,
    contrasts: Sequence[int],
    chosen: list[Ints],
    rng: np.random.Generator,
) -> list[Ints]:
    """Give each contrast the further modules that fit once the neighbours that are held anyway count as fixed."""
    free, own = candidates.free, candidates.own

    def used(matrix_rows: Sequence[Ints], own_too: bool) -> Bools:
        mask, rows = np.zeros(factors.count, dtype=bool), np.concatenate([_NOBODY, *matrix_rows])
        mask[free[rows].indices] = True
        mask[own[rows].indices] |= own_too
        return mask

    chosen = list(chosen)
    for j, k in enumerate(contrasts):
        earlier, later = used(chosen[:j], True), used(chosen[j + 1 :], False)
        held = earlier.copy()
        held[own[chosen[j]].indices] = True
        open_ = (candidates.information[:, k] > 0) & ~touches(free, later) & ~touches(own, later & ~earlier)
        among = np.flatnonzero(open_ & touches(free, ~held) | np.isin(np.arange(len(open_)), chosen[j]))
        if not len(among) or np.where(np.isfinite(t := experiment.focal_exposure.thresholds), t, 0).max() > 64:
            continue
        value = information_given(experiment, factors, candidates, among, held, k)
        # What is held now must stay held, so a module with random units of its own is not replaced.
        loose, holds = keep_columns(free[among], ~held), keep_columns(own[among], ~held)
        current = np.searchsorted(among, chosen[j])
        anchored = current[touches(own[chosen[j]], ~earlier)]
        priority = value / np.maximum(np.diff(loose.indptr), 1)
        for first in (current, *[anchored] * (8 if len(anchored) < len(current) else 0)):
            noisy = priority * np.exp(rng.normal(scale=0.2, size=len(among)))
            noisy[first] = np.inf
            current = better_of(loose, holds, value, current, pack(loose, holds, noisy))
        chosen[j] = among[current]
    return chosen


def _fill_blocks(candidates: Candidates, contrasts: Sequence[int], chosen: list[Ints]) -> list[Ints]:
    """A block is redrawn whole, so its other members' neighbours come free, if they are active whatever happens."""
    free = candidates.free
    redrawn = [mask_of(free[modules].indices, free.shape[1]) for modules in chosen]
    harmless = (np.diff(free.indptr) == 1) & ~touches(candidates.own, np.any(redrawn, axis=0))
    filled = []
    for k, modules, blocks in zip(contrasts, chosen, redrawn, strict=True):
        sure = (candidates.expected_active[:, k] > 0.999 * candidates.size) & (candidates.information[:, k] > 0)
        filled.append(np.union1d(modules, np.flatnonzero(harmless & sure & touches(free, blocks))))
    return filled


class RandomPlans:
    """The paper's random plans: candidates in random order, each serving a random contrast that it can reach."""

    def __init__(self, experiment: Experiment, contrasts: Sequence[int], split: bool, seed: int) -> None:
        self._candidates = find_candidates(experiment, module_factors(experiment), seed)
        self._top, self._seed = experiment.top, seed
        self._groups = [list(contrasts)] if split else [[k] for k in contrasts]
        # A candidate leans to the contrasts that it is most use to, compared with the other candidates.
        worth = self._candidates.information
        lean = worth / np.maximum(worth.sum(axis=0), np.finfo(float).tiny)
        self._leanings = [np.cumsum(lean[:, group], axis=1) for group in self._groups]

    def modules(self, number: int) -> list[Ints]:
        candidates, rng = self._candidates, stream(self._seed, Purpose.RANDOM_PLAN, number)
        modules = [_NOBODY] * self._top
        for group, leaning in zip(self._groups, self._leanings, strict=True):
            serves = (rng.random(len(leaning))[:, None] * leaning[:, -1:] >= leaning[:, :-1]).sum(axis=1)
            # The order in which candidates first come up when units are drawn at random.
            priority = (leaning[:, -1] > 0) * candidates.size / rng.exponential(size=len(leaning))
            chosen = pack(candidates.free, candidates.own, priority)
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
                lean = np.diff(candidates.free.indptr)[options]
                first = options[np.lexsort((-priority[options], lean))[0]]
                serves[first], ahead[first] = j, np.inf
                redraws, holds = (part[[first]].toarray()[0] > 0 for part in (candidates.free, candidates.own))
                clear &= ~touches(candidates.free, redraws | holds) & ~touches(candidates.own, redraws)
        return pack(candidates.free, candidates.own, ahead)

    def focal(self, number: int) -> list[Ints]:
        return [self._candidates.focal(modules) for modules in self.modules(number)]

    def expected_active(self, number: int) -> float:
        expected = self._candidates.expected_active
        return float(sum(expected[modules, k].sum() for k, modules in enumerate(self.modules(number))))
