"""What a user's tables show about the roles that their columns could have."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analysis.arrays import Bools, Floats, Ints
from analysis.errors import InputError
from monospill.inputs.flags import NEITHER, flag_of
from monospill.inputs.formats.header import USUAL_ENDS
from monospill.inputs.ids import id_text, locate
from monospill.inputs.numerals import is_missing_word, parse_numbers
from monospill.inputs.table import Column, Table, folded, mask

_PLACES = {
    "latlon": (r"lat(itude)?", r"lo?ng?|longitude"),
    "coordinates": (r"x|x ?coord\w*|coord\w* x|easting", r"y|y ?coord\w*|coord\w* y|northing"),
}


@dataclass(frozen=True, eq=False)
class Profile:
    """One column, as a candidate for each role."""

    column: Column

    @property
    def name(self) -> str:
        return self.column.name

    @cached_property
    def ids(self) -> pa.Array:
        try:
            return id_text(self.column)
        except InputError:
            return pa.nulls(len(self.column.cells), pa.string())

    @cached_property
    def numbers(self) -> Floats | None:
        try:
            values = parse_numbers(self.column)
        except InputError:
            return None
        return None if np.isnan(values).all() else values

    @cached_property
    def codes(self) -> Ints:
        return pd.factorize(self.ids.to_pandas())[0]

    @property
    def groups(self) -> int:
        """The number of different values, or 0 if any is blank."""
        return 0 if self.ids.null_count else int(self.codes.max(initial=-1)) + 1

    @property
    def is_whole(self) -> bool:
        """Whether it holds names or whole numbers, as opposed to measurements."""
        return self.numbers is None or not (np.abs(np.modf(self.numbers)[0]) > 0).any()

    @property
    def is_flag(self) -> bool:
        if self.groups != 2:
            return False
        return bool(self.column.value_labels) or NEITHER not in map(flag_of, pc.unique(self.ids).to_pylist())

    def is_called(self, name: object) -> bool:
        return isinstance(name, str) and folded(name) == folded(self.name)

    def named(self, pattern: str) -> bool:
        return re.fullmatch(pattern, folded(self.name)) is not None

    def is_constant_within(self, groups: "Profile") -> bool:
        return len(np.unique(groups.codes * (self.codes.max() + 2) + self.codes)) == groups.groups

    @cached_property
    def filled(self) -> Bools:
        return mask(pc.invert(is_missing_word(self.ids))) & mask(self.ids.is_valid())

    def share_in(self, ids: pa.Array) -> float:
        """The share of its filled cells that are among `ids`."""
        return float((locate(self.ids, ids) >= 0).sum() / max(self.filled.sum(), 1))


class UnitsSurvey:
    def __init__(self, table: Table) -> None:
        self.size = table.size
        self.profiles = [Profile(column) for column in table if table.names[column.place]]
        self.ids = [p for p in self.profiles if p.groups == self.size and p.is_whole]
        self.flags = [p for p in self.profiles if p.is_flag]
        self.numeric = [p for p in self.profiles if p.numbers is not None or p.is_flag]
        self.groupings = [p for p in self.profiles if 1 < p.groups <= self.size / 2 and p.is_whole]
        self.probabilities = [p for p in self.profiles if not p.is_whole and _within_0_and_1(p.numbers)]

    def named(self, name: object) -> Profile | None:
        return next((p for p in self.profiles if p.is_called(name)), None)

    def places(self) -> tuple[str, list[str]] | None:
        """A key of [network], and the pair of columns whose names suit it."""
        for key, patterns in _PLACES.items():
            pair = [next((p.name for p in self.numeric if p.named(pattern)), "") for pattern in patterns]
            if all(pair):
                return key, pair
        return None

    def likeliest_ids(self, links: list[Profile]) -> list[Profile]:
        """The candidates for the id that fit the links best, and among those the ones that are named like it."""
        fit = {p.name: sum(sorted(end.share_in(p.ids) for end in links)[-2:]) for p in self.ids}
        best = [p for p in self.ids if fit[p.name] == max(fit.values())]
        like_links = [p for p in best if any(p.is_called(end.name) for end in links)]
        return like_links or [p for p in best if p.named(r"(.* )?id")] or best


def _within_0_and_1(values: Floats | None) -> bool:
    return values is not None and bool(((values >= 0) & (values <= 1)).all())


def link_ends(links: list[Profile], units: Profile) -> tuple[list[Profile], bool]:
    """The columns that hold ids, the source first, and whether it is plain that these are the ends and no others."""
    by_name = {folded(p.name): p for p in links}
    for source, target in USUAL_ENDS:
        if source in by_name and target in by_name:
            return [by_name[source], by_name[target]], True
    ends = [p for p in links if p.is_whole and p.share_in(units.ids) > 0.25]
    ends.sort(key=lambda p: not p.is_called(units.name))
    if len(ends) > 2 and not ends[0].column.table.has_header:
        return ends[:2], False
    stems = {re.sub(r" ?\d+", "", folded(p.name)) for p in ends[1:]}
    return ends, len(stems) == 1


def reciprocity(ends: list[Profile], ids: pa.Array) -> tuple[int, int, int]:
    """The distinct links between units, those of them that are also listed backwards, and links to unknown ids."""
    source, size = locate(ends[0].ids, ids), len(ids)
    pairs, unknown = [], 0
    for end in ends[1:]:
        target = locate(end.ids, ids)
        unknown += int((end.filled & ((source < 0) | (target < 0))).sum())
        pairs.append((source * size + target)[(source >= 0) & (target >= 0) & (source != target)])
    keys = np.unique(np.concatenate(pairs))
    return len(keys), int(np.isin(keys % size * size + keys // size, keys).sum()), unknown
