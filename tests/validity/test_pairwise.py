"""The pairwise test keeps its size, shown by listing every assignment."""

from dataclasses import replace

import numpy as np
import pytest

from analysis.designs import Matrix
from analysis.methods.pairwise import score
from analysis.methods.pairwise.test import pairwise_test
from analysis.randomization.bounds import step_bounds
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Adjustment, LinearModel
from tests.small import listed_p, null_tables, small
from tests.tiny import DESIGNS, assert_valid


def assert_keeps_size(case, tables, sharp=0.7, **more):
    """`sharp` is a p-value that some assignment must reach, so that the listing could fail."""
    p_values = listed_p(case, pairwise_test, tables, **more)
    assert_valid(p_values, case.mass)
    assert p_values.min() < sharp


@pytest.mark.parametrize("design", [design for design in DESIGNS if design != "saturation"])
@pytest.mark.parametrize("missing", [False, True])
def test_each_design(design, missing):
    case = small(2, design, n=12 if "saturation" in design else 40)
    assert_keeps_size(case, null_tables(case, 1, missing))


@pytest.mark.parametrize("exposure", ["weighted", "share", "function"])
def test_each_exposure(exposure):
    case = small(3, "pairs", exposure, n=40)
    assert_keeps_size(case, null_tables(case, 2))


@pytest.mark.parametrize("design", ["bernoulli", "cluster coins", "complete"])
@pytest.mark.parametrize("among", ["treated", "all"])
def test_among_the_treated_and_all_with_a_large_direct_effect(design, among):
    case = small(4, design, n=40, always=range(22, 40)).among(among)
    assert_keeps_size(case, null_tables(case, 3, missing=True))


class Memory:
    """The worst model to leak an outcome to: it gives each fitted unit its own outcome back."""

    def fit(self, x, y):
        self.known, self.mean = dict(zip(x[:, 0], y, strict=True)), y.mean()

    def predict(self, x):
        return [self.known.get(value, self.mean * value) for value in x[:, 0]]


@pytest.mark.parametrize(
    ("model", "among"), [(LinearModel(), "untreated"), (LinearModel(), "all"), (Memory(), "untreated")]
)
def test_with_covariates(model, among):
    case = small(5, "bernoulli", n=90).among(among)
    x = np.random.default_rng(0).normal(size=(90, 1))
    tables, adjustment = [table + 2 * x for table in null_tables(case, 4, missing=True)], Adjustment(x, model)
    assert pairwise_test(case.experiment, case.request(0, tables, adjustment=adjustment)).fitted_on >= adjustment.needed
    assert_keeps_size(case, tables, adjustment=adjustment)


@pytest.mark.parametrize("model", [None, LinearModel(), Memory()])
def test_any_member_of_a_sample_may_be_the_observed_one(model):
    """This is what makes a matrix, a function and any number of draws valid."""
    case, rng = small(6, "bernoulli", n=90), np.random.default_rng(0)
    sample, tables = rng.choice(len(case.z), 30, p=case.mass), null_tables(case, 5, missing=True)
    adjustment, p_values = model and Adjustment(rng.normal(size=(90, 1)), model), []
    for place, number in enumerate(sample):
        others = Matrix(np.packbits(case.z[np.delete(sample, place)], axis=1), 90)
        findings = pairwise_test(
            replace(case.experiment, design=others), case.request(number, tables, adjustment=adjustment)
        )
        p_values.append(
            [a.p_value for found in (findings.joint, *(c.answers for c in findings.contrasts)) for a in found.values()]
        )
    assert_valid(p_values, np.full(30, 1 / 30))
    assert np.min(p_values) < 0.4


@pytest.mark.parametrize("adjusted", [False, True])
@pytest.mark.parametrize("spread", [0, 0.5])
def test_bounds_cover(spread, adjusted):
    """The lower bound is on the largest step of any unit, and the upper on the smallest."""
    case, rng = small(7, "bernoulli", "weighted", n=60), np.random.default_rng(1)
    steps, x = 2 + spread * (rng.random((2, 60, 5)) < 0.1), rng.normal(size=(60, 1))
    tables, questions = (
        [null_tables(case, 6)[0] + x + steps.cumsum(axis=2)],
        [Question(0, increasing=i, shifts=True) for i in (False, True)],
    )
    confidences, missed = np.array([0.2, 0.5, 0.8, 0.9]), []
    for number in range(len(case.z)):
        adjustment = Adjustment(x, LinearModel()) if adjusted else None
        findings = pairwise_test(
            case.experiment, case.request(number, tables, questions, contrasts=[0], adjustment=adjustment)
        )
        parts = [[answers[q].curve for q in questions] for answers in (findings.joint, findings.contrasts[0].answers)]
        bounds = [[step_bounds(*curves, confidence) for confidence in confidences] for curves in parts]
        missed.append([[(b.lower > 2 + spread, b.upper < 2) for b in row] for row in bounds])
    rates = np.tensordot(case.mass, np.array(missed), 1)
    assert (rates <= (1 - confidences)[:, None] / 2).all()
    assert rates.max() > 0.02


def test_the_listing_fails_without_the_factor_two(monkeypatch):
    case = small(0, "pairs", n=40)
    tables = null_tables(case, 0)
    assert_keeps_size(case, tables)
    monkeypatch.setattr(score, "FACTOR", 1)
    with pytest.raises(AssertionError):
        assert_valid(listed_p(case, pairwise_test, tables), case.mass)
