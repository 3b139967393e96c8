"""The pairwise test against its definition, worked one pair at a time."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from analysis import arrays
from analysis.designs import Bernoulli, Function, Matrix, Saturation
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.exposure.levels import count_exposure, saturation_exposure
from analysis.methods.pairwise.information import pairwise_information
from analysis.methods.pairwise.test import pairwise_test
from analysis.randomization.bounds import step_bounds
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Adjustment, LinearModel, Outcome
from analysis.randomization.request import Request
from analysis.randomization.statistics import parse_statistic
from tests.small import network_of, null_tables, plain_differences, small, two_stage
from tests.tiny import DESIGNS

BOTH = [Question(0), Question(0, increasing=True)]
SHIFTED = [replace(question, shifts=True) for question in BOTH]


def rising(case, seed, slope=0.7):
    return [null_tables(case, seed, missing=True)[1] + slope * np.arange(case.experiment.top + 1)]


def parts(findings):
    return [(None, findings.joint), *((found.contrast, found.answers) for found in findings.contrasts)]


def plain_p(differences, mass):
    return min(1, 2 * mass[differences <= 1e-9].sum())


def assert_as_defined(case, covariates=None):
    adjustment = None if covariates is None else Adjustment(covariates, LinearModel())
    tables, compared = rising(case, 1), 0
    for number in np.random.default_rng(0).choice(len(case.z), 3, replace=False):
        findings = pairwise_test(case.observing(number), case.request(number, tables, BOTH, adjustment=adjustment))
        for contrast, answers in parts(findings):
            plain = plain_differences(case, number, case.outcomes(number, tables)[0], contrast, covariates)
            for question, sign in zip(BOTH, (1, -1), strict=True):
                answer = answers[question]
                assert answer.p_value == pytest.approx(plain_p(sign * plain, case.mass))
                assert answer.smallest_p == pytest.approx(plain_p(abs(plain), case.mass))
                assert (answer.observed or 0) == pytest.approx(
                    sign * plain @ case.mass, abs=1e-3 if adjustment else 1e-9
                )
                compared += plain.any()
    assert compared


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("among", ["untreated", "all"])
def test_listing_gives_the_defined_p_under_each_design(design, among):
    assert_as_defined(small(3, design).among(among))


@pytest.mark.parametrize("exposure", ["weighted", "share", "function"])
def test_listing_gives_the_defined_p_under_each_exposure(exposure):
    assert_as_defined(small(4, "complete", exposure))


def test_among_the_treated_and_with_some_units_not_eligible():
    case = two_stage(0, [3, 3, 3], [0.6, 0.9], "coins", "count", counts=[1, 2]).among("treated")
    assert_as_defined(replace(case, experiment=replace(case.experiment, eligible=np.arange(9) != 4)))


def test_both_stages_are_redrawn():
    assert_as_defined(two_stage(0, [3, 3, 3, 3], [0, 0.3], "fixed", block=[0, 0, 0, 0], counts=[2, 2]))
    assert_as_defined(two_stage(0, [2, 1, 2, 1, 1], [0, 0.2], "coins", probabilities=[0.4, 0.6]).among("all"))


@pytest.mark.parametrize("among", ["untreated", "all"])
def test_a_linear_model_is_fitted_for_each_pair(among):
    case = small(5, "bernoulli", n=60).among(among)
    assert_as_defined(case, np.random.default_rng(2).normal(size=(60, 2)))


def test_another_model_is_fitted_once_on_units_that_no_draw_reaches():
    class Spy(LinearModel):
        def fit(self, x, y):
            seen.append(x[:, 0].astype(int))
            super().fit(x, y)

    case, seen = small(5, "bernoulli", n=90), []
    adjustment = Adjustment(np.arange(90.0)[:, None], Spy())
    findings = pairwise_test(case.experiment, case.request(7, null_tables(case, 0)[:1], adjustment=adjustment))
    assert len(seen) == 1
    assert findings.fitted_on == len(seen[0]) >= 6
    assert not case.z[:, seen[0]].any()
    assert not np.ptp(case.level[:, seen[0]], axis=0).any()


def test_a_matrix_is_used_whole_and_gains_the_observed_assignment():
    case = small(6, "complete")
    sample = np.random.default_rng(0).choice(len(case.z), 12)
    experiment = replace(case.experiment, design=Matrix(np.packbits(case.z[sample], axis=1), 24))
    tables = rising(case, 2, slope=3)
    for number in range(len(case.z)):
        plain = plain_differences(case, number, case.outcomes(number, tables)[0])[sample]
        for draws in (None, 5):
            answer = pairwise_test(experiment, case.request(number, tables, draws=draws)).joint[Question(0)]
            assert answer.p_value == pytest.approx(min(1, 2 * (1 + (plain <= 1e-9).sum()) / 13))
            assert answer.observed - answer.null_sample == pytest.approx(plain)


@pytest.mark.parametrize("design", [*DESIGNS, "function", "two stages"])
def test_sampling_agrees_with_listing_whatever_the_batches(design, monkeypatch):
    if design == "two stages":
        case = two_stage(0, [3, 2, 3, 2], [0, 0.4], "fixed", block=[0, 1, 1, 0], counts=[1, 1])
    else:
        case = small(3, "complete" if design == "function" else design)
    experiment, tables = case.observing(5), rising(case, 1)
    listed = pairwise_test(experiment, case.request(5, tables)).joint[Question(0)]
    if design == "function":
        experiment = replace(experiment, design=Function(lambda rng: case.z[rng.integers(len(case.z))], 24))
    request = case.request(5, tables, draws=4000)
    sampled = pairwise_test(experiment, request).joint[Question(0)]
    assert sampled.p_value == pytest.approx(listed.p_value, abs=0.06)
    assert sampled.observed == pytest.approx(listed.observed, abs=4 * listed.null_sample.std() / 60)
    monkeypatch.setattr(arrays, "BATCH_CELLS", 3000)
    assert pairwise_test(experiment, request).joint[Question(0)].p_value == sampled.p_value


def test_the_curve_is_the_largest_p_up_to_each_shift():
    case, falls = small(8, "bernoulli", "weighted"), 0
    tables, shifts = rising(case, 3), np.append(-1e6, np.linspace(-6, 6, 97) + 0.0123)
    for number in range(0, len(case.z), 16):
        y = case.outcomes(number, tables)[0]
        for contrast, answers in parts(pairwise_test(case.experiment, case.request(number, tables, SHIFTED))):
            plain, slope = (plain_differences(case, number, x, contrast) for x in (y, case.level[number] + 0 * y))
            for question, sign in zip(SHIFTED, (1, -1), strict=True):
                breaks = sign * plain[slope != 0] / slope[slope != 0]
                points = np.sort(np.concatenate([shifts, breaks]))
                p = np.array([plain_p(sign * plain - shift * slope, case.mass) for shift in points])
                expected = np.maximum.accumulate(p)[np.searchsorted(points, shifts)]
                assert answers[question].curve.at(shifts) == pytest.approx(expected)
                falls += (np.diff(p) < -1e-9).any()
    assert falls


def ring(n=600, p=0.2):
    weights = sum(np.roll(np.eye(n), step, axis=1) for step in (-2, -1, 1, 2))
    design = Bernoulli(np.full(n, p))
    exposure = count_exposure(network_of(weights).neighbourhoods(design.treatable), [1, 2, 3])
    return Experiment(design, exposure, np.ones(n, bool))


def simulated(experiment, slope, seed, questions=BOTH, draws=399, **more):
    rng = np.random.default_rng(seed)
    z = experiment.design.draw(rng, 1)[0]
    y = rng.normal(size=len(z)) + slope * experiment.exposure.levels(z)
    return Request(z, [Outcome.of(y)], questions, draws, seed, **more)


def test_bounds_surround_a_straight_response_and_covariates_narrow_them():
    experiment, x = ring(), np.random.default_rng(9).normal(size=(600, 1))
    request = simulated(experiment, 0.5, 1, SHIFTED, 1999)
    request = replace(request, outcomes=[Outcome.of(request.outcomes[0].values + 5 * x[:, 0])])
    raw, adjusted = (
        step_bounds(*(pairwise_test(experiment, r).joint[q].curve for q in SHIFTED), 0.95)
        for r in (request, replace(request, adjustment=Adjustment(x, LinearModel())))
    )
    assert 0.2 < adjusted.lower < 0.5 < adjusted.upper < 0.8
    assert adjusted.estimate == pytest.approx(0.5, abs=0.12)
    assert raw.upper - raw.lower > 3 * (adjusted.upper - adjusted.lower)


def test_outcomes_share_their_draws_and_scale_changes_nothing():
    experiment = ring()
    request = simulated(experiment, 0.1, 2)
    y = request.outcomes[0].values.round(1)
    outcomes = [Outcome.of(x) for x in (y, 1e-9 * y, 1e6 + y, np.full(600, 0.1))]
    together = pairwise_test(experiment, replace(request, outcomes=outcomes, questions=list(map(Question, range(4)))))
    alone = pairwise_test(experiment, replace(request, outcomes=outcomes[:1])).joint[Question(0)].p_value
    assert [answer.p_value for answer in together.joint.values()] == [alone, alone, alone, 1]
    assert alone < 1
    assert together.joint[Question(3)].smallest_p == 1
    assert together.contrasts == []


def test_memory_does_not_grow_with_the_draws():
    experiment, peaks = ring(), []
    for draws in (4000, 40_000):
        tracemalloc.start()
        pairwise_test(experiment, simulated(experiment, 0, 0, draws=draws, contrasts=[0, 1]))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_refusals_and_an_experiment_without_focal_units():
    experiment = ring(30)
    with pytest.raises(InputError, match="compares means"):
        pairwise_test(experiment, simulated(experiment, 0, 0, [Question(0, parse_statistic("rankmean:2"))]))
    with pytest.raises(InputError, match="lists up to"):
        pairwise_test(experiment, simulated(experiment, 0, 0, draws=None))
    cluster = np.repeat(range(60), 20)
    design = Saturation(cluster, [0, 0.25, 0.5, 0.75], counts=[15] * 4)
    large = Experiment(design, saturation_exposure(cluster, design.treatable, [0.2]), np.ones(1200, bool))
    with pytest.raises(InputError, match="lists up to"):
        pairwise_test(large, simulated(large, 0, 0, draws=None))
    nobody = replace(experiment, eligible=np.zeros(30, bool))
    findings = pairwise_test(nobody, simulated(nobody, 1, 0, SHIFTED, contrasts=[0]))
    assert findings.joint[SHIFTED[0]].p_value == 1
    assert findings.contrasts[0].eligible == 0
    assert pairwise_information(nobody).trend == 0


@pytest.mark.parametrize("p", [0.1, 0.4])
def test_the_information_foretells_the_power(p):
    experiment = ring(400, p)
    information = pairwise_information(experiment)
    slope = (1.645 + 0.524) / information.trend**0.5
    found = [pairwise_test(experiment, simulated(experiment, slope, seed)).joint[BOTH[0]] for seed in range(150)]
    assert np.mean([answer.p_value <= 0.05 for answer in found]) == pytest.approx(0.7, abs=0.13)
    assert information.smallest_trend_p == 0
    assert information.steps[0] > information.steps[2] or p > 0.3
    assert (information.smallest_step_p[2] > 0.5) == (p == 0.1)
