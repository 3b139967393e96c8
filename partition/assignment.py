"""Assigning communities to contrasts so that the worst-served contrast scores as much as possible."""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from analysis.arrays import Floats, Ints

MOST_COMMUNITIES = 1000
"""The MILP takes this many of the best communities. The rest are handed out greedily first."""


class Assignment(NamedTuple):
    contrast: Ints
    """Each community's column of the scores."""
    solver: str
    """`optimal` (within the gap), `time limit` or `greedy`."""


def assign(scores: Floats, gap: float = 0.01, time_limit: float = 10) -> Assignment:
    """Solve the max-min problem of Appendix E for `scores` (communities × contrasts).

    A contrast that no community can serve is left out of the minimum. A community that serves none joins the
    first part, where its treatments are available to every later one.
    """
    useful, served = np.flatnonzero(scores.any(axis=1)), np.flatnonzero(scores.any(axis=0))
    contrast = np.full(len(scores), served[0] if len(served) else 0)
    if len(served) <= 1:
        return Assignment(contrast, "optimal")
    useful = useful[np.argsort(-scores[useful].max(axis=1), kind="stable")]
    worth = scores[np.ix_(useful, served)] / scores.max()
    choice, solver = greedy(worth), "greedy"
    if len(useful) >= len(served):
        rest = slice(MOST_COMMUNITIES, None)
        solved = _solve(worth[:MOST_COMMUNITIES], _totals(worth[rest], choice[rest]), gap, time_limit)
        if solved is not None:
            better = np.concatenate([solved[0], choice[rest]])
            least = _totals(worth, better).min()
            # With a minimum of 0 every assignment is optimal, and the greedy one serves more contrasts.
            if least > 0:
                choice, solver = max(better, choice, key=lambda c: _totals(worth, c).min()), solved[1]
    contrast[useful] = served[choice]
    return Assignment(contrast, solver)


def _totals(worth: Floats, choice: Ints) -> Floats:
    return np.bincount(choice, worth[np.arange(len(worth)), choice], worth.shape[1]).astype(float)


def greedy(worth: Floats) -> Ints:
    """The poorest contrast takes, each time, the community that suits it best compared with the others."""
    share = worth / np.maximum(worth.sum(axis=0), np.finfo(float).tiny)
    suits = share / np.maximum(share.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    wishes = [iter(np.lexsort((-worth[:, k], -suits[:, k])).tolist()) for k in range(worth.shape[1])]
    choice, totals = np.full(len(worth), -1), np.zeros(worth.shape[1])
    while np.isfinite(totals).any():
        k = int(totals.argmin())
        taken = next((c for c in wishes[k] if choice[c] < 0 and worth[c, k] > 0), None)
        if taken is None:
            totals[k] = np.inf
        else:
            choice[taken] = k
            totals[k] += worth[taken, k]
    return np.maximum(choice, 0)


def _solve(worth: Floats, given: Floats, gap: float, time_limit: float) -> tuple[Ints, str] | None:
    import highspy
    import pulp

    communities, contrasts = (range(n) for n in worth.shape)
    problem = pulp.LpProblem("assignment", pulp.LpMaximize)
    # PuLP 3 hands HiGHS the variables in the order of their names, and PuLP 4 in the order they were made. The order
    # decides among solutions within the gap, so they are made in the order of their names.
    names = [[f"a_{c}_{k}" for k in contrasts] for c in communities]
    made = {name: problem.add_variable(name, cat="Binary") for name in sorted(chain(*names))}
    serves = [[made[name] for name in row] for row in names]
    least = problem.add_variable("least", lowBound=0)
    problem += least
    for c in communities:
        problem += pulp.lpSum(serves[c]) == 1
    for k in contrasts:
        problem += pulp.lpSum(float(worth[c, k]) * serves[c][k] for c in communities) + float(given[k]) >= least
        problem += pulp.lpSum(serves[c][k] for c in communities) >= 1
    try:
        problem.solve(pulp.HiGHS(msg=False, gapRel=gap, timeLimit=time_limit))
    except pulp.PulpSolverError:
        return None
    # HiGHS itself is asked: PuLP 3 and 4 report in different ways, and PuLP 3 says "Optimal" after a time-out.
    highs: Any = problem.solverModel
    if highs.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible.value:
        return None
    chosen = np.array([[(variable.value() or 0) > 0.5 for variable in row] for row in serves])
    if (chosen.sum(axis=1) != 1).any() or not chosen.any(axis=0).all():
        return None
    finished = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return chosen.argmax(axis=1), "optimal" if finished else "time limit"
