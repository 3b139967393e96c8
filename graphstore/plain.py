"""One study as a plain graph of Unit nodes and LINK relationships, copied into memory for one query."""

from collections.abc import Generator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from analysis.exposure.network import NetworkSource
from graphstore.engines import Batch
from graphstore.engines.base import vocabulary
from graphstore.engines.helper import borrowed
from graphstore.engines.library import ROW
from graphstore.errors import StoreError
from graphstore.network import StoredNetwork
from graphstore.statement import UserQuery

COPY_SECONDS = 3600.0
OWN = ("id", "treated", "level", "degree")
_RESERVED = (
    "* rowid _id _label _src _dst _direction _length _nodes _rels _place_holder _row_offset _src_offset _dst_offset"
)
_TYPES = {"b": ("BOOLEAN", pa.bool_()), "i": ("INT64", pa.int64()), "u": ("UINT64", pa.uint64())}
_TYPES |= {"f": ("DOUBLE", pa.float64())}


def property_names(columns: Sequence[str]) -> dict[str, str]:
    """Each column's name, with `_` added until it is free. Ladybug does not tell capitals from small letters."""
    taken = {name.encode().lower() for name in ("", ROW, *OWN, *_RESERVED.split())}
    names = {}
    for may_change in (False, True):
        for column in (column for column in columns if column not in names):
            name = column.replace("\0", " ")
            while may_change and name.encode().lower() in taken:
                name += "_"
            if name.encode().lower() not in taken:
                taken.add(name.encode().lower())
                names[column] = name
    return {column: names[column] for column in columns}


def query_plain(query: UserQuery, units: pd.DataFrame, network: NetworkSource) -> Generator[Batch, None, None]:
    """`units` has a column for each property, `id` among them, in the network's order."""
    types = {name: _TYPES.get(values.dtype.kind, ("STRING", pa.string())) for name, values in units.items()}
    nodes = {name: pa.array(units[name], from_pandas=True).cast(types[name][1]) for name in types}
    declared = ", ".join(f"`{name.replace('`', '``')}` {kind}" for name, (kind, _) in types.items())
    weighted = network.stored["weighted"] if isinstance(network, StoredNetwork) else network.links().weight is not None
    links = {}
    if query.checked.may_walk and network.link_count:
        found = network.links()
        links = {"source": found.source.astype(np.int64), "target": found.target.astype(np.int64)}
        if found.weight is not None:
            links["weight"] = found.weight
    tables = {"Unit": [np.arange(len(units), dtype=np.int64), *nodes.values()], "LINK": list(links.values())}
    copies = {name: pa.table({f"c{place}": c for place, c in enumerate(columns)}) for name, columns in tables.items()}
    known = vocabulary({"Unit": list(types)}, {"LINK": ["weight"] if weighted else []})

    with borrowed() as helper:

        def call(method: str, *arguments: Any) -> None:
            try:
                helper.call(method, *arguments, seconds=COPY_SECONDS)
            except (RuntimeError, TimeoutError) as error:
                raise StoreError(f"The study could not be copied for the query: {error}") from error

        call("open", None, False, 2 * sum(copy.nbytes for copy in copies.values()))
        call("rows", f"CREATE NODE TABLE Unit({ROW} INT64, {declared}, PRIMARY KEY({ROW}))", {})
        call("rows", f"CREATE REL TABLE LINK(FROM Unit TO Unit{', weight DOUBLE' if weighted else ''})", {})
        for name, rows in copies.items():
            if len(rows):
                call("rows", f"COPY {name} FROM $rows", {"rows": rows.combine_chunks()})
        yield from query.run(lambda cypher, parameters, deadline: helper.batches(cypher, parameters, deadline, known))
