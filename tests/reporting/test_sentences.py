"""What the product says is true of what its tests show, for each sign and direction."""

import numpy as np
import pandas as pd
import pytest

import monospill
from tests.towns import town, town_of, town_table


def stars(response, count=300):
    """Never-treated units with three coins each."""
    rng = np.random.default_rng(0)
    units = pd.DataFrame({"id": range(4 * count), "p": np.tile([0.5, 0.5, 0.5, 0], count)})
    units["z"] = (rng.random(len(units)) < units["p"]).astype(int)
    level = np.repeat(units["z"].to_numpy().reshape(count, 4).sum(axis=1), 4)
    units["y"] = np.array(response)[level] + 0.3 * rng.normal(size=len(units))
    links = pd.DataFrame({"source": np.repeat(np.arange(count) * 4 + 3, 3), "target": units["id"][units["p"] > 0]})
    design = {"kind": "bernoulli", "probability": "p"}
    return monospill.Study.from_frames(units, links, treatment="z", outcomes="y", design=design)


@pytest.mark.parametrize(
    ("response", "bends", "shape"),
    [
        ([0, 1, 3, 6], "upward", "a rise that speeds up"),
        ([0, -1, -3, -6], "downward", "a fall that speeds up"),
        ([0, 3, 5, 6], "downward", "a rise that slows down"),
        ([0, -3, -5, -6], "upward", "a fall that slows down"),
    ],
)
def test_a_bend_is_called_what_it_is(response, bends, shape):
    result = monospill.monotone_test(stars(response), method="switch", diminishing="both", draws=999)
    found, other = sorted(result.results, key=lambda test: test.p_value)
    assert found.meaning.startswith("There is evidence")
    assert f"bends {bends}" in found.meaning
    assert shape in found.meaning
    assert other.meaning.startswith("There is no evidence")
    assert f"bends {bends}" not in other.meaning
    assert "diminishing" not in str(result)


@pytest.mark.parametrize(("sign", "verb"), [(1, "rises"), (-1, "falls")])
@pytest.mark.parametrize("among", ["untreated", "treated"])
def test_a_direction_and_its_units_are_named(sign, verb, among):
    units = town_table().assign(p=0.3, z=np.random.default_rng(1).random(1200) < 0.3)
    study = town_of(units)
    level = study._data.experiment.exposure.levels(study._data.treatment)
    study = study.replace(outcomes={"y": units["y"] + 3 * sign * level})
    result = monospill.monotone_test(study, method="switch", null="both", among=among, draws=199)
    (found,) = [test for test in result.results if test.meaning.startswith("There is evidence")]
    assert f"y {verb} with exposure at some step for some {among} units" in found.meaning
    assert f"no {among} unit's outcome {verb}" in str(result)


@pytest.mark.parametrize(
    "options",
    [{}, {"null": "increasing"}, {"diminishing": "rising"}, {"check_top": "exact"}, {"check_top": "aic"}, {"plans": 3}],
    ids=str,
)
def test_a_test_that_could_not_have_rejected_says_so_first(options):
    study = town([0, 2, 3])
    result = monospill.monotone_test(study, draws=3, **options)
    assert result.results[0].meaning.startswith("This test could not have rejected")
    for text in (str(result), result.to_latex(), result._repr_html_()):
        assert "could not have rejected" in text
        assert "no evidence" not in text


def test_other_outcomes_can_leave_a_test_unable_to_reject():
    study = town([0, 2, 3])
    options = {"method": "switch", "draws": 29}
    assert monospill.monotone_test(study, **options).results[0].meaning.startswith("There is evidence")
    both = monospill.monotone_test(study.replace(outcomes={"w": -study.units["y"]}), **options)
    assert "smallest possible Holm-adjusted p is 0.0667" in both.results[0].meaning


def test_effect_zero_is_called_a_true_null_for_the_papers_processes_alone():
    def always_rising(treatment, level, effect, rng):
        return rng.normal(size=len(level)) + (1 + effect) * level

    def said(dgp):
        return " ".join(str(monospill.power(town(), dgp=dgp, effect=0, replications=2, draws=19)).split())

    assert "at effect 0" not in said(always_rising)
    assert "only where you made the null true" in said(always_rising)
    assert "Under the paper's processes there is no spillover at effect 0" in said("dgp1")
