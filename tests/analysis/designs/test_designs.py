"""Each design's draws, plain and with units held, against its listed distribution."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

from analysis.designs import Complete, Function, Matrix, Saturation
from analysis.designs.product import coin_tosser
from tests.tiny import DESIGNS, tiny


def assert_draws_follow(design, support, rng):
    total = sum(mass for _, mass in support)
    expected = {tuple(z): mass / total for z, mass in support}
    seen = Counter(map(tuple, design.draw(rng, 20_000).astype(int).tolist()))
    assert set(seen) <= set(expected)
    if len(expected) > 1:
        assert stats.chisquare([seen[z] for z in expected], [20_000 * p for p in expected.values()]).pvalue > 1e-4
    assert design.probabilities() == pytest.approx(sum(np.array(z) * p for z, p in expected.items()), abs=1e-12)


@pytest.mark.parametrize("kind", DESIGNS)
def test_plain_and_conditional_draws(kind):
    experiment, rng = tiny(0, kind), np.random.default_rng(0)
    design = experiment.study._data.design
    assert_draws_follow(design, experiment.support, rng)
    for share in (0.15, 0.3, 0.5, 0.7):
        z, held = experiment.support[rng.integers(len(experiment.support))][0], rng.random(experiment.size) < share
        support = [(other, mass) for other, mass in experiment.support if (other == z)[held].all()]
        assert_draws_follow(design.given(held, z == 1), support, rng)


@pytest.mark.parametrize("kind", DESIGNS)
def test_exactly_the_listed_assignments_are_possible(kind):
    experiment, rng = tiny(1, kind), np.random.default_rng(0)
    design, possible = experiment.study._data.design, {tuple(z) for z, _ in experiment.support}
    for z, _ in experiment.support:
        assert design.violation(z == 1) is None
        other = z ^ (np.arange(len(z)) == rng.integers(len(z)))
        assert (design.violation(other == 1) is None) == (tuple(other) in possible)


@pytest.mark.parametrize("kind", DESIGNS)
def test_draws_do_not_depend_on_the_batches(kind):
    design, units = tiny(2, kind).study._data.design, np.array([5, 0, 8, 1])
    rng = np.random.default_rng(0)
    pieces = np.concatenate([design.draw(rng, count, units) for count in (1, 7, 22)])
    assert (pieces == design.draw(np.random.default_rng(0), 30, units)).all()


def test_blocks_of_one_and_identical_blocks():
    draws = Complete(np.array([0, 1, 2, 2, 3, 3]), np.array([1, 0, 1, 1])).draw(np.random.default_rng(0), 4000)
    assert draws[:, 0].all()
    assert not draws[:, 1].any()
    assert (draws[:, 2] != draws[:, 3]).all()
    assert (draws[:, 2] == draws[:, 4]).mean() == pytest.approx(0.5, abs=0.03)


def test_switches_under_saturation_are_permuted_within_clusters():
    design = Saturation(np.repeat([0, 1], 4), [0.25, 0.5], probabilities=[0.5, 0.5])
    z, switches = np.array([1, 0, 0, 0, 1, 1, 0, 0]) == 1, np.array([1, 1, 1, 0, 0, 1, 1, 0]) == 1
    assert design.switched(switches, z).probabilities() == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0, 1, 0.5, 0.5, 0])


def test_supplied_designs():
    rows = np.array([[1, 0, 0], [0, 1, 0], [1, 0, 0], [0, 1, 1]])
    matrix, rng = Matrix(np.packbits(rows, axis=1), 3), np.random.default_rng(0)
    assert_draws_follow(matrix, [(rows[0], 0.5), (rows[1], 0.25), (rows[3], 0.25)], rng)
    function = Function(lambda generator: rows[generator.integers(4)] == 1, 3)
    assert function.probabilities() == pytest.approx([0.5, 0.5, 0.25], abs=0.04)
    assert set(map(tuple, function.draw(rng, 100).astype(int))) == set(map(tuple, rows))


def test_coins_tossed_by_the_byte_have_their_chances_and_are_independent():
    chances = np.array([0, 1, 1e-3, 1 - 1e-3, 0.5, 1 / 256, 0.3, 0.3, 1.5 / 256])
    count = 400_000
    heads = coin_tosser(chances, np.random.default_rng(0))(count)
    assert (np.abs(heads.mean(axis=0) - chances) <= 4 * np.sqrt(chances * (1 - chances) / count)).all()
    assert np.abs(np.corrcoef(heads[:, 2:].T) - np.eye(7)).max() < 4 / np.sqrt(count)
    toss = coin_tosser(chances, np.random.default_rng(0))
    assert np.array_equal(np.vstack([toss(1), toss(999), toss(5000)]), heads[:6000])
