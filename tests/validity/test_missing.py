"""A treated unit's outcome may be missing for any reason, other units' treatments among them."""

import itertools

import numpy as np
import pandas as pd
import pytest

from monospill import Plan, Study, make_plan, monotone_test
from tests.tiny import assert_valid, every_p
from tests.towns import town_of, town_table

pytestmark = pytest.mark.filterwarnings("ignore::monospill.MonospillWarning")


def test_an_always_treated_unit_holds_its_neighbours_with_or_without_an_outcome():
    coins = 7
    gapped, raiser = 2 * coins, 2 * coins + 1
    y = np.concatenate([np.zeros(coins), np.sqrt(range(coins - 2)), [40, 90, 0, 0]])
    links = [(coins + i, end) for i in range(coins) for end in (i, raiser)] + [(gapped, coins - 1), (gapped, coins - 2)]
    study = Study.from_frames(
        pd.DataFrame({"id": range(len(y)), "p": [0.5] * coins + [0] * coins + [1, 1]}),
        pd.DataFrame(links, columns=["source", "target"]),
        design={"kind": "bernoulli", "probability": "p"},
        exposure={"top": 2},
        directed=True,
    )
    plan = Plan.from_dict({"method": "modules", "focal": [[gapped], range(coins, 2 * coins)]})
    p_values = []
    for heads in itertools.product([0, 1], repeat=coins):
        y[gapped] = np.nan if heads[-1] else 0
        observed = study.replace(treatment=[*heads, *[0] * coins, 1, 1], outcomes={"y": y.copy()})
        p_values.append(monotone_test(observed, plan=plan, draws="exact").p_value)
    assert_valid(p_values, [0.5**coins] * 2**coins)
    assert min(p_values) < 0.2


@pytest.mark.parametrize(
    "options",
    [
        {"method": "modules"},
        {"plan": Plan.from_dict({"method": "modules", "focal": [range(0, 60), range(60, 120)]})},
        {"plans": 3, "null": "increasing"},
        {"method": "switch", "combine": "bonferroni"},
        {"method": "switch", "combine": "slope"},
        {"method": "pairwise"},
        {"method": "biclique"},
        {"method": "biclique", "combine": "bonferroni"},
        {"check_top": "exact"},
        {"check_top": "aic"},
    ],
    ids=lambda options: " ".join(map(str, options.values())),
)
def test_no_result_depends_on_which_treated_units_have_an_outcome(options):
    rng, units = np.random.default_rng(1), town_table(size=700)
    units["p"] = rng.choice([0, 0.4, 1], 700, p=[0.4, 0.4, 0.2])
    units["z"] = rng.random(700) < units["p"]
    study = town_of(units.assign(blank=units["y"].mask(units["z"])), outcomes=["y", "blank"], covariates="x")
    if "method" in options:
        options = {"plan": make_plan(study, **options), "null": "both"}
    full, blank = (monotone_test(study, outcome=name, draws=199, **options) for name in ("y", "blank"))
    assert every_p(full) == every_p(blank)
    assert min(every_p(full)) < 1
    for with_all, with_gaps in zip(full.results, blank.results, strict=True):
        for one, other in zip(with_all.contrasts, with_gaps.contrasts, strict=True):
            assert (one.eligible_units, one.units) == (other.eligible_units, other.units)
