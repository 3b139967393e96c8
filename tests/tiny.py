"""Tiny experiments whose every assignment can be listed, built without the product's own designs."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from monospill import Plan, Study

DESIGNS = ("bernoulli", "cluster coins", "pairs", "complete", "cluster complete", "saturation", "fixed saturation")
EXPOSURES = {
    "count": {},
    "hops": {"hops": 2},
    "share": {"kind": "share", "cuts": [0.3, 0.6]},
    "weighted": {"kind": "weighted", "cuts": [0.7, 1.5]},
}


def subsets(members, chosen):
    return {frozenset(c): 1 / math.comb(len(members), chosen) for c in itertools.combinations(members, chosen)}


def independent(pieces):
    """The distribution of the union of independent random sets."""
    joint = defaultdict(float)
    for picks in itertools.product(*([item for item in piece.items() if item[1] > 0] for piece in pieces)):
        joint[frozenset().union(*(on for on, _ in picks))] += math.prod(mass for _, mass in picks)
    return joint


def mixture(weighted):
    mixed = defaultdict(float)
    for weight, distribution in weighted:
        for on, mass in distribution.items():
            mixed[on] += weight * mass
    return mixed


def listed_design(kind, n, rng):
    """Columns of the units table, the [design] section, the treated sets with their chances, and the pieces."""
    units = np.arange(n)
    if kind in ("bernoulli", "cluster coins"):
        group = units if kind == "bernoulli" else np.where(units < 6, units // 2, units - 3)
        p = np.zeros(n)
        p[:7] = rng.choice([0.2, 0.35, 0.5, 0.7], 7)
        p[7] = rng.choice([0, 1])
        pieces = [{frozenset(units[group == g]): p[g], frozenset(): 1 - p[g]} for g in set(group)]
        design = {"kind": "bernoulli", "probability": "p"} | ({} if kind == "bernoulli" else {"cluster": "group"})
        return {"p": p[group], "group": group}, design, independent(pieces), group
    if kind in ("pairs", "complete", "cluster complete"):
        group = np.where(units < 6, units // 2, units - 3) if kind == "cluster complete" else units
        block = np.minimum(group // 2, 5) if kind == "pairs" else np.minimum(group // 4, 2)
        treated = [1] * 5 + [0] if kind == "pairs" else [2, 1, 0]
        pieces = [subsets(sorted(set(group[block == b])), treated[b]) for b in set(block)]
        support = {frozenset(units[np.isin(group, list(on))]): mass for on, mass in independent(pieces).items()}
        design = {"kind": "complete", "block": "block", "treated": "treated"}
        design |= {"cluster": "group"} if kind == "cluster complete" else {}
        return {"block": block, "treated": np.array(treated)[block], "group": group}, design, support, block
    group = units % 3
    shares, members = [0, 0.25, 0.5], [list(units[group == g]) for g in range(3)]
    at = [[subsets(cluster, int(share * len(cluster) + 0.5)) for share in shares] for cluster in members]
    design = {"kind": "saturation", "cluster": "group", "shares": shares}
    if kind == "saturation":
        chances = [0.2, 0.5, 0.3]
        support = independent([mixture(zip(chances, options, strict=True)) for options in at])
        return {"group": group}, design | {"probabilities": chances}, support, group
    orders = itertools.permutations(range(3))
    support = mixture((1 / 6, independent([at[g][s] for g, s in enumerate(order)])) for order in orders)
    return {"group": group}, design | {"clusters": [1, 1, 1]}, support, group


@dataclass
class Tiny:
    study: Study
    support: list
    """(assignment, probability) for every assignment."""
    weights: np.ndarray
    """Row i: what each unit's treatment adds to unit i's exposure."""
    cuts: list
    piece: np.ndarray
    """Each unit's independent piece of the design."""

    @property
    def size(self):
        return len(self.weights)

    @property
    def top(self):
        return len(self.cuts)

    def levels(self, z):
        return ((self.weights @ z)[:, None] >= np.array(self.cuts) - 1e-9).sum(axis=1)

    def observe(self, z, tables):
        """The study under `z`. `table[i, level]` is an untreated unit's outcome; a treated one's rises steeply."""
        level = self.levels(z)
        outcomes = [np.where(z, 9 + 5 * level, 0) + table[range(self.size), level] for table in tables]
        return self.study.replace(treatment=z, outcomes={f"y{i}": y for i, y in enumerate(outcomes)})

    def random_focal(self, rng):
        chosen = [rng.choice(self.size, size, replace=False).tolist() for size in (4, 6, 5)[: self.top]]
        return chosen, Plan.from_dict({"method": "modules", "focal": chosen})


def tiny(seed, design="bernoulli", exposure="count", top=2, n=None, directed=False, **study_keys):
    rng = np.random.default_rng(seed)
    n = n or (9 if "saturation" in design else 18)
    columns, design_keys, support, piece = listed_design(design, n, rng)
    reach = min(n, 10 if design in ("pairs", "cluster coins", "cluster complete") else 8)
    weights = np.zeros((n, n))
    for unit in range(n):
        for other in rng.choice(reach, rng.integers(1, 4) if unit >= reach else rng.integers(2), replace=False):
            if other != unit:
                weights[unit, other] = rng.choice([0.4, 0.7, 1.1])
                weights[other, unit] = weights[other, unit] if directed else weights[unit, other]
    if n <= 10:
        weights[range(1, n), range(n - 1)] = weights[range(n - 1), range(1, n)] = 0.7
    source, target = np.nonzero(weights if directed else np.triu(weights))
    edges = pd.DataFrame({"a": source, "b": target, "w": weights[source, target]})
    keys = EXPOSURES[exposure] if isinstance(exposure, str) else {"kind": "function", "function": exposure}
    keys = keys if "cuts" in keys else keys | {"top": top}
    if exposure != "weighted":
        weights = (weights > 0) * 1.0
    if exposure == "hops":
        weights = (weights + weights @ weights > 0) * (1 - np.eye(n))
    if exposure == "share":
        weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1)
    study = Study.from_frames(
        pd.DataFrame({"id": range(n), "x": rng.normal(size=n), **columns}),
        edges,
        source="a",
        target="b",
        weight="w" if exposure == "weighted" else None,
        directed=directed,
        design=design_keys,
        exposure=keys,
        **study_keys,
    )
    listed = [(np.isin(range(n), list(on)).astype(int), mass) for on, mass in support.items()]
    return Tiny(study, listed, weights, keys.get("cuts", list(range(1, top + 1))), piece)


def null_tables(experiment, seed):
    """Potential outcomes under which the decreasing null is true: equal ones, and unevenly decreasing ones."""
    rng = np.random.default_rng(seed)
    shape = (experiment.size, experiment.top + 1)
    equal = np.broadcast_to(rng.exponential(size=(experiment.size, 1)).round(1), shape)
    return [equal, equal - (rng.exponential(size=shape) * (rng.random(shape) < 0.3)).cumsum(axis=1)]


def assert_valid(p_values, probabilities):
    """P(p ≤ α) ≤ α for every α, in each column."""
    p_values, probabilities = np.array(p_values).reshape(len(probabilities), -1), np.array(probabilities)
    assert abs(probabilities.sum() - 1) < 1e-9
    assert ((p_values > 0) & (p_values <= 1)).all()
    for column in p_values.T:
        for alpha in np.unique(column):
            assert probabilities[column <= alpha].sum() <= alpha + 1e-9


def every_p(result):
    return [p for test in result.results for p in (test.p_value, *(c.p_value for c in test.contrasts))]
