"""How a network names the units: by id, by the part of the id within a group, or by row."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from analysis.arrays import Ints
from analysis.errors import InputError
from monospill.inputs.ids import id_text, joined_ids, locate
from monospill.inputs.roster import UNORDERED, Roster
from monospill.inputs.table import Column, mask

LEFT_OUT, ITSELF, BLANK, UNKNOWN = -4, -3, -2, -1
"""What stands for an end that is no unit. It is `LEFT_OUT` by `where`, and `ITSELF` where a stranger names itself."""


@dataclass(frozen=True, eq=False)
class Naming:
    roster: Roster
    ids: pa.Array
    """The study's ids, in canonical order."""
    within: Sequence[Column] = ()
    """The columns that make the groups."""
    numbered_from: int | None = None

    def __post_init__(self) -> None:
        if self.numbered_from is not None:
            self.require_order()
        for column in self.within:
            column.refuse(mask(column.cells.is_null()) & self.roster.kept, "needs a value for every unit's network.")

    def require_order(self) -> None:
        if not self.roster.is_ordered:
            raise InputError(f"[network] gives units by their rows. {UNORDERED}")

    @cached_property
    def groups(self) -> pa.Array | None:
        """The group of each row of the roster."""
        return joined_ids([id_text(column) for column in self.within]).fill_null("") if self.within else None

    @cached_property
    def own_parts(self) -> list[int]:
        """Which parts of the id are left to name a unit within its group."""
        shared = {column.place for column in self.within}
        return [number for number, part in enumerate(self.roster.parts) if part.place not in shared]

    @property
    def is_local(self) -> bool:
        """Whether a name means another unit in each group."""
        return bool(self.within) and (self.numbered_from is not None or len(self.own_parts) < len(self.roster.parts))

    @cached_property
    def members(self) -> list[Ints]:
        """The rows of each group, in the order of the file."""
        if self.groups is None:
            return [np.arange(self.roster.table.size)]
        codes = self.groups.dictionary_encode().indices.to_numpy()
        return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])

    @cached_property
    def names(self) -> pa.Array:
        """What the network calls each row of the roster."""
        if self.numbered_from is None:
            if not self.own_parts:
                raise InputError(
                    "[network] within is the whole id. It must leave a part that names a unit in its group."
                )
            return joined_ids([self.roster.part_ids[number] for number in self.own_parts]).fill_null("")
        numbers = np.empty(self.roster.table.size, dtype=np.int64)
        for rows in self.members:
            numbers[rows] = np.arange(len(rows)) + self.numbered_from
        return pa.array(numbers).cast(pa.string())

    @cached_property
    def _keys(self) -> pa.Array:
        return joined_ids([self.groups, self.names]) if self.is_local else self.names

    @cached_property
    def _positions(self) -> Ints:
        """Each row's unit, and last what stands for no row. A row that was left out may be a kept unit's other wave."""
        found = locate(self.roster.ids, self.ids)
        return np.append(np.where(found < 0, LEFT_OUT, found), UNKNOWN)

    def rows(self, names: pa.Array, groups: pa.Array | None) -> Ints:
        """The row of the roster that each name means, or -1."""
        return locate(joined_ids([groups, names]) if self.is_local else names, self._keys)

    def find(self, names: pa.Array, groups: pa.Array | None) -> Ints:
        """The canonical position of each name's unit."""
        return self._positions[self.rows(names, groups)]
