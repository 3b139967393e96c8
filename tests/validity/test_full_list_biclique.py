"""The biclique test keeps its size on a matrix that lists every assignment, and on a sample with one repeat."""

from dataclasses import replace

import numpy as np
import pytest

from analysis.designs import Matrix
from analysis.methods.biclique.test import biclique_test
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Outcome
from analysis.randomization.request import Request
from tests.tiny import assert_valid
from tests.validity.test_interactions import every_assignment, exposed_by


@pytest.mark.parametrize("full_list", [True, False])
def test_size_with_a_lone_repeat(full_list):
    rng, links = np.random.default_rng(0), np.zeros((19, 19))
    for unit in range(19):
        links[unit, rng.choice(7, rng.integers(1, 3), replace=False)] = 1
    np.fill_diagonal(links, 0)
    listed, matrix = every_assignment(7, 19)
    experiment, _ = exposed_by(links, matrix, top=2)
    outcomes, questions = [Outcome.of(y) for y in rng.normal(size=(20, 19))], list(map(Question, range(20)))
    pool, p_values = listed if full_list else listed[[*range(0, 128, 3), 60]], []
    for place, z in enumerate(pool):
        design = matrix if full_list else Matrix(np.packbits(np.delete(pool, place, axis=0), axis=1), 19)
        request = Request(z, outcomes, questions, None, 0, contrasts=[0, 1])
        found = biclique_test(replace(experiment, design=design), None, request)
        p_values.append([answer.p_value for contrast in found.contrasts for answer in contrast.answers.values()])
    assert_valid(p_values, np.full(len(pool), 1 / len(pool)))
