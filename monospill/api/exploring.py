"""The methods of `Repository` that look into stored studies."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from graphstore.statement import gathered
from monospill.api.study import Study
from monospill.inference.modules import candidate_modules
from monospill.inputs.data import StudyData
from monospill.inputs.studyfile import read_study_file
from monospill.repository import explore
from monospill.repository.catalogue import QUERY_TIMEOUT, Catalogue


class Exploring:
    _catalogue: Catalogue

    def query(
        self,
        cypher: str,
        parameters: Mapping[str, Any] | None = None,
        timeout: float = QUERY_TIMEOUT,
        *,
        study: Study | str | None = None,
    ) -> pd.DataFrame:
        """Answer one Cypher statement that reads the graph.

        Parameters
        ----------
        cypher : str
            The statement.
        parameters : mapping, optional
            The value of each `$name`.
        timeout : float
            The seconds allowed, with the fetching of the rows.
        study : Study or str, optional
            See only this study, as `(:Unit {id, treated, level, degree, ...its columns})-[:LINK]-(:Unit)`.
            By default the query sees the whole store, whose graph is in docs/repository.md.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> import monospill
        >>> cypher = "MATCH (u:Unit) WHERE NOT u.treated RETURN DISTINCT u.level AS level ORDER BY level"
        >>> monospill.Repository().query(cypher, study="synthetic-demo")["level"].tolist()
        [0, 1, 2, 3]
        """
        data = None if study is None else study._data if isinstance(study, Study) else self._stored(study)
        return explore.frame_of(*gathered(self._catalogue.query(cypher, parameters, timeout, data)))

    def eligible(
        self,
        study: Study | str,
        cypher: str,
        parameters: Mapping[str, Any] | None = None,
        timeout: float = QUERY_TIMEOUT,
    ) -> list[str]:
        """Choose the units that may be focal, for a test's `eligible`, by a query that returns their ids.

        The query must not look at treatments or at anything that they affect, and a warning says so. One that uses
        the label `Unit` sees the study as `query` shows it, less the treatment, the levels and the outcomes. Any
        other sees the whole store.

        Parameters
        ----------
        study : Study or str
            The study.
        cypher, parameters, timeout
            As for `query`. `$study` and `$version` are filled in.

        Returns
        -------
        list of str

        Examples
        --------
        >>> import warnings, monospill
        >>> with warnings.catch_warnings(action="ignore"):
        ...     monospill.Repository().eligible("synthetic-demo", "MATCH (u:Unit) WHERE u.id < 'F0003' RETURN u.id")
        ['F0001', 'F0002']
        """
        return self._catalogue.eligible(self._stored(study), cypher, parameters, timeout)

    def neighbors(self, study: Study | str, unit: object, hops: int = 1) -> pd.DataFrame:
        """List a unit and those that it is exposed to.

        Parameters
        ----------
        study : Study or str
            The study.
        unit : str or int
            The unit's id.
        hops : int
            How many links to follow.

        Returns
        -------
        pandas.DataFrame
            Each unit's id, hops, degree, chance of treatment, treatment and level, the nearest first.

        Examples
        --------
        >>> import monospill
        >>> near = monospill.Repository().neighbors("synthetic-demo", "F0001")
        >>> bool(near["degree"][0] == (near["hops"] == 1).sum())
        True
        """
        return explore.neighbors(self._stored(study), unit, hops)

    def modules(self, study: Study | str) -> pd.DataFrame:
        """List the candidate modules, which are groups of units with the same treatable neighbours.

        Parameters
        ----------
        study : Study or str
            The study.

        Returns
        -------
        pandas.DataFrame
            Those of each contrast, the most informative first.

        Examples
        --------
        >>> import monospill
        >>> monospill.Repository().modules("synthetic-demo")["contrast"].unique().tolist()
        [0, 1, 2]
        """
        return candidate_modules(self._stored(study))

    def _stored(self, study: Study | str) -> StudyData:
        if isinstance(study, str):
            return self._catalogue.study(study)
        return self._catalogue.stored(study._data if isinstance(study, Study) else read_study_file(study))
