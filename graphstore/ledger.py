"""The check on studies, versions, runs, jobs and attempts.

Each such item carries a checksum of what `queries.FACTS` returns for it, which shows a change. Each also has an
entry, an MsEntry node apart from the graph, which shows and names a loss.
"""

import json
import time
from collections import defaultdict
from collections.abc import Collection
from typing import Any, NamedTuple

from graphstore import queries
from graphstore.content import study_key
from graphstore.engines import Session
from graphstore.engines.base import Row
from graphstore.errors import SEE_VERIFY, Damage, DamageError, UnreadableError
from graphstore.records import digest_of

LABELS = {"study": "MsStudy", "version": "MsVersion", "run": "MsRun", "job": "MsJob", "attempt": "MsAttempt"}
REREADS = 20


class Entry(NamedTuple):
    study: str
    name: str


class Listing(NamedTuple):
    sound: dict[str, list[Row]]
    """The rows of each item, by its key. Only a run has several, one for each result."""
    damaged: list[Damage]
    unlisted: list[str]
    """The keys of sound items whose entry is lost."""

    def whole(self) -> dict[str, list[Row]]:
        if self.damaged:
            raise self.damaged[0].error()
        return self.sound


def checksum(rows: list[Row]) -> str:
    # Without nulls, so that a property added in a later format leaves older checksums as they are.
    facts = (queries.present(row | {"study": None, "checksum": None}) for row in rows)
    return digest_of(sorted(json.dumps(fact, sort_keys=True, default=repr) for fact in facts))


def entry_prefix(kind: str, prefix: str) -> str:
    return f"{kind}:{prefix}"


def _entry_key(kind: str, key: str, study: Any, name: Any) -> str:
    """It ends in a checksum, so that a damaged entry is never taken for a lost item."""
    return f"{entry_prefix(kind, key)}:{digest_of(kind, key, repr(type(study)), str(study), str(name))[:12]}"


class Ledger:
    def __init__(self, session: Session) -> None:
        self._session = session

    def items(self, kind: str, prefix: str = "", study: str | None = None) -> Listing:
        """The items of a kind whose keys start so, in one study or in all."""
        found = self._compare(kind, prefix, study)
        # A server's reader can see half of a commit, so damage counts only once it stays the same.
        for _ in range(0 if self._session.isolated else REREADS):
            if not (found.damaged or found.unlisted):
                break
            time.sleep(0.05)
            earlier, found = found, self._compare(kind, prefix, study)
            if (found.damaged, found.unlisted) == (earlier.damaged, earlier.unlisted):
                break
        return found

    def rows(self, kind: str, prefix: str = "", study: str | None = None) -> dict[str, list[Row]]:
        """Unchecked."""
        grouped = defaultdict(list)
        owner = "" if study is None else study_key(study)
        for row in self._session.rows(queries.FACTS[kind], prefix=prefix, owner=owner):
            grouped[row["key"]].append(row)
        return dict(grouped)

    def entries(self, kind: str, prefix: str = "", study: str | None = None) -> dict[str, Entry]:
        """By the key of the item."""
        found = {}
        for row in self._session.rows(queries.ENTRIES, prefix=entry_prefix(kind, prefix)):
            key = row["key"].partition(":")[2].rpartition(":")[0]
            intact = row["key"] == _entry_key(kind, key, row["study"], row["name"])
            if intact and key.startswith(prefix) and study in (None, row["study"]):
                found[key] = Entry(row["study"], row["name"])
        return found

    def seal(self, kind: str, keys: Collection[str], study: str) -> None:
        """Take these items as they now are for sound."""
        found = self.rows(kind, next(iter(keys)) if len(keys) == 1 else "", study)
        for key in keys:
            if key not in found:
                raise DamageError(f"Part of the study {study!r} is missing, so nothing was written. {SEE_VERIFY}")
            self.mark(kind, key, Entry(study, found[key][0]["name"]), checksum(found[key]))

    def mark(self, kind: str, key: str, entry: Entry, checksum: str) -> None:
        listed = {"key": _entry_key(kind, key, *entry), **entry._asdict()}
        for query, values in (
            queries.put(LABELS[kind], {"key": key, "checksum": checksum}),
            queries.put("MsEntry", listed, create=True),
        ):
            self._session.rows(query, **values)

    def _compare(self, kind: str, prefix: str, study: str | None) -> Listing:
        entries, lost = self._entries_if_any(kind, prefix, study), "is missing"
        try:
            found = self.rows(kind, prefix, study)
        except UnreadableError as error:
            if not entries:
                raise
            found, lost = {}, f"cannot be read ({error.fault})"
        listing = Listing(
            {}, [Damage(e.study, kind, e.name, k, lost) for k, e in entries.items() if k not in found], []
        )
        for key, rows in found.items():
            entry = entries.get(key) or Entry(study or str(rows[0]["study"]), str(rows[0]["name"]))
            expected = checksum(rows)
            if study_key(entry.study) == rows[0]["owner"] and all(row["checksum"] == expected for row in rows):
                listing.sound[key] = [row | {"study": entry.study} for row in rows]
                if key not in entries:
                    listing.unlisted.append(key)
            else:
                listing.damaged.append(Damage(entry.study, kind, entry.name, key))
        listing.damaged.sort()
        listing.unlisted.sort()
        return listing

    def _entries_if_any(self, kind: str, prefix: str, study: str | None) -> dict[str, Entry]:
        """Items vouch for themselves, so the loss of the entries must not take them all with it."""
        try:
            return self.entries(kind, prefix, study)
        except UnreadableError:
            return {}
