"""Links from graphs: networkx, igraph, GraphML files and scipy sparse matrices."""

import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from analysis.arrays import Ints
from analysis.errors import InputError
from monospill.inputs.ids import id_text, locate
from monospill.inputs.links import LinkKeys
from monospill.inputs.table import Origin, Table, lone_column, matching, plain_cells
from monospill.inputs.wording import quoted


@dataclass(frozen=True)
class Graph:
    """Any library's graph, as numbered nodes and links."""

    name: str
    directed: bool
    size: int
    labels: Mapping[str, Sequence[Any]]
    """The nodes' attributes. Under "" are the nodes themselves, where they are more than numbers."""
    ends: Ints
    attributes: Mapping[str, Any]
    """The links' attributes."""
    by_row: bool = False
    """Whether the nodes are known to be the rows of the units table."""


def as_graph(edges: Any, size: int, directed: bool | None) -> Graph:
    if sparse.issparse(edges):
        return _from_sparse(edges, size, directed)
    libraries = {kind.__module__.partition(".")[0] for kind in type(edges).__mro__}
    if "igraph" in libraries:
        return _from_igraph(edges, "edges")
    if "networkx" in libraries:
        return _from_networkx(edges)
    raise InputError(
        "edges must be a DataFrame of links, a networkx or igraph graph, or a scipy sparse matrix, and is of type "
        f"{type(edges).__name__}. Wrap pairs of ids in pandas.DataFrame, and a dense matrix in scipy.sparse.csr_array."
    )


def read_graphml(data: bytes, name: str) -> Graph:
    import igraph

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        path = Path(folder) / "graph.graphml"
        path.write_bytes(data.lstrip())
        try:
            graph = igraph.Graph.Read_GraphML(str(path))
        except igraph.InternalError as error:
            raise InputError(f"{name} cannot be read as GraphML: {error}") from None
    if (b' directed="false"' if graph.is_directed() else b' directed="true"') in data.replace(b"'", b'"'):
        raise InputError(f"{name} has links whose 'directed' goes against the graph's 'edgedefault'. Make them agree.")
    return _from_igraph(graph, name)


def _from_igraph(graph: Any, name: str) -> Graph:
    labels = {key: graph.vs[key] for key in graph.vs.attributes()}
    ends = np.array(graph.get_edgelist(), dtype=np.intp).reshape(-1, 2)
    return Graph(
        name, graph.is_directed(), graph.vcount(), labels, ends, {key: graph.es[key] for key in graph.es.attributes()}
    )


def _from_networkx(graph: Any) -> Graph:
    number = {node: place for place, node in enumerate(graph)}
    links = list(graph.edges(data=True))
    ends = np.array([(number[source], number[target]) for source, target, _ in links], dtype=np.intp).reshape(-1, 2)
    labels = _by_key([data for _, data in graph.nodes(data=True)]) | {"": list(number)}
    return Graph("edges", graph.is_directed(), len(number), labels, ends, _by_key([data for *_, data in links]))


def _by_key(records: list[dict[Any, Any]]) -> dict[str, list[Any]]:
    keys = dict.fromkeys(key for record in records for key in record)
    return {str(key): [record.get(key) for record in records] for key in keys}


def _from_sparse(matrix: Any, size: int, directed: bool | None) -> Graph:
    if matrix.shape != (size, size):
        raise InputError(f"edges must have a row and a column for each of the {size:,} units, and is {matrix.shape}.")
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if not (matrix.data > 0).all():
        raise InputError("edges has negative or NaN entries. A link is a positive entry, and no link is 0.")
    symmetric = (matrix != matrix.T).nnz == 0
    if directed is None and not symmetric:
        raise InputError(
            "edges is not symmetric. Pass directed=True if each row's unit is exposed to its columns' units, "
            "or directed=False if an entry on either side of the diagonal links both."
        )
    entries = (sparse.triu(matrix) if symmetric and not directed else matrix).tocoo()
    return Graph("edges", bool(directed), size, {}, np.c_[entries.row, entries.col], {"weight": entries.data}, True)


def graph_table(graph: Graph, nodes: pa.Array, keys: LinkKeys) -> Table:
    """The graph as a list of links between the ids of its nodes, with the attributes that the keys name."""
    names, columns = ["source", "target"], [nodes.take(graph.ends[:, 0]), nodes.take(graph.ends[:, 1])]
    for role in ("distance", "weight"):
        if (key := getattr(keys, role)) is None or key in names:
            continue
        attributes = list(graph.attributes)
        places = matching(str(key), attributes)
        if not places and len(graph.ends):
            raise InputError(
                f"{graph.name}: the links have no attribute {key!r}, which [network] {role} names. "
                f"They have {quoted(attributes) or 'none'}."
            )
        names.append(str(key))
        columns.append(plain_cells(graph.attributes[attributes[places[0]]] if places else np.zeros(0)))
    return Table(Origin(graph.name, "link", lambda rows: rows + 1), names, columns)


def node_ids(graph: Graph, node: str | None, id_column: str, ids: pa.Array) -> pa.Array:
    """Each node's id. `ids` are in the order of the units table, which is that of nodes without any."""
    attributes = list(graph.labels)
    if node is not None:
        chosen = matching(node, attributes)[:1]
        if not chosen:
            present = quoted([name for name in attributes if name]) or "none"
            raise InputError(
                f"{graph.name}: the nodes have no attribute {node!r}, which node names. They have {present}."
            )
    else:
        chosen = [place for name in ("", id_column, "name", "id", "_nx_name") for place in matching(name, attributes)]
    if not chosen:
        return _by_position(graph, ids)

    origin = Origin(graph.name, "node", lambda rows: rows + 1)
    columns = [lone_column(graph.labels[attributes[at]], attributes[at] or "the node itself", origin) for at in chosen]
    readings = [id_text(column) for column in columns]
    places = [locate(reading, ids) for reading in readings]
    best = int(np.argmax([(found >= 0).sum() for found in places]))
    for column, found in zip(columns, places, strict=True):
        if (found >= 0).sum() == (places[best] >= 0).sum() and not np.array_equal(found, places[best]):
            raise InputError(
                f"{graph.name}: both {columns[best].name!r} and {column.name!r} hold the units' ids, but disagree. "
                "Name the right attribute with the key 'node', or remove the other."
            )
    codes = readings[best].dictionary_encode(null_encoding="encode").indices.to_numpy()
    wrong = (np.bincount(codes)[codes] > 1) | readings[best].is_null().to_numpy(zero_copy_only=False)
    columns[best].refuse(wrong, "must give each node an id of its own. Name the attribute that does with 'node'.")
    return readings[best]


def _by_position(graph: Graph, ids: pa.Array) -> pa.Array:
    fix = 'Give the vertices the units\' ids, as in graph.vs["name"] = ids.'
    if graph.size != len(ids):
        raise InputError(f"{graph.name} has {graph.size:,} unnamed vertices for {len(ids):,} units. {fix}")
    as_ids = locate(pa.array(np.arange(graph.size)).cast(pa.string()), ids)
    if (as_ids >= 0).all() and (as_ids != np.arange(graph.size)).any():
        raise InputError(f"{graph.name}: its vertex numbers could be the units' ids or rows of their table. {fix}")
    return ids
