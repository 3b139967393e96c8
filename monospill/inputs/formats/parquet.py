"""Parquet files."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from monospill.inputs.files import require_unpackable
from monospill.inputs.formats.content import FileRequest, counted_from_one
from monospill.inputs.table import Table, plain_cells


def read_parquet(request: FileRequest) -> Table:
    read = _unpacked(request.file.read(), request.name)
    names, columns = [name.strip() for name in read.column_names], [_cells(column) for column in read.columns]
    # pandas keeps an index of evenly spaced ids as a description only.
    for index in (read.schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index.get("name") not in (None, *names):
            ids = pd.RangeIndex(index["start"], index["stop"], index["step"])
            if len(ids) == len(read):
                names.insert(0, str(index["name"]))
                columns.insert(0, plain_cells(ids.to_numpy()))
    return Table(counted_from_one(request.name, "row"), names, columns, decimal=request.keys.decimal)


def _cells(column: pa.ChunkedArray) -> pa.Array:
    return plain_cells(column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column)


def _unpacked(data: bytes, name: str) -> pa.Table:
    """The table, unless it is past the limit. A value that repeats takes almost no room in the file."""
    from pyarrow import parquet

    about = parquet.ParquetFile(pa.BufferReader(data)).metadata
    groups = [about.row_group(number) for number in range(about.num_row_groups)]
    chunks = [group.column(place) for group in groups for place in range(group.num_columns)]
    widths = {column.path: max(column.length or 0, 8) for column in about.schema}
    size = sum(max(chunk.total_uncompressed_size, widths[chunk.path_in_schema] * chunk.num_values) for chunk in chunks)
    require_unpackable(size, name)
    # Text is read as each distinct value once, so that its full length can be counted first.
    texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
    table = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=texts).read()
    require_unpackable(sum(_text_length(chunk) for column in table.columns for chunk in column.chunks), name)
    table.validate(full=True)
    return table


def _text_length(values: pa.Array) -> int:
    if pa.types.is_dictionary(values.type) and not pa.types.is_primitive(values.type.value_type):
        return pc.sum(pc.binary_length(values.dictionary).take(values.indices)).as_py() or 0
    if pa.types.is_struct(values.type):
        return sum(map(_text_length, values.flatten()))
    return _text_length(values.values) if pa.types.is_nested(values.type) else 0
