"""GraphML and GML files, and the graphs of igraph and networkx."""

import html
import re
import tempfile
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np

from analysis.errors import InputError
from monospill.inputs.decoding import as_utf8
from monospill.inputs.formats.content import FileRequest, Graph, chosen_object
from monospill.inputs.journal import note

_TRUTH = {"true": True, "1": True, "false": False, "0": False}


def from_igraph(graph: Any, name: str) -> Graph:
    labels = {key: graph.vs[key] for key in graph.vs.attributes()}
    ends = np.array(graph.get_edgelist(), dtype=np.intp).reshape(-1, 2)
    attributes = {key: graph.es[key] for key in graph.es.attributes()}
    return Graph(name, graph.is_directed(), graph.vcount(), labels, ends, attributes)


def from_networkx(graph: Any, name: str) -> Graph:
    number = {node: place for place, node in enumerate(graph)}
    links = list(graph.edges(data=True))
    ends = np.array([(number[source], number[target]) for source, target, _ in links], dtype=np.intp).reshape(-1, 2)
    labels = _by_key([data for _, data in graph.nodes(data=True)]) | {"": list(number)}
    return Graph(name, graph.is_directed(), len(number), labels, ends, _by_key([data for *_, data in links]))


def _by_key(records: list[dict[Any, Any]]) -> dict[str, list[Any]]:
    keys = dict.fromkeys(key for record in records for key in record)
    return {str(key): [record.get(key) for record in records] for key in keys}


def read_gml(request: FileRequest) -> Graph:
    import igraph

    name = request.name
    data = as_utf8(request.file.read(), name, request.keys.encoding, request.expected.words())[0]
    if len(re.findall(rb"(?<![\w.])graph\s*\[", re.sub(rb'"[^"]*"', b"", data))) > 1:
        raise InputError(f"{name} holds several graphs. Save the one that the study uses in a file of its own.")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder) / "graph.gml"
        path.write_bytes(data)
        graph = from_igraph(igraph.Graph.Read_GML(str(path)), name)
    # igraph leaves a letter that is written as its number, such as &#233;.
    labels = {key: [_unescaped(value) for value in values] for key, values in graph.labels.items()}
    counts = list(labels.get("id", ())) == list(range(graph.size))
    return replace(graph, labels=labels, serial="id" if counts else None)


def _unescaped(value: object) -> object:
    return (
        re.sub(r"&#x?[0-9a-fA-F]+;", lambda found: html.unescape(found[0]), value) if isinstance(value, str) else value
    )


@dataclass
class _Drawn:
    """One graph at the top of a GraphML file, with all that is nested in it."""

    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    ends: list[tuple[str, str]] = field(default_factory=list)
    links: list[dict[str, Any]] = field(default_factory=list)
    default: bool = True
    directions: set[bool] = field(default_factory=set)
    nested: bool = False


class _GraphML:
    """The handlers for expat. igraph's reader passes over nested graphs, further graphs and hyperedges in silence."""

    def __init__(self, name: str) -> None:
        self.name, self.graphs = name, dict[str, _Drawn]()
        self.keys: dict[str, dict[str, Any]] = {}
        self._open: list[tuple[str, Any]] = []
        """The elements that enclose this point, each with what it gathers."""
        self._graph = _Drawn()
        self._defaults: list[bool] = []
        self._text: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self._text.append
        self.parser.EntityDeclHandler = lambda *_: self._refuse("it declares an entity, which GraphML has no use for")

    def _refuse(self, fault: str) -> None:
        raise InputError(f"{self.name} cannot be read as GraphML: at line {self.parser.CurrentLineNumber}, {fault}.")

    def _start(self, tag: str, given: dict[str, str]) -> None:
        tag, within = tag.rpartition(":")[2], self._open[-1][0] if self._open else ""
        gathered: Any = None
        self._text.clear()
        if within in ("data", "default", "foreign"):
            tag = "foreign"
        elif tag in ("hyperedge", "locator"):
            self._refuse(f"a <{tag}> is not read. Write each link as an <edge> between two nodes of this file")
        elif tag == "key":
            gathered = self.keys[given.get("id", "")] = dict(given)
        elif tag == "graph":
            self._start_graph(given)
        elif tag in ("node", "edge"):
            if within != "graph" or not all(
                given.get(key) for key in (("id",) if tag == "node" else ("source", "target"))
            ):
                self._refuse(f"a <{tag}> lacks its graph or its ids")
            gathered = self._start_node(given["id"]) if tag == "node" else self._start_edge(given)
        elif tag == "data":
            gathered = given.get("key", "")
        self._open.append((tag, gathered))

    def _start_graph(self, given: dict[str, str]) -> None:
        inherited = self._defaults[-1] if self._defaults else True
        default = {"directed": True, "undirected": False}.get(given.get("edgedefault", ""), inherited)
        if self._defaults:
            self._graph.nested = True
        else:
            title = given.get("id", "")
            self._graph = _Drawn(default=default)
            self.graphs[title if title and title not in self.graphs else str(len(self.graphs) + 1)] = self._graph
        self._defaults.append(default)

    def _start_node(self, node: str) -> dict[str, Any]:
        return self._graph.nodes.setdefault(node, {})

    def _start_edge(self, given: dict[str, str]) -> dict[str, Any]:
        if "directed" in given and given["directed"].strip().lower() not in _TRUTH:
            self._refuse(f"directed = {given['directed']!r} is neither true nor false")
        self._graph.directions.add(_TRUTH.get(given.get("directed", "").strip().lower(), self._defaults[-1]))
        self._graph.ends.append((given["source"], given["target"]))
        self._graph.links.append({})
        return self._graph.links[-1]

    def _end(self, _: str) -> None:
        tag, gathered = self._open.pop()
        within, owner = self._open[-1] if self._open else ("", {})
        if tag == "graph":
            self._defaults.pop()
        elif tag == "default" and within == "key":
            owner["default"] = "".join(self._text)
        elif tag == "data" and within in ("node", "edge"):
            owner[gathered] = "".join(self._text)

    def attributes(self, records: list[dict[str, Any]], owner: str) -> dict[str, list[Any]]:
        keys = {key: about for key, about in self.keys.items() if about.get("for", "all") in (owner, "all")}
        return {
            about.get("attr.name", key): [_typed(record.get(key, about.get("default")), about) for record in records]
            for key, about in keys.items()
        }


def _typed(text: str | None, about: dict[str, Any]) -> Any:
    kind = about.get("attr.type", "string")
    if text is None or kind == "string":
        return text
    try:
        return _TRUTH[text.strip().lower()] if kind == "boolean" else int(text) if text.isdigit() else float(text)
    except (ValueError, KeyError):
        return text


def read_graphml(request: FileRequest) -> Graph:
    name, reader = request.name, _GraphML(request.name)
    reader.parser.Parse(request.file.read().lstrip(), True)
    drawn = reader.graphs[chosen_object(name, request.keys.object, list(reader.graphs), (), "graph")]
    if len(drawn.directions) > 1:
        raise InputError(f"{name} has links whose 'directed' goes against the graph's 'edgedefault'. Make them agree.")
    if drawn.nested:
        note(f"{name} has graphs within nodes, whose links were read with the rest.")
    number = {node: place for place, node in enumerate(drawn.nodes)}
    ends = np.array([number.setdefault(end, len(number)) for pair in drawn.ends for end in pair], dtype=np.intp)
    labels = {"id": list(number)} | reader.attributes([drawn.nodes.get(node, {}) for node in number], "node")
    directed = drawn.directions.pop() if drawn.directions else drawn.default
    return Graph(name, directed, len(number), labels, ends.reshape(-1, 2), reader.attributes(drawn.links, "edge"))
