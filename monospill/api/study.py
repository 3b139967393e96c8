"""The study: units, a network, a design and an exposure, with or without a treatment and outcomes yet."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from analysis.errors import InputError
from monospill.inputs.data import StudyData
from monospill.inputs.default_id import is_bare_matrix, with_default_id
from monospill.inputs.studyfile import read_study_file
from monospill.inputs.wording import counted


class Study:
    """A network experiment: its units, their network, the design and the exposure. It never changes.

    Make one with `read_study` or `Study.from_frames`. It needs no treatment and no outcomes to be planned.

    Examples
    --------
    >>> import monospill, pandas as pd
    >>> units = pd.DataFrame({"id": [1, 2, 3, 4]})
    >>> links = pd.DataFrame({"source": [1, 3], "target": [2, 4]})
    >>> monospill.Study.from_frames(units, links, design={"kind": "complete", "treated": 2})  # doctest: +ELLIPSIS
    <Study 'study': 4 units, 2 links, complete design, count exposure at levels 0 to 3, ...>
    """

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
        id: str | Sequence[str] | None = None,
        where: Mapping[str, Any] | None = None,
        join: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
        treatment: str | None = None,
        treated_values: Any = None,
        untreated_values: Any = None,
        outcomes: str | Sequence[str] | None = None,
        baselines: Mapping[str, str] | None = None,
        covariates: str | Sequence[str] | None = None,
        eligible: str | None = None,
        missing: Sequence[float | str] | None = None,
        source: str | Sequence[str] | None = None,
        target: str | Sequence[str] | None = None,
        directed: bool | None = None,
        weight: str | None = None,
        distance: str | None = None,
        radius: float | None = None,
        unknown_units: Literal["error", "drop"] | None = None,
        node: str | None = None,
        within: str | Sequence[str] | None = None,
        format: Literal["edges", "matrix", "adjacency"] | None = None,
        numbered_from: Literal[0, 1] | None = None,
        edges_where: Mapping[str, Any] | None = None,
        contiguity: Literal["queen", "rook"] | None = None,
        coordinates: Sequence[str] | None = None,
        latlon: Sequence[str] | None = None,
        exposure: Mapping[str, Any] | Callable[[NDArray[Any]], float] | None = None,
    ) -> "Study":
        """Make a study from a table of units and a network. The keywords are the keys of a study file.

        Parameters
        ----------
        units : DataFrame
            One row for each unit.
        edges : DataFrame, graph, matrix or dict, optional
            A list of links, a networkx or igraph graph, or a square matrix whose rows are exposed to its columns.
            A matrix of numpy or scipy is in the order of `units`, and one of pandas names the units. With `within`,
            it may be a dict of these, one for each group. Leave it out for a network of `coordinates`, `latlon`
            or `contiguity`, and for a saturation study.
        design : dict or callable
            The keys of [design], or a function that takes a numpy `Generator` and returns one 0/1 assignment in the
            order of `units`.
        name : str
            What a store and a report call the study.
        id : str or list of str, optional
            The column or index level that names each unit, or several that do so together. By default the column
            "id" if there is one, and otherwise the index.
        where : dict, optional
            Keep the rows of `units` with these values, as in ``{"wave": 2}``. A value may be a list.
        join : dict or list of dict, optional
            More columns from other frames, as in ``{"table": villages, "on": "village"}``. Each may also have
            "suffix" and "where".
        treatment : str, optional
            The column of the assignment.
        treated_values, untreated_values : value or list, optional
            The arms to compare, where the treatment is not 0/1. With the first alone, every other value is
            untreated. With both, units in any other arm are held there.
        outcomes : str or list of str, optional
            The columns of the outcomes.
        baselines : dict, optional
            For an outcome, the column of its earlier value, which is subtracted.
        covariates : str or list of str, optional
            Columns to adjust for. Like baselines and `eligible`, they must predate the assignment.
        eligible : str, optional
            A 0/1 column: whose outcomes may be compared. By default everyone's.
        missing : list, optional
            Codes for a missing outcome, baseline or covariate.
        source, target : str or list of str, optional
            The columns of a link's two ends. The source is exposed to the target, of which there may be several.
        directed : bool, optional
            Whether only the source is exposed. By default false, or what a graph says of itself.
        weight, distance : str, optional
            A column or attribute of the links: their weights, or a distance to compare with `radius`.
        radius : float, optional
            The largest distance between neighbours. With a matrix, its entries are the distances.
        unknown_units : {"error", "drop"}, optional
            What to do with a link to an id that is no unit's. By default it is an error.
        node : str, optional
            The attribute of a graph's nodes that holds the ids.
        within : str or list of str, optional
            The part of the id, such as the village, that the two ends of a link share.
        format : {"edges", "matrix", "adjacency"}, optional
            What `edges` is, where its shape does not settle that.
        numbered_from : {0, 1}, optional
            `edges` gives rows of `units`, counted from this number before `where`, and not ids.
        edges_where : dict, optional
            Keep the links with these values: the key `where` of [network].
        contiguity : {"queen", "rook"}, optional
            Link the units whose polygons share a point, or a stretch of border. They are in a column of shapely
            geometries, as in a GeoDataFrame.
        coordinates, latlon : pair of str, optional
            Link the units within `radius` of each other: on a plane, or in metres on the globe.
        exposure : dict or callable, optional
            The keys of [exposure], or a function from a 0/1 array of a unit's neighbours' treatments to a number.
            By default the count of treated neighbours, at levels 0, 1, 2 and 3 or more.

        Returns
        -------
        Study

        Examples
        --------
        Households are numbered anew in each village, and two of three arms are compared.

        >>> import monospill, pandas as pd
        >>> units = pd.DataFrame({
        ...     "village": ["a", "a", "a", "b", "b", "b"],
        ...     "household": [1, 2, 3, 1, 2, 3],
        ...     "arm": ["training", "control", "cash", "cash", "training", "control"],
        ...     "adopted": [1, 1, 0, 0, 1, 0],
        ... })
        >>> friends = pd.DataFrame({"village": ["a", "a", "b"], "household": [1, 2, 2], "friend": [2, 3, 3]})
        >>> study = monospill.Study.from_frames(
        ...     units, friends, id=["village", "household"], within="village",
        ...     treatment="arm", treated_values="training", untreated_values="control", outcomes="adopted",
        ...     design={"kind": "complete", "block": "village"},
        ... )
        >>> study.units["village/household"].tolist()
        ['a/1', 'a/2', 'a/3', 'b/1', 'b/2', 'b/3']
        """
        from monospill.inputs.build import build_study
        from monospill.inputs.sources import Sources

        if not isinstance(units, pd.DataFrame):
            raise InputError(f"units must be a pandas DataFrame, and is of type {type(units).__name__}.")
        if id is None:
            by_row = edges is None or numbered_from is not None or is_bare_matrix(edges)
            units, id = with_default_id(units, linked_by_id=not by_row)
        columns = _given(id=id, treatment=treatment, outcomes=outcomes, baselines=baselines)
        columns |= _given(covariates=covariates, eligible=eligible, missing=missing, where=where, join=join)
        columns |= _given(treated_values=treated_values, untreated_values=untreated_values)
        network = _given(source=source, target=target, weight=weight, distance=distance)
        network |= _given(directed=directed, radius=radius, unknown_units=unknown_units, node=node)
        network |= _given(coordinates=coordinates, latlon=latlon, contiguity=contiguity)
        network |= _given(within=within, format=format, numbered_from=numbered_from, where=edges_where)
        sections: dict[str, Any] = {"units": columns, "design": design, "exposure": exposure}
        if network or edges is not None:
            sections["network"] = network
        return cls(build_study(name, Sources(units=units, edges=edges), sections))

    @property
    def name(self) -> str:
        """What a store and a report call the study.

        Examples
        --------
        >>> units, design = pd.DataFrame({"id": [7, 3], "growth": [0.5, 2.0]}), {"kind": "complete", "treated": 1}
        >>> study = Study.from_frames(units, np.array([[0, 1], [1, 0]]), outcomes="growth", design=design)
        >>> study.name
        'study'
        """
        return self._data.name

    @property
    def units(self) -> pd.DataFrame:
        """A copy of the units table as it was read, in its own row order, with the ids as text.

        The treatment is 1 or 0, and NaN for a unit that is held in another arm.

        Examples
        --------
        >>> units, design = pd.DataFrame({"id": [7, 3], "growth": [0.5, 2.0]}), {"kind": "complete", "treated": 1}
        >>> study = Study.from_frames(units, np.array([[0, 1], [1, 0]]), outcomes="growth", design=design)
        >>> study.units["id"].tolist()
        ['7', '3']
        """
        return self._data.table.take(np.argsort(self._data.rows)).reset_index(drop=True)

    @property
    def outcomes(self) -> tuple[str, ...]:
        """The names of the outcomes.

        Examples
        --------
        >>> units, design = pd.DataFrame({"id": [7, 3], "growth": [0.5, 2.0]}), {"kind": "complete", "treated": 1}
        >>> study = Study.from_frames(units, np.array([[0, 1], [1, 0]]), outcomes="growth", design=design)
        >>> study.outcomes
        ('growth',)
        """
        return self._data.outcomes

    @property
    def top(self) -> int:
        """The highest level of exposure.

        Examples
        --------
        >>> units, design = pd.DataFrame({"id": [7, 3], "growth": [0.5, 2.0]}), {"kind": "complete", "treated": 1}
        >>> study = Study.from_frames(units, np.array([[0, 1], [1, 0]]), outcomes="growth", design=design)
        >>> study.top
        3
        """
        return self._data.top

    def replace(
        self,
        treatment: ArrayLike | None = None,
        outcomes: Mapping[str, ArrayLike] | None = None,
        arm: ArrayLike | None = None,
    ) -> "Study":
        """This study with another assignment, or with outcomes added or replaced by name.

        Arrays are in the order of `units`. Only a Series whose index has the name of the id is matched by id.
        The network and all that was worked out from it are shared, so this is cheap.

        Parameters
        ----------
        treatment : array, optional
            0/1 or True/False, which leaves the units of other arms where they are. A study with `treated_values`
            also takes every unit's arm, and reads numbers so if 0 or 1 is among its values.
        outcomes : dict of arrays, optional
            Outcomes by name. A column that must predate the assignment cannot be one.
        arm : array, optional
            Under a saturation design, what each unit's cluster drew: one of the design's `arms`, or else its share.

        Returns
        -------
        Study

        Examples
        --------
        >>> units, design = pd.DataFrame({"id": [7, 3], "growth": [0.5, 2.0]}), {"kind": "complete", "treated": 1}
        >>> study = Study.from_frames(units, np.array([[0, 1], [1, 0]]), outcomes="growth", design=design)
        >>> study.replace(treatment=[0, 1], outcomes={"age": [34, 41]}).outcomes
        ('growth', 'age')
        """
        return Study(self._data.replace(treatment, outcomes, arm))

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

    Parameters
    ----------
    path : str or path
        The study file, in TOML.

    Returns
    -------
    Study

    Raises
    ------
    InputError
        For any fault in the file or its tables. It names the row or the key, and the fix.

    Warns
    -----
    MonospillWarning
        Of links that were dropped, and of values that are possible but suspicious.

    Examples
    --------
    >>> import monospill, pathlib
    >>> _ = pathlib.Path("units.csv").write_text("id,z,y\\n1,1,0.5\\n2,0,2.5\\n3,0,1.0\\n")
    >>> _ = pathlib.Path("links.csv").write_text("source,target\\n1,2\\n")
    >>> _ = pathlib.Path("trial.toml").write_text('''
    ... units = { file = "units.csv", treatment = "z", outcomes = ["y"] }
    ... network = { file = "links.csv" }
    ... design = { kind = "complete" }
    ... ''')
    >>> monospill.read_study("trial.toml")
    <Study 'trial': 3 units, 1 link, complete design, count exposure at levels 0 to 3, 1 treated, outcomes ['y']>
    """
    return Study(read_study_file(path))


def _given(**keys: object) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}
