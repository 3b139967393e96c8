"""Communities, their scores and their assignment to contrasts."""

import itertools

import numpy as np
import pulp
import pytest

from analysis.streams import Purpose, stream
from monospill import MonospillWarning, make_plan, monotone_test
from partition import assignment
from partition.assignment import assign
from partition.communities import DependenceGraph, Leiden
from partition.scores import community_scores
from partition.split import split_network
from tests.tiny import tiny
from tests.towns import town, town_of, town_table


def least(scores, choice):
    return min(scores[np.array(choice) == k, k].sum() for k in range(scores.shape[1]))


@pytest.mark.parametrize("seed", range(8))
def test_the_milp_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    scores = rng.exponential(size=(rng.integers(3, 8), rng.integers(2, 4)))
    best = max(least(scores, choice) for choice in itertools.product(range(scores.shape[1]), repeat=len(scores)))
    found = assign(scores, gap=0)
    assert (least(scores, found.contrast), found.solver) == (pytest.approx(best), "optimal")


def test_without_a_solution_in_time_the_answer_is_greedy():
    scores = np.random.default_rng(0).exponential(size=(400, 4))
    hurried = assign(scores, gap=0, time_limit=1e-9)
    assert hurried.solver == "greedy"
    assert least(scores, hurried.contrast) > 0.9 * least(scores, assign(scores).contrast)


def test_a_solution_found_before_the_time_ran_out_is_not_called_optimal():
    # Sharing like numbers exactly equally takes far longer to prove than any solution takes to find.
    worth = np.repeat(np.random.default_rng(0).uniform(0.5, 1, size=(60, 1)), 7, axis=1)
    solved = next(filter(None, (assignment._solve(worth, np.zeros(7), 0, seconds) for seconds in (0.3, 3, 30))))
    assert solved[1] == "time limit"
    assert set(solved[0]) == set(range(7))


def test_a_problem_without_a_solution_gives_none():
    assert assignment._solve(np.ones((2, 3)), np.zeros(3), 0, 10) is None


def test_every_pulp_hands_the_solver_its_variables_in_the_same_order(monkeypatch):
    solve, names = pulp.LpProblem.solve, []

    def noting(problem, solver):
        names.extend(variable.name for variable in problem.variables())
        return solve(problem, solver)

    monkeypatch.setattr(pulp.LpProblem, "solve", noting)
    assign(np.random.default_rng(0).random((12, 2)))
    assert len(names) == 25
    assert names == sorted(names)


def test_small_communities_beyond_the_milp_are_still_assigned(monkeypatch):
    scores = np.random.default_rng(0).exponential(size=(60, 3))
    whole = least(scores, assign(scores).contrast)
    monkeypatch.setattr(assignment, "MOST_COMMUNITIES", 20)
    assert least(scores, assign(scores).contrast) > 0.9 * whole


def test_a_contrast_that_nothing_serves_does_not_spoil_the_others():
    assert assign(np.array([[3.0, 1, 0], [1, 3, 0], [0, 0, 0]])).contrast.tolist() == [0, 1, 0]


def test_fewer_communities_than_contrasts():
    study = town_of(town_table().assign(everyone=1))
    with pytest.warns(MonospillWarning, match="too few useful communities"):
        result = monotone_test(study, method="biclique", partition="everyone", draws=200)
    tested = [contrast for contrast in result.contrasts if contrast.eligible_units]
    assert [contrast.p_value for contrast in tested] == [result.p_value]
    with pytest.warns(MonospillWarning, match="every contrast is tested on the whole network"):
        plan = make_plan(tiny(3, "saturation").study)
    assert (plan.parts, plan.combine) == (None, "bonferroni")


@pytest.mark.parametrize("score", ["density", "row-sd", "column-sd"])
def test_scores_are_those_of_the_plain_graph(score):
    data = town()._data
    experiment, community = data.experiment, data.labels("district")
    found = community_scores(experiment, community, [0, 1], score, stream(0, Purpose.PILOT))
    draws = experiment.design.draw(np.random.default_rng(0), 1500)
    levels = np.array([np.where(z, -1, experiment.exposure.levels(z)) for z in draws]).T
    near = experiment.exposure.matrix.toarray()[experiment.exposure.row] > 0
    inner = ~(near & (community[:, None] != community)).any(axis=1)
    for c, k in itertools.product(range(4), range(2)):
        both = (levels == k).any(axis=1) & (levels == k + 1).any(axis=1)
        graph = (np.isin(levels, [k, k + 1]) & (inner & both)[:, None])[community == c]
        plain = {"density": graph.mean(), "row-sd": graph.std(axis=1).mean(), "column-sd": graph.std(axis=0).mean()}
        assert found[c, k] == pytest.approx(plain[score] * len(graph), rel=0.08)


def test_the_default_resolution_is_the_one_whose_parts_keep_most_information():
    experiment = town()._data.experiment
    density = DependenceGraph(experiment).density
    near = experiment.exposure.matrix.toarray()[experiment.exposure.row] > 0
    low, high = (experiment.level_chances[experiment.exposure.row][:, columns] for columns in ([0, 1], [1, 2]))
    information = experiment.presence[:, None] * low * high / np.maximum(low + high, 1e-300)

    def worth(resolution):
        part = split_network(experiment, [0, 1], Leiden(resolution=resolution), "row-sd", 0.01, 10, 0).part
        return sum(information[(part == k) & ~(near & (part > k)).any(axis=1), k].sum() ** 0.5 for k in range(2))

    worths = [worth(density * 3**step) for step in range(6)]
    assert worth(None) == pytest.approx(max(worths))
    assert max(worths) > worths[0]


def test_each_option_changes_the_plan_and_a_seed_repeats_it():
    study = town()
    default = make_plan(study, method="biclique")
    assert default == make_plan(study, method="biclique")
    assert sorted(map(int, itertools.chain(*default.parts))) == list(range(1200))
    settings = [
        {"resolution": 0.2},
        {"objective": "modularity", "resolution": 20},
        {"beta": 50, "iterations": 1},
        {"leiden": "leidenalg", "max_community": 15},
        {"leiden": "leidenalg", "objective": "modularity", "resolution": 5},
        {"partition": "district"},
    ]
    plans = [make_plan(study, method="biclique", **options) for options in settings]
    assert len({plan.communities for plan in (default, *plans)}) == len(settings) + 1
    assert max(map(len, plans[3].communities)) <= 15
    assert len(plans[5].communities) == 16
    assert len({make_plan(study, method="biclique", score=s).parts for s in ("density", "row-sd", "column-sd")}) == 3
