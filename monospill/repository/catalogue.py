"""The studies of one store, and the version that each was read or stored as."""

from collections.abc import Generator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from analysis.errors import InputError
from graphstore import DamageError, Store, StoreError, guard
from graphstore.content import Hashed
from graphstore.engines import Batch
from graphstore.reader import Reader
from graphstore.statement import UserQuery, gathered
from monospill.inference.records import RunRecord
from monospill.inputs.data import StudyData
from monospill.inputs.wording import warn
from monospill.repository import explore
from monospill.repository.naming import UNNAMED, require_same_experiment
from monospill.repository.runs import NewRun
from monospill.repository.studies import content_of, study_of
from monospill.runs import with_versions

QUERY_TIMEOUT = 60.0


class Loaded(NamedTuple):
    name: str
    units: int
    edges: int
    version: str
    new: bool
    repaired: bool = False


class Catalogue:
    """With `current=False`, a method stores a version beside the current one. A study's first is always current."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._versions: WeakKeyDictionary[StudyData, str] = WeakKeyDictionary()

    def put(self, data: StudyData, *, current: bool = True, check: bool = False) -> Loaded:
        """Store a study. With `check`, a copy that the store already has is read back, and replaced if damaged."""
        hashed = Hashed.of(content_of(data))
        named = data.name != UNNAMED if data.named is None else data.named
        if current and not named:
            self._require_free_name(data, hashed.version)
        new = self.store.write(lambda writer: writer.put_version(hashed, current=current))
        repaired = check and not new and not self.store.is_sound(data.name, hashed.version)
        if repaired:
            self._mend(hashed)
        return Loaded(data.name, hashed.links.size, hashed.links.link_count, hashed.version, new, repaired)

    def load(self, data: StudyData, *, current: bool = True) -> StudyData:
        """Store a study, and return it as the store has it."""
        version = self.put(data, current=current).version

        def read(reader: Reader) -> Any:
            return reader.content(reader.version(data.name, version))

        try:
            content = self.store.read(read)
        except DamageError:
            self._mend(Hashed.of(content_of(data)))
            warn(f"The stored copy of {data.name!r} was damaged, and is replaced. `monospill verify` checks the rest.")
            content = self.store.read(read)
        # Another process may have loaded the same content in another order since.
        return self._remembered(study_of(replace(content, rows=data.rows)), version)

    def study(self, name: str, version: str | None = None) -> StudyData:
        def read(reader: Reader) -> Any:
            found = reader.version(name, version)
            return reader.content(found), found.id

        content, id = self.store.read(read)
        return self._remembered(study_of(content), id)

    def stored(self, data: StudyData) -> StudyData:
        return data if data in self._versions else self.load(data)

    def version_of(self, data: StudyData, *, current: bool = True) -> str:
        """Only a study that this catalogue returned is known. Any other, even one made from it, is loaded."""
        return self._versions.get(data) or self.put(data, current=current).version

    def save(self, data: StudyData, record: RunRecord, *, current: bool = True) -> str | None:
        """Store a run on this study, and return its id. If the store fails, warn, so that the result is not lost."""
        try:
            version = self.version_of(data, current=current)
            record = with_versions(record, lambda other: self.version_of(other, current=False))
            run = NewRun.of(data, version, record)
            self.store.write(run.put)
        except StoreError as error:
            warn(f"The result was not stored. {error}")
            return None
        return run.run.id

    def query(
        self, cypher: str, parameters: Mapping[str, Any] | None, timeout: float, data: StudyData | None = None
    ) -> Generator[Batch, None, None]:
        """The rows of a query on the whole store, or on one study as a plain graph."""
        query = UserQuery.of(cypher, parameters or {}, timeout)
        return self.store.stream(query) if data is None else explore.query_study(data, query)

    def eligible(
        self, data: StudyData, cypher: str, parameters: Mapping[str, Any] | None = None, timeout: float = QUERY_TIMEOUT
    ) -> list[str]:
        """A query that has the label Unit, and none of the store's own, sees the study as a plain graph."""
        known, checked = {"study": data.name, "version": self.version_of(data)}, guard.check(cypher)
        used = {name: known[name] for name in checked.parameters & known.keys()}
        query = UserQuery.of(cypher, used | dict(parameters or {}), timeout)
        plain = explore.is_for_one_study(checked)
        rows = explore.query_study(data, query, only_prior=True) if plain else self.store.stream(query)
        return explore.chosen_ids(data, *gathered(rows))

    def resolved(self, data: StudyData, options: Mapping[str, Any]) -> dict[str, Any]:
        """A test's options, with any eligibility query resolved to ids so that the run can be reproduced."""
        options = dict(options)
        if (cypher := options.pop("eligible_query", None)) is not None:
            if options.get("eligible") is not None:
                raise InputError("Give eligible or eligible_query, not both.")
            options["eligible"] = self.eligible(self.stored(data), cypher)
        return options

    def _require_free_name(self, data: StudyData, version: str) -> None:
        def would_join(reader: Reader) -> bool:
            ids = reader.names("version", "", data.name)
            return bool(ids) and version not in ids

        if self.store.read(would_join):
            require_same_experiment(self.study(data.name), data)

    def _mend(self, hashed: Hashed) -> None:
        before = self.store.audit(hashed.content.name)
        self.store.mend(lambda writer: writer.put_version(hashed, current=False, mend=True), before)

    def _remembered(self, data: StudyData, version: str) -> StudyData:
        self._versions[data] = version
        return data
