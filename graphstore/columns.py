"""A user's column as VALUE relationships, and back, bit for bit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from analysis.arrays import Ints
from analysis.errors import InputError
from graphstore.records import digest_of


@dataclass(frozen=True, eq=False)
class StoredColumn:
    """The values that are present. Numbers also have a text where a stored double might not give them back."""

    name: str
    dtype: str
    """A numeric or boolean pandas type, `text`, or `id`, whose values are the units' own."""
    units: Ints
    numbers: pa.Array
    texts: pa.Array

    @classmethod
    def of(cls, name: str, values: pd.Series, role: str | None) -> "StoredColumn":
        if role == "id":
            return cls(name, "id", np.arange(0), pa.nulls(0, pa.float64()), pa.nulls(0, pa.string()))
        present = values.notna().to_numpy()
        units, kept, kind = np.flatnonzero(present), values[present], values.dtype.kind
        if kind in "biuf":
            numbers = kept.to_numpy(dtype=float)
            inexact = np.signbit(numbers) & (numbers == 0) if kind == "f" else np.abs(numbers) >= 2**53
            texts = np.full(len(units), None, dtype=object)
            texts[inexact] = [str(value) for value in kept[inexact].tolist()]
            return cls(name, str(values.dtype), units, pa.array(numbers), pa.array(texts, pa.string()))
        texts = text_array([str(item) for item in kept.tolist()], f"Column {name!r}")
        return cls(name, "text", units, pa.nulls(len(units), pa.float64()), texts)

    def digest(self, network: str) -> str:
        numbers = self.numbers.drop_null().to_numpy()
        written = np.flatnonzero(self.texts.is_valid().to_numpy(zero_copy_only=False))
        return digest_of(
            network, self.name, self.dtype, self.units, numbers, written, self.texts.drop_null().to_pylist()
        )


def text_array(items: list[str], what: str) -> pa.Array:
    try:
        return pa.array(items, pa.string())
    except UnicodeError as error:
        raise InputError(f"{what} holds text that is not valid Unicode. Save the table as UTF-8.") from error


def restore(dtype: str, size: int, numbers: pa.Table | None, texts: pa.Table | None) -> pd.Series:
    """The column from its stored `unit` and `value` pairs."""
    texts = pa.table({"unit": [], "value": []}) if texts is None else texts
    written, items = texts["unit"].to_numpy().astype(np.intp), texts["value"].to_pylist()
    if numbers is None:
        values = np.full(size, None, dtype=object)
        values[written] = items
        return pa.array(values, pa.string()).to_pandas()
    target = pd.api.types.pandas_dtype(dtype)
    units, found = numbers["unit"].to_numpy().astype(np.intp), numbers["value"].to_numpy().astype(float)
    exact = np.zeros(size, dtype={"f": float, "u": np.uint64, "i": np.int64, "b": bool}[target.kind])
    plain = ~np.isin(units, written)
    exact[units[plain]] = found[plain]
    exact[written] = [float(item) if target.kind == "f" else int(item) for item in items]
    present = np.zeros(size, dtype=bool)
    present[units] = True
    restored = pd.Series(exact).astype(target)
    return restored if present.all() else restored.where(present)
