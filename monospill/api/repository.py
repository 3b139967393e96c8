"""The public face of the store."""

import os
from dataclasses import replace
from typing import Any, Self

import pandas as pd

from graphstore import Store
from monospill.api.exploring import Exploring
from monospill.api.jobs import Jobs
from monospill.api.result import Result, data_of, public
from monospill.api.stored import StoredStudies
from monospill.api.study import Study
from monospill.api.upkeep import Upkeep
from monospill.inference.keywords import with_options
from monospill.inference.options import Options
from monospill.inference.parallel import Workers
from monospill.inference.plan import Plan
from monospill.repository.catalogue import Catalogue
from monospill.repository.history import looks_with
from monospill.repository.runs import read_result, require_same
from monospill.runs import make_run, with_look

DEFAULT_STORE = ".monospill"


class Repository(StoredStudies, Exploring, Upkeep):
    """Studies, their versions, plans, runs and jobs, in an embedded graph database or in Neo4j.

    Wherever a study is asked for, its stored name will do. A run is its id, or the start of it.

    Parameters
    ----------
    address : str or path, optional
        A folder, or a `bolt://` or `neo4j://` address. It defaults to `MONOSPILL_STORE`, and then to `.monospill`.
        Neo4j's credentials come from `NEO4J_USERNAME`, `NEO4J_PASSWORD` and `NEO4J_DATABASE`.

    Examples
    --------
    This example and those of the methods follow `monospill demo`, which stores a study and one run.

    >>> import monospill
    >>> with monospill.Repository() as repository:
    ...     repository.studies()["name"].tolist()
    ['synthetic-demo']
    """

    def __init__(self, address: str | os.PathLike[str] | None = None) -> None:
        self._store = Store(address or os.environ.get("MONOSPILL_STORE") or DEFAULT_STORE)
        self._catalogue = Catalogue(self._store)

    @property
    def address(self) -> str:
        """Where the store is, without credentials."""
        return self._store.address

    @property
    def jobs(self) -> Jobs:
        """Scheduled reanalysis: `add`, `edit`, `to_frame`, `history`, `status`, `run`, `watch` and `remove`."""
        return Jobs(self._catalogue)

    @with_options(Options.model_fields, eligible_query=True)
    def test(
        self,
        study: Study | str,
        plan: Plan | None = None,
        *,
        workers: int = 1,
        scheduler: str | None = None,
        **options: Any,
    ) -> Result:
        """Run `monotone_test`, and store the run with its plan.

        Parameters
        ----------
        study : Study or str
            The study. One that is not from this repository is loaded first.
        plan, workers, scheduler, **options
            As for `monotone_test`. In place of `eligible` it takes `eligible_query`: see the method `eligible`.

        Returns
        -------
        Result
            Its `run` is None, after a warning, if it could not be stored.

        Examples
        --------
        >>> import monospill
        >>> len(monospill.Repository().test("synthetic-demo", draws=999).run)
        12
        """
        data = self._stored(study)
        chosen = Options(**self._catalogue.resolved(data, options))
        record = make_run(data, chosen, plan, Workers(workers, scheduler))
        return public(replace(record, run=self._catalogue.save(data, record)))

    def save_run(self, study: Study, result: Result) -> str | None:
        """Store a result with its plan.

        Parameters
        ----------
        study : Study
            The study that was tested. One that is not from this repository is loaded first.
        result : Result
            What the test gave.

        Returns
        -------
        str or None
            The run's id, or None after a warning if the store was busy or failed.

        Examples
        --------
        >>> import monospill
        >>> repository = monospill.Repository()
        >>> study = repository.study("synthetic-demo")
        >>> len(repository.save_run(study, monospill.monotone_test(study, draws=999)))
        12
        """
        return self._catalogue.save(data_of(study), result)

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
        >>> monospill.Repository().runs()[["study", "outcome"]].values.tolist()
        [['synthetic-demo', 'harvest']]
        """
        rows = [
            {"run": run.id, "study": run.study, "version": run.version, "created": run.created} | result
            for run in self._store.read(lambda reader: reader.runs(study))
            for result in run.results
        ]
        columns = ["run", "study", "version", "created", "outcome", "hypothesis", "statistic", "method", "p_value"]
        return pd.DataFrame(rows, columns=columns).rename(columns={"hypothesis": "null"})

    def result(self, run: str) -> Result:
        """Read a stored run.

        Parameters
        ----------
        run : str
            The run.

        Returns
        -------
        Result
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

    def reproduce(self, run: str, *, workers: int = 1, scheduler: str | None = None) -> Result:
        """Test again on a run's own version, plan and options, and raise unless the results are the stored ones.

        Parameters
        ----------
        run : str
            The run.
        workers, scheduler
            As for `monotone_test`.

        Returns
        -------
        Result

        Examples
        --------
        >>> import monospill
        >>> repository = monospill.Repository()
        >>> run = repository.runs()["run"][0]
        >>> repository.reproduce(run).run == run
        True
        """
        found = self._store.read(lambda reader: reader.run(run))
        stored = self.result(found.id)
        stored.options.require_code()
        data = self._catalogue.study(found.study, found.version)
        again = make_run(data, stored.options, stored.plan, Workers(workers, scheduler))
        require_same(found, stored, again)
        return public(with_look(replace(again, run=found.id), stored.look, stored.looks))

    def close(self) -> None:
        """Close any connections to a server. A `with` block does so at its end.

        Examples
        --------
        >>> import monospill
        >>> monospill.Repository().close()
        """
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Repository({self.address!r})"
