"""Opening a table file of any supported format, which is told from its content."""

import io
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from analysis.errors import InputError, MonospillError
from monospill.inputs.decoding import DECOMPRESSORS, decompressed
from monospill.inputs.delimited import read_delimited
from monospill.inputs.excel import read_excel
from monospill.inputs.header import Expected, FileKeys
from monospill.inputs.keys import require_known
from monospill.inputs.table import Origin, Table, frame_table, plain_cells
from monospill.inputs.wording import suggestion

_UNSUPPORTED = {
    ".xls": "an old Excel workbook",
    ".xlsb": "a binary Excel workbook",
    ".ods": "an OpenDocument spreadsheet",
    ".sav": "an SPSS file",
    ".rds": "an R file",
    ".rdata": "an R file",
    ".sas7bdat": "a SAS file",
    ".zip": "a zip archive",
    ".json": "JSON",
    ".gml": "a GML graph",
    ".gexf": "a GEXF graph",
    ".mtx": "a Matrix Market file",
}
_KEYS = {
    "text": ("file", "encoding", "separator", "decimal", "header_row"),
    "Excel": ("file", "sheet", "decimal", "header_row"),
    "Stata": ("file", "decimal", "value_labels"),
    "Parquet": ("file", "decimal"),
    "GraphML": ("file",),
}


def file_bytes(path: Path, name: str) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        near = suggestion(path.name, [other.name for other in path.parent.glob("*")]) if path.parent.is_dir() else ""
        raise InputError(f"{name} was not found: there is no file {path.absolute()}.{near}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{name} cannot be read: {getattr(error, 'strerror', error)}.") from None


class DataFile:
    """A file that a section of the study file names."""

    def __init__(self, folder: Path, keys: FileKeys, section: str) -> None:
        self.keys, self.name = keys, keys.file
        path = folder / Path(keys.file.replace("\\", "/")).expanduser()
        self.data = file_bytes(path, self.name)
        if path.suffix.lower() in DECOMPRESSORS:
            self.data, path = decompressed(self.data, path.suffix.lower(), self.name), path.with_suffix("")
        self.format = _format(self.data, path.suffix.lower(), self.name)
        given = [key for key in FileKeys.model_fields if key in keys.model_fields_set]
        require_known(section, given, _KEYS[self.format], f"for the {self.format} file {self.name}")

    def table(self, expected: Expected) -> Table:
        if self.format == "GraphML":
            raise InputError(f"{self.name} is a graph, where a table is needed.")
        if self.format == "text":
            return read_delimited(self.data, self.name, self.keys, expected)
        try:
            return _READERS[self.format](self.data, self.name, self.keys, expected)
        except (MonospillError, MemoryError, Warning):
            raise
        except Exception as error:  # These libraries meet a damaged file with exceptions of every kind.
            raise InputError(f"{self.name} cannot be read as {self.format}: {error}. Save it again.") from None


def _format(data: bytes, suffix: str, name: str) -> str:
    if suffix in _UNSUPPORTED and (suffix != ".xls" or data.startswith(b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name} is {_UNSUPPORTED[suffix]}, which is not read. Save the table as CSV or .xlsx.")
    if data.startswith(b"PK\x03\x04"):
        return "Excel"
    if suffix == ".parquet" or (data.startswith(b"PAR1") and data.endswith(b"PAR1")):
        return "Parquet"
    if suffix == ".dta" or data.startswith(b"<stata_dta>"):
        return "Stata"
    if suffix == ".graphml" or b"<graphml" in data[:2000]:
        return "GraphML"
    if data.startswith(b"version https://git-lfs"):
        raise InputError(f"{name} is a Git LFS pointer, not the table itself. Run git lfs pull.")
    return "text"


def _counted_from_one(name: str, word: str) -> Origin:
    return Origin(name, word, lambda rows: rows + 1)


def _read_stata(data: bytes, name: str, keys: FileKeys, expected: Expected) -> Table:
    # Codes are read as they are stored. Each column's role decides whether its labels matter.
    with warnings.catch_warnings(), pd.read_stata(io.BytesIO(data), iterator=True) as reader:
        warnings.simplefilter("ignore", UnicodeWarning)
        frame = reader.read(convert_categoricals=False, convert_dates=False)
        sets = reader.value_labels() if keys.value_labels is not False else {}
        # pandas has no public way to ask which set of labels a variable uses.
        labels = {place: sets[used] for place, used in enumerate(reader._lbllist) if used in sets}
    table = frame_table(frame, _counted_from_one(name, "observation"))
    # Codes from 2**31 - 27 up label Stata's own missing values, which are read as blanks.
    plain = {at: {float(c): str(text) for c, text in of.items() if c < 2**31 - 27} for at, of in labels.items()}
    return replace(table, decimal=keys.decimal, value_labels=plain)


def _read_parquet(data: bytes, name: str, keys: FileKeys, expected: Expected) -> Table:
    import pyarrow as pa
    from pyarrow import parquet

    read = parquet.ParquetFile(pa.BufferReader(data)).read()
    names, columns = [name.strip() for name in read.column_names], [plain_cells(column) for column in read.columns]
    # pandas keeps an index of evenly spaced ids as a description only.
    for index in (read.schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index.get("name") not in (None, *names):
            names.insert(0, str(index["name"]))
            columns.insert(0, plain_cells(pd.RangeIndex(index["start"], index["stop"], index["step"]).to_numpy()))
    return Table(_counted_from_one(name, "row"), names, columns, decimal=keys.decimal)


_READERS: dict[str, Callable[[bytes, str, FileKeys, Expected], Table]] = {
    "Excel": read_excel,
    "Stata": _read_stata,
    "Parquet": _read_parquet,
}
