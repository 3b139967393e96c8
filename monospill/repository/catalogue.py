"""The studies of one store, and the version that each was read or stored as."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from analysis.errors import InputError
from graphstore import Store, Writer, guard
from graphstore.content import Hashed
from graphstore.reader import Reader
from monospill.inputs.data import StudyData
from monospill.repository import explore
from monospill.repository.studies import content_of, study_of

QUERY_TIMEOUT = 60.0


class Loaded(NamedTuple):
    name: str
    units: int
    edges: int
    version: str
    new: bool


class Catalogue:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._versions: WeakKeyDictionary[StudyData, str] = WeakKeyDictionary()

    def put(self, data: StudyData, only_if: Callable[[Writer], bool] = lambda _: True) -> Loaded:
        """Store a study without reading it back, if the store is still in a state that `only_if` accepts."""
        hashed = Hashed.of(content_of(data))
        new = self.store.write(lambda writer: only_if(writer) and writer.put_version(hashed))
        return Loaded(data.name, hashed.links.size, hashed.links.link_count, hashed.version, new)

    def load(self, data: StudyData) -> StudyData:
        """Store a study as its current version, and return it as the store has it."""
        version = self.put(data).version
        content = self.store.read(lambda reader: reader.content(reader.version(data.name, version)))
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

    def version_of(self, data: StudyData) -> str:
        """Only a study that this catalogue returned is known. Any other, even one made from it, is loaded."""
        return self._versions.get(data) or self.put(data).version

    def eligible(
        self, data: StudyData, cypher: str, parameters: Mapping[str, Any] | None = None, timeout: float = QUERY_TIMEOUT
    ) -> list[str]:
        known = {"study": data.name, "version": self.version_of(data)}
        used = {name: known[name] for name in guard.check(cypher).parameters & known.keys()}
        return explore.chosen_ids(data, *self.store.query(cypher, used | dict(parameters or {}), timeout))

    def resolved(self, data: StudyData, options: Mapping[str, Any]) -> dict[str, Any]:
        """A test's options, with any eligibility query resolved to ids so that the run can be reproduced."""
        options = dict(options)
        if (cypher := options.pop("eligible_query", None)) is not None:
            if options.get("eligible") is not None:
                raise InputError("Give eligible or eligible_query, not both.")
            options["eligible"] = self.eligible(self.stored(data), cypher)
        return options

    def _remembered(self, data: StudyData, version: str) -> StudyData:
        self._versions[data] = version
        return data
