"""Which column or index of a DataFrame holds the ids, where the user has not said."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from analysis.errors import InputError


def is_bare_matrix(edges: Any) -> bool:
    if isinstance(edges, Mapping):
        return all(map(is_bare_matrix, edges.values()))
    return sparse.issparse(edges) or (isinstance(edges, np.ndarray) and edges.shape == edges.shape[::-1])


def with_default_id(units: pd.DataFrame, linked_by_id: bool) -> tuple[pd.DataFrame, str | list[str]]:
    """The frame, with its index named if that is the id, and the id's name. Links by id leave no room for doubt."""
    if "id" in units.columns:
        return units, "id"
    if units.index.name is not None:
        return units, str(units.index.name)
    if isinstance(units.index, pd.MultiIndex):
        if None in units.index.names:
            raise InputError("units has a MultiIndex with unnamed levels. Name them, or the column of ids with id=.")
        return units, [str(name) for name in units.index.names]
    index = units.index.astype(str)
    for name, column in units.items() if linked_by_id else ():
        values = pd.Index(column.astype(str)).str.removesuffix(".0")
        if values.is_unique and not values.equals(index) and values.isin(index).mean() > 0.5:
            raise InputError(f"Both the index of units and its column {name!r} could hold the ids. Name one with id=.")
    return units.rename_axis("id"), "id"
