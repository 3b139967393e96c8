"""The pairwise test through the public functions."""

import numpy as np
import pandas as pd
import pytest

import monospill


@pytest.fixture(scope="module")
def study():
    rng, ids = np.random.default_rng(0), np.arange(500)
    z = rng.random(500) < 0.25
    units = pd.DataFrame({"id": ids, "z": z * 1, "y": rng.normal(size=500) + np.roll(z, 1) * 1 + np.roll(z, -1)})
    return monospill.Study.from_frames(
        units,
        pd.DataFrame({"a": ids, "b": np.roll(ids, 1)}),
        source="a",
        target="b",
        treatment="z",
        outcomes="y",
        design={"kind": "bernoulli", "probability": 0.25},
        exposure={"top": 2},
    )


def test_the_trend_the_contrasts_and_their_bounds(study):
    rises, falls = monospill.monotone_test(study, method="pairwise", null="both", bounds=0.95, draws=1999).results
    assert (rises.combine, rises.p_value, falls.p_value) == ("trend", 2 / 2000, 1)
    assert all(step.bounds.lower < 1 < step.bounds.upper for step in rises.contrasts)
    assert rises.contrasts[0].bounds.lower > 0.5
    (alone,) = monospill.monotone_test(study, method="pairwise", contrast=1, draws=1999).results
    assert alone.p_value == rises.contrasts[1].p_value


def test_its_plan_names_no_unit_and_gives_the_same_test(study):
    plan = monospill.Plan.from_dict(monospill.make_plan(study, method="pairwise").to_dict())
    planned, direct = (
        monospill.monotone_test(study, draws=199, **keys) for keys in ({"plan": plan}, {"method": "pairwise"})
    )
    assert planned.results == direct.results


def test_power(study):
    rates = monospill.power(study, method="pairwise", effect=[0, 0.8], replications=20, draws=199).to_frame()
    size, power = rates[rates["method"] == "pairwise"]["power"]
    assert size <= 0.1 < 0.9 <= power


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "ipw"}, "plain means"),
        ({"combine": "fisher"}, "depend on each other"),
        ({"plans": 5}, "random plans"),
    ],
)
def test_what_it_would_ignore_or_get_wrong_is_refused(study, options, message):
    with pytest.raises(monospill.InputError, match=message):
        monospill.monotone_test(study, method="pairwise", **options)
