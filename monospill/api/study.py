"""The study: units, a network, a design and an exposure, with or without a treatment and outcomes yet."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from analysis.errors import InputError
from monospill.inputs.data import StudyData
from monospill.inputs.studyfile import read_study_file
from monospill.inputs.wording import counted


class Study:
    """A network experiment. Make one with `read_study` or `Study.from_frames`. It never changes."""

    def __init__(self, data: StudyData) -> None:
        if not isinstance(data, StudyData):
            raise InputError("Make a study with monospill.read_study(path) or Study.from_frames(units, edges, ...).")
        self._data = data

    @classmethod
    def from_frames(
        cls,
        units: pd.DataFrame,
        edges: Any = None,
        *,
        design: Mapping[str, Any] | Callable[[np.random.Generator], ArrayLike],
        name: str = "study",
        id: str | None = None,
        treatment: str | None = None,
        outcomes: str | Sequence[str] | None = None,
        baselines: Mapping[str, str] | None = None,
        covariates: str | Sequence[str] | None = None,
        eligible: str | None = None,
        missing: Sequence[float | str] | None = None,
        source: str | None = None,
        target: str | Sequence[str] | None = None,
        directed: bool | None = None,
        weight: str | None = None,
        distance: str | None = None,
        radius: float | None = None,
        unknown_units: Literal["error", "drop"] | None = None,
        node: str | None = None,
        coordinates: Sequence[str] | None = None,
        latlon: Sequence[str] | None = None,
        exposure: Mapping[str, Any] | Callable[[NDArray[Any]], float] | None = None,
    ) -> "Study":
        """Make a study from a table of units and a network. Keywords are the study file's keys.

        `edges` is a DataFrame of links, a networkx or igraph graph, or a scipy sparse matrix in the order of
        `units`. Leave it out for a network of `coordinates` or `latlon`, or for a saturation study.
        `id` names a column or the index; by default it is the column "id" if there is one, and otherwise the index.

        `design` is a dict of the keys of [design], or a function that takes a numpy `Generator` and returns one
        0/1 assignment in the order of `units`. `exposure` is a dict of the keys of [exposure], or a function from
        a 0/1 array of a unit's neighbours' treatments to a number.
        """
        from monospill.inputs.build import build_study
        from monospill.inputs.sources import Sources

        if not isinstance(units, pd.DataFrame):
            raise InputError(f"units must be a pandas DataFrame, and is of type {type(units).__name__}.")
        if id is None:
            units, id = _with_default_id(units, edges is not None and not sparse.issparse(edges))
        columns = _given(id=id, treatment=treatment, outcomes=outcomes, baselines=baselines)
        columns |= _given(covariates=covariates, eligible=eligible, missing=missing)
        network = _given(source=source, target=target, weight=weight, distance=distance)
        network |= _given(directed=directed, radius=radius, unknown_units=unknown_units, node=node)
        network |= _given(coordinates=coordinates, latlon=latlon)
        sections: dict[str, Any] = {"units": columns, "design": design, "exposure": exposure}
        if network or edges is not None:
            sections["network"] = network
        return cls(build_study(name, Sources(units=units, edges=edges), sections))

    @property
    def name(self) -> str:
        return self._data.name

    @property
    def units(self) -> pd.DataFrame:
        """A copy of the units table as it was read, in its own row order, with the ids as text."""
        return self._data.table.take(np.argsort(self._data.rows)).reset_index(drop=True)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The names of the outcomes."""
        return self._data.outcomes

    @property
    def top(self) -> int:
        """The highest level of exposure."""
        return self._data.top

    def replace(self, treatment: ArrayLike | None = None, outcomes: Mapping[str, ArrayLike] | None = None) -> "Study":
        """This study with another treatment, or with outcomes added or replaced by name.

        Arrays are in the order of the units table. Only a Series whose index has the name of the id column is
        matched by id. The network and all that was worked out from it are shared, so this is cheap.
        """
        return Study(self._data.replace(treatment, outcomes))

    def __repr__(self) -> str:
        data = self._data
        parts = [counted(data.size, "unit")]
        if data.spec.network is not None:
            parts.append(counted(data.network.link_count, "directed link" if data.network.directed else "link"))
        parts += [f"{data.spec.design.kind} design", f"{data.spec.exposure.kind} exposure at levels 0 to {self.top}"]
        parts.append("no treatment yet" if data.treatment is None else f"{data.treatment.sum():,} treated")
        parts.append(f"outcomes {list(self.outcomes)}" if self.outcomes else "no outcomes yet")
        return f"<Study {self.name!r}: {', '.join(parts)}>"


def read_study(path: str | os.PathLike[str]) -> Study:
    """Read a study file and the tables that it names, whose paths are relative to it.

    Raises `InputError` for any fault in them, and warns of links that were dropped.
    """
    return Study(read_study_file(path))


def _given(**keys: object) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _with_default_id(units: pd.DataFrame, linked_by_id: bool) -> tuple[pd.DataFrame, str]:
    if "id" in units.columns:
        return units, "id"
    if units.index.name is not None:
        return units, str(units.index.name)
    if isinstance(units.index, pd.MultiIndex):
        raise InputError("units has a MultiIndex. Name the column of ids with id=.")
    index = units.index.astype(str)
    for name, column in units.items() if linked_by_id else ():
        values = pd.Index(column.astype(str)).str.removesuffix(".0")
        if values.is_unique and not values.equals(index) and values.isin(index).mean() > 0.5:
            raise InputError(f"Both the index of units and its column {name!r} could hold the ids. Name one with id=.")
    return units.rename_axis("id"), "id"
