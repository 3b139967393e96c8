"""From a graph or a matrix to a list of links between named units."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from analysis.errors import InputError
from monospill.inputs.ends import LinkKeys
from monospill.inputs.formats.content import ENTRY, Content, Graph, array_content, column_order, counted_from_one
from monospill.inputs.formats.graphs import from_igraph, from_networkx
from monospill.inputs.formats.header import Expected
from monospill.inputs.formats.matrix import table_matrix
from monospill.inputs.ids import id_text, locate
from monospill.inputs.journal import note
from monospill.inputs.naming import Naming
from monospill.inputs.table import LinkListing, Origin, Table, frame_table, lone_column, matching, plain_cells
from monospill.inputs.wording import quoted, warn


def python_content(edges: Any, name: str, expected: Expected) -> Content:
    if isinstance(edges, pd.DataFrame):
        return _frame_content(edges, name, expected)
    if sparse.issparse(edges) or isinstance(edges, np.ndarray):
        return array_content(edges if sparse.issparse(edges) else np.asarray(edges), name, expected)
    libraries = {kind.__module__.partition(".")[0] for kind in type(edges).__mro__}
    if "igraph" in libraries:
        return from_igraph(edges, name)
    if "networkx" in libraries:
        return from_networkx(edges, name)
    raise InputError(
        f"{name} must be a DataFrame of links, a networkx or igraph graph, or a square matrix of numpy, scipy or "
        f"pandas, and is of type {type(edges).__name__}. Wrap pairs of ids in pandas.DataFrame."
    )


def _frame_content(frame: pd.DataFrame, name: str, expected: Expected) -> Content:
    size = len(frame)
    same = (
        size == frame.shape[1] and column_order(list(map(str, frame.index)), list(map(str, frame.columns))) is not None
    )
    if same and expected.may_be_matrix and all(map(pd.api.types.is_numeric_dtype, frame.dtypes)):
        values = frame.to_numpy(dtype=float, na_value=np.nan)
        if isinstance(matrix := array_content(values, name, expected, list(frame.index), list(frame.columns)), Graph):
            return matrix
    table = frame_table(frame, Origin(name))
    return table_matrix(table, expected) or table


def graph_table(graph: Graph, nodes: pa.Array, keys: LinkKeys) -> Table:
    """The graph as a list of links between the names of its nodes, with the attributes that the keys name."""
    if graph.is_matrix and keys.distance is not None:
        apart = graph.ends[:, 0] != graph.ends[:, 1]  # Each unit's distance from itself is no link to report.
        graph = replace(graph, ends=graph.ends[apart], attributes={ENTRY: graph.attributes[ENTRY][apart]})
    names, columns = ["source", "target"], [nodes.take(graph.ends[:, 0]), nodes.take(graph.ends[:, 1])]
    for role, key in (("distance", keys.distance), ("weight", keys.weight), *(("where", key) for key in keys.where)):
        if key is None or key in names:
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
    origin = counted_from_one(graph.name, "link")
    if graph.is_matrix:
        origin = Origin(graph.name, "cell", lambda at: [f"[{row}, {column}]" for row, column in graph.ends[at] + 1])
    return Table(origin, names, columns, listing=LinkListing(nodes, both_ways=graph.is_matrix))


def check_entries(graph: Graph, in_file: bool) -> None:
    """Question a matrix whose entries say more than yes or no, where each would count as one link."""
    off = graph.ends[:, 0] != graph.ends[:, 1]
    values, row = np.asarray(graph.attributes[ENTRY])[off], graph.ends[off, 0]
    usual = np.zeros(graph.size)
    usual[row] = values
    if (values == usual[row]).all():  # Also rows that were scaled to add up to 1
        return
    choices = 'If they are distances, set [network] radius. If they are weights, set [exposure] kind = "weighted".'
    if graph.size > 4 and len(values) >= 0.9 * graph.size * (graph.size - 1):
        raise InputError(f"{graph.name} has an entry for nearly every pair of units, and they are not all 1. {choices}")
    if in_file:
        warn(
            f"{graph.name} has entries from {values.min():g} to {values.max():g}, "
            f"and each was read as one link. {choices}"
        )


def node_names(graph: Graph, keys: LinkKeys, naming: Naming, names: pa.Array) -> pa.Array:
    """What each node is called among `names`. Those are in the order of the units' file, as nodes with none are."""
    attributes = list(graph.labels)
    if keys.node is not None:
        chosen = matching(keys.node, attributes)[:1]
        if not chosen:
            present = quoted([name for name in attributes if name]) or "none"
            raise InputError(
                f"{graph.name}: the nodes have no attribute {keys.node!r}, which node names. They have {present}."
            )
    else:
        own = [naming.roster.parts[number].name for number in naming.own_parts[:1]]
        usual = ("", *own, "name", "id", "_nx_name", "label")
        chosen = list(dict.fromkeys(place for name in usual for place in matching(name, attributes)))
    if not chosen:
        if graph.is_matrix and keys.numbered_from is not None:
            raise InputError(f"[network] key 'numbered_from' would be ignored, as {graph.name} has no row numbers.")
        return _by_position(graph, naming, names, check=not graph.is_matrix and keys.numbered_from is None)

    origin = counted_from_one(graph.name, "node")
    columns = [lone_column(graph.labels[attributes[at]], attributes[at] or "the node itself", origin) for at in chosen]
    readings = [id_text(column) for column in columns]
    places = [locate(reading, names) for reading in readings]
    # A program's own count of the nodes, or a caption, yields to another attribute that fits as well.
    ranks = [
        ((found >= 0).sum(), attributes[at] != graph.serial, attributes[at] != "label")
        for found, at in zip(places, chosen, strict=True)
    ]
    best = ranks.index(max(ranks))
    for column, found, rank in zip(columns, places, ranks, strict=True):
        if rank == ranks[best] and not np.array_equal(found, places[best]):
            raise InputError(
                f"{graph.name}: both {columns[best].name!r} and {column.name!r} hold the units' ids, but disagree. "
                "Name the right attribute with the key 'node', or remove the other."
            )
    codes = readings[best].dictionary_encode(null_encoding="encode").indices.to_numpy()
    wrong = (np.bincount(codes)[codes] > 1) | readings[best].is_null().to_numpy(zero_copy_only=False)
    columns[best].refuse(wrong, "must give each node an id of its own. Name the attribute that does with 'node'.")
    return readings[best] if (places[best] >= 0).all() else _not_all_found(graph, keys, naming, readings[best], names)


def _not_all_found(graph: Graph, keys: LinkKeys, naming: Naming, labels: pa.Array, names: pa.Array) -> pa.Array:
    """Labels such as V1 or n0 count the nodes, and those such as X101 are ids that a program put a letter before."""
    texts = labels.to_pylist()
    stem = re.match(r"[A-Za-z_]*", texts[0])[0]  # type: ignore[index]
    if not all(re.fullmatch(rf"{stem}\d+", text) for text in texts) or (stem and (locate(labels, names) >= 0).any()):
        return labels
    numbers = [text.removeprefix(stem) for text in texts]
    start = next((at for at in (0, 1) if numbers == [str(at + node) for node in range(graph.size)]), None)
    if keys.numbered_from is not None:
        if start not in (None, keys.numbered_from):
            raise InputError(f"{graph.name} counts its nodes from {start}, but numbered_from = {keys.numbered_from}.")
        return pa.array(numbers)
    if start is None or (stem == "X" and (locate(pa.array(numbers), names) >= 0).all()):
        return pa.array(numbers) if graph.is_matrix else labels
    # The numbers can only be rows if the ids are those of the rows, or nothing like them.
    in_order = names.to_pylist() == [str(row + 1) for row in range(len(names))]
    apart = (locate(pa.array(numbers), names) < 0).all()
    if graph.is_matrix and (in_order or apart):
        return _by_position(graph, naming, names, check=False)
    if not stem and start == 1 and graph.size != len(names):
        return labels
    raise InputError(
        f"{graph.name} has the nodes {texts[0]!r} to {texts[-1]!r}, which are not the units' ids. If they are the "
        f"rows of the units table, set numbered_from = {start} under [network]. Otherwise give them the ids."
    )


def _by_position(graph: Graph, naming: Naming, names: pa.Array, check: bool) -> pa.Array:
    naming.require_order()
    fix = 'Give the vertices the units\' ids, as in graph.vs["name"] = ids.'
    if graph.size != len(names) and graph.is_matrix:
        before = "" if naming.roster.kept.all() else ", counted before 'where'"
        raise InputError(
            f"{graph.name} must have a row and a column for each of the {len(names):,} units{before}, in the order of "
            f"their table, and has {graph.size:,}. Or give its rows and columns the units' ids."
        )
    if graph.size != len(names):
        raise InputError(f"{graph.name} has {graph.size:,} unnamed vertices for {len(names):,} units. {fix}")
    as_ids = locate(pa.array(np.arange(graph.size)).cast(pa.string()), names)
    if check and (as_ids >= 0).all() and (as_ids != np.arange(graph.size)).any():
        raise InputError(f"{graph.name}: its vertex numbers could be the units' ids or rows of their table. {fix}")
    note(f"The network names no units, so it was taken to be in the order of {naming.roster.table.origin.name}.")
    return names
