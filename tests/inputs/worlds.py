"""Random studies of three villages, and what their clean tables give."""

from dataclasses import dataclass
from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import shapely

from monospill import Study, monotone_test, read_study
from tests.inputs.samples import quietly, toml

ROLES = {"treatment": "z", "outcomes": ["y"]}
DESIGN = {"kind": "complete", "block": "village"}


@dataclass
class World:
    """Three villages of square plots, some of them empty. Neighbours share a side."""

    units: pd.DataFrame
    matrix: np.ndarray
    squares: np.ndarray

    @property
    def ids(self):
        return self.units.id.to_numpy()

    @property
    def rows(self):
        return np.argwhere(np.triu(self.matrix))

    @property
    def links(self):
        return pd.DataFrame(self.ids[self.rows], columns=["a", "b"])

    @property
    def labelled(self):
        return pd.DataFrame(self.matrix, self.ids, self.ids)

    @property
    def neighbours(self):
        return {int(unit): self.ids[row > 0].tolist() for unit, row in zip(self.ids, self.matrix, strict=True)}

    @property
    def graph(self):
        return nx.from_dict_of_lists(self.neighbours)

    def villages(self):
        for name in "abc":
            inside = (self.units.village == name).to_numpy()
            yield name, World(self.units[inside], self.matrix[inside][:, inside], self.squares[inside])

    @property
    def local(self):
        """The study with ids that start again in each village."""
        return World(self.units.assign(id=self.units.number), self.matrix, self.squares)


@cache
def world(seed):
    rng = np.random.default_rng(seed)
    plots = [
        (name, n + 1, 10 * v + p % 4, p // 4)
        for v, name in enumerate("abc")
        for n, p in enumerate(rng.permutation(16)[:13])
    ]
    units = pd.DataFrame(plots, columns=["village", "number", "east", "north"])
    units["z"] = np.concatenate([rng.permutation(13) < 4 for _ in "abc"]).astype(int)
    units["id"] = np.sort(rng.choice(np.arange(100, 999), len(units), replace=False))
    points = units[["east", "north"]].to_numpy()
    matrix = (np.abs(points[:, None] - points).sum(axis=2) == 1).astype(int)
    units["y"] = pd.Series(matrix @ units.z + rng.normal(size=len(units))).round(2).mask(units.index == 5)
    order = rng.permutation(len(units))
    squares = shapely.box(*points.T, *(points + 1).T)
    return World(units.iloc[order].reset_index(drop=True), matrix[order][:, order], squares[order])


def study_of(folder, w, changes):
    """The clean study, with some keys changed. None removes a key."""
    w.units.to_csv(folder / "units.csv", index=False)
    w.links.to_csv(folder / "links.csv", index=False)
    sections = {"units": {"file": "units.csv", "id": "id", **ROLES}, "network": {"file": "links.csv"}, "design": DESIGN}
    for name, keys in changes.items():
        sections[name] = {key: value for key, value in (sections[name] | keys).items() if value is not None}
    (folder / "study.toml").write_text("".join(f"{name} = {toml(keys)}\n" for name, keys in sections.items()))
    return read_study(folder / "study.toml")


def answers(study):
    data = study._data
    with quietly():
        tests = [monotone_test(study, method=method, draws=200, seed=1) for method in ("pairwise", "switch")]
    links = np.c_[data.network.source, data.network.target].tolist()
    return links, data.experiment.exposure.levels(data.treatment).tolist(), [test.p_value for test in tests]


@cache
def clean(seed):
    w = world(seed)
    found = answers(Study.from_frames(w.units, w.links, design=DESIGN, **ROLES))
    order = np.argsort(w.ids)
    assert found[0] == np.argwhere(np.triu(w.matrix[order][:, order])).tolist()
    assert found[1] == np.minimum(w.matrix @ w.units.z, 3)[order].tolist()
    assert min(found[2]) < 0.5
    return found
