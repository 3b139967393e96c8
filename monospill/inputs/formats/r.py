"""R's own files: one object in .rds, and any number in .rda or .RData.

rdata parses them. Only the chosen object is converted, so a workspace may also hold functions, models and the like.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from analysis.errors import InputError
from monospill.inputs.files import require_unpackable
from monospill.inputs.formats.content import (
    Content,
    FileRequest,
    Graph,
    array_content,
    chosen_object,
    counted_from_one,
    entries_graph,
)
from monospill.inputs.table import Table, plain_cells

_VECTORS = ("LGL", "INT", "REAL", "STR")
_LATIN_1 = 1 << 2
_DEEPEST = 3


class _Object:
    """An R object, with its attributes by name."""

    def __init__(self, parsed: Any) -> None:
        parsed = parsed.referenced_object or parsed
        self.type: str = parsed.info.type.name
        self.value = parsed.value
        self.attributes = dict(_pairs(parsed.attributes))

    def attribute(self, name: str) -> Any:
        """The values of an attribute that is a vector, and otherwise none."""
        found = _Object(self.attributes[name]) if name in self.attributes else None
        return found.values() if found and found.type in _VECTORS else []

    def values(self) -> Any:
        return [_text(item) for item in self.value] if self.type == "STR" else self.value

    def items(self) -> list["_Object"]:
        return [_Object(item) for item in self.value] if self.type == "VEC" else []

    def sides(self, attribute: str) -> list[Any]:
        """The names of a matrix's rows and of its columns."""
        sides = _Object(self.attributes[attribute]).items() if attribute in self.attributes else []
        return [side.values() if side.type in _VECTORS else [] for side in sides] or [[], []]

    @property
    def kind(self) -> str | None:
        classes = self.attribute("class")
        if self.type == "S4":
            return "matrix" if "Dim" in self.attributes else None
        if self.type == "VEC":
            return next((kind for kind in ("data.frame", "nb", "igraph") if kind in classes), None)
        return "matrix" if self.type in _VECTORS and len(self.attribute("dim")) == 2 else None


def _pairs(pairlist: Any) -> Iterator[tuple[str, Any]]:
    while pairlist is not None and pairlist.info.type.name == "LIST":
        symbol = pairlist.tag and (pairlist.tag.referenced_object or pairlist.tag)
        item, pairlist = pairlist.value
        yield (symbol and _text(symbol.value)) or "", item


def _text(char: Any) -> str | None:
    if char.value is None:
        return None
    try:
        return char.value.decode("latin-1" if char.info.gp & _LATIN_1 else "utf-8")
    except UnicodeError:
        return char.value.decode("cp1252", "replace")


def read_r(request: FileRequest) -> Content:
    objects = dict(_named_objects(request))
    if not objects:
        raise InputError(f"{request.name} holds no data frame and no matrix.")
    chosen = chosen_object(request.name, request.keys.object, list(objects), _likely(objects, request), "object")
    found, name = objects[chosen], f"{request.name} ({chosen})" if len(objects) > 1 else request.name
    if found.kind == "data.frame":
        return _frame(found, name, request)
    if found.kind == "nb":
        return _neighbour_list(found, name)
    if found.kind == "igraph":
        raise InputError(
            f"{name} is an igraph object, which only R can read. Save igraph::as_data_frame(g), "
            'or use write_graph(g, "g.graphml", "graphml").'
        )
    if found.type == "S4":
        return array_content(_sparse(found, name), name, request.expected, *found.sides("Dimnames"))
    values = found.values()
    if found.type == "STR":
        values = np.array(values, dtype=object)
    elif np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    array = values.reshape(tuple(found.attribute("dim")), order="F")
    return array_content(array, name, request.expected, *found.sides("dimnames"))


def _parsed(request: FileRequest) -> Any:
    from rdata import parser

    total = 0

    def expand(kind: bytes) -> Any:
        def checked(state: Any) -> Any:
            # R stores 1:n as its two ends.
            nonlocal total
            require_unpackable(total := total + 8 * int(state.value[0]), request.name)
            return parser.DEFAULT_ALTREP_MAP[kind](state)

        return checked

    sequences = {kind: expand(kind) for kind in (b"compact_intseq", b"compact_realseq")}
    with warnings.catch_warnings(action="ignore"):
        return parser.parse_data(
            request.file.read(), altrep_constructor_dict={**parser.DEFAULT_ALTREP_MAP, **sequences}
        )


def _named_objects(request: FileRequest) -> Iterator[tuple[str, _Object]]:
    """The tables and matrices, with those in lists named as in R: networks$friends, or networks$2."""
    if not request.file.head.startswith((b"RD", b"X\n", b"A\n", b"A\r\n", b"B\n")):
        raise InputError(f"{request.name} is not an R file, though it is named like one. Give it its true ending.")
    top = _parsed(request).object
    waiting = [(name, _Object(item), 0) for name, item in _pairs(top)] or [("", _Object(top), 0)]
    for name, found, depth in waiting:
        if found.kind:
            yield name, found
        elif depth < _DEEPEST:
            names = found.attribute("names")
            for place, item in enumerate(found.items()):
                own = (names[place] if len(names) else None) or str(place + 1)
                waiting.append((f"{name}${own}" if name else own, item, depth + 1))


def _likely(objects: dict[str, _Object], request: FileRequest) -> list[str]:
    """The data frames with most of the named columns, or for a network with no columns named, the rest."""
    expected = request.expected
    frames = {
        name: expected.found_in([str(column) for column in found.attribute("names")])
        for name, found in objects.items()
        if found.kind == "data.frame"
    }
    if expected.is_network and not expected.names:
        # A workspace usually holds the units too, in a table with a row for each.
        return [name for name, found in objects.items() if name not in frames or _height(found) != expected.rows]
    return [name for name in frames if frames[name] == max(frames.values())]


def _height(frame: _Object) -> int:
    names = frame.attribute("row.names")
    return abs(int(names[1])) if _is_automatic(names) else len(names)


def _is_automatic(row_names: Any) -> bool:
    """R stores the row names 1 to n as NA and n."""
    return len(row_names) == 2 and np.ma.is_masked(row_names[0])


def _frame(frame: _Object, name: str, request: FileRequest) -> Table:
    height, row_names = _height(frame), frame.attribute("row.names")
    table = Table(counted_from_one(name, "row"), [], [], decimal=request.keys.decimal)
    if not _is_automatic(row_names) and list(map(str, row_names)) != [str(row + 1) for row in range(height)]:
        table.names.append("")
        table.columns.append(plain_cells(row_names))
    for title, column in zip(frame.attribute("names"), frame.items(), strict=True):
        cells = _cells(column)
        if cells is None or (len(cells) != height and "dim" in column.attributes):
            continue
        if len(cells) != height:
            raise InputError(f"{name}: the column {title!r} has {len(cells):,} values for {height:,} rows.")
        if "labels" in column.attributes and request.keys.value_labels is not False and column.type != "STR":
            labels = _Object(column.attributes["labels"])  # haven keeps Stata's and SPSS's labels here.
            pairs = zip(np.ma.filled(labels.value.astype(float), np.nan), labels.attribute("names"), strict=False)
            table.value_labels[len(table.names)] = {float(code): str(text) for code, text in pairs if code == code}
        table.names.append((title or "").strip())
        table.columns.append(cells)
    return table


def _cells(column: _Object) -> pa.Array | None:
    """A factor is its labels, and a list of vectors is their values with semicolons between. None for other kinds."""
    if column.type == "VEC" and column.attribute("class")[:1] in ([], ["AsIs"], ["list"]):
        items = [_cells(item) if item.type in _VECTORS else pa.array([]) for item in column.items()]
        return plain_cells(["; ".join(map(str, item.drop_null().to_pylist())) for item in items if item is not None])
    if column.type not in _VECTORS:
        return None
    values = column.values()
    if column.type == "STR":
        return plain_cells(pa.array(values, pa.string()))
    if "integer64" in column.attribute("class"):
        values = np.ma.masked_equal(values.view(np.int64), np.iinfo(np.int64).min)
    cells = plain_cells(pa.array(np.ma.getdata(values), mask=np.ma.getmaskarray(values)))
    if "Date" in column.attribute("class"):
        return plain_cells(cells.cast(pa.int32(), safe=False).cast(pa.date32()))
    if "levels" in column.attributes:
        return plain_cells(pa.array([None, *column.attribute("levels")], pa.string()).take(cells))
    return cells


def _sparse(matrix: _Object, name: str) -> Any:
    """A matrix of the package Matrix, whose class says how it is stored, as dgCMatrix does."""
    kind, shape = str(matrix.attribute("class")[0]), tuple(int(size) for size in matrix.attribute("Dim"))
    i, j, starts = (np.asarray(matrix.attribute(slot), dtype=np.intp) for slot in "ijp")
    values: np.ndarray = np.ma.filled(np.ma.asarray(matrix.attribute("x"), dtype=float), np.nan)
    if kind[1:] == "geMatrix":
        return values.reshape(shape, order="F")
    if kind[1:] == "syMatrix":
        square = values.reshape(shape, order="F")
        upper = np.triu(square if matrix.attribute("uplo") == ["U"] else square.T)
        return upper + np.triu(upper, 1).T
    if kind[2:] not in ("CMatrix", "RMatrix", "TMatrix"):
        raise InputError(f'{name} is a {kind}, which is not read. Save as(x, "CsparseMatrix") in R.')
    if kind[2] != "T":
        steps = np.diff(starts)
        if (steps < 0).any() or steps.sum() != len(i) + len(j):
            raise InputError(f"{name} is a damaged {kind}. Save it again.")
        spread = np.repeat(np.arange(len(steps)), steps)
        i, j = (i, spread) if kind[2] == "C" else (spread, j)
    values = values if "x" in matrix.attributes else np.ones(len(i))
    if kind[1] == "s":  # Only one triangle is stored.
        off = i != j
        i, j, values = np.r_[i, j[off]], np.r_[j, i[off]], np.r_[values, values[off]]
    return sparse.coo_array((values, (i, j)), shape=shape)


def _neighbour_list(found: _Object, name: str) -> Graph:
    """spdep's nb: each region's neighbours by position from 1, or a lone 0."""
    lists = [np.asarray(item.value, dtype=np.intp) for item in found.items()]
    rows, columns = np.repeat(np.arange(len(lists)), [len(each) for each in lists]), np.concatenate(lists) - 1
    real = columns >= 0
    matrix = sparse.coo_array((np.ones(real.sum()), (rows[real], columns[real])), shape=(len(lists), len(lists)))
    return entries_graph(name, len(lists), matrix.row, matrix.col, matrix.data, found.attribute("region.id"))
