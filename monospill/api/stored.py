"""The methods of `Repository` that store studies, and read them and their runs back."""

import os

import pandas as pd

from graphstore import Store, Version
from graphstore.reader import Reader
from monospill.api.result import Analysis, Result, public
from monospill.api.study import Study
from monospill.inputs.studyfile import read_study_file
from monospill.repository.catalogue import Catalogue
from monospill.repository.history import looks_with
from monospill.repository.runs import read_result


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
        data = study._data if isinstance(study, Study) else read_study_file(study)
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

    def runs(self, study: str | None = None) -> pd.DataFrame:
        """List the runs.

        Parameters
        ----------
        study : str, optional
            Only this study's.

        Returns
        -------
        pandas.DataFrame
            A row for each test of each run, oldest first.

        Examples
        --------
        >>> import monospill
        >>> monospill.Repository().runs()[["study", "outcome"]].values.tolist()[0]
        ['synthetic-demo', 'harvest']
        """
        rows = [
            {"run": run.id, "study": run.study, "version": run.version, "created": run.created} | result
            for run in self._store.read(lambda reader: reader.runs(study))
            for result in run.results
        ]
        columns = ["run", "study", "version", "created", "outcome", "hypothesis", "statistic", "method", "p_value"]
        return pd.DataFrame(rows, columns=columns).rename(columns={"hypothesis": "null"})

    def result(self, run: str) -> Result | Analysis:
        """Read a stored run.

        Parameters
        ----------
        run : str
            The run.

        Returns
        -------
        Result or Analysis
            As it was. If a job made it, its findings allow for the job's looks.

        Examples
        --------
        >>> import monospill
        >>> repository = monospill.Repository()
        >>> repository.result(repository.runs()["run"][0]).study
        'synthetic-demo'
        """
        return public(self._store.read(lambda reader: read_result(reader, reader.run(run))))

    def study_of(self, run: str) -> Study:
        """Read the version of the study that a run tested.

        Parameters
        ----------
        run : str
            The run.

        Returns
        -------
        Study

        Examples
        --------
        >>> import monospill
        >>> repository = monospill.Repository()
        >>> repository.study_of(repository.runs()["run"][0]).name
        'synthetic-demo'
        """
        found = self._store.read(lambda reader: reader.run(run))
        return self.study(found.study, found.version)

    def job_history(self, run: str) -> pd.DataFrame | None:
        """List the looks of the job that made a run, even if the job has been removed.

        Parameters
        ----------
        run : str
            The run.

        Returns
        -------
        pandas.DataFrame or None
            Each look's raw and adjusted p-values. None if no job made the run.

        Examples
        --------
        >>> import monospill
        >>> repository = monospill.Repository()
        >>> repository.job_history(repository.runs()["run"][0]) is None
        True
        """
        return self._store.read(lambda reader: looks_with(reader, reader.run(run)))


def _versions_frame(versions: list[Version]) -> pd.DataFrame:
    rows = [(v.study, v.units, v.edges, v.id, v.created, v.current) for v in versions]
    return pd.DataFrame(rows, columns=["name", "units", "edges", "version", "loaded", "current"])
