"""The store, on whichever engine its address names."""

import os
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any, TypeVar

from analysis.errors import InputError
from graphstore import audit
from graphstore.audit import Audit, Inventory
from graphstore.engines import Batch, Session, WriteSession, engine_for
from graphstore.errors import SEE_VERIFY, Damage, DamageError, UnreadableError
from graphstore.migration import upgrade
from graphstore.reader import Reader
from graphstore.staging import sweep
from graphstore.statement import UserQuery, gathered
from graphstore.writer import Writer

T = TypeVar("T")
AUDITS = 4


class Store:
    def __init__(self, address: str | os.PathLike[str]) -> None:
        self._engine = engine_for(address, upgrade)

    @property
    def address(self) -> str:
        """Free of credentials."""
        return self._engine.address

    def exists(self) -> bool:
        return self._engine.exists()

    def read(self, work: Callable[[Reader], T]) -> T:
        """Run `work`, which may be run again, and must not itself use the store or a stored network."""
        return self._engine.read(lambda session: work(Reader(self._engine, session)))

    def write(self, work: Callable[[Writer], T]) -> T:
        """As `read`, but as the only writer. What `work` puts is published when it returns."""
        answer, leaves_scraps = self._engine.write(lambda session: self._written(session, work))
        if leaves_scraps:
            self._engine.write(sweep)
        return answer

    def mend(self, work: Callable[[Writer], object], before: Inventory) -> None:
        """A write that replaces damaged parts of the study that `before` describes."""
        others = self.study_names()[0] if self._engine.embedded else []
        known = {*before.findings(), *(item for name in others if name != before.study for item in self.damage(name))}

        def attempt(session: WriteSession) -> None:
            if self._written(session, work)[1] and self._engine.embedded:
                sweep(session)

        def check(session: Session) -> None:
            if worse := [item for item in self._all_damage(session) if item not in known and item.kind != "store"]:
                raise DamageError(f"The repair would have spread the damage, and was undone. {worse[0]}")

        self._engine.mend(attempt, check)
        if not self._engine.embedded:
            self._engine.write(sweep)

    def remove(self, study: str, version: str | None = None) -> None:
        """Remove a study, or the old version whose id starts so."""
        self.read(lambda reader: reader.require("study", study))
        if version is None:
            self.write(lambda writer: writer.remove_study(study))
            return
        id = self.read(lambda reader: reader.version_id(study, version))
        self.write(lambda writer: writer.remove_version(study, id))

    def study_names(self) -> tuple[list[str], list[Damage]]:
        """Every study, be it sound or damaged, and the damage that belongs to none."""
        try:
            return self._engine.read(audit.study_names)
        except UnreadableError as error:
            return [], [audit.unreadable(error)]

    def inventory(self, study: str) -> Inventory:
        """What a study holds, by checksums alone."""
        return self._settled(lambda session: audit.inventory(session, study))

    def audit(self, study: str) -> Inventory:
        """What a study holds, with all of it read and checked."""
        return self._settled(lambda session: self._audit(session).study(study))

    def damage(self, study: str) -> Sequence[Damage]:
        return self.audit(study).findings()

    def is_sound(self, study: str, version: str) -> bool:
        def check(session: Session) -> bool:
            return self._audit(session).version(Reader(self._engine, session).version(study, version)) is None

        return self._engine.read(check)

    def compact(self) -> tuple[int, int]:
        """Rewrite an embedded store without its unused space. Returns its bytes before and after."""
        if not self.exists():
            raise InputError(f"There is no store at {self.address}.")

        def check(session: Session) -> None:
            if found := self._all_damage(session):
                raise DamageError(f"The store was left as it was. {found[0]} {SEE_VERIFY}")

        if self._engine.embedded:
            self._engine.write(sweep)
        return self._engine.compact(check)

    def stream(self, query: UserQuery) -> Generator[Batch, None, None]:
        """The rows of a user's read-only query, some at a time."""
        return query.run(self._engine.explore)

    def query(self, cypher: str, parameters: Mapping[str, Any], timeout: float) -> Batch:
        return gathered(self.stream(UserQuery.of(cypher, parameters, timeout)))

    def close(self) -> None:
        self._engine.close()

    def _written(self, session: WriteSession, work: Callable[[Writer], T]) -> tuple[T, bool]:
        sweep(session)
        writer = Writer(self._engine, session)
        answer = work(writer)
        writer.publish()
        return answer, writer.leaves_scraps

    def _audit(self, session: Session) -> Audit:
        return Audit(session, both_ways=self._engine.embedded)

    def _all_damage(self, session: Session) -> list[Damage]:
        names, damage = audit.study_names(session)
        return damage + [item for name in names for item in self._audit(session).study(name).findings()]

    def _settled(self, read: Callable[[Session], Inventory]) -> Inventory:
        """On a server, what is removed meanwhile looks damaged, so damage counts only once it stays the same."""
        found = self._engine.read(read)
        for _ in range(0 if self._engine.embedded else AUDITS):
            if not found.damage:
                break
            earlier, found = found, self._engine.read(read)
            if found.damage == earlier.damage:
                break
        return found
