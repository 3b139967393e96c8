"""Rüger's rule and early stopping."""

import itertools

import numpy as np
import pytest
from scipy import special

from analysis.randomization import aggregate
from analysis.randomization.aggregate import decile, ruger, ruger_lower_bound, stopping_early
from analysis.randomization.comparison import Question
from analysis.randomization.request import Findings, Request
from analysis.randomization.tally import Tally
from tests.tiny import assert_valid

QUESTIONS = [Question(0), Question(1)]


def stopped(hits, questions=QUESTIONS[:1]):
    """The p-values of a test whose draws (draws × questions) are hits as given, and the draws that it made."""
    made = []

    def test(request):
        made.append(request.draws)
        tally = Tally(questions, np.zeros(len(questions)), np.zeros(len(questions)), request.draws)
        tally.add(np.where(hits[: request.draws], 1.0, -1.0), None)
        return Findings([], tally.answers())

    found = stopping_early(test, Request(np.zeros(1, bool), [], questions, len(hits), 0))
    return [answer.p_value for answer in found.joint.values()], made


def test_the_formulas():
    p_values = np.arange(1, 31)[::-1] / 1000
    assert decile(p_values) == pytest.approx(30 / 3 * 0.003)
    assert decile(p_values[:11]) == pytest.approx(11 / 2 * 0.021)
    assert decile([0.2]) == 0.2
    assert ruger([0.6, 0.9], 1) == 1


def test_the_rule_is_valid_and_tight_under_the_worst_dependence():
    rotations = [np.roll(np.repeat(np.arange(1, 6), 2), shift) / 5 for shift in range(10)]
    assert_valid([ruger(row, 2) for row in rotations], np.full(10, 0.1))
    assert {ruger(row, 2) for row in rotations} == {1.0}


def test_the_bound_is_where_the_joined_p_value_passes_the_level():
    centres, level, shifts = np.random.default_rng(0).normal(size=12), 0.05, np.linspace(-5, 5, 2001)
    joined = np.array([ruger(special.ndtr(shift - centres), 3) for shift in shifts])
    bound = ruger_lower_bound(centres + special.ndtri(level * 3 / 12), 3)
    assert shifts[np.argmax(joined > level)] == pytest.approx(bound, abs=0.006)


def test_each_answer_stops_at_its_own_hit():
    hits = np.random.default_rng(1).random((5000, 2)) < [0.3, 0.02]
    p_values, made = stopped(hits, QUESTIONS)
    assert p_values == [20 / (np.flatnonzero(column)[19] + 1) for column in hits.T]
    assert made == [400, 2000]
    assert stopped(hits[:, :1]) == (p_values[:1], [400])
    assert stopped(np.arange(5000)[:, None] % 1000 == 0)[0] == [6 / 5001]


@pytest.mark.parametrize("looks", [(2, 4), (3,)])
def test_stopping_keeps_the_size_over_every_sequence_of_hits(monkeypatch, looks):
    monkeypatch.setattr(aggregate, "HITS_TO_STOP", 2)
    monkeypatch.setattr(aggregate, "STAGES", looks)
    monkeypatch.setattr("analysis.randomization.tally.KEPT_DRAWS", looks[-1])
    sequences = np.array(list(itertools.product([False, True], repeat=8)))
    # Under the null the chance of a hit is uniform, so a sequence's probability is a beta integral.
    masses = special.beta(sequences.sum(axis=1) + 1, (~sequences).sum(axis=1) + 1)
    assert_valid([stopped(sequence[:, None])[0] for sequence in sequences], masses)
