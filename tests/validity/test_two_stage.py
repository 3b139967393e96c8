"""Every method keeps its size under a two-stage design, or refuses it. The listings cover the arms too."""

from dataclasses import replace

import numpy as np
import pytest

from analysis.approximation import as_coins
from analysis.designs import Saturation
from analysis.errors import InputError
from analysis.methods.base import Procedure
from analysis.methods.biclique.test import biclique_test
from analysis.methods.pairwise.test import pairwise_test
from analysis.methods.switch.slope import slope_test
from analysis.methods.switch.test import switch_test
from analysis.methods.table import METHODS, selectable
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Adjustment, LinearModel
from analysis.randomization.statistics import IPW
from tests.small import listed_p, null_tables, two_stage
from tests.tiny import assert_valid

FIRST_STAGES = {
    "complete": {"counts": [3, 3]},
    "blocks": {"block": [0, 1, 0, 1, 2, 2], "counts": [1, 1]},
    "independent": {"probabilities": [0.6, 0.4]},
}


@pytest.mark.parametrize("first_stage", FIRST_STAGES)
def test_the_pairwise_test_with_the_arm_as_the_exposure(first_stage):
    # A share of 0.2 treats one unit of a cluster of three, and none of a smaller one.
    case = two_stage(0, [3, 2, 3, 2, 2, 2], [0, 0.2], "fixed", **FIRST_STAGES[first_stage])
    p_values = listed_p(case, pairwise_test, null_tables(case, 1, missing=first_stage != "complete"))
    assert_valid(p_values, case.mass)
    assert p_values.min() < 0.6


@pytest.mark.parametrize("among", ["untreated", "all"])
def test_the_pairwise_test_under_coins(among):
    case = two_stage(1, [1, 1, 2, 1, 1], [0, 0.15], "coins", counts=[2, 3]).among(among)
    p_values = listed_p(case, pairwise_test, null_tables(case, 2))
    assert_valid(p_values, case.mass)
    assert p_values.min() < 1


def test_the_pairwise_test_on_a_network():
    case = two_stage(1, [4, 4, 4], [0, 0.25], "fixed", "count", counts=[1, 2])
    p_values = listed_p(case, pairwise_test, null_tables(case, 2))
    assert_valid(p_values, case.mass)
    assert p_values.min() < 0.8


def test_the_pairwise_test_with_covariates():
    case = two_stage(0, [4] * 8, [0, 0.1], "fixed", counts=[4, 4])
    x = np.random.default_rng(0).normal(size=(32, 1))
    p_values = listed_p(
        case, pairwise_test, [t + x for t in null_tables(case, 1)], adjustment=Adjustment(x, LinearModel())
    )
    assert_valid(p_values, case.mass)
    assert p_values.min() < 0.2


def test_the_pairwise_test_when_the_treated_share_is_the_exposure():
    case = two_stage(0, [2] * 5, [0, 0.5], "fixed", "saturation", probabilities=[0.5, 0.5])
    design = Saturation(case.experiment.design.cluster, [0, 0.5], [0.5, 0.5])
    case = replace(case, experiment=replace(case.experiment, design=design), arms=None)
    p_values = listed_p(case, pairwise_test, null_tables(case, 3))
    assert_valid(p_values, case.mass)
    assert p_values.min() < 1


@pytest.mark.parametrize("second_stage", ["fixed", "coins"])
@pytest.mark.parametrize("recorded", [True, False])
def test_switches_hold_the_arms(second_stage, recorded):
    sizes, shares = ([5, 5], [0.2, 0.4]) if second_stage == "fixed" else ([4, 3], [0.2, 0.6])
    case = two_stage(3, sizes, shares, second_stage, "count", counts=[1, 1])
    case = case if recorded else replace(case, arms=None)
    switches = np.isin(range(sum(sizes)), [0, 1, 2, 5, 6] if second_stage == "fixed" else [0, 1, 5])
    tests = [
        lambda experiment, request: switch_test(experiment, switches, request, "adaptive"),
        lambda experiment, request: slope_test(experiment, switches, request),
    ]
    for test in tests:
        p_values = listed_p(case, test, null_tables(case, 4), questions=[Question(o, IPW) for o in range(2)])
        assert_valid(p_values, case.mass)
        assert p_values.min() < 0.7


def test_the_biclique_test_on_a_network():
    """Its draws are sampled, so the size is held to its Monte Carlo error."""
    case = two_stage(2, [4, 4, 4], [0.25, 0.5], "fixed", "count", counts=[2, 1])
    tables, rng = null_tables(case, 0), np.random.default_rng(0)
    part, p_values = np.repeat([0, 1, 1], 4), []
    for seed, number in enumerate(rng.choice(len(case.z), 150, p=case.mass)):
        findings = biclique_test(case.observing(number), part, case.request(number, tables, draws=60, seed=seed))
        p_values.append([answer.p_value for found in findings.contrasts for answer in found.answers.values()])
    assert (np.array(p_values) <= 0.4).mean(axis=0).max() <= 0.4 + 0.1
    assert np.min(p_values) < 1


@pytest.mark.parametrize("name", ["modules", "biclique", "switch"])
def test_methods_that_hold_the_arms_refuse_them_as_the_exposure(name):
    case = two_stage(0, [2, 2], [0, 0.5], "fixed", counts=[1, 1])
    method, experiment = METHODS[name], case.observing(0)
    procedure = Procedure(experiment, method, "bonferroni", (0,), {"focal": [[0]], "switches": [[0]]})
    for step in (lambda: method.plan(procedure, 0, None), lambda: procedure.run(case.request(0, null_tables(case, 0)))):
        with pytest.raises(InputError, match=r"never redraws the arms.*pairwise"):
            step()
    with pytest.raises(InputError, match="never redraws the arms"):
        as_coins(experiment)
    assert next(method.name for method in selectable() if method.is_default(experiment.design)) == "pairwise"
