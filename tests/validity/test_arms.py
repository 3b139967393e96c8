"""Two arms of several keep their size, over every assignment, however much the third arm does."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

from monospill import Study, monotone_test
from monospill.inputs import designs
from tests.tiny import assert_valid, every_p

pytestmark = pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")
ARMS = np.array(["training", "control", "cash"])
METHODS = {
    "modules": {"method": "modules"},
    "biclique": {"method": "biclique"},
    "switch": {"method": "switch"},
    "slope": {"method": "switch", "combine": "slope"},
    "pairwise": {"method": "pairwise"},
}
CHANCES = (0.25, 0.25, 0.5)


def experiment(design, drawn):
    """The units, their links, the design's keys, and the randomized cluster of each of the first units.

    Each of those has two followers, who are exposed to it and always in the control arm.
    """
    cluster = np.r_[np.arange(drawn), [0, 2] if design == "clusters" else []].astype(int)
    senders = len(cluster)
    is_sender = np.arange(3 * senders) < senders
    units = pd.DataFrame({"block": is_sender * 1, "cluster": np.r_[cluster, 10 + np.arange(2 * senders)]})
    units["p"], units["q"] = CHANCES[0] * is_sender, np.where(is_sender, CHANCES[1], 1)
    links = pd.DataFrame({"source": [*range(senders, 3 * senders), 0], "target": [*range(senders), *range(senders), 1]})
    if design == "coins":
        return units, links, {"kind": "bernoulli", "probability": "p", "untreated_probability": "q"}, cluster
    keys = {"kind": "complete", "block": "block"} | ({"cluster": "cluster"} if design == "clusters" else {})
    return units, links, keys, cluster


def given_the_third_arm(design, coins=5):
    """Every assignment in which the first and the last drew cash. The size must hold among these alone."""
    if design == "coins":
        free = list(itertools.product(range(2), repeat=coins))
    else:
        free = sorted(set(itertools.permutations([0, 0, 0, 1, 1, 1])))
    chances = np.array([math.prod(CHANCES[arm] for arm in arms) for arms in free])
    return [(2, *arms, 2) for arms in free], chances / chances.sum()


def outcomes(links, arms):
    """Training does nothing to others. Cash lowers its followers' outcomes by far, and raises its own unit's."""
    cash = arms == 2
    nearby = np.bincount(links.source, cash[links.target], len(arms))
    return np.random.default_rng(0).exponential(size=len(arms)).round(2) - 50 * nearby + 30 * cash + 9 * (arms == 0)


def p_values(design, draws, options, untreated_values="control"):
    units, links, keys, cluster = experiment(design, len(draws[0]))
    assignments = [np.r_[np.array(arms)[cluster], [1] * 2 * len(cluster)] for arms in draws]
    study = Study.from_frames(
        units.assign(id=units.index, arm=ARMS[assignments[0]]),
        links,
        directed=True,
        treatment="arm",
        treated_values="training",
        untreated_values=untreated_values,
        design=keys,
        exposure={"top": 1},
    )
    observed = (study.replace(treatment=ARMS[arms], outcomes={"y": outcomes(links, arms)}) for arms in assignments)
    return np.array([every_p(monotone_test(each, draws="exact", seed=0, null="both", **options)) for each in observed])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("design", ["coins", "complete", "clusters"])
def test_the_size_holds_given_the_third_arm(design, method):
    draws, chances = given_the_third_arm(design, coins=6 if method == "pairwise" else 4)
    found = p_values(design, draws, METHODS[method])
    assert_valid(found, chances)
    assert found.min() < 0.6, "the experiment is too small to show anything"


def test_over_all_three_arms_it_holds_unless_the_third_is_pooled_with_the_controls():
    draws = sorted(set(itertools.permutations([0, 0, 1, 1, 2])))
    chances = np.full(len(draws), 1 / len(draws))
    assert_valid(p_values("complete", draws, METHODS["modules"]), chances)
    pooled = p_values("complete", draws, METHODS["modules"], untreated_values=None)
    with pytest.raises(AssertionError):
        assert_valid(pooled, chances)


def test_it_fails_if_the_coin_is_not_the_ratio(monkeypatch):
    real = designs.Bernoulli
    monkeypatch.setattr(designs, "Bernoulli", lambda chance, cluster: real(np.sign(chance) * CHANCES[0], cluster))
    draws, chances = given_the_third_arm("coins")
    found = p_values("coins", draws, METHODS["modules"])
    with pytest.raises(AssertionError):
        assert_valid(found, chances)
