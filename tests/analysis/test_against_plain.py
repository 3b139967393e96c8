"""Each fast path against the plain definition."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis import arrays
from analysis.designs.counting import between
from analysis.methods.modules import nonuniform
from analysis.methods.modules.packing import better_of, pack
from analysis.power.regression import ols_p, recentred_p
from analysis.randomization.outcomes import Outcome
from analysis.randomization.statistics import Ranks
from monospill import InputError, Plan, Study, make_plan, monotone_test
from tests import plain
from tests.tiny import EXPOSURES, every_p, tiny

STATISTICS = ["dim", "ipw", "ranksum:2", "rankmean:3"]


def draw(experiment, rng):
    z = experiment.support[rng.integers(len(experiment.support))][0]
    y = rng.integers(0, 9, experiment.size) / 10
    return z, y, experiment.study.replace(treatment=z, outcomes={"y": y})


@pytest.mark.parametrize("exposure", [*EXPOSURES, np.sum])
@pytest.mark.parametrize("design", ["bernoulli", "cluster coins", "pairs", "complete", "cluster complete"])
def test_module_test_is_its_definition(design, exposure):
    informative = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        experiment = tiny(seed, design, exposure, top=2 + seed % 2, directed=seed % 3 == 0)
        focal, plan = experiment.random_focal(rng)
        if seed % 2:
            focal = [rng.choice(range(10, 18), 4, replace=False).tolist() for _ in focal]
            plan = Plan.from_dict({"method": "modules", "focal": focal})
        for combine in ("fisher", "bonferroni"):
            z, y, study = draw(experiment, rng)
            result = monotone_test(study, plan=plan, null="both", statistic=STATISTICS, combine=combine, draws="exact")
            for test in result.results:
                expected = plain.module_p_values(
                    experiment, focal, z, y, test.statistic, test.null == "increasing", combine == "fisher"
                )
                assert [contrast.p_value for contrast in test.contrasts] == pytest.approx(expected, abs=1e-9)
                informative += min(expected) < 0.99
    assert informative


@pytest.mark.parametrize("exposure", ["count", "share"])
@pytest.mark.parametrize("seed", range(8))
def test_switch_test_is_its_definition(seed, exposure):
    rng, experiment = np.random.default_rng(seed), tiny(seed, exposure=exposure, top=3)
    switches = np.isin(range(experiment.size), rng.choice(7, 5, replace=False))
    plan = Plan.from_dict({"method": "switch", "switches": np.flatnonzero(switches)})
    z, y, study = draw(experiment, rng)
    for null, sign in (("decreasing", 1), ("increasing", -1)):
        trend, adaptive = (
            monotone_test(study, plan=plan, null=null, statistic="ipw", combine=rule, draws="exact")
            for rule in ("trend", "adaptive")
        )
        found = [*(contrast.p_value for contrast in adaptive.contrasts), trend.p_value, adaptive.p_value]
        assert found == pytest.approx(plain.switch_p_values(experiment, switches, z, sign * y), abs=1e-9)


@pytest.mark.parametrize("design", ["bernoulli", "pairs", "cluster complete", "saturation"])
def test_sampled_switches_agree_with_listed_ones(design):
    experiment = tiny(3, design)
    study = draw(experiment, np.random.default_rng(1))[2]
    listed, sampled = (every_p(monotone_test(study, method="switch", null="both", draws=d)) for d in ("exact", 20_000))
    assert sampled == pytest.approx(listed, abs=0.015)
    assert min(listed) < 1


@pytest.mark.parametrize("design", ["bernoulli", "pairs"])
def test_rejection_sampling_agrees_with_listing(design, monkeypatch):
    plan = Plan.from_dict({"method": "modules", "focal": [range(10, 18)] * 2})
    options = {"plan": plan, "null": "both", "statistic": ["dim", "ranksum:2"], "combine": "bonferroni"}
    for seed in range(4):
        study = draw(tiny(seed, design), np.random.default_rng(seed))[2]
        listed = every_p(monotone_test(study, draws="exact", **options))
        with monkeypatch.context() as patch:
            patch.setattr(nonuniform, "SMALL_LOG2", 0)
            assert every_p(monotone_test(study, draws=20_000, **options)) == pytest.approx(listed, abs=0.03)


def chain(length, z):
    units = pd.DataFrame({"id": range(2 * length), "p": [0.5, 0] * length, "z": z, "y": np.sin(range(2 * length))})
    edges = pd.DataFrame({"a": range(2 * length - 1), "b": range(1, 2 * length)})
    design = {"kind": "bernoulli", "probability": "p"}
    study = Study.from_frames(
        units, edges, source="a", target="b", treatment="z", outcomes="y", design=design, exposure={"top": 2}
    )
    return study, Plan.from_dict({"method": "modules", "focal": [range(1, 2 * length, 2), []]})


def test_a_large_module_is_sampled_or_refused():
    study, plan = chain(25, [1, 0, 0, 0, 0, 0, 0, 0, 0, 0] * 5)
    assert monotone_test(study, plan=plan, draws=200).contrasts[0].varying == 1
    with pytest.raises(InputError, match="Give a number of draws"):
        monotone_test(study, plan=plan, draws="exact")
    study, plan = chain(100, [1, 0, 0, 0] * 50)
    with pytest.raises(InputError, match="neither listed nor sampled"):
        monotone_test(study, plan=plan)


def test_a_function_that_counts_is_a_count():
    counted, summed = (draw(tiny(4, exposure=kind), np.random.default_rng(0))[2] for kind in ("count", np.sum))
    for method in ("modules", "switch", "biclique"):
        options = {"plan": make_plan(counted, method=method, combine="bonferroni"), "draws": "exact"}
        assert every_p(monotone_test(summed, **options)) == pytest.approx(every_p(monotone_test(counted, **options)))


def test_poisson_binomial_recursion():
    rng = np.random.default_rng(0)
    lengths = [0, 1, 3, 12, 40]
    chance, edges = rng.random(sum(lengths)), np.array([[-np.inf, 1, n // 2 + 1, np.inf] for n in lengths])
    indptr = np.cumsum([0, *lengths])
    for found, start, length in zip(between(indptr, chance, edges), indptr, lengths, strict=False):
        mass = np.ones(1)
        for p in chance[start : start + length]:
            mass = np.convolve(mass, [1 - p, p])
        assert found == pytest.approx([part.sum() for part in np.split(mass, [1, length // 2 + 1])], rel=1e-12)


@pytest.mark.parametrize("order", [2, 5, 20])
def test_rank_scores(order):
    y = np.random.default_rng(0).integers(0, 30, 60) / 10
    expected = plain.rank_scores(y, order) / plain.math.comb(59, order - 1)
    assert Ranks(Outcome.of(y)).scores(order) == pytest.approx(expected, rel=1e-12)
    assert np.isfinite(Ranks(Outcome.of(np.arange(1e5))).scores(200)).all()


@pytest.mark.parametrize("seed", range(10))
def test_packing_in_rounds_is_the_greedy_packing(seed):
    rng = np.random.default_rng(seed)
    free = rng.random((40, 30)) < 0.08
    own = (rng.random((40, 30)) < 0.03) & ~free

    def clash(a, b):
        return (free[a] & (free[b] | own[b])).any() or (own[a] & free[b]).any()

    sparse_free, sparse_own, packings = arrays.Sparse(free * 1.0), arrays.Sparse(own * 1.0), []
    for priority in rng.random((2, 40)):
        taken = []
        for candidate in np.argsort(-priority):
            if free[candidate].any() and not any(clash(candidate, other) for other in taken):
                taken.append(candidate)
        packings.append(pack(sparse_free, sparse_own, priority))
        assert packings[-1].tolist() == sorted(taken)
    value = rng.random(40)
    merged = better_of(sparse_free, sparse_own, value, *packings)
    assert value[merged].sum() >= max(value[packing].sum() for packing in packings)
    assert not any(clash(a, b) for a, b in itertools.combinations(merged, 2))


def test_regression_baselines():
    rng = np.random.default_rng(0)
    level, expected, y = rng.integers(0, 4, 50) * 1.0, rng.random(50), rng.gamma(2, size=50)
    assert ols_p(y[None], level)[0] == pytest.approx(stats.linregress(level, np.log(y), alternative="greater").pvalue)
    x = np.column_stack([level, np.ones(50), expected])
    bread = np.linalg.inv(x.T @ x)
    slopes = bread @ x.T @ y
    variance = bread @ (x.T * (y - x @ slopes) ** 2) @ x @ bread * 50 / 47
    assert recentred_p(y[None], level, expected)[0] == pytest.approx(stats.t.sf(slopes[0] / variance[0, 0] ** 0.5, 47))
