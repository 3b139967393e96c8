"""Average effects against their definition, with every pair of units visited."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from analysis.arrays import Sparse
from analysis.designs import Bernoulli, Function, Matrix, Saturation, TwoStage
from analysis.experiment import Experiment
from analysis.exposure.arms import arm_exposure
from analysis.exposure.chances import joint_chances
from analysis.exposure.levels import count_exposure, saturation_exposure
from analysis.exposure.network import Network
from analysis.exposure.redraws import Redraws
from analysis.hypotheses.average import dependence
from analysis.hypotheses.average.estimate import Averages, average_effects
from analysis.randomization.outcomes import Adjustment, LinearModel, Outcome
from tests.small import network_of, random_weights, small, two_stage
from tests.tiny import DESIGNS


def on(network, design, top=2, **more):
    exposure = count_exposure(network.neighbourhoods(design.treatable), range(1, top + 1))
    return Experiment(design, exposure, np.ones(network.size, bool), **more)


def scattered(n=600, design=None, **more):
    weights = random_weights(np.random.default_rng(0), n, n, most=4)
    return on(network_of(weights), design or Bernoulli(np.full(n, 0.3)), **more), weights > 0


def observed(experiment, seed=0, slope=0.5):
    rng = np.random.default_rng(seed)
    z, experiment = experiment.drawn(rng)
    return experiment, z, rng.normal(size=len(z)) + slope * experiment.exposure.levels(z)


def steps(experiment, z, y, **more):
    return average_effects(experiment, z, [Outcome.of(y)], **more)[0]


@pytest.mark.parametrize("design", [*DESIGNS, "arms", "own cluster"])
def test_the_probabilities_are_those_of_the_listed_design(design):
    if design == "arms":
        case = two_stage(0, [2, 3, 2], [0.2, 0.7], "fixed", counts=[1, 2])
    else:
        case = small(1, "saturation", "saturation") if design == "own cluster" else small(1, design)
    redraws = Redraws(case.experiment.design, case.experiment.exposure)
    found = joint_chances(redraws, np.arange(case.z.shape[1]), 1e9)
    at_level = case.level[:, :, None] == np.arange(case.experiment.top + 1)
    plain = [np.einsum("a,au,aul->ul", case.mass, case.z == state, at_level) for state in (False, True)]
    assert (found.draws is None) == (design in ("bernoulli", "arms"))
    assert found.table == pytest.approx(np.array(plain), abs=1e-12 if found.draws is None else 0.015)


@pytest.mark.parametrize("hub_size", [500, 3])
def test_sums_over_dependent_pairs(hub_size, monkeypatch):
    monkeypatch.setattr(dependence, "HUB_SIZE", hub_size)
    monkeypatch.setattr(dependence, "PAIRS_AT_ONCE", 200)
    rng = np.random.default_rng(0)
    sources, values = rng.random((80, 40)) < rng.beta(0.5, 8, 40), rng.normal(size=(80, 3))
    plain = np.einsum("ic,ij,jc->c", values, sources @ sources.T, values)
    assert dependence.shared_source_sums(Sparse(sources), values) == pytest.approx(plain)


@pytest.mark.parametrize("among", ["untreated", "treated"])
def test_the_estimate_and_its_error_are_as_defined(among):
    experiment, linked = scattered(among=among)
    experiment, z, y = observed(replace(experiment, eligible=np.arange(600) % 7 > 0))
    y[::11] = np.nan
    level, degree, sources = experiment.exposure.levels(z), linked.sum(axis=1), linked | np.eye(600, dtype=bool)
    none, one = 0.7**degree, degree * 0.3 * 0.7 ** (degree - 1.0)
    chances, dependent = [none, one, (1 - none - one) * (degree > 1)], sources @ sources.T
    for k, found in enumerate(steps(experiment, z, y)):
        over = experiment.eligible & ~np.isnan(y) & (chances[k] * chances[k + 1] > 0)
        means, errors, clusters = [], [], []
        for here, other in ((k, k + 1), (k + 1, k)):
            w = (
                over
                * (z == (among == "treated"))
                * (level == here)
                * chances[other]
                / (chances[k] + chances[k + 1] + 1e-99)
            )
            w /= w.sum()
            means.append(np.nansum(w * y))
            errors.append(np.nan_to_num(w * (y - means[-1])))
            clusters.append(1 / (w @ dependent @ w))
        low, high, both = (max(e @ dependent @ e, e @ e) for e in (*errors, errors[1] - errors[0]))
        assert found.units == over.sum()
        assert found.estimate == pytest.approx(means[1] - means[0])
        assert found.effective_clusters == pytest.approx(min(clusters))
        assert found.standard_error**2 == pytest.approx(both + low / (clusters[0] - 1) + high / (clusters[1] - 1))
        assert 1.96 < (found.upper - found.estimate) / found.standard_error < 2.3


def test_intervals_cover_under_confounding_by_degree():
    experiment, linked = scattered()
    averages, rng, covered, raw = Averages(experiment), np.random.default_rng(0), [], []
    for z in experiment.design.draw(rng, 200):
        level = experiment.exposure.levels(z)
        y = rng.normal(size=600) + 2 * linked.sum(axis=1) + 0.5 * level
        covered += [e.lower < 0.5 < e.upper for e in averages.effects(z, level, [Outcome.of(y)], 0.05)[0]]
        raw.append(y[level == 1].mean() - y[level == 0].mean())
    assert 0.92 <= np.mean(covered) < 0.995
    assert np.mean(raw) > 1.2


def test_outcomes_are_estimated_alike_together_and_alone():
    experiment, z, y = observed(scattered()[0])
    columns = [y, np.where(np.arange(600) % 3, y, np.nan), 1e9 + y, np.full(600, 0.1), np.full(600, np.nan)]
    together = average_effects(experiment, z, [Outcome.of(column) for column in columns])
    for found, column in zip(together[:3], columns, strict=False):
        assert [e.upper for e in found] == pytest.approx([e.upper for e in steps(experiment, z, column)])
    assert together[2][0].lower == pytest.approx(together[0][0].lower, abs=1e-5)
    assert (together[3][0].estimate, together[3][0].lower) == (0, None)
    assert "does not vary" in together[3][0].note
    assert (together[4][0].units, together[4][0].estimate) == (0, None)
    assert steps(experiment, z, y, alpha=0.2)[0].upper < together[0][0].upper


def test_covariates_and_a_direct_effect_add_no_noise():
    experiment, z, y = observed(scattered(among="all")[0])
    x = np.random.default_rng(5).normal(size=(600, 2))
    plain, raw = steps(experiment, z, y)[0], steps(experiment, z, y + 9 * x[:, 0])[0]
    adjusted = steps(experiment, z, y + 9 * x[:, 0] + 50 * z, adjustment=Adjustment(x, LinearModel()))[0]
    assert adjusted.adjusted and not raw.adjusted
    assert adjusted.estimate == pytest.approx(plain.estimate, abs=0.03)
    assert adjusted.standard_error == pytest.approx(plain.standard_error, rel=0.05)
    assert raw.standard_error > 5 * plain.standard_error


@pytest.mark.parametrize("clustered", [False, True])
def test_a_matrix_and_a_function_give_about_what_their_design_gives(clustered):
    design = Bernoulli(np.full(600, 0.3), np.arange(600) // 2 if clustered else None)
    experiment, z, y = observed(scattered(design=design)[0])
    known = steps(experiment, z, y)[0]
    matrix = Matrix(np.packbits(design.draw(np.random.default_rng(1), 3000), axis=1), 600)
    for supplied in (matrix, Function(lambda rng: design.draw(rng, 1)[0], 600)):
        found = steps(replace(experiment, design=supplied), z, y)[0]
        assert (found.lower, found.upper) == pytest.approx((known.lower, known.upper), abs=0.02)
        assert found.effective_clusters == pytest.approx(known.effective_clusters, rel=0.05)
        assert found.note is None


def test_a_supplied_design_with_hidden_clusters_is_doubted():
    cluster = np.repeat(range(60), 10)
    design = Saturation(cluster, [0.1, 0.6], counts=[30, 30])
    matrix = Matrix(np.packbits(design.draw(np.random.default_rng(1), 1000), axis=1), 600)
    experiment = on(Network(600, np.arange(599), np.arange(1, 600)), matrix)
    assert "clusters that the interval does not know" in steps(*observed(experiment))[0].note


@pytest.mark.parametrize(
    ("per_arm", "note"), [(1, "fewer than two independent groups"), (4, "only about 4 independent groups"), (15, None)]
)
def test_clusters_are_the_groups_of_a_saturation_design(per_arm, note):
    cluster = np.repeat(range(2 * per_arm), 10)
    stages, realised = (
        TwoStage(cluster, [0.2, 0.6], counts=[per_arm] * 2),
        Saturation(cluster, [0.2, 0.6], counts=[per_arm] * 2),
    )
    for design, exposure in (
        (stages, arm_exposure(stages)),
        (realised, saturation_exposure(cluster, realised.treatable, [0.6])),
    ):
        (found,) = steps(*observed(Experiment(design, exposure, np.ones(len(cluster), bool))))
        assert found.effective_clusters == pytest.approx(per_arm, rel=0.01)
        assert found.effective_units == pytest.approx(4 * per_arm, rel=0.01)
        assert found.estimate is not None
        assert (found.lower is None) == (per_arm == 1)
        assert found.note is None if note is None else note in found.note


def test_steps_that_nobody_can_take_or_took_say_so():
    experiment = on(Network(4, np.array([0, 2]), np.array([1, 3])), Bernoulli(np.full(4, 0.5)))
    first, second = steps(experiment, np.zeros(4, bool), np.arange(4.0))
    assert (first.estimate, first.note) == (None, "no unit that can be at both levels was observed at level 1")
    assert (second.units, second.note) == (0, "no unit with an outcome can be at both levels")
    for design in (experiment.design, Saturation(np.array([0, 0, 1, 1]), [0, 0.5])):
        nobody = replace(experiment, design=design, eligible=np.zeros(4, bool))
        assert [e.units for e in steps(nobody, np.zeros(4, bool), np.arange(4.0))] == [0, 0]


def test_hubs_cost_neither_the_memory_nor_the_time_of_their_pairs(monkeypatch):
    n = 40_000
    monkeypatch.setattr(dependence, "MOST_PAIRS", 20 * n)
    leaves = np.arange(8, n)
    experiment, z, y = observed(on(Network(n, leaves, leaves % 8, directed=True), Bernoulli(np.full(n, 0.5)), top=1))
    tracemalloc.start()
    (found,) = steps(experiment, z, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.effective_clusters == pytest.approx(min(z[:8].sum(), 8 - z[:8].sum()), rel=0.01)
    assert peak < 1000 * n
    monkeypatch.setattr(dependence, "MOST_PAIRS", 1)
    assert "too many pairs" in steps(experiment, z, y)[0].note
