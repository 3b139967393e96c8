"""The pieces that a study's versions, runs and jobs share: each is found by its digest, staged, or mended."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from graphstore import content, queries
from graphstore.content import Hashed, study_key
from graphstore.engines import WriteSession
from graphstore.engines.base import Row
from graphstore.errors import DamageError
from graphstore.pieces import Pieces
from graphstore.records import PlanGraph
from graphstore.staging import Staging


class SharedPieces:
    """Each method returns the key of a piece. With `mend`, one that the study has is first read back and checked."""

    def __init__(self, session: WriteSession) -> None:
        self.staging = Staging(session)
        self._session = session
        self._pieces = Pieces(session, "A piece")
        self._known: dict[tuple[str, str], dict[tuple[int, str], int]] = {}
        self._sound: set[tuple[str, int]] = set()

    def network(self, study: Hashed, version: str, *, mend: bool) -> int:
        def check(key: int) -> None:
            stored = self._pieces.only(queries.NETWORK, key=key)
            self._pieces.links(stored, self._pieces.units(stored)[0])

        known = self._of(study.content.name, "MsNetwork")
        if mend and (0, study.network) not in known:
            # The digest by which it would be found may be the very thing that is damaged.
            for stored in self._session.rows(queries.NETWORK_OF, key=version):
                if type(stored["network"]) is int and _fails(check, stored["network"]):
                    known[0, study.network] = stored["network"]
        stage = partial(self.staging.network, study)
        return self._shared(study.content.name, "MsNetwork", (0, study.network), stage, check if mend else None)

    def design(self, study: Hashed, network: int, *, mend: bool) -> int:
        def check(key: int) -> None:
            self._pieces.reach(self._network(network) | self._pieces.only(queries.DESIGN, key=key), study.links)

        stage = partial(self.staging.design, study, network)
        return self._shared(study.content.name, "MsDesign", (network, study.design), stage, check if mend else None)

    def column(self, study: Hashed, digest: str, network: int, *, mend: bool) -> int:
        def check(key: int) -> None:
            column = self._pieces.only(queries.COLUMN, key=key)
            self._pieces.column(self._network(network), column, study.content.ids, placed=True)

        stage = partial(self.staging.column, study.columns[digest], digest, network)
        return self._shared(study.content.name, "MsColumn", (network, digest), stage, check if mend else None)

    def plan(self, study: str, plan: PlanGraph, network: int) -> int:
        """A plan is always checked, since a run that was stored on a damaged one would be lost."""
        plan = replace(plan, document=json.loads(json.dumps(plan.document)))
        digest = content.plan_digest(network, plan)
        stage = partial(self.staging.plan, plan, digest, network)
        return self._shared(study, "MsPlan", (network, digest), stage, self._pieces.plan)

    def all_of(self, study: str) -> set[tuple[str, int]]:
        """The label and key of each piece that the study had before this write."""
        return {(label, row["key"]) for label in queries.PIECES for row in self._rows(study, label)}

    def _shared(
        self,
        study: str,
        label: str,
        identity: tuple[int, str],
        stage: Callable[[int | None], int],
        check: Callable[[int], Any] | None,
    ) -> int:
        known = self._of(study, label)
        if identity not in known:
            known[identity] = stage(None)
        elif check is None or (label, known[identity]) in self._sound:
            return known[identity]
        elif _fails(check, known[identity]):
            stage(known[identity])
        self._sound.add((label, known[identity]))
        return known[identity]

    def _of(self, study: str, label: str) -> dict[tuple[int, str], int]:
        if (study, label) not in self._known:
            rows = self._rows(study, label)
            self._known[study, label] = {(row["network"], str(row["digest"])): row["key"] for row in rows}
        return self._known[study, label]

    def _rows(self, study: str, label: str) -> list[Row]:
        rows = self._session.rows(queries.PIECES[label], key=study_key(study))
        return [row for row in rows if type(row["key"]) is int and type(row["network"]) is int]

    def _network(self, key: int) -> Row:
        return self._pieces.only(queries.NETWORK, key=key)


def _fails(check: Callable[[int], Any], key: int) -> bool:
    try:
        check(key)
    except DamageError:
        return True
    return False
