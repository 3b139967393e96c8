"""The public face of the store."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from analysis.errors import InputError
from graphstore import Store, Version
from graphstore.reader import Reader
from monospill.api.result import Result, data_of, public
from monospill.api.study import Study, read_study
from monospill.inference.keywords import with_options
from monospill.inference.modules import candidate_modules
from monospill.inference.options import Options
from monospill.inference.parallel import Workers
from monospill.inference.plan import Plan
from monospill.inputs.data import StudyData
from monospill.jobs import Jobs
from monospill.repository import explore
from monospill.repository.catalogue import QUERY_TIMEOUT, Catalogue
from monospill.repository.history import history_of
from monospill.repository.runs import NewRun, read_result, require_same
from monospill.runs import make_run, with_look

DEFAULT_STORE = ".monospill"


class Repository:
    """Studies, their versions, plans, runs and jobs, in an embedded graph database or in Neo4j.

    `address` is a folder, or a `bolt://` or `neo4j://` address. It defaults to `MONOSPILL_STORE`, and then to
    `.monospill`. Neo4j's credentials come from `NEO4J_USERNAME`, `NEO4J_PASSWORD` and `NEO4J_DATABASE`.
    Wherever a study is asked for, its stored name will do. A run is its id, or the start of it.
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
        """Scheduled reanalysis: `add`, `to_frame`, `history`, `run`, `watch` and `remove`."""
        return Jobs(self._catalogue)

    def load(self, study: Study | str | os.PathLike[str]) -> Study:
        """Store a study or a study file as its current version, and return it as the store has it."""
        study = study if isinstance(study, Study) else read_study(study)
        return Study(self._catalogue.load(study._data))

    def study(self, name: str, version: str | None = None) -> Study:
        """A stored study, at its current version or at the one whose id starts with `version`."""
        return Study(self._catalogue.study(name, version))

    def studies(self) -> pd.DataFrame:
        """A row for each study, at its current version."""
        return _versions_frame(self._store.read(Reader.studies)).drop(columns="current")

    def versions(self, name: str) -> pd.DataFrame:
        """A row for each version of a study, oldest first."""
        return _versions_frame(self._store.read(lambda reader: reader.versions(name)))

    def remove(self, name: str) -> None:
        """Remove a study with all its versions, plans, runs and jobs."""
        self._store.remove(name)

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
        """`monotone_test`, stored as a run. It also takes `eligible_query`: see `eligible`."""
        data = self._stored(study)
        chosen = Options(**self._catalogue.resolved(data, options))
        result = public(make_run(data, chosen, plan, Workers(workers, scheduler)))
        return replace(result, run=self.save_run(Study(data), result))

    def save_run(self, study: Study, result: Result) -> str:
        """Store the result of a test of this study, with its plan, and return the run's id."""
        run = NewRun.of(data_of(study), self._catalogue.version_of(data_of(study)), result)
        self._store.write(run.put)
        return run.run.id

    def runs(self, study: str | None = None) -> pd.DataFrame:
        """A row for each test of each run, oldest first."""
        rows = [
            {"run": run.id, "study": run.study, "version": run.version, "created": run.created} | result
            for run in self._store.read(lambda reader: reader.runs(study))
            for result in run.results
        ]
        columns = ["run", "study", "version", "created", "outcome", "hypothesis", "statistic", "method", "p_value"]
        return pd.DataFrame(rows, columns=columns).rename(columns={"hypothesis": "null"})

    def result(self, run: str) -> Result:
        """A stored run, as it was."""
        record = self._store.read(lambda reader: read_result(reader, reader.run(run)))
        if record.looks is None and (history := self.job_history(run)) is not None:
            this = history[history["run"] == record.run].iloc[0]
            record = with_look(record, int(this["look"]), int(this["looks"]))
        return public(record)

    def study_of(self, run: str) -> Study:
        """The version of the study that a run tested."""
        found = self._store.read(lambda reader: reader.run(run))
        return self.study(found.study, found.version)

    def job_history(self, run: str) -> pd.DataFrame | None:
        """Each look of the job that made a run, with raw and adjusted p-values. None if no job made it."""

        def read(reader: Reader) -> pd.DataFrame | None:
            job = reader.job_of(reader.run(run).id)
            return job and history_of(reader, job).dropna(subset="run").reset_index(drop=True)

        return self._store.read(read)

    def reproduce(self, run: str, *, workers: int = 1, scheduler: str | None = None) -> Result:
        """Test again on a run's own version, plan and options. Raises unless the results are the stored ones."""
        found = self._store.read(lambda reader: reader.run(run))
        stored = self.result(found.id)
        stored.options.require_code()
        data = self._catalogue.study(found.study, found.version)
        again = make_run(data, stored.options, stored.plan, Workers(workers, scheduler))
        require_same(found, stored, again)
        return public(with_look(replace(again, run=found.id), stored.look, stored.looks))

    def query(
        self, cypher: str, parameters: Mapping[str, Any] | None = None, timeout: float = QUERY_TIMEOUT
    ) -> pd.DataFrame:
        """The answer to one read-only Cypher statement. `timeout` is in seconds."""
        return explore.frame_of(*self._store.query(cypher, parameters or {}, timeout))

    def eligible(
        self,
        study: Study | str,
        cypher: str,
        parameters: Mapping[str, Any] | None = None,
        timeout: float = QUERY_TIMEOUT,
    ) -> list[str]:
        """The ids that a query returns, for a test's `eligible`. `$study` and `$version` are filled in.

        The query must not look at outcomes or treatments, and a warning says so.
        """
        return self._catalogue.eligible(self._stored(study), cypher, parameters, timeout)

    def neighbors(self, study: Study | str, unit: object, hops: int = 1) -> pd.DataFrame:
        """A unit and those within `hops` links that it is exposed to, with their treatments and levels."""
        return explore.neighbors(self._stored(study), unit, hops)

    def modules(self, study: Study | str) -> pd.DataFrame:
        """The candidate modules of each contrast, the most informative first."""
        return candidate_modules(self._stored(study))

    def export_to(self, folder: str | os.PathLike[str], studies: Sequence[str] | None = None) -> list[str]:
        """Write studies (by default all) with their plans, runs and jobs as Parquet and JSON. Returns their names."""
        from monospill.repository.exporting import export_studies

        names = [studies] if isinstance(studies, str) else list(dict.fromkeys(studies or self.studies()["name"]))
        if not names:
            raise InputError(f"The store at {self.address} has no study to export. Is it the right store?")
        export_studies(self._store, Path(folder).expanduser(), names)
        return names

    def import_from(self, folder: str | os.PathLike[str]) -> list[str]:
        """Add what an export holds and the store lacks. Returns the names of its studies."""
        from monospill.repository.importing import import_studies

        return import_studies(self._store, Path(folder).expanduser())

    def close(self) -> None:
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Repository({self.address!r})"

    def _stored(self, study: Study | str) -> StudyData:
        if isinstance(study, str):
            return self._catalogue.study(study)
        return self._catalogue.stored(study._data) if isinstance(study, Study) else self.load(study)._data


def _versions_frame(versions: list[Version]) -> pd.DataFrame:
    rows = [(v.study, v.units, v.edges, v.id, v.created, v.current) for v in versions]
    return pd.DataFrame(rows, columns=["name", "units", "edges", "version", "loaded", "current"])
