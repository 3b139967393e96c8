"""Null exposure graphs, their decomposition, and the size of the test on sampled assignments."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis.methods.biclique import graph as graphs
from analysis.methods.biclique.decomposition import decompose
from analysis.methods.biclique.graph import NullExposureGraph, UnitRows, unpack
from monospill import InputError, MonospillWarning, Plan, Study, make_plan, monotone_test
from tests.tiny import tiny
from tests.towns import town, town_of, town_table


def graph_of(draws, rows, contrast=0):
    return NullExposureGraph.of(rows, contrast, np.array_split(draws[:, rows.column_units], 7), len(draws))


@pytest.mark.parametrize("design", ["bernoulli", "cluster complete", "saturation"])
def test_the_graph_links_untreated_units_at_either_level(design):
    experiment = tiny(0, design)
    inner = experiment.study._data.experiment
    rows = UnitRows(inner, np.flatnonzero(inner.presence > 0))
    draws = inner.design.draw(np.random.default_rng(0), 201)
    graph = graph_of(draws, rows, 1)
    levels = np.array([np.where(z, -1, experiment.levels(z)) for z in draws]).T[rows.units]
    assert (unpack(graph.active, 201)[rows.of_unit] == (levels >= 1)).all()
    assert (unpack(graph.high, 201)[rows.of_unit] == (levels == 2)).all()
    some = np.random.default_rng(0).integers(201, size=900)
    assert (
        graph.counts(some)[:, rows.of_unit] == [(links[:, some]).sum(axis=1) for links in (levels >= 1, levels == 2)]
    ).all()


def test_bicliques_partition_the_assignments_wherever_the_observed_one_sits():
    inner, rng = town()._data.experiment, np.random.default_rng(0)
    rows, draws = UnitRows(inner, np.arange(inner.size)), inner.design.draw(rng, 700)
    assert len(rows.weight) < inner.size / 2

    def bicliques(order):
        found = decompose(graph_of(draws[order], rows, 1))
        return [(b.rows.tolist(), sorted(order[b.assignments])) for b in found]

    first, active = bicliques(np.arange(700)), unpack(graph_of(draws, rows, 1).active, 700)
    assert len(first) > 3
    assert all(active[np.ix_(units, members)].all() for units, members in first)
    covered = [member for _, members in first for member in members]
    assert len(set(covered)) == len(covered) > 690
    for order in (np.insert(np.arange(1, 700), 350, 0), np.roll(np.arange(700), -1), rng.permutation(700)):
        assert bicliques(order) == first


def assert_about_valid(p_values):
    for alpha in (0.05, 0.1, 0.25, 0.5):
        assert stats.binom.sf((np.array(p_values) <= alpha).sum() - 1, len(p_values), alpha) > 1e-3
    assert min(p_values) < 0.25


@pytest.mark.parametrize(
    "design",
    [
        {"kind": "complete", "block": "district", "treated": 3},
        {"kind": "complete", "cluster": "district", "treated": 6},
        {"kind": "saturation", "cluster": "district", "shares": [0.05, 0.3], "probabilities": [0.5, 0.5]},
        {"kind": "saturation", "cluster": "district", "shares": [0, 0.1, 0.4], "clusters": [4, 6, 6]},
    ],
    ids=str,
)
def test_size_on_sampled_assignments(design):
    units, rng = town_table(size=600), np.random.default_rng(0)
    study = town_of(units, design, treatment=None, outcomes=None)
    plan, experiment, p_values = make_plan(study), study._data.experiment, []
    for seed, z in enumerate(experiment.design.draw(rng, 150)):
        falling = units["y"] + 3 * units["east"] - (units["x"] > 1.5) * experiment.exposure.levels(z)
        p_values.append(monotone_test(study.replace(z, {"y": falling}), plan=plan, draws=100, seed=seed).p_value)
    assert_about_valid(p_values)


@pytest.mark.parametrize("kind", ["matrix", "function"])
def test_size_under_a_design_that_the_user_supplies(kind):
    units, rng = town_table(size=400), np.random.default_rng(0)
    units["y"] += 3 * units["east"]

    def draw(generator):
        return (units["p"] > 0).to_numpy() & (generator.random(400) < generator.choice([0.2, 0.6]))

    p_values = []
    for seed in range(100):
        design = (
            draw if kind == "function" else {"kind": "matrix", "assignments": np.array([draw(rng) for _ in range(39)])}
        )
        result = monotone_test(town_of(units.assign(z=draw(rng)), design, top=1), draws=39, seed=seed)
        p_values.append(result.p_value)
    assert result.results[0].combine == "bonferroni"
    assert_about_valid(p_values)


def test_a_matrix_is_used_once_with_the_observed_assignment_added():
    units = pd.DataFrame({"id": range(8), "z": [1, 1, 0, 0, 0, 0, 0, 0], "y": [0, 0, 0, 0, 4, 3, 2, 1]})
    edges = pd.DataFrame({"a": range(4, 8), "b": range(4)})
    rows = np.pad(
        [[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1], [0, 1, 1, 0]], [(0, 0), (0, 4)]
    )
    keys = {"source": "a", "target": "b", "directed": True, "treatment": "z", "outcomes": "y", "exposure": {"top": 1}}
    study = Study.from_frames(units, edges, design={"kind": "matrix", "assignments": rows}, **keys)
    with pytest.warns(MonospillWarning, match="each of its 6 assignments once"):
        result = monotone_test(study, draws=1000)
    assert (result.contrasts[0].assignments, result.draws, result.contrasts[0].units) == (7, 6, ("4", "5", "6", "7"))
    assert result.p_value == result.contrasts[0].smallest_p == pytest.approx(3 / 7)
    with pytest.raises(InputError, match="Use --combine bonferroni"):
        monotone_test(study, combine="fisher")
    for method in ("modules", "switch"):
        with pytest.raises(InputError, match="--method biclique"):
            monotone_test(study, method=method)


def test_a_saturation_study_needs_no_network():
    rng = np.random.default_rng(0)
    share = rng.permutation(np.repeat([0, 0.3, 0.6], 20)).repeat(10)
    units = pd.DataFrame({"village": np.arange(600) // 10, "z": np.arange(600) % 10 < share * 10})
    design = {"kind": "saturation", "cluster": "village", "shares": [0, 0.3, 0.6], "clusters": [20, 20, 20]}
    study = Study.from_frames(
        units.assign(y=10 * share + rng.normal(size=600)), design=design, treatment="z", outcomes="y"
    )
    result = monotone_test(study)
    assert result.level_counts == (200, 140, 80)
    assert result.p_value < 0.05
    assert all(len(part) % 10 == 0 for part in result.plan.parts)
    with pytest.raises(InputError, match="splits the cluster"):
        monotone_test(study, plan=Plan.from_dict({"method": "biclique", "parts": [range(5), range(5, 600)]}))


def test_a_graph_keeps_within_its_room(monkeypatch):
    monkeypatch.setattr(graphs, "MAX_ROWS", 12)
    result = monotone_test(town([0, 3, 6]), method="biclique", draws=500)
    assert all(0 < contrast.varying <= 12 for contrast in result.contrasts)
