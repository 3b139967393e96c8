"""The search for module sets, one for each contrast, with the largest sum over contrasts of √information.

Packings are proposed, greedily and by annealing, and the best so far takes over the parts of each that
raise the objective. The objective is concave, so like modules end up shared among the contrasts, not all in one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from analysis.arrays import Floats, Ints, Sparse, mask_of
from analysis.methods.modules.candidates import Candidates
from analysis.methods.modules.packing import differences, pack

STAGES = 8
SEARCH_WORK = 3_000_000
"""Stages × links. A larger network gets fewer stages."""
PACKINGS_PER_STAGE = 5
NEGLIGIBLE = 1e-100
"""A candidate with this share of the best one's information, such as a hub that is always at the top, is left out."""
HEATS = np.geomspace(0.2, 0.02, 12)
"""One stage of annealing. A move's loss is measured in shares of the new module's value."""


class _ModuleSets(NamedTuple):
    chosen: Ints
    """Candidates that do not clash, sorted."""
    serves: Ints
    """The contrast of each."""
    totals: Floats
    """Each contrast's information."""

    @property
    def objective(self) -> float:
        return float(np.sqrt(self.totals).sum())

    @property
    def slopes(self) -> Floats:
        """What a little more information adds to each contrast's term, up to a factor."""
        return 1 / np.sqrt(np.maximum(self.totals, 1e-4 * self.totals.max()))


class Search:
    """Module sets for some contrasts, of which at least one has a candidate. No two modules clash."""

    def __init__(self, candidates: Candidates, contrasts: Sequence[int], rng: np.random.Generator) -> None:
        self._contrasts, self._rng = contrasts, rng
        information = candidates.information[:, contrasts]
        information = information / information.max()
        # Ties go by this order. That of the ids could follow the observed treatment.
        self._useful = useful = rng.permutation(np.flatnonzero(information.max(axis=1) > NEGLIGIBLE))
        self._redraws, self._holds = candidates.redraws[useful], candidates.holds[useful]
        self._information = information[useful]
        slopes = 1 / np.sqrt(np.maximum(self._information.sum(axis=0), 1e-12))
        self._best = self._greedy(self._information, slopes, noise=0.01)
        self.takes_all = len(self._best.chosen) == len(useful)
        """Whether no candidates clash, so that there is only the sharing to choose."""

    def balanced(self) -> dict[int, Ints]:
        """Each contrast's candidates. Each stage goes to the way of proposing that gained more at its last turn."""
        information, best = self._information, self._best
        stages = min(STAGES, max(SEARCH_WORK // self._redraws.nnz, 1), 2 + len(information) // 8)
        annealer, gained = None, {"greedy": np.inf, "annealing": np.inf}
        for stage in range(0 if self.takes_all else stages):
            way, before = max(gained, key=gained.__getitem__), best.objective
            if way == "greedy":
                for turn in range(PACKINGS_PER_STAGE):
                    noise = 0.3 if stage or turn > 1 else 0.01
                    best = self._merged(information, best, self._greedy(information, best.slopes, noise))
            else:
                annealer = annealer or _Annealer(self._redraws, self._holds, best.chosen)
                chosen = annealer.run((information * best.slopes).max(axis=1), HEATS, self._rng)
                best = self._merged(information, best, _shared(information, chosen, best.slopes))
            # A way that found nothing lately still gets another turn before long.
            gained = {other: gain + 1e-4 * before for other, gain in gained.items()}
            gained[way] = best.objective - before
        self._best = best
        return self._by_contrast(best)

    def tilted(self, share: float) -> dict[int, Ints]:
        """The same, where each contrast's information counts `share` of the one before. It follows `balanced`.

        A slight tilt refines the balanced packing. A strong one leaves the later contrasts to live on what is held, so
        it takes a plain greedy packing, whose gaps they can use.
        """
        information = self._information * np.maximum(share ** np.arange(len(self._contrasts)), 1e-6)
        best = _balanced(information, self._best.chosen, self._best.serves)
        greedy = self._greedy(information, best.slopes, noise=0.01)
        return self._by_contrast(greedy if share < 0.5 else self._merged(information, best, greedy))

    def _by_contrast(self, sets: _ModuleSets) -> dict[int, Ints]:
        return {k: np.sort(self._useful[sets.chosen[sets.serves == j]]) for j, k in enumerate(self._contrasts)}

    def _greedy(self, information: Floats, slopes: Floats, noise: float) -> _ModuleSets:
        """A packing in order of value for each randomization unit, roughly."""
        value = (information * slopes).max(axis=1) * np.exp(self._rng.normal(scale=noise, size=len(information)))
        cost = np.diff(self._redraws.indptr) ** self._rng.uniform(0.7, 1.3)
        return _shared(information, pack(self._redraws, self._holds, value / cost), slopes)

    def _merged(self, information: Floats, best: _ModuleSets, new: _ModuleSets) -> _ModuleSets:
        """At least as good as either: in each region where the two clash, the modules of one or the other."""
        if new.objective > best.objective:
            best, new = new, best
        leaving, entering, region = differences(self._redraws, self._holds, best.chosen, new.chosen)
        if not len(entering):
            return best
        serves = np.zeros(len(information), dtype=np.intp)
        serves[new.chosen], serves[best.chosen] = new.serves, best.serves
        differing, sign = np.concatenate([leaving, entering]), np.repeat([-1, 1], [len(leaving), len(entering)])
        changes = np.zeros((region.max() + 1, information.shape[1]))
        np.add.at(changes, (region, serves[differing]), sign * information[differing, serves[differing]])

        taken, totals = np.zeros(len(changes), dtype=bool), best.totals
        for _ in range(2 * information.shape[1]):
            moves = np.where(taken[:, None], -changes, changes)
            if not len(made := _best_moves(totals, moves)):
                break
            taken[made], totals = ~taken[made], np.maximum(totals + moves[made].sum(axis=0), 0)
        kept = mask_of(best.chosen, len(information))
        kept[differing[taken[region]]] ^= True
        return _balanced(information, np.flatnonzero(kept), serves[kept])


def _best_moves(totals: Floats, changes: Floats) -> Ints:
    """Which of some independent moves to make. `changes` is what each adds to each contrast's information.

    Moves that help alone are made in order of what they gain for what they shift, for as long as that helps.
    """
    steps = np.sqrt(np.maximum(totals + changes, 0)) - np.sqrt(totals)
    gains = steps.sum(axis=1)
    helpful = np.flatnonzero(gains > 1e-9 * np.sqrt(totals.max()))
    if not len(helpful):
        return helpful
    order = helpful[np.argsort(-gains[helpful] / np.abs(steps[helpful]).sum(axis=1), kind="stable")]
    reached = np.sqrt(np.maximum(totals + np.cumsum(changes[order], axis=0), 0)).sum(axis=1)
    return order[: reached.argmax() + 1]


def _balanced(information: Floats, chosen: Ints, serves: Ints) -> _ModuleSets:
    """Move modules from one contrast to another while that raises the objective."""
    information, serves, each = information[chosen], serves.copy(), np.arange(len(chosen))
    contrasts, reached = information.shape[1], 0.0
    while True:
        given = information[each, serves]
        totals = np.bincount(serves, given, contrasts)
        before, reached = reached, np.sqrt(totals).sum()
        if reached <= before * (1 + 1e-5):
            return _ModuleSets(chosen, serves, totals)
        gains = np.sqrt(totals + information) - np.sqrt(totals)
        gains[each, serves] = -1
        other = gains.argmax(axis=1)
        changes = np.zeros_like(information)
        changes[each, other] = information[each, other]
        changes[each, serves] -= given
        moved = _best_moves(totals, changes)
        serves[moved] = other[moved]


def _shared(information: Floats, chosen: Ints, slopes: Floats) -> _ModuleSets:
    """A packing's modules, shared among the contrasts."""
    return _balanced(information, chosen, (information[chosen] * slopes).argmax(axis=1))


class _Annealer:
    """Puts candidates into a packing, and takes out those that they clash with.

    On a ring or a lattice most such moves neither gain nor lose, and they shift the gaps until these add up to room for
    another module. No greedy packing comes close there.
    """

    def __init__(self, redraws: Sparse, holds: Sparse, chosen: Ints) -> None:
        self._redraws, self._holds, self._taken = redraws, holds, mask_of(chosen, redraws.shape[0])
        self._uses = sparse.hstack([redraws, holds], format="csr").astype(np.float32)
        self._bars = sparse.hstack([redraws + holds, redraws], format="csr").astype(np.float32)

    def run(self, value: Floats, heats: Floats, rng: np.random.Generator) -> Ints:
        taken = self._taken
        for heat in heats:
            chosen = np.flatnonzero(taken)
            clashes = self._uses @ self._bars[chosen].T
            clashes.data[:] = 1
            gain = 1 - (clashes @ value[chosen]) / value
            keen = np.flatnonzero(~taken & (gain > heat * rng.logistic(size=len(gain))))
            entering = keen[pack(self._redraws[keen], self._holds[keen], np.exp(gain[keen]) + rng.random(len(keen)))]
            taken[chosen[clashes[entering].indices]] = False
            taken[entering] = True
        return np.flatnonzero(taken)
