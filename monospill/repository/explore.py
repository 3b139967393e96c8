"""Questions about a stored study that are not tests."""

from collections.abc import Generator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from analysis.errors import InputError
from graphstore import plain
from graphstore.engines import Batch
from graphstore.guard import Checked
from graphstore.network import StoredNetwork
from graphstore.schema import NODES
from graphstore.statement import UserQuery
from monospill.inputs.data import StudyData
from monospill.inputs.wording import quoted, warn


def neighbors(data: StudyData, unit: object, hops: int) -> pd.DataFrame:
    if isinstance(hops, bool) or not isinstance(hops, int | np.integer) or hops < 1:
        raise InputError(f"hops must be a whole number, 1 or more, not {hops!r}.")
    if data.spec.network is None or not isinstance(data.network, StoredNetwork):
        raise InputError(f"The study {data.name!r} has clusters and no network, so its units have no neighbours.")
    distance = data.network.hops_from(int(data.positions([unit], "UNIT")[0]), int(hops))
    units = np.flatnonzero(distance >= 0)
    units = units[np.argsort(distance[units], kind="stable")]
    columns = {
        "id": data.ids[units],
        "hops": distance[units],
        "degree": data.network.degree[units],
        "probability": data.experiment.design.probabilities()[units],
    }
    if data.treatment is not None:
        columns["treatment"] = data.treatment[units].astype(int)
        columns["level"] = data.experiment.exposure.levels(data.treatment)[units].astype(int)
    return pd.DataFrame(columns)


def is_for_one_study(query: Checked) -> bool:
    labels = {label.lower() for label in query.labels}
    return "unit" in labels and not labels & {label.lower() for label in NODES}


def query_study(data: StudyData, query: UserQuery, *, only_prior: bool = False) -> Generator[Batch, None, None]:
    """With `only_prior`, the graph lacks the treatment, the levels and the outcomes."""
    names, z = plain.property_names(list(data.table)), data.treatment
    units = {"id": pd.Series(data.ids, dtype=object)}
    if only_prior:
        later = [names.pop(column) for column in (data.spec.units.treatment, *data.outcomes) if column is not None]
        _require_prior(query.checked, ["treated", "level", *later])
    elif z is None:
        units |= {
            "treated": pd.Series(None, range(data.size), "boolean"),
            "level": pd.Series(None, range(data.size), "Int64"),
        }
    else:
        units |= {"treated": pd.Series(z), "level": pd.Series(data.experiment.exposure.levels(z), dtype="int64")}
    network = data.network
    degree = network.degree if isinstance(network, StoredNetwork) else np.diff(network.links().adjacency.indptr)
    units["degree"] = pd.Series(degree, dtype="int64")
    units |= {name: data.table[column].reset_index(drop=True) for column, name in names.items()}
    return plain.query_plain(query, pd.DataFrame(units), network)


def _require_prior(query: Checked, later: list[str]) -> None:
    read = {name.lower() for name in query.properties}
    if used := [name for name in later if name.lower() in read]:
        raise InputError(
            f"The eligibility query reads {quoted(used)}, which the assignment decided or may have changed, so the "
            "p-value would not be valid. Choose units by their degree, their links or columns that predate it."
        )


def frame_of(columns: Sequence[str], rows: list[list[Any]]) -> pd.DataFrame:
    """A query's answer. Whole numbers beside a null stay whole, where pandas would round them to floats."""
    series = []
    for position, name in enumerate(columns):
        values = [row[position] for row in rows]
        kinds = set(map(type, values))
        whole = kinds == {int, type(None)} and all(abs(value or 0) < 2**63 for value in values)
        series.append(pd.Series(values, name=name, dtype="Int64" if whole else None if values else object))
    return pd.concat(series, axis=1)


def chosen_ids(data: StudyData, columns: Sequence[str], rows: list[list[Any]]) -> list[str]:
    """The units that an eligibility query returned, as ids in the study's own order."""
    if len(columns) != 1 and "id" not in columns:
        raise InputError(f"The eligibility query returns {quoted(columns)}. Return the ids alone: RETURN u.id AS id.")
    values = [row[columns.index("id") if "id" in columns else 0] for row in rows]
    ids = [value.get("id") if isinstance(value, dict) else value for value in values]
    if not ids:
        raise InputError("The eligibility query chose no unit. Try it with `monospill query`.")
    if not all(isinstance(id, str) for id in ids):
        raise InputError("The eligibility query must return each unit's id, which is text: RETURN u.id AS id.")
    units = np.unique(data.positions(ids, "The eligibility query"))
    warn(
        f"The eligibility query chose {len(units):,} of {data.size:,} units. The test is valid only if the "
        "query looks at no outcome, no treatment and nothing that they affect, and was written before you saw them."
    )
    return data.ids[units].tolist()
