"""The slope test keeps its size on a matrix that lists every assignment."""

import numpy as np

from analysis.methods.switch.slope import slope_test
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Outcome
from analysis.randomization.request import Request
from tests.tiny import assert_valid
from tests.validity.test_interactions import every_assignment, exposed_by


def test_the_observed_assignments_twin_does_not_move_a_cut():
    links = np.zeros((17, 17))
    links[range(8, 17), [*range(8), 0]] = 1
    listed, matrix = every_assignment(8, 17)
    experiment, _ = exposed_by(links, matrix)
    y, question = Outcome.of(10 + np.random.default_rng(0).normal(size=17)), Question(0)
    found = (slope_test(experiment, None, Request(z, [y], [question], None, 0), groups=2) for z in listed)
    assert_valid([findings.joint[question].p_value for findings in found], np.full(256, 1 / 256))
