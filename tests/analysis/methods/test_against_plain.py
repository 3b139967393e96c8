"""The module and switch tests' fast paths against their plain definitions."""

import numpy as np
import pandas as pd
import pytest

from analysis.methods.modules import nonuniform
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
