"""Features that are valid alone stay so together."""

import itertools

import numpy as np

from analysis.designs import Complete, Matrix
from analysis.experiment import Experiment
from analysis.exposure.levels import count_exposure
from analysis.exposure.network import Network
from analysis.methods.pairwise.information import pairwise_information
from analysis.methods.reach.planning import reach_plan
from analysis.methods.reach.test import reach_test
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Outcome
from analysis.randomization.request import Request
from tests.tiny import assert_valid


def exposed_by(links, design, top=1):
    """The experiment and its network. Row i of `links` marks the units that unit i is exposed to."""
    network = Network(len(links), *np.nonzero(links), None, directed=True)
    exposure = count_exposure(network.neighbourhoods(design.treatable), range(1, top + 1))
    return Experiment(design, exposure, np.ones(len(links), dtype=bool)), network


def every_assignment(coins, size):
    """All the tosses of the first units' fair coins, and the matrix that lists each once."""
    listed = np.zeros((2**coins, size), dtype=bool)
    listed[:, :coins] = list(itertools.product([False, True], repeat=coins))
    return listed, Matrix(np.packbits(listed, axis=1), size)


def reach_p(experiment, network, switches, z, y, draws=None):
    request = Request(z, [Outcome.of(y)], [Question(0)], draws, 0)
    return reach_test(experiment, network.within(2), switches, request).joint[Question(0)].p_value


def reach_p_with_the_treated_numbered_first(rivals, effect):
    """In each block of four the first unit is the best switch, and the other three tie as its partner.

    As `rivals`, each of the three has a unit with a high outcome in its own ring.
    """
    piece = np.zeros((19, 19))
    piece[4, 0] = piece[8:16, 4] = 1
    for other in (1, 2, 3) if rivals else ():
        piece[4 + other, other] = piece[15 + other, 4 + other] = piece[6 + 2 * other : 8 + 2 * other, other] = 1
    blocks, rng = 24, np.random.default_rng(0)
    links, unit = np.kron(np.eye(blocks), piece), np.arange(19 * blocks)
    block, treated = np.where(unit % 19 < 4, unit // 19, blocks), [2] * blocks + [0]
    base, p_values = rng.normal(size=len(unit)) + 3 * (unit % 19 > 15), []
    for seed, z in enumerate(Complete(block, treated).draw(rng, 10)):
        order, y = np.argsort(~z, kind="stable"), base + effect * (links @ (links @ z))
        experiment, network = exposed_by(links[order][:, order], Complete(block[order], treated))
        switches = reach_plan(experiment, network.within(2), seed)
        p_values.append(reach_p(experiment, network, switches, z[order], y[order], 199))
    return np.array(p_values)


def test_the_check_of_the_reach_keeps_its_size_when_the_ids_follow_the_treatment():
    assert (reach_p_with_the_treated_numbered_first(rivals=True, effect=0) <= 0.05).sum() <= 2


def test_the_check_of_the_reach_finds_an_effect_when_the_ids_follow_the_treatment():
    assert np.median(reach_p_with_the_treated_numbered_first(rivals=False, effect=5)) <= 0.05


def test_the_check_of_the_reach_on_a_matrix_that_lists_every_assignment():
    links = np.zeros((28, 28))
    links[range(7, 28), [*range(14), *range(7, 14)]] = 1
    listed, matrix = every_assignment(7, 28)
    experiment, network = exposed_by(links, matrix)
    y = np.random.default_rng(0).normal(size=28)
    assert_valid([reach_p(experiment, network, matrix.random, z, y) for z in listed], np.full(128, 1 / 128))
    assert reach_p(experiment, network, matrix.random, listed[85], y + 20 * links @ links @ listed[85]) == 4 / 129


def test_the_pairwise_tests_prospects_are_the_same_whichever_of_a_full_list_was_observed():
    listed, matrix = every_assignment(5, 10)
    experiment, _ = exposed_by(np.eye(10, k=-5), matrix)
    assert len({tuple(np.hstack(pairwise_information(experiment, z))) for z in listed}) == 1


def test_a_lone_repeat_is_found_whichever_assignment_was_observed():
    listed, _ = every_assignment(3, 9)
    for numbers, twin in [([0, 1, 2, 3], None), ([0, 5, 2, 5], 5), ([1, 1, 2, 2], None), ([4, 4, 4, 0], None)]:
        for place, number in enumerate(numbers):
            others = np.delete(numbers, place)
            found = Matrix(np.packbits(listed[others], axis=1), 9).lone_repeat(listed[number])
            assert (None if found is None else others[found]) == twin
