"""What a user's tables show about the roles that their columns could have."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from analysis.arrays import Bools, Floats, Ints
from analysis.errors import InputError
from monospill.inputs.ends import counts_rows
from monospill.inputs.flags import NEITHER, flag_of
from monospill.inputs.formats.geographic import DEGREES, PLANE
from monospill.inputs.formats.header import USUAL_ENDS
from monospill.inputs.ids import id_text, locate
from monospill.inputs.misreads import groups_in
from monospill.inputs.naming import Naming
from monospill.inputs.numerals import is_missing_word, parse_numbers
from monospill.inputs.table import Column, Table, folded, mask
from monospill.inputs.values import shown_values

_PLACES = (
    ("latlon", (r"lat(itude)?", r"lo?ng?|longitude")),
    ("coordinates", (r"x ?coord\w*|coord\w* x|easting", r"y ?coord\w*|coord\w* y|northing")),
    ("coordinates", ("x", "y")),
)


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

    @property
    def is_named_as_id(self) -> bool:
        return self.named(r"(.* )?id|(hh|p|uu?)id")

    @property
    def could_be_arms(self) -> bool:
        return 2 <= self.groups <= 6 and self.is_whole and not self.is_flag

    @property
    def values(self) -> list[str]:
        return shown_values(self.column)

    @property
    def counts_rows(self) -> bool:
        return counts_rows(self.column)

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
        return float((locate(self.ids, ids) >= 0).sum() / max(int(self.filled.sum()), 1))


class UnitsSurvey:
    def __init__(self, table: Table) -> None:
        self.size = table.size
        self.profiles = [Profile(column) for column in table]
        self.table = table
        self.ids = [p for p in self.profiles if p.groups == self.size and p.is_whole]
        self.flags = [p for p in self.profiles if p.is_flag]
        self.numeric = [
            p for p in self.profiles if (p.numbers is not None or p.is_flag) and table.names[p.column.place]
        ]
        self.groupings = [p for p in self.profiles if 1 < p.groups <= self.size / 2 and p.is_whole]
        self.probabilities = [p for p in self.profiles if not p.is_whole and _within_0_and_1(p.numbers)]

    def named(self, name: object) -> Profile | None:
        return next((p for p in self.profiles if p.is_called(name)), None)

    @property
    def has_areas(self) -> bool:
        """Whether the rows have shapes other than points, which are given as columns."""
        points = any(self.table.names[-2:] == list(names) for names in (DEGREES, PLANE))
        return self.table.shapes is not None and not points

    def compound_ids(self) -> list[tuple[Profile, Profile]]:
        """The pairs of a grouping and another column that name each unit together, though neither does alone."""
        repeating = [p for p in self.profiles if 1 < p.groups < self.size and p.is_whole]
        pairs = [(group, own) for group in self.groupings[:30] for own in repeating[:100] if own is not group]
        return [pair for pair in pairs if pair[0].groups * pair[1].groups >= self.size and identifies(pair)]

    def is_plainly_id(self, column: Profile, links: Sequence[Profile]) -> bool:
        """A column of different whole numbers may as well be a measurement, unless its name or the links say more."""
        if column.is_named_as_id or any(column.is_called(end.name) for end in links):
            return True
        fits = max((end.share_in(column.ids) for end in links), default=0) > 0.9
        return (fits and bool(self.table.names[column.column.place])) or (not links and column.numbers is None)

    def places(self) -> tuple[str, list[str]] | None:
        """A key of [network], and the pair of columns whose names suit it."""
        for key, patterns in _PLACES:
            pair = [next((p.name for p in self.numeric if p.named(pattern)), "") for pattern in patterns]
            if all(pair):
                return key, pair
        return None

    def likeliest_ids(self, links: Sequence[Profile]) -> list[Profile]:
        """The candidates for the id that fit the links best, and among those the ones that are named like it."""
        fit = {p.name: sum(sorted(end.share_in(p.ids) for end in links)[-2:]) for p in self.ids}
        best = [p for p in self.ids if fit[p.name] == max(fit.values())]
        like_links = [p for p in best if any(p.is_called(end.name) for end in links)]
        return like_links or [p for p in best if p.is_named_as_id] or best


def _within_0_and_1(values: Floats | None) -> bool:
    return values is not None and bool(((values >= 0) & (values <= 1)).all())


def identifies(columns: Sequence[Profile]) -> bool:
    """Whether no two rows have the same values in these columns, and none is blank."""
    codes = np.zeros(len(columns[0].codes), dtype=np.int64)
    for column in columns:
        codes = codes * column.groups + column.codes
    return all(column.groups for column in columns) and len(pd.unique(codes)) == len(codes)


def link_ends(links: list[Profile], survey: UnitsSurvey, naming: Naming | None) -> tuple[list[Profile], bool]:
    """The columns that may hold ids, the source first, and whether these are plainly the ends and no others are."""
    by_name = {folded(p.name): p for p in links}
    for source, target in USUAL_ENDS:
        if source in by_name and target in by_name:
            return [by_name[source], by_name[target]], True
    own = naming.roster.parts[-1].name if naming else None
    if len(links) > 2:
        # Row numbers and the village of each link are numbers that units have too.
        one_each = len(links[0].ids) == survey.size
        links = [p for p in links if not (p.counts_rows and not one_each and p.column.table.has_header)]
        links = [p for p in links if p.is_called(own) or groups_in(survey.table, p.column) is None]
    if naming is None or len(naming.own_parts) > 1:
        return links, naming is None and len(links) == 2
    ends = (
        links
        if len(links) == 2
        else [p for p in links if p.is_whole and not p.is_flag and p.share_in(naming.names) > 0.25]
    )
    ends = sorted(ends, key=lambda p: not p.is_called(own))
    if len(ends) == 2:
        return ends, True
    stems = {re.sub(r" ?\d+", "", folded(p.name)) for p in ends[1:]}
    return ends, len(stems) == 1 and ends[0].is_called(own)
