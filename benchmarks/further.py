"""Coverage of the average effects, and power and size of the check of the reach: python -m benchmarks.further"""

from argparse import Namespace
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import monospill
from analysis.arrays import Floats, Ints, Sparse, indicator
from analysis.designs import Bernoulli, Saturation
from analysis.experiment import Experiment, information
from analysis.exposure.chances import joint_chances
from analysis.exposure.levels import count_exposure, saturation_exposure
from analysis.exposure.network import Network
from analysis.exposure.redraws import Redraws
from analysis.hypotheses.average.estimate import Averages
from analysis.methods.reach.planning import reach_plan
from analysis.methods.reach.test import reach_test
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Outcome
from analysis.randomization.request import Request
from benchmarks import city
from benchmarks.common import arguments, city_study, print_table

OUTCOMES = ["Equal effects", "Unequal effects", "Confounded", "Correlated", "All three", "Skewed"]


def cases(given: Namespace) -> Iterator[tuple[str, Experiment, Sparse]]:
    """Each experiment, with units × shocks: the shocks that each unit's outcome shares in."""

    def linked(study: monospill.Study) -> tuple[Experiment, Sparse]:
        links = study._data.network.links().adjacency
        return study._data.experiment, links + indicator(np.arange(links.shape[0]), links.shape[0])

    yield "The city", *linked(city_study())
    cluster = np.repeat(np.arange(60), 20)
    design = Saturation(cluster, [0, 0.25, 0.5, 0.75], counts=[15] * 4)
    exposure = saturation_exposure(cluster, design.treatable, [0.25, 0.5, 0.75])
    yield "The saturation case", Experiment(design, exposure, np.ones(1200, dtype=bool)), indicator(cluster, 60)
    if given.data is None:
        print("\nSkipped LastFM and Ghana: they need --data.")
        return
    edges = pd.read_csv(given.data / "lastfm" / "edges.csv")
    units, coins = pd.DataFrame({"id": np.unique(edges)}), {"kind": "bernoulli", "probability": 0.3}
    yield "LastFM", *linked(monospill.Study.from_frames(units, edges, source="node_1", target="node_2", design=coins))
    yield "Ghana", *linked(monospill.read_study(given.data / "ghana" / "study.toml"))


def potential_outcomes(shocks: Sparse, degree: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """For each of `OUTCOMES`: each unit's outcome at level 0, and its effect of every step."""
    noise, own = rng.normal(size=(2, len(degree)))
    shared, shared_effect = (shocks @ rng.normal(size=(shocks.shape[1], 2))).T / np.sqrt(np.diff(shocks.indptr))
    popular = np.log1p(degree) - np.log1p(degree).mean()
    popular = popular / (popular.std() + 1e-9)
    equal, unequal = np.full(len(degree), 0.2), 0.2 + 0.5 * own + 0.2 * popular
    skewed = rng.gamma(city.SHAPE, 1, len(degree))
    base = [noise, noise, noise + popular, noise + shared, noise + popular + shared, skewed]
    return np.array(base), np.array([equal, unequal, equal, equal, unequal + 0.3 * shared_effect, 0.2 * skewed])


def coverage(given: Namespace) -> None:
    count, rows = given.replications or 1000, []
    for name, experiment, shocks in cases(given):
        averages, rng = Averages(experiment), np.random.default_rng(1)
        chances = true_chances(experiment)
        weights = information(chances[:, :-1], chances[:, 1:])
        degree = np.diff(experiment.exposure.matrix.indptr)[experiment.exposure.row]
        found = np.full((count, len(OUTCOMES), experiment.top, 6), np.nan)
        for replication in found:
            z, (base, effect) = experiment.design.draw(rng, 1)[0], potential_outcomes(shocks, degree, rng)
            level, truth = experiment.exposure.levels(z), effect @ weights / weights.sum(axis=0)
            estimates = averages.effects(z, level, [Outcome.of(y) for y in base + effect * level - z], 0.05)
            for o, k in np.ndindex(truth.shape):
                if (e := estimates[o][k]).lower is not None:
                    covers, error = e.lower <= truth[o, k] <= e.upper, e.estimate - truth[o, k]
                    replication[o, k] = (
                        covers,
                        bool(e.note),
                        e.effective_units,
                        e.effective_clusters,
                        error,
                        e.upper - e.estimate,
                    )
        for k in range(experiment.top):
            step = found[:, :, k]
            shown, (warned, units, clusters) = np.isfinite(step[:, 0, 0]).mean(), np.nanmean(step[:, 0, 1:4], axis=0)
            width = np.nanmedian(step[:, 0, 5]) / (1.96 * np.nanstd(step[:, 0, 4]))
            shares = [f"{100 * share:.1f}" for share in (*np.nanmean(step[:, :, 0], axis=0), shown, warned)]
            rows.append([name, f"{k} to {k + 1}", *shares, f"{units:.0f}", f"{clusters:.1f}", f"{width:.2f}"])
    header = ["Case", "Step", *OUTCOMES, "Given", "Warned", "Effective units", "Effective clusters", "Width / ideal"]
    print_table(f"Coverage in % of the 95% intervals that were given, {count} experiments", header, rows)


def true_chances(experiment: Experiment) -> Floats:
    """Units × levels: the probability of being untreated there, from draws of its own where it is not exact."""
    chances = joint_chances(Redraws(experiment.design, experiment.exposure), np.arange(experiment.size), 0)
    if chances.draws is None:
        return chances.table[0]
    seen, rng = np.zeros(chances.table[0].shape), np.random.default_rng(2)
    for _ in range(100):
        for z in experiment.design.draw(rng, 500):
            seen[np.arange(len(z)), experiment.exposure.levels(z)] += ~z
    return seen / 50_000


def reach(given: Namespace) -> None:
    count, streets = given.replications or 1000, city.streets()
    places, hotspot = streets[["x", "y"]].to_numpy(), streets["p"].to_numpy() > 0
    design = Bernoulli(streets["p"].to_numpy())
    near, far = (_within(places, hotspot, radius) for radius in (city.RADIUS, 2 * city.RADIUS))
    exposure = count_exposure(near.neighbourhoods(hotspot), [1, 2, 3])
    experiment = Experiment(design, exposure, np.ones(len(places), dtype=bool))
    rng, p_values = np.random.default_rng(3), []
    plans = [reach_plan(experiment, far, seed) for seed in range(5)]
    for number in range(count):
        z, noise = design.draw(rng, 1)[0], rng.normal(size=len(places))
        inner, outer = near.adjacency @ z, far.adjacency @ z
        values = [noise + 0.05 * outer, noise + 0.05 * inner, noise + inner**2 + far.adjacency @ hotspot]
        questions = [Question(o) for o in range(len(values))]
        request = Request(z, [Outcome.of(y) for y in values], questions, 1999, number)
        answers = reach_test(experiment, far, plans[number % len(plans)], request).joint
        p_values.append([answers[question].p_value for question in questions])
    names = [
        "0.05 × treated streets within 450 m",
        "0.05 × treated streets within 225 m (true null)",
        "(treated streets within 225 m)² + hotspots within 450 m (true null)",
    ]
    rows = zip(names, (f"{100 * rate:.1f}" for rate in (np.array(p_values) <= 0.05).mean(axis=0)), strict=True)
    print_table(f"The check of a reach of 450 m on the city, {count} experiments", ["N(0, 1) plus", "Rejects, %"], rows)


def _within(places: Floats, hotspot: Floats, radius: float) -> Network:
    """Each street's links to the hotspots within `radius`. No other link can carry a treatment."""
    pairs = KDTree(places).sparse_distance_matrix(KDTree(places[hotspot]), radius, output_type="ndarray")
    source, target = pairs["i"], np.flatnonzero(hotspot)[pairs["j"]]
    order = np.lexsort((target, source))
    order = order[source[order] != target[order]]
    return Network(len(places), source[order], target[order], directed=True)


PARTS: dict[str, Callable[[Namespace], None]] = {part.__name__: part for part in (coverage, reach)}

if __name__ == "__main__":
    chosen = arguments(__doc__, PARTS)
    for part in chosen.parts:
        PARTS[part](chosen)
