"""The methods of `Repository` that store studies and read them back."""

import os

import pandas as pd

from graphstore import Store, Version
from graphstore.reader import Reader
from monospill.api.study import Study
from monospill.repository.catalogue import Catalogue


class StoredStudies:
    _store: Store
    _catalogue: Catalogue

    def load(self, study: Study | str | os.PathLike[str]) -> Study:
        """Store a study as its current version. Content that is stored already makes no new version.

        Parameters
        ----------
        study : Study, str or path
            A study, or a study file.

        Returns
        -------
        Study
            The study as the store has it.

        Examples
        --------
        >>> import monospill
        >>> monospill.Repository().load("monospill-demo/study.toml").name
        'synthetic-demo'
        """
        data = study._data if isinstance(study, Study) else self._catalogue.read_file(study).data
        return Study(self._catalogue.load(data))

    def study(self, name: str, version: str | None = None) -> Study:
        """Read a stored study.

        Parameters
        ----------
        name : str
            The study.
        version : str, optional
            A version's id, or the start of it. By default, the current one.

        Returns
        -------
        Study

        Examples
        --------
        >>> import monospill
        >>> monospill.Repository().study("synthetic-demo").outcomes
        ('harvest',)
        """
        return Study(self._catalogue.study(name, version))

    def studies(self) -> pd.DataFrame:
        """List the studies.

        Returns
        -------
        pandas.DataFrame
            A row for each, at its current version.

        Examples
        --------
        >>> import monospill
        >>> list(monospill.Repository().studies())
        ['name', 'units', 'edges', 'version', 'loaded']
        """
        return _versions_frame(self._store.read(Reader.studies)).drop(columns="current")

    def versions(self, name: str) -> pd.DataFrame:
        """List a study's versions.

        Parameters
        ----------
        name : str
            The study.

        Returns
        -------
        pandas.DataFrame
            A row for each, oldest first.

        Examples
        --------
        >>> import monospill
        >>> monospill.Repository().versions("synthetic-demo")["current"].tolist()
        [True]
        """
        return _versions_frame(self._store.read(lambda reader: reader.versions(name)))


def _versions_frame(versions: list[Version]) -> pd.DataFrame:
    rows = [(v.study, v.units, v.edges, v.id, v.created, v.current) for v in versions]
    return pd.DataFrame(rows, columns=["name", "units", "edges", "version", "loaded", "current"])
