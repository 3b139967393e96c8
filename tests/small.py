"""Small experiments as the engine takes them, each with a plain list of its assignments."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from analysis.designs import Bernoulli, Complete, Saturation, TwoStage
from analysis.experiment import Experiment
from analysis.exposure.arms import arm_exposure, with_design
from analysis.exposure.function import function_exposure
from analysis.exposure.levels import count_exposure, saturation_exposure, share_exposure, weighted_exposure
from analysis.exposure.network import Network
from analysis.randomization.comparison import Question
from analysis.randomization.outcomes import Outcome
from analysis.randomization.request import Request
from tests.tiny import independent, listed_design, subsets


@dataclass
class Small:
    experiment: Experiment
    z: np.ndarray
    """Assignments × units."""
    level: np.ndarray
    mass: np.ndarray
    arms: np.ndarray | None = None
    network: Network | None = None

    def observing(self, number):
        """The experiment in which assignment `number` was drawn."""
        if self.arms is None:
            return self.experiment
        design = self.experiment.design.with_arms(self.arms[number])
        return replace(self.experiment, design=design, exposure=with_design(self.experiment.exposure, design))

    def among(self, among):
        return replace(self, experiment=replace(self.experiment, among=among))

    def outcomes(self, number, tables):
        """`table[own treatment, unit, level]` are potential outcomes."""
        return [table[self.z[number] * 1, range(self.z.shape[1]), self.level[number]] for table in tables]

    def request(self, number, tables, questions=None, draws=None, seed=0, **more):
        outcomes = [Outcome.of(y) for y in self.outcomes(number, tables)]
        questions = questions or [Question(o) for o in range(len(tables))]
        more.setdefault("contrasts", range(self.experiment.top))
        return Request(self.z[number], outcomes, questions, draws, seed, **more)


def network_of(weights):
    source, target = np.nonzero(weights)
    return Network(len(weights), source, target, weights[source, target], directed=True)


def random_weights(rng, n, reach, most=3):
    weights = np.zeros((n, n))
    for unit in range(n):
        others = rng.choice(reach, rng.integers(1, most + 1), replace=False)
        weights[unit, others] = rng.choice([0.4, 0.7, 1.1], len(others))
    return weights * (1 - np.eye(n))


def exposed(design, kind, weights, z):
    """The engine's exposure of this kind, and each assignment's levels worked out plainly."""
    network, linked = network_of(weights), (weights > 0) * 1.0
    near = network.neighbourhoods(design.treatable)
    if kind == "count":
        exposure, value, cuts = count_exposure(near, [1, 2]), z @ linked.T, [1, 2]
    elif kind == "weighted":
        cuts = [0.4, 0.8, 1.2, 1.6]
        exposure, value = weighted_exposure(near, cuts), z @ weights.T
    elif kind == "share":
        exposure, cuts = share_exposure(near, [0.3, 0.6]), [0.3, 0.6]
        value = z @ linked.T / np.maximum(linked.sum(axis=1), 1)
    elif kind == "function":
        exposure = function_exposure(network, design.treatable, lambda x: x.sum() % 3, [1, 2])
        value, cuts = z @ linked.T % 3, [1, 2]
    else:
        same = design.cluster[:, None] == design.cluster
        exposure, cuts = saturation_exposure(design.cluster, design.treatable, [0.25, 0.5]), [0.25, 0.5]
        value = z @ (same / same.sum(axis=0))
    return exposure, (value[:, :, None] >= np.array(cuts) - 1e-9).sum(axis=2)


def small(seed, kind="bernoulli", exposure="count", n=None, always=()):
    """One of `tiny.DESIGNS`. The units in `always`, which the design would never treat, are always treated."""
    rng = np.random.default_rng(seed)
    n = n or (9 if "saturation" in kind else 24)
    columns, keys, support, _ = listed_design(kind, n, rng)
    cluster = columns["group"] if "cluster" in keys else None
    support, always = {on | frozenset(always): mass for on, mass in support.items()}, np.isin(range(n), always)
    if keys["kind"] == "bernoulli":
        design = Bernoulli(np.where(always, 1, columns["p"]), cluster)
    elif keys["kind"] == "complete":
        first = np.unique(columns["block"], return_index=True)[1]
        block, treated = np.where(always, len(first), columns["block"]), [*columns["treated"][first], always.sum()]
        design = Complete(block, treated, cluster)
    else:
        design = Saturation(cluster, keys["shares"], keys.get("probabilities"), keys.get("clusters"))
    z = np.array([np.isin(range(n), list(on)) for on in support])
    weights = random_weights(rng, n, min(n, 10))
    built, level = exposed(design, exposure, weights, z)
    mass = np.array(list(support.values()))
    return Small(Experiment(design, built, np.ones(n, bool)), z, level, mass, network=network_of(weights))


def two_stage(seed, sizes, shares, second_stage, exposure="arm", block=None, counts=None, probabilities=None):
    """`block` is each cluster's, and `counts` the clusters of each arm in every block."""
    cluster, arms = np.repeat(range(len(sizes)), sizes), range(len(shares))
    n, block = len(cluster), np.zeros(len(sizes), int) if block is None else np.array(block)
    allocations = {
        a: np.prod(np.array(probabilities or np.ones(len(shares)))[list(a)])
        for a in itertools.product(arms, repeat=len(sizes))
    }
    if counts is not None:
        allocations = {
            a: 1.0
            for a in allocations
            if all(np.bincount(np.array(a)[block == b], minlength=len(shares)).tolist() == counts for b in set(block))
        }
    rows = []
    for allocation, chance in allocations.items():
        share = np.array(shares)[list(allocation)]
        if second_stage == "coins":
            pieces = [{frozenset([u]): share[c], frozenset(): 1 - share[c]} for u, c in enumerate(cluster)]
        else:
            pieces = [subsets(np.flatnonzero(cluster == c), int(share[c] * m + 0.5)) for c, m in enumerate(sizes)]
        rows += [(np.isin(range(n), list(on)), allocation, chance * mass) for on, mass in independent(pieces).items()]
    z, drawn, mass = map(np.array, zip(*rows, strict=True))
    design = TwoStage(cluster, shares, second_stage, block=block[cluster], counts=counts, probabilities=probabilities)
    weights = random_weights(np.random.default_rng(seed), n, n)
    if exposure == "arm":
        built, level = arm_exposure(design), drawn[:, cluster]
    else:
        built, level = exposed(design, exposure, weights, z)
    return Small(Experiment(design, built, np.ones(n, bool)), z, level, mass / mass.sum(), drawn, network_of(weights))


def null_tables(case, seed, missing=False):
    """Equal and unevenly decreasing potential outcomes, with a large direct effect.

    A state that the null does not cover rises steeply. With `missing`, some outcomes are lost for the own treatment.
    """
    rng, among = np.random.default_rng(seed), case.experiment.among
    shape = (2, case.z.shape[1], case.experiment.top + 1)
    equal = np.broadcast_to(rng.exponential(size=(*shape[:2], 1)).round(1), shape) + np.array([0, 40])[:, None, None]
    uneven = equal - (rng.exponential(size=shape) * (rng.random(shape) < 0.3)).cumsum(axis=2)
    other = np.array([among == "treated", among == "untreated"])[:, None, None] * 5 * np.arange(shape[2])
    lost = np.where(missing & (rng.random((*shape[:2], 1)) < 0.2), np.nan, 0)
    return [equal + other + lost, uneven + other + lost]


def listed_p(case, test, tables, **more):
    """Assignments × every p-value that `test(experiment, request)` gives."""
    found = (test(case.observing(number), case.request(number, tables, **more)) for number in range(len(case.z)))
    answers = ([findings.joint, *(contrast.answers for contrast in findings.contrasts)] for findings in found)
    return np.array([[answer.p_value for part in parts for answer in part.values()] for parts in answers])


def plain_differences(case, number, y, contrast=None, covariates=None):
    """D against every assignment, one pair at a time. With `covariates`, least squares is fitted for each pair."""
    z, level, experiment, found = case.z[number], case.level[number], case.experiment, []
    for other, other_level in zip(case.z, case.level, strict=True):
        kept = experiment.eligible & ~np.isnan(y) & (z == other) & experiment.in_state(z)
        gap, tested = (level - other_level) * kept, y
        if covariates is not None and (still := kept & (gap == 0)).sum() >= 3 * (covariates.shape[1] + 1):
            x = np.column_stack([level, covariates, *([z] if experiment.among == "all" else [])])
            slopes = np.linalg.lstsq(x[still] - x[still].mean(axis=0), y[still], rcond=1e-9)[0]
            tested = y - x[:, 1:] @ slopes[1:]
        if contrast is not None:
            gap = gap * (np.minimum(level, other_level) == contrast) * (abs(gap) == 1)
        up, down = gap > 0, gap < 0
        both = up.any() and down.any()
        found.append(both and np.average(tested[up], weights=gap[up]) - np.average(tested[down], weights=gap[down]))
    return np.array(found, dtype=float)
