"""The further questions from Python: other choices, other studies, and the reach."""

import warnings

import numpy as np
import pandas as pd
import pytest

import monospill
from analysis.randomization.combine import combine, holm
from monospill import InputError, MonospillWarning, Study, analyze, make_plan, monotone_test, pool
from tests.towns import RADIUS, town, town_table, write_town

DRAWS = {"draws": 399}


def ring(name, seed, size):
    """Each unit is exposed to the next."""
    rng = np.random.default_rng(seed)
    z = rng.integers(2, size=size)
    units = pd.DataFrame({"z": z, "y": rng.normal(size=size)})
    links = pd.DataFrame({"source": range(size), "target": np.roll(range(size), -1)})
    keys = {"treatment": "z", "outcomes": "y", "directed": True, "exposure": {"top": 1}}
    return Study.from_frames(units, links, name=name, design={"kind": "bernoulli", "probability": 0.5}, **keys)


def villages(name, seed, slope=0.0, z=None):
    """Thirty villages of four, in which none or two are treated."""
    rng = np.random.default_rng(seed)
    z = np.repeat(rng.permutation(30) < 15, 4) & np.tile([True, True, False, False], 30) if z is None else z
    units = pd.DataFrame({"village": np.arange(120) // 4, "z": z})
    units["y"] = slope * units.groupby("village")["z"].transform("max") + rng.normal(size=120)
    design = {"kind": "saturation", "cluster": "village", "shares": [0, 0.5], "clusters": [15, 15]}
    return Study.from_frames(units, name=name, design=design, treatment="z", outcomes="y")


def test_rows_are_the_analyses_of_the_changed_files_with_holms_rule_over_all(tmp_path):
    file = write_town(tmp_path)
    found = analyze(file, vary={"network.radius": [0.02, RADIUS]}, **DRAWS)
    short, right = found.results
    alone = analyze(file, **DRAWS).results[0]
    assert (right.label, right.p_rises, right.trend) == (f"radius = {RADIUS}", alone.p_rises, alone.trend)
    assert short.level_counts[0] > right.level_counts[0]
    family = [short.p_rises, short.p_falls, right.p_rises, right.p_falls]
    assert [short.adjusted_p_rises, right.adjusted_p_rises] == holm(family)[::2]
    (whichever,) = found.whichever
    assert (whichever.p_rises, whichever.p_falls) == (max(family[::2]), max(family[1::2]))
    assert "Whichever of 2 rival rows is right" in str(found)


def test_subgroups_are_no_rivals(tmp_path):
    file = write_town(tmp_path)
    units = town_table([0, 1, 2])
    units.assign(west=units["east"] < 0.5, rest=units["east"] >= 0.5).to_csv(tmp_path / "units.csv", index=False)
    groups = {"units.eligible": ["west", "rest"]}
    found = analyze(file, vary=groups, draws=19)
    assert found.whichever == ()
    assert np.sum([row.level_counts for row in found.results], axis=0).sum() == (units["z"] == 0).sum()
    both = analyze(file, vary=groups | {"exposure.top": [1, 2]}, draws=19)
    assert [(each.label, len(each.rows)) for each in both.whichever] == [("eligible = west", 2), ("eligible = rest", 2)]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"vary": {"radius": [1]}}, "SECTION.KEY"),
        ({"vary": {"network.radios": [1]}}, "With radios = 1: .*nearest valid key is 'radius'"),
        ({"vary": {"network.radius": [1, "1"]}}, "different values"),
        ({"vary": {"network.radius": range(101)}}, "past the limit"),
        ({"vary": {"exposure.top": [1, 2]}, "top": 1}, "--top would be ignored"),
        ({"vary": {}}, "must map keys"),
    ],
)
def test_faults_in_what_is_varied(tmp_path, keywords, message):
    with pytest.raises(InputError, match=message):
        analyze(write_town(tmp_path), **keywords)


def test_pooling_joins_what_no_study_shows_alone():
    found = pool([villages(f"trial {i}", i, 0.65) for i in range(6)], **DRAWS)
    (pooled,) = found.results
    assert pooled.verdict == "rises"
    assert "in at least one of the studies" in pooled.meaning
    assert [study.verdict for study in pooled.studies].count("no evidence") >= 4
    assert pooled.p_rises == combine("fisher", [study.p_rises for study in pooled.studies])
    assert pooled.trend.p_falls == combine("fisher", [study.trend.p_falls for study in pooled.studies])
    assert len({member.options.seed for member in found.members}) == 6
    assert [label.get_text() for label in found.plot().axes[0].get_yticklabels()] == [f"trial {i}" for i in range(6)]


@pytest.mark.uses("matplotlib")
@pytest.mark.parametrize(("unit", "apart"), [(1, False), (1000, True)])
def test_trends_in_unlike_units_are_drawn_on_their_own_scales(unit, apart):
    second = villages("second", 1, 1)
    found = pool([villages("first", 0, 1), second.replace(outcomes={"y": unit * second.units["y"]})], **DRAWS)
    axes = found.plot().axes[0]
    assert ("own scale" in axes.get_xlabel()) == apart
    drawn = [tuple(line.get_xdata()) for line in axes.lines[1:] if len(line.get_xdata()) == 2]
    for ends, study in zip(drawn, found.results[0].studies, strict=True):
        bounds = np.array([study.trend.lower, study.trend.upper])
        assert ends == pytest.approx(bounds / (abs(bounds).max() if apart else 1))


def test_one_study_is_not_pooled_twice_and_copies_are_noticed():
    first = villages("first", 0)
    with pytest.raises(InputError, match="'first' is given twice"):
        pool([first, first.replace(outcomes={"y": np.arange(120)})])
    with pytest.raises(InputError, match=r"has the outcomes 'y', 'w'\. Name one"):
        pool([first.replace(outcomes={"w": np.arange(120)}), villages("second", 1)])
    same_treatment = villages("second", 1, z=first.units["z"].to_numpy())
    same_outcomes = villages("second", 1).replace(outcomes={"y": first.units["y"][::-1].to_numpy()})
    for copy in (same_treatment, same_outcomes):
        with pytest.warns(MonospillWarning, match="'first' and 'second' look like the same data"):
            pool([first, copy], draws=19)
    counts = [
        villages(name, i).replace(outcomes={"y": np.random.default_rng(i).poisson(30, 120)})
        for i, name in enumerate("ab")
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pool(counts, draws=19)


def far_reaching(effect):
    units = town_table()
    points = units[["east", "north"]].to_numpy()
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    units["y"] += effect * ((distance <= 2 * RADIUS) @ units["z"])
    return units, distance


@pytest.mark.parametrize(("effect", "said"), [(1, "There is evidence"), (0, "does not prove")])
def test_the_reach_is_the_same_from_coordinates_and_from_a_list_of_distances(tmp_path, effect, said):
    units, distance = far_reaching(effect)
    file = write_town(tmp_path)
    units.to_csv(tmp_path / "units.csv", index=False)
    options = {"check_reach": 2 * RADIUS, **DRAWS}
    placed = monotone_test(monospill.read_study(file), **options)
    assert said in placed.results[0].meaning

    source, target = np.nonzero(np.triu(distance < 0.1, 1))
    pd.DataFrame({"a": source, "b": target, "d": distance[source, target]}).to_csv(tmp_path / "d.csv", index=False)
    text = (tmp_path / "study.toml").read_text()
    listed = 'file = "d.csv"\nsource = "a"\ntarget = "b"\ndistance = "d"'
    (tmp_path / "study.toml").write_text(text.replace('coordinates = ["east", "north"]', listed))
    study = monospill.read_study(file)
    with pytest.raises(InputError, match="Give the study file"):
        monotone_test(study, **options)
    assert monotone_test(file, **options).results == placed.results
    assert monotone_test(study, plan=make_plan(file, check_reach=2 * RADIUS), **options).results == placed.results
    assert "outer ring out to a distance of 0.09" in placed.to_html(study)


def test_without_a_radius_the_reach_is_in_hops():
    study = ring("ring", 0, size=600)
    study = study.replace(outcomes={"y": study.units["y"] + 2 * np.roll(study.units["z"], -2)})
    assert monotone_test(study, check_reach=2, **DRAWS).p_value < 0.01
    for options, message in [
        ({"check_reach": 1}, "whole number from 2"),
        ({"check_reach": 2.5}, "whole number from 2"),
        ({"check_reach": 2, "method": "modules"}, "would be ignored"),
        ({"check_reach": 2, "bounds": 0.9}, "would be ignored"),
        ({"check_reach": 3, "plan": make_plan(study, check_reach=2)}, "The plan is for --check-reach 2"),
        ({"plan": make_plan(study, check_reach=2)}, "Give the options that made it"),
    ]:
        with pytest.raises(InputError, match=message):
            monotone_test(study, **options)
    with pytest.raises(InputError, match="longer than the study's radius"):
        monotone_test(town(), check_reach=RADIUS)
