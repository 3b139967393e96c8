"""Default plans serve every contrast, on regular networks too, and find the focal units that a design leaves."""

import itertools

import numpy as np
import pandas as pd
import pytest

from benchmarks.plans import NETWORKS, Case
from monospill import Study, make_plan, monotone_test
from tests.tiny import assert_valid, every_p

COINS = {"kind": "bernoulli", "probability": "p"}


def observed(study, seed=0, effect=1.0):
    """The study under a draw from its design, with an outcome that rises by `effect` with each level."""
    rng, experiment = np.random.default_rng(seed), study._data.experiment
    z = experiment.design.draw(rng, 1)[0]
    return study.replace(treatment=z, outcomes={"y": rng.normal(size=len(z)) + effect * experiment.exposure.levels(z)})


def equal_modules(count):
    """Never-treated units, each with three fair coins of its own for neighbours."""
    units = pd.DataFrame({"id": range(4 * count), "p": np.tile([0.5, 0.5, 0.5, 0], count)})
    edges = pd.DataFrame({"source": np.repeat(np.arange(count) * 4 + 3, 3), "target": units["id"][units["p"] > 0]})
    return Study.from_frames(units, edges, design=COINS, directed=True)


@pytest.mark.parametrize("count", [60, 600, 6000])
def test_equal_modules_are_shared_one_to_two_to_one(count):
    sizes = [len(units) for units in make_plan(equal_modules(count), method="modules").focal]
    assert sizes == pytest.approx([count / 4, count / 2, count / 4], rel=0.03)


def test_equal_modules_show_a_first_step():
    study, rng = equal_modules(600), np.random.default_rng(0)
    plan, experiment, rejected = make_plan(study, method="modules"), study._data.experiment, []
    for z in experiment.design.draw(rng, 30):
        y = rng.normal(size=len(z)) + (experiment.exposure.levels(z) > 0)
        rejected.append(monotone_test(study.replace(z, {"y": y}), plan=plan, draws=999).p_value <= 0.05)
    assert np.mean(rejected) >= 0.8


def test_equal_modules_are_not_shared_in_the_order_of_their_ids():
    for units in make_plan(equal_modules(2000), method="modules").focal:
        assert np.mean(list(map(int, units))) / 8000 == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(("size", "p", "treatable"), [(100, 0.4, 0.3), (400, 0.5, 1)])
@pytest.mark.parametrize("network", NETWORKS)
def test_the_module_plan_keeps_up_with_a_plain_search_and_with_random_plans(network, size, p, treatable):
    case = Case(network, size, p, treatable)
    default = case.default_plan()
    assert default >= 0.95 * case.plain_search(sweeps=10)
    assert default >= case.best_random_plan() - 1e-9


def switches_that_vary(study):
    return [contrast.varying for contrast in monotone_test(observed(study), method="switch", draws=9).contrasts]


def test_the_switch_plan_leaves_some_stars_to_the_later_contrasts():
    assert min(switches_that_vary(Case("stars", 600).study)) >= 3


def test_the_switch_plan_gives_a_large_household_one_switch():
    units = pd.DataFrame({"id": range(360), "p": 0.2})
    edges = pd.DataFrame(NETWORKS["households"](360, 12), columns=["source", "target"])
    assert sum(switches_that_vary(Study.from_frames(units, edges, design=COINS))) >= 15


@pytest.mark.parametrize("network", ["lattice", "households"])
def test_the_biclique_split_gives_every_contrast_a_part(network):
    parts = make_plan(Case(network, 400).study, method="biclique").parts
    assert min(map(len, parts)) >= 40


def homes(chances, cuts, count=60):
    """Like homes, whose members have these chances of treatment. The exposure is the home's treated share."""
    units = pd.DataFrame({"home": np.arange(count).repeat(len(chances)), "p": np.tile(chances, count)})
    return Study.from_frames(units, design=COINS, exposure={"kind": "saturation", "cluster": "home", "cuts": cuts})


@pytest.mark.parametrize(
    "options", [{"method": m} for m in ("modules", "switch", "biclique")] + [{"plans": 2, "aggregate": "best"}], ids=str
)
@pytest.mark.parametrize("size", [2, 3, 6])
def test_the_untreatable_members_of_a_home_are_focal(size, options):
    study = observed(homes([0.5] + [0] * (size - 1), [0]))
    result = monotone_test(study, draws=999, **options)
    assert {int(unit) for unit in result.contrasts[0].units} == set(np.flatnonzero(study.units["p"] == 0))
    assert result.p_value < 0.05


@pytest.mark.parametrize("method", ["modules", "switch"])
@pytest.mark.parametrize(
    ("chances", "cuts"),
    [([0.5, 0.5], [0]), ([0.5, 0.5, 0], [0, 0.5]), ([0.3] * 5, [0, 0.3]), ([0.5] * 20, [0.4, 0.6])],
    ids=str,
)
def test_homes_of_random_members_are_split_into_focal_and_redrawn(chances, cuts, method):
    result = monotone_test(observed(homes(chances, cuts), effect=2), method=method, draws=999)
    assert min(contrast.varying for contrast in result.contrasts) >= 5
    assert result.p_value < 0.05


def test_no_module_is_spent_on_a_level_that_an_untreated_member_cannot_reach():
    assert [len(units) for units in make_plan(homes([0.5, 0.5], [0, 0.75]), method="modules").focal] == [60, 0]


@pytest.mark.parametrize("method", ["modules", "switch"])
def test_a_plan_for_homes_keeps_its_size(method):
    study, base = homes([0.3, 0.6, 0], [0, 0.5], count=3), np.random.default_rng(0).exponential(size=9)
    plan, chance, p_values, masses = make_plan(study, method=method), study.units["p"].to_numpy(), [], []
    for z in map(np.array, itertools.product(*([0, 1] if p else [0] for p in chance))):
        level = z.reshape(3, 3).sum(axis=1).repeat(3)
        outcomes = {"flat": base + 9 * z, "falling": base - level * (base > 0.5)}
        p_values.append(every_p(monotone_test(study.replace(z, outcomes), plan=plan, draws="exact")))
        masses.append(np.where(z, chance, 1 - chance).prod())
    assert_valid(p_values, masses)
    assert np.min(p_values) < 0.5


def test_modules_under_pairs_go_to_the_contrast_in_which_they_can_vary():
    """Each onlooker neighbours both halves of one pair, which add exactly 1, and one half of another."""
    count = 40
    block = np.concatenate([np.arange(4 * count) // 2, np.full(count, -1)])
    units = pd.DataFrame({"id": range(5 * count), "block": block, "treated": (block >= 0) * 1})
    edges = pd.DataFrame(
        [(4 * count + i, 4 * i + j) for i in range(count) for j in range(3)], columns=["source", "target"]
    )
    design = {"kind": "complete", "block": "block", "treated": "treated"}
    plan = make_plan(Study.from_frames(units, edges, design=design, directed=True), method="modules")
    assert [len(units) for units in plan.focal] == [0, count, 0]
