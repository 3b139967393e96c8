"""What `analyze` chooses, and how it joins its tests."""

import json
from dataclasses import asdict, replace
from functools import partial

import cloudpickle
import numpy as np
import pytest

from analysis.arrays import mask_of
from analysis.designs import Bernoulli, Complete, Function, Matrix, Saturation
from analysis.errors import InputError
from analysis.experiment import Experiment
from analysis.exposure.levels import saturation_exposure
from analysis.methods.analyze import Choices, analyze, choose
from analysis.methods.switch.slope import slope_test
from analysis.methods.switch.test import switch_test
from analysis.randomization.aggregate import stopping_early
from analysis.randomization.combine import holm
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Outcome
from analysis.randomization.request import Request
from tests.listed import lattice, on_links, with_hotspots


@pytest.fixture(scope="module")
def town():
    experiment = with_hotspots(150, 3000)
    rng = np.random.default_rng(1)
    z = experiment.design.draw(rng, 1)[0]
    level, noise = experiment.exposure.levels(z), rng.normal(size=3000)
    outcomes = {
        "rises": noise + 0.4 * level,
        "falls": np.where(rng.random(3000) < 0.3, np.nan, noise - 0.4 * level),
        "not monotone": noise + 1.5 * (level == 1),
        "no evidence": noise,
        "cannot tell": np.ones(3000),
    }
    return experiment, choose(experiment, 0), z, {name: Outcome.of(y) for name, y in outcomes.items()}


def saturation(clusters, size=12):
    cluster = np.repeat(np.arange(clusters), size)
    design = Saturation(cluster, [0, 0.5], counts=[clusters // 2] * 2)
    return Experiment(design, saturation_exposure(cluster, design.treatable, [0.5]), np.ones(len(cluster), bool))


def simulated(experiment, effect, choices=None, count=1, **keys):
    rng = np.random.default_rng(2)
    z = experiment.design.draw(rng, 1)[0]
    y = 10 + rng.normal(size=len(z)) + effect * experiment.exposure.levels(z)
    return analyze(experiment, choices or choose(experiment, 0), z, [Outcome.of(y)] * count, seed=0, **keys)


def elsewhere(task, shared, numbers):
    task, shared = cloudpickle.loads(cloudpickle.dumps((task, shared)))
    return [task(shared, number) for number in reversed(numbers)][::-1]


def test_each_verdict_and_how_the_p_values_are_joined(town):
    experiment, choices, z, outcomes = town
    shares = []
    found = analyze(experiment, choices, z, list(outcomes.values()), seed=0, advance=shares.append).results
    assert [result.verdict for result in found] == list(outcomes)
    assert sum(shares) == pytest.approx(1)
    assert found[0].trend.lower < 0.4 < found[0].trend.upper
    assert found[1].trend.estimate == pytest.approx(-0.4, abs=0.1)
    assert found[1].trend.units < 0.8 * found[0].trend.units
    assert found[0].adjusted_p_rises <= 0.005
    assert (found[4].obstacle, found[4].p_rises) == ("outcome", 1)
    for result in found:
        steps = min(step.p_falls / step.weight for step in result.steps if step.weight)
        assert result.p_falls == min(1, 2 * result.trend.p_falls, 2 * steps)
    adjusted = holm([p for result in found for p in (result.p_rises, result.p_falls)])
    assert [p for result in found for p in (result.adjusted_p_rises, result.adjusted_p_falls)] == adjusted
    json.dumps([asdict(result) for result in found], allow_nan=False)


def test_each_part_is_the_plain_test_of_that_outcome_alone(town):
    experiment, choices, z, outcomes = town
    together = [outcomes["falls"], Outcome.of(np.where(np.arange(3000) % 5, outcomes["no evidence"].values, np.nan))]
    result = analyze(experiment, choices, z, together, seed=3, draws=500, bounds=False).results[1]
    request = Request(z, together[1:], [Question(0)], 500, 3)
    trend = slope_test(experiment, mask_of(choices.trend.plans[0], 3000), request)
    assert result.trend.p_rises == trend.joint[Question(0)].p_value
    assert result.trend.estimate is None
    for k, step in enumerate(choices.steps):
        alone = switch_test(experiment, mask_of(step.plans[0], 3000), replace(request, contrasts=[k]), None)
        assert result.steps[k].p_rises == alone.contrasts[0].answers[Question(0)].p_value
        assert result.steps[k].units_high == alone.contrasts[0].high.sum()


@pytest.mark.parametrize("rule", ["slope", "adaptive"])
def test_early_stopping_reads_the_tests_own_first_draws(town, rule):
    experiment, choices, z, outcomes = town
    test = slope_test if rule == "slope" else partial(switch_test, joint=rule)
    test = partial(test, experiment, mask_of(choices.trend.plans[0], 3000))
    request = Request(z, [outcomes["no evidence"]], [Question(0)], 5000, 0)
    (early,) = stopping_early(test, request).joint.values()
    last = round(20 / early.p_value)
    p_values = [next(iter(test(replace(request, draws=n)).joint.values())).p_value for n in (last - 1, last)]
    assert p_values == pytest.approx([20 / last, 21 / (last + 1)])


def test_a_lattice_takes_many_plans_wherever_the_tasks_run(monkeypatch):
    monkeypatch.setattr("analysis.methods.analyze.choosing.PLANS", 11)
    experiment = on_links(lattice(20), Bernoulli(np.full(400, 0.55)), top=2)
    here, there = choose(experiment, 4), choose(experiment, 4, run_tasks=elsewhere)
    assert here.to_dict() == there.to_dict()
    assert (here.trend.method, len(here.trend.plans), here.trend.rank) == ("slope", 11, 2)
    stored = Choices.from_dict(json.loads(json.dumps(here.to_dict())))
    found = simulated(experiment, 2, here, draws=900).results
    assert found == simulated(experiment, 2, stored, draws=900, run_tasks=elsewhere).results
    assert found[0].verdict == "rises"
    assert found[0].trend.lower < 2 < found[0].trend.upper


def test_no_choice_turns_on_the_seed_or_the_ids():
    rng = np.random.default_rng(3)
    pairs, summaries = rng.integers(400, size=(700, 2)), []
    for seed in range(2):
        names = rng.permutation(400)
        design = Complete((np.arange(400) % 8)[np.argsort(names)], np.full(8, 15))
        summaries.append(choose(on_links(names[pairs], design, top=2), seed).to_dict(switches=False) | {"seed": 0})
    assert summaries[0] == summaries[1]


def test_it_finds_a_slope_with_hubs_with_clusters_and_under_saturation():
    rng = np.random.default_rng(4)
    hubs = np.column_stack([(800 * rng.random(1200) ** 3).astype(int), rng.integers(800, size=1200)])
    clusters = Bernoulli(np.full(800, 0.3), np.arange(800) // 4)
    for experiment in (on_links(hubs, Bernoulli(np.full(800, 0.3))), on_links(hubs, clusters), saturation(40)):
        assert simulated(experiment, 0.8, draws=1000, bounds=False).results[0].verdict == "rises"
    assert choose(saturation(40), 0).trend.method == "pairwise"


def test_a_matrix_and_a_function(town):
    experiment, _, z, outcomes = town
    coins = experiment.design
    matrix = replace(experiment, design=Matrix(np.packbits(coins.draw(np.random.default_rng(5), 999), axis=1), 3000))
    waiting = choose(matrix, 0)
    assert waiting.pending
    found = analyze(matrix, Choices.from_dict(waiting.to_dict()), z, [outcomes["rises"]], seed=0)
    assert (found.choices.trend.method, found.results[0].verdict, found.results[0].trend.draws) == (
        "slope",
        "rises",
        999,
    )
    assert analyze(matrix, found.choices, z, [outcomes["rises"]], seed=0).results == found.results
    function = replace(experiment, design=Function(lambda rng: rng.random(3000) < coins.probability, 3000))
    found = analyze(function, choose(function, 0), z, [outcomes["rises"]], seed=0, draws=999)
    assert (found.choices.trend.method, found.results[0].verdict) == ("slope", "rises")


def test_cannot_tell_says_what_is_in_the_way(town):
    experiment, choices, z, outcomes = town
    assert simulated(experiment, 1, choices, draws=30).results[0].obstacle == "draws"
    few = replace(
        experiment, design=Matrix(np.packbits(experiment.design.draw(np.random.default_rng(6), 30), axis=1), 3000)
    )
    assert analyze(few, choose(few, 0), z, [outcomes["rises"]], seed=0).results[0].obstacle == "matrix"
    result = simulated(saturation(4), 9).results[0]
    assert (result.verdict, result.obstacle) == ("cannot tell", "design")
    assert "More randomized units" in result.remedy
    assert simulated(saturation(12, 4), 9).results[0].verdict == "rises"
    assert simulated(saturation(12, 4), 9, count=12, draws=20_000).results[0].obstacle == "outcomes"


def test_an_experiment_in_which_nothing_can_change():
    experiment = on_links(lattice(3), Bernoulli(np.zeros(9)))
    assert simulated(experiment, 1).results[0].verdict == "cannot tell"


@pytest.mark.parametrize(
    "edit",
    [
        lambda record: record["steps"][0].update(weight=0.9),
        lambda record: record["steps"].pop(),
        lambda record: record["trend"].update(rank=2),
        lambda record: record["trend"].update(method="switch"),
        lambda record: record["trend"].update(switches=[]),
        lambda record: record["trend"].update(switches=[[3000]]),
        lambda record: record.pop("trend"),
    ],
)
def test_edited_choices_are_refused(town, edit):
    experiment, choices, _, _ = town
    record = choices.to_dict()
    edit(record)
    with pytest.raises(InputError, match="Make a new plan"):
        simulated(experiment, 0, Choices.from_dict(record))
