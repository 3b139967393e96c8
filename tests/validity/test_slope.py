"""The slope test keeps its size, and its bounds cover, over every assignment of tiny experiments."""

import numpy as np
import pytest

from analysis.arrays import mask_of
from analysis.methods.switch import slope
from analysis.methods.switch.slope import slope_test
from analysis.methods.switch.slope_plan import slope_plan
from tests.listed import listed, with_gaps
from tests.tiny import DESIGNS, assert_valid

pytestmark = pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")


def answers(case, switches, tables, groups=None, **keys):
    requests = (case.request(z, tables, **keys) for z in case.assignments)
    return [list(slope_test(case.experiment, switches, request, groups).joint.values()) for request in requests]


def assert_keeps_size(case, switches, tables, groups=None, smallest=0.3, **keys):
    p_values = [[answer.p_value for answer in row] for row in answers(case, switches, tables, groups, **keys)]
    assert_valid(p_values, case.masses)
    assert np.min(p_values) <= smallest, "the experiment is too small to show anything"


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("groups", [None, 3])
def test_each_design_with_its_own_plan(design, groups):
    case = listed(4, design, top=3, **({} if "saturation" in design else {"n": 30}))
    tables = case.tables(1)
    tables = np.concatenate([tables, with_gaps(tables, 2)])
    assert_keeps_size(case, slope_plan(case.experiment, 0), tables, groups, smallest=0.5)


@pytest.mark.parametrize("exposure", ["share", "weighted", "hops", lambda treated: treated.sum() % 3])
def test_each_exposure_even_one_that_can_fall(exposure):
    case = listed(1, exposure=exposure, n=24, directed=True)
    assert_keeps_size(case, mask_of(np.arange(6), 24), case.tables(2), groups=2)


@pytest.mark.parametrize("design", ["bernoulli", "complete", "cluster coins"])
@pytest.mark.parametrize("among", ["treated", "all"])
def test_among_the_treated_and_among_all(design, among):
    case = listed(3, design, among, n=40, directed=True)
    tables = case.tables(3)
    switches = mask_of(np.arange(6), 40)
    assert_keeps_size(case, switches, np.concatenate([tables, with_gaps(tables, 4)]))


@pytest.mark.parametrize("design", ["bernoulli", "complete"])
def test_covariates(design):
    case = listed(8, design, n=120, directed=True)
    tables = with_gaps(case.tables(4), 5) + 3 * case.adjustment.covariates
    switches, keys = mask_of(np.arange(6), 120), {"adjustment": case.adjustment}
    found = slope_test(case.experiment, switches, case.request(case.assignments[0], tables, **keys))
    assert found.fitted_on >= case.adjustment.needed
    assert_keeps_size(case, switches, tables, groups=2, **keys)


@pytest.mark.parametrize("among", ["untreated", "all"])
@pytest.mark.parametrize("design", ["bernoulli", "cluster complete"])
def test_a_matrix_whichever_of_its_members_was_observed(design, among):
    case = listed(5, design, among, n=40, directed=True)
    tables, p_values = with_gaps(case.tables(5), 6), []
    for z, experiment in case.pools(60):
        found = slope_test(experiment, None, case.request(z, tables, adjustment=case.adjustment), groups=3)
        p_values.append([answer.p_value for answer in found.joint.values()])
    assert_valid(p_values, np.full(60, 1 / 60))
    assert np.min(p_values) < 0.2


def test_the_listing_catches_a_slope_centred_on_all_focal_outcomes(monkeypatch):
    case = listed(11, top=3, n=14)
    switches, tables = mask_of(np.arange(7), 14), case.tables(7, 20)
    assert_keeps_size(case, switches, tables)
    honest = slope.centre
    monkeypatch.setattr(slope, "centre", lambda y, still, z, model: honest(y, ~switches & ~z, z, model))
    p_values = [[answer.p_value for answer in row] for row in answers(case, switches, tables)]
    with pytest.raises(AssertionError):
        assert_valid(p_values, case.masses)


@pytest.mark.parametrize("design", ["bernoulli", "complete", "pairs", "cluster coins"])
@pytest.mark.parametrize("adjusted", [False, True])
def test_bounds_cover_the_largest_and_the_smallest_step(design, adjusted):
    case, rng = listed(9, design, n=60, directed=True), np.random.default_rng(0)
    steps = np.array([np.full((60, 2), 0.7), np.full((60, 2), [0.7, -0.4]), rng.normal(0.5, 0.2, (60, 2))])
    tables = with_gaps(case.tables(8, 1), 1) + np.insert(steps.cumsum(axis=2), 0, 0, axis=2)[:, None]
    keys = {"shifts": True, "both": True, "adjustment": case.adjustment if adjusted else None}
    found = answers(case, mask_of(np.arange(6), 60), tables, groups=2, **keys)
    truths = np.column_stack([steps.max(axis=(1, 2)), -steps.min(axis=(1, 2))]).ravel()
    for level in (0.1, 0.25, 0.5):
        bounds = np.array([[answer.curve.least_above(level) for answer in row] for row in found])
        assert (case.masses @ (bounds > truths + 1e-7)).max() <= level + 1e-9
    assert np.isfinite(bounds).any()
