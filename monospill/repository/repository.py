"""The public face of the store."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self
from weakref import WeakKeyDictionary

import pandas as pd

from analysis.errors import InputError
from graphstore import Store, Version, Writer, guard
from graphstore.content import Hashed
from graphstore.reader import Reader
from monospill.api.result import Result
from monospill.api.study import Study, read_study
from monospill.inference.options import Options
from monospill.inference.plan import Plan
from monospill.inference.planning import candidate_modules
from monospill.inference.testing import run_test
from monospill.repository import explore
from monospill.repository.history import history_of
from monospill.repository.runs import NewRun, read_result, require_same
from monospill.repository.studies import content_of, study_of

if TYPE_CHECKING:
    from monospill.jobs import Jobs

DEFAULT_STORE = ".monospill"
QUERY_TIMEOUT = 60.0


class Loaded(NamedTuple):
    name: str
    units: int
    edges: int
    version: str
    new: bool


class Repository:
    """Studies, their versions, plans, runs and jobs, in an embedded graph database or in Neo4j.

    `address` is a folder, or a `bolt://` or `neo4j://` address. It defaults to `MONOSPILL_STORE`, and then to
    `.monospill`. Neo4j's credentials come from `NEO4J_USERNAME`, `NEO4J_PASSWORD` and `NEO4J_DATABASE`.
    Wherever a study is asked for, its stored name will do. A run is its id, or the start of it.
    """

    def __init__(self, address: str | os.PathLike[str] | None = None) -> None:
        self._store = Store(address or os.environ.get("MONOSPILL_STORE") or DEFAULT_STORE)
        self._versions: WeakKeyDictionary[Study, str] = WeakKeyDictionary()

    @property
    def address(self) -> str:
        """Where the store is, without credentials."""
        return self._store.address

    @property
    def jobs(self) -> "Jobs":
        """Scheduled reanalysis: `add`, `to_frame`, `history`, `run`, `watch` and `remove`."""
        from monospill.jobs import Jobs

        return Jobs(self)

    def load(self, study: Study | str | os.PathLike[str]) -> Study:
        """Store a study or a study file as its current version, and return it as the store has it."""
        study = study if isinstance(study, Study) else read_study(study)
        version = self._put(study).version
        content = self._store.read(lambda reader: reader.content(reader.version(study.name, version)))
        # Another process may have loaded the same content in another order since.
        return self._remembered(study_of(replace(content, rows=study._data.rows)), version)

    def study(self, name: str, version: str | None = None) -> Study:
        """A stored study, at its current version or at the one whose id starts with `version`."""

        def read(reader: Reader) -> Any:
            found = reader.version(name, version)
            return reader.content(found), found.id

        content, id = self._store.read(read)
        return self._remembered(study_of(content), id)

    def studies(self) -> pd.DataFrame:
        """A row for each study, at its current version."""
        return _versions_frame(self._store.read(Reader.studies)).drop(columns="current")

    def versions(self, name: str) -> pd.DataFrame:
        """A row for each version of a study, oldest first."""
        return _versions_frame(self._store.read(lambda reader: reader.versions(name)))

    def remove(self, name: str) -> None:
        """Remove a study with all its versions, plans, runs and jobs."""
        self._store.remove(name)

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
        study = self._stored(study)
        result = run_test(study, Options(**self._resolved(study, options)), plan, workers, scheduler)
        return replace(result, run=self.save_run(study, result))

    def save_run(self, study: Study, result: Result) -> str:
        """Store the result of a test of this study, with its plan, and return the run's id."""
        run = NewRun.of(study, self._version_of(study), result)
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
        return self._store.read(lambda reader: read_result(reader, reader.run(run)))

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
        again = run_test(self.study(found.study, found.version), stored.options, stored.plan, workers, scheduler)
        require_same(found, stored, again)
        return replace(again, run=found.id)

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
        study = self._stored(study)
        known = {"study": study.name, "version": self._version_of(study)}
        used = {name: known[name] for name in guard.check(cypher).parameters & known.keys()}
        return explore.chosen_ids(study, *self._store.query(cypher, used | dict(parameters or {}), timeout))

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

    def _put(self, study: Study, only_if: Callable[[Writer], bool] = lambda _: True) -> Loaded:
        """Store a study without reading it back, if the store is still in a state that `only_if` accepts."""
        hashed = Hashed.of(content_of(study))
        new = self._store.write(lambda writer: only_if(writer) and writer.put_version(hashed))
        return Loaded(study.name, hashed.links.size, hashed.links.link_count, hashed.version, new)

    def _remembered(self, study: Study, version: str) -> Study:
        self._versions[study] = version
        return study

    def _stored(self, study: Study | str) -> Study:
        if isinstance(study, str):
            return self.study(study)
        return study if isinstance(study, Study) and study in self._versions else self.load(study)

    def _version_of(self, study: Study) -> str:
        """Only a study that this repository returned is known. Any other, even one made from it, is loaded."""
        return self._versions.get(study) or self._put(study).version

    def _resolved(self, study: Study, options: dict[str, Any]) -> dict[str, Any]:
        """A test's options, with any eligibility query resolved to ids so that the run can be reproduced."""
        options = dict(options)
        if (cypher := options.pop("eligible_query", None)) is not None:
            if options.get("eligible") is not None:
                raise InputError("Give eligible or eligible_query, not both.")
            options["eligible"] = self.eligible(study, cypher)
        return options


def _versions_frame(versions: list[Version]) -> pd.DataFrame:
    rows = [(v.study, v.units, v.edges, v.id, v.created, v.current) for v in versions]
    return pd.DataFrame(rows, columns=["name", "units", "edges", "version", "loaded", "current"])
