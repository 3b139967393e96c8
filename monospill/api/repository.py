"""The public face of the store."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

from graphstore import Store
from monospill.api import analyzing
from monospill.api.exploring import Exploring
from monospill.api.jobs import Jobs
from monospill.api.result import Analysis, Result, data_of, public
from monospill.api.stored import StoredStudies
from monospill.api.study import Study
from monospill.api.testing import tested
from monospill.api.upkeep import Upkeep
from monospill.inference.keywords import with_options
from monospill.inference.options import ANALYZE_OPTIONS, TEST_OPTIONS, Options
from monospill.inference.parallel import Workers
from monospill.inference.plan import Plan
from monospill.repository.catalogue import Catalogue
from monospill.repository.runs import require_same
from monospill.runs import repeated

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

    @with_options(TEST_OPTIONS, eligible_query=True)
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
        file = study if isinstance(study, os.PathLike) else None
        result = tested(data, chosen, plan, Workers(workers, scheduler), file)
        return replace(result, run=self._catalogue.save(data, result))

    @with_options(ANALYZE_OPTIONS, eligible_query=True)
    def analyze(
        self,
        study: Study | str | os.PathLike[str],
        plan: Plan | None = None,
        *,
        vary: Mapping[str, Sequence[Any]] | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        **options: Any,
    ) -> Analysis:
        """Run `analyze`, and store the run with its plan.

        Parameters
        ----------
        study : Study, str or pathlib.Path
            The study, its stored name, or its file as a `Path`, which `vary` needs.
        plan, vary, workers, scheduler, **options
            As for `monospill.analyze`, with `eligible_query` as for `test`. No varied version becomes the current one.

        Returns
        -------
        Analysis
            Its `run` is None, after a warning, if it could not be stored.

        Examples
        --------
        >>> import monospill
        >>> monospill.Repository().analyze("synthetic-demo", draws=999).results[0].verdict
        'rises'
        """
        data = self._stored(self.load(study) if isinstance(study, os.PathLike) else study)
        given = study if vary is not None and isinstance(study, os.PathLike) else Study(data)
        chosen = self._catalogue.resolved(data, options)
        result = analyzing.analyze(given, plan=plan, vary=vary, workers=workers, scheduler=scheduler, **chosen)
        return replace(result, run=self._catalogue.save(data, result))

    @with_options(("alpha", "draws", "seed", "among"))
    def pool(
        self,
        studies: Sequence[Study | str | tuple[Study | str, str]],
        *,
        workers: int = 1,
        scheduler: str | None = None,
        **options: Any,
    ) -> Analysis:
        """Run `pool`, and store the run with the first study.

        Parameters
        ----------
        studies : list
            Studies or their stored names, each alone or in a pair with the name of an outcome.
        workers, scheduler, **options
            As for `monospill.pool`.

        Returns
        -------
        Analysis
            Its `run` is None, after a warning, if it could not be stored.

        Examples
        --------
        >>> import monospill
        >>> monospill.Repository().pool(["synthetic-demo", "synthetic-demo"])  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        analysis.errors.InputError: The study 'synthetic-demo' is given twice. ...
        """
        pairs: list[Any] = [(Study(self._stored(study)), outcome) for study, outcome in analyzing.paired(studies)]
        result = analyzing.pool(pairs, workers=workers, scheduler=scheduler, **options)
        return replace(result, run=self._catalogue.save(pairs[0][0]._data, result))

    def save_run(self, study: Study, result: Result | Analysis) -> str | None:
        """Store a result with its plan.

        Parameters
        ----------
        study : Study
            The study that was tested. One that is not from this repository is loaded first.
        result : Result or Analysis
            What the test or the analysis gave.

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

    def reproduce(self, run: str, *, workers: int = 1, scheduler: str | None = None) -> Result | Analysis:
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
        again = repeated(stored, data, self._catalogue.study, Workers(workers, scheduler))
        require_same(found, stored, again)
        return public(again)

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
