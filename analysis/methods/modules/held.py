"""What a module can tell when some of its neighbours are held, and the modules that fit only because they are."""

from collections.abc import Sequence

import numpy as np

from analysis.arrays import Bools, Floats, Ints, Sparse, entries_of, keep_columns, mask_of, touches
from analysis.designs import Factors
from analysis.experiment import Experiment
from analysis.methods.modules.candidates import Candidates, information_given
from analysis.methods.modules.packing import better_of, pack


def with_held_neighbours(
    experiment: Experiment,
    factors: Factors,
    candidates: Candidates,
    sets: dict[int, Ints],
    rounds: int,
    rng: np.random.Generator,
) -> tuple[dict[int, Ints], float]:
    """Each contrast's module set, with the further modules that fit once what is held anyway counts as fixed.

    Also their sum of √information. It is for counts under coins, and repacks each contrast `rounds` times.
    """
    redraws, holds = candidates.redraws, candidates.holds
    sets, objective = dict(sets), 0.0
    earlier = np.zeros(factors.count, dtype=bool)
    for turn, k in enumerate(sets):
        later = _factors_of(redraws, list(sets.values())[turn + 1 :])
        held = earlier | _factors_of(holds, [sets[k]])
        fits = (candidates.information[:, k] > 0) & ~touches(redraws, later) & ~touches(holds, later & ~earlier)
        fits &= touches(redraws, ~held)
        fits[sets[k]] = True
        if not len(among := np.flatnonzero(fits)):
            continue
        value = _information(experiment, factors, candidates, among, held, k)
        loose, own = keep_columns(redraws[among], ~held), keep_columns(holds[among], ~held)
        current = np.searchsorted(among, sets[k])
        # What is held now must stay held, so a module with random units of its own is not replaced.
        anchored = current[touches(holds[sets[k]], ~earlier)]
        priority = value / np.maximum(np.diff(loose.indptr), 1)
        for first in (current, *[anchored] * (rounds if len(anchored) < len(current) else 0)):
            noisy = priority * np.exp(rng.normal(scale=0.2, size=len(among)))
            noisy[first] = np.inf
            current = better_of(loose, own, value, current, pack(loose, own, noisy))
        sets[k] = among[current]
        objective += float(np.sqrt(value[current].sum()))
        earlier = earlier | _factors_of(redraws, [sets[k]]) | _factors_of(holds, [sets[k]])
    return sets, objective


def _factors_of(matrix: Sparse, sets: Sequence[Ints]) -> Bools:
    return mask_of(entries_of(matrix, np.concatenate([np.zeros(0, dtype=np.intp), *sets]))[1], matrix.shape[1])


def _information(
    experiment: Experiment, factors: Factors, candidates: Candidates, among: Ints, held: Bools, contrast: int
) -> Floats:
    exposure, rows = experiment.focal_exposure, candidates.rows[among]
    links = exposure.matrix[rows]
    chance, fixed = experiment.design.probabilities()[links.indices], factors.units_of(held)[links.indices]
    return candidates.size[among] * information_given(exposure, rows, links, chance, fixed, [contrast])[:, 0]
