"""Reading all of a study, to learn what is sound and what is not."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from analysis.exposure.network import Network
from graphstore.content import attempt_key, study_key, version_key
from graphstore.engines import Session
from graphstore.engines.base import Row
from graphstore.errors import Damage, DamageError, UnreadableError
from graphstore.ledger import LABELS, Ledger, Listing
from graphstore.network import MAX_GROUPED_LINKS
from graphstore.pieces import Pieces
from graphstore.reader import attempts_of, jobs_of, runs_of, version_of
from graphstore.records import Attempt, Job, Run, Version

LOST_ENTRIES = "has lost entries of its ledger, so that a further loss might not show"


@dataclass
class Inventory:
    """What is sound of one study, oldest first, and what is not. A job with a damaged attempt is not."""

    study: str
    versions: list[Version] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    jobs: list[tuple[Job, list[Attempt]]] = field(default_factory=list)
    damage: list[Damage] = field(default_factory=list)
    unlisted: bool = False
    """Whether the ledger has lost the entry of something sound."""

    def findings(self) -> list[Damage]:
        ledger = [Damage(self.study, "study", self.study, "ledger", LOST_ENTRIES)] if self.unlisted else []
        return [*self.damage, *ledger]


def study_names(session: Session) -> tuple[list[str], list[Damage]]:
    """Every study of which there is a trace, and the damage that belongs to none."""
    ledger, names, damage = Ledger(session), set(), set()
    for kind in LABELS:
        try:
            if kind == "study":
                found = ledger.items(kind)
                names |= {rows[0]["study"] for rows in found.sound.values()} | {item.study for item in found.damaged}
            names |= {entry.study for entry in ledger.entries(kind).values()}
        except UnreadableError as error:
            damage.add(unreadable(error))
    return sorted(names), list(damage)


def unreadable(error: UnreadableError) -> Damage:
    return Damage("", "store", "", fault=f"cannot be read in full ({error.fault})")


def inventory(session: Session, study: str) -> Inventory:
    """By checksums alone, without reading networks, columns, plans or records."""
    found, listings = Inventory(study), {}
    # The newest kinds first, so that whatever they refer to is in the lists that are read after them.
    for kind in reversed(LABELS):
        try:
            listings[kind] = Ledger(session).items(kind, "", study)
        except UnreadableError as error:
            listings[kind] = Listing({}, [] if unreadable(error) in found.damage else [unreadable(error)], [])
        found.damage += listings[kind].damaged
        found.unlisted |= bool(listings[kind].unlisted)
    found.damage.sort()
    current = next((rows[0]["current"] for rows in listings["study"].sound.values()), None)
    versions = (version_of(rows, current) for rows in listings["version"].sound.values())
    found.versions = sorted(versions, key=lambda version: (version.created, version.id))
    found.runs = runs_of(listings["run"].sound.values())
    for job in jobs_of(listings["job"].sound.values()):
        prefix = attempt_key(job.id, "")
        if not any(item.key.startswith(prefix) or item.kind == "store" for item in found.damage):
            attempts = (rows for key, rows in listings["attempt"].sound.items() if key.startswith(prefix))
            found.jobs.append((job, attempts_of(attempts)))
    return found


class Audit:
    """One reading of all that a study holds. A piece that several things share is read once."""

    def __init__(self, session: Session, *, both_ways: bool) -> None:
        """`both_ways` is for an engine that keeps a second copy of each link, which a test walks backwards."""
        self._session = session
        self._both_ways = both_ways
        self._pieces = Pieces(session, "A piece")
        self._faults: dict[Any, str | None] = {}
        self._network: tuple[int, list[str], Network] | None = None

    def study(self, name: str) -> Inventory:
        found = inventory(self._session, name)

        def passes(kind: str, item: str, key: str, fault: str | None) -> bool:
            if fault:
                found.damage.append(Damage(name, kind, item, key, fault))
            return not fault

        found.versions = [
            version
            for version in found.versions
            if passes("version", version.id, version_key(name, version.id), self.version(version))
        ]
        found.runs = [run for run in found.runs if passes("run", run.id, run.id, self._run(run))]
        found.jobs = [
            (job, attempts)
            for job, attempts in found.jobs
            if passes("job", job.name, study_key(job.name), self._plan(job.plan))
        ]
        return found

    def version(self, version: Version) -> str | None:
        """What is wrong with it, if anything."""
        try:
            stored, columns = self._pieces.version(version)
        except DamageError as error:
            return _fault("settings or list of columns", error)
        checks: list[tuple[Any, str, Callable[[], Any]]] = [
            (("network", stored["network"]), "units or links", partial(self._links, stored)),
            (("design", stored["design"]), "design", partial(self._design, stored)),
        ]
        for column in columns:
            checks.append(
                (("column", column["key"]), f"column {column['name']!r}", partial(self._column, stored, column))
            )
        return next(filter(None, (self._once(repr(key), part, check) for key, part, check in checks)), None)

    def _run(self, run: Run) -> str | None:
        return self._once(run.id, "record", partial(self._pieces.packed_record, run.id)) or self._plan(run.plan)

    def _plan(self, key: int) -> str | None:
        return self._once(key, "plan", partial(self._pieces.plan, key))

    def _links(self, stored: Row) -> tuple[list[str], Network]:
        if self._network is None or self._network[0] != stored["network"]:
            ids = self._pieces.units(stored)[0]
            self._network = stored["network"], ids, self._pieces.links(stored, ids)
        return self._network[1:]

    def _design(self, stored: Row) -> None:
        self._pieces.reach(stored, self._links(stored)[1])
        if self._both_ways and stored["reach"] <= MAX_GROUPED_LINKS:
            self._pieces.candidate_modules(stored)

    def _column(self, stored: Row, column: Row) -> None:
        self._pieces.column(stored, column, self._links(stored)[0], placed=True)

    def _once(self, key: Any, part: str, check: Callable[[], Any]) -> str | None:
        if key not in self._faults:
            self._faults[key] = None
            try:
                check()
            except DamageError as error:
                self._faults[key] = _fault(part, error)
        return self._faults[key]


def _fault(part: str, error: DamageError) -> str:
    if isinstance(error, UnreadableError):
        return f"cannot be read, in its {part} ({error.fault})"
    return f"is damaged, in its {part}"
