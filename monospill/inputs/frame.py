"""The typed units table in canonical order, and the arrays that come straight from its columns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from analysis.arrays import Bools, Floats, Ints
from analysis.errors import InputError
from monospill.inputs.geometry import projected
from monospill.inputs.ids import id_text
from monospill.inputs.numerals import parse_numbers
from monospill.inputs.spec import StudySpec
from monospill.inputs.table import Origin, lone_column, matching
from monospill.inputs.wording import SHOWN, counted, quoted, suggestion, warn

MAX_COVARIATE_CELLS = 200_000_000
UNITS_TABLE = Origin("The units table")


@dataclass(frozen=True, eq=False)
class UnitFrame:
    spec: StudySpec
    table: pd.DataFrame
    rows: Ints
    """Each unit's position in the user's table."""
    _labels: dict[str, Ints] = field(default_factory=dict)

    @cached_property
    def ids(self) -> pd.Index:
        return pd.Index(self.table[self.spec.units.id], name=self.spec.units.id)

    @cached_property
    def id_array(self) -> pa.Array:
        ids = pa.array(self.table[self.spec.units.id], pa.string())
        return ids.combine_chunks() if isinstance(ids, pa.ChunkedArray) else ids

    def refuse(self, wrong: Bools, fault: str, origin: Origin = UNITS_TABLE) -> None:
        """Raise an error that points at the wrong units' rows, if there are any."""
        if wrong.any():
            units = np.flatnonzero(wrong)
            units = units[np.argsort(self.rows[units])]
            raise InputError(f"{origin.at(self.rows[units], [f'id {id}' for id in self.ids[units[:SHOWN]]])}: {fault}")

    def find(self, name: str) -> str:
        """The column's own name, whatever the letter case and spacing of `name`."""
        names = list(self.table.columns)
        if len(places := matching(name, names)) != 1:
            raise InputError(
                f"The units table has no column {name!r}.{suggestion(name, names)} "
                f"Its columns are {quoted(names, most=30)}."
            )
        return names[places[0]]

    def numbers(self, name: str) -> Floats:
        column = self.table[self.find(name)]
        if pd.api.types.is_numeric_dtype(column):
            return column.to_numpy(dtype=float, na_value=np.nan)
        by_id = Origin(UNITS_TABLE.name, "id", self.ids.__getitem__)
        return parse_numbers(lone_column(column, name, by_id))

    def labels(self, name: str) -> Ints:
        if name not in self._labels:
            codes = pd.factorize(self.table[self.find(name)])[0]
            self.refuse(codes < 0, f"{name!r} is blank. Every unit needs a group.")
            self._labels[name] = read_only(codes)
        return self._labels[name]

    def positions(self, ids: Any, what: str) -> Ints:
        wanted = ids if isinstance(ids, pd.Index | pd.Series | np.ndarray) else list(ids)
        if not len(wanted):
            return np.zeros(0, dtype=np.intp)
        column = lone_column(wanted, "id", Origin(what, "entry", lambda places: places + 1))
        text = id_text(column).fill_null("")
        found = self.ids.get_indexer(pd.Index(text.to_pandas()))
        if len(unknown := np.flatnonzero(found < 0)):
            raise InputError(
                f"{what} names {counted(len(unknown), 'unit')} that the study does not have: "
                f"{quoted(text.take(unknown[:SHOWN]).to_pylist(), len(unknown))}."
            )
        return found

    @cached_property
    def places(self) -> Floats | None:
        """The coordinates as the user gave them."""
        if self.spec.network is None or not self.spec.network.place_columns:
            return None
        return np.column_stack([self.numbers(name) for name in self.spec.network.place_columns])

    @cached_property
    def coordinates(self) -> Floats | None:
        on_globe = self.spec.network is not None and self.spec.network.latlon is not None
        return projected(self.places) if on_globe and self.places is not None else self.places

    @cached_property
    def covariates(self) -> Floats | None:
        parts = [self._covariate(name) for name in self.spec.units.covariates]
        return read_only(np.hstack(parts)) if parts else None

    def _covariate(self, name: str) -> Floats:
        column = self.table[name]
        blank = column.isna().to_numpy()
        if blank.all():
            raise InputError(f"The covariate {name!r} is blank for every unit. Remove it from [units] covariates.")
        if pd.api.types.is_numeric_dtype(column):
            values = self.numbers(name)[:, None].copy()
        else:
            codes, categories = pd.factorize(column)
            if len(categories) > max(len(codes) / 2, 2) or len(categories) * len(codes) > MAX_COVARIATE_CELLS:
                raise InputError(
                    f"The covariate {name!r} is text with {len(categories):,} different values, such as "
                    f"{quoted(categories[:3])}: too many to give each a dummy. Make it numbers, or group its values."
                )
            values = (codes[:, None] == np.arange(1, len(categories))).astype(float)
        if blank.any():
            values[blank] = values[~blank].mean(axis=0)
            warn(f"The covariate {name!r} is blank for {counted(blank.sum(), 'unit')}. Its mean was used for them.")
        return values


def read_only(array: np.ndarray) -> np.ndarray:
    """The array, locked: studies share it, so a change to it would reach them all."""
    array.flags.writeable = False
    return array
