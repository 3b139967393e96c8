"""Keeping two experiments that were given no name from becoming versions of one study."""

import json

import numpy as np
import pandas as pd

from analysis.arrays import Ints
from analysis.errors import InputError
from analysis.exposure.network import Network
from monospill.inputs.data import StudyData

UNNAMED = "study"
"""What `Study.from_frames` calls a study by default."""
AGREEMENT = 0.8
"""How far beyond chance a column's values must agree (Cohen's kappa) to show that two tables are of one experiment."""


def require_same_experiment(stored: StudyData, new: StudyData) -> None:
    if not is_same_experiment(stored, new):
        raise InputError(
            f"This study has no name of its own, and the store has another experiment, with other units or data, "
            f'under its default name, {new.name!r}. Give it one: put name = "..." on the first line of its study file, '
            f"or pass name= in Python. If it is a new version of that study, write name = {json.dumps(new.name)}."
        )


def is_same_experiment(one: StudyData, other: StudyData) -> bool:
    """Most of the smaller one's ids are in both, and so are most of its links or the values of some column.

    Ids alone settle nothing, since many experiments number their units from 1.
    """
    places = other.ids.get_indexer(one.ids)
    shared = np.flatnonzero(places >= 0)
    if 2 * len(shared) < min(one.size, other.size):
        return False
    for name in one.table.columns.intersection(other.table.columns):
        is_id = name == one.spec.units.id or one.spec.column_keys().get(name) == "[units] id"
        if not is_id and _agree(one.table[name].iloc[shared], other.table[name].iloc[places[shared]]):
            return True
    ours, theirs = one.network.links(), other.network.links()
    fewer = min(ours.link_count, theirs.link_count)
    return fewer > 0 and 2 * int(links_kept(ours, theirs, places).sum()) >= fewer


def links_kept(before: Network, after: Network, places: Ints) -> np.ndarray:
    """Whether each link of one network is in another. `places` has each unit's place there, or -1."""
    source, target = places[before.source].astype(np.int64), places[before.target].astype(np.int64)
    present = after.source.astype(np.int64) * after.size + after.target
    kept = np.isin(source * after.size + target, present)
    if not after.directed:
        kept |= np.isin(target * after.size + source, present)
    return kept & (source >= 0) & (target >= 0)


def _agree(one: pd.Series, other: pd.Series) -> bool:
    both = one.notna().to_numpy() & other.notna().to_numpy()
    codes = pd.factorize(np.r_[one[both].to_numpy(object), other[both].to_numpy(object)])[0].reshape(2, -1)
    if not codes.size:
        return False
    shares = [np.bincount(side, minlength=codes.max() + 1) / len(side) for side in codes]
    chance = float(shares[0] @ shares[1])
    return chance < 1 and float((codes[0] == codes[1]).mean()) - chance >= AGREEMENT * (1 - chance)
