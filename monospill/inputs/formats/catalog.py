"""The table of file formats, and the opening of a file as the one that its content shows."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from analysis.errors import InputError, MonospillError
from monospill.inputs.files import Unpacked
from monospill.inputs.formats import arrays, geographic, graphs, neighbours, parquet, r, spreadsheets, sql, statistical
from monospill.inputs.formats.content import Content, FileRequest, Graph
from monospill.inputs.formats.header import Expected, FileKeys
from monospill.inputs.formats.matrix import table_matrix
from monospill.inputs.formats.text import read_text
from monospill.inputs.keys import require_known
from monospill.inputs.table import Table

Sign = Callable[[Unpacked], bool]


@dataclass(frozen=True)
class FileFormat:
    name: str
    read: Callable[[FileRequest], Content]
    keys: tuple[str, ...]
    """The keys that it takes beside `file`."""
    sign: Sign | None = None
    """Whether a file's content shows it to be of this format, whatever it is named."""
    suffixes: tuple[str, ...] = ()
    """Endings that claim a file whose content shows no format."""
    is_text: bool = False
    """Whether [network] format may say that it is ordinary text after all."""


def _starts(pattern: bytes) -> Sign:
    return lambda file: re.match(pattern, file.head[:4000], re.DOTALL) is not None


def _holds(pattern: str) -> Sign:
    return lambda file: any(re.fullmatch(pattern, member) for member in file.members())


def _is_shapefile(file: Unpacked) -> bool:
    return file.head.startswith(b"\x00\x00\x27\x0a") or _holds(r"(?i)[^/]*\.shp")(file)


def _is_xlsx(file: Unpacked) -> bool:
    """A cut workbook has lost the list of its members."""
    members = file.members()
    return any(member.startswith("xl/") for member in members) if members else file.head.startswith(b"PK\x03\x04")


_is_r = _starts(rb"RD[XAB][23]\r?\n|[XB]\n\x00")
_is_geopackage = _starts(rb"SQLite format 3.{53}GP(KG|1)")
_LABELLED = ("decimal", "value_labels")
_BLANK = rb"(\xef\xbb\xbf)?\s*"
_LINE_KEYS = ("encoding", "separator", "header_row")
_SHEET_KEYS = ("sheet", "object", "decimal", "header_row")
TEXT = FileFormat("text", read_text, (*_LINE_KEYS, "decimal"))
FORMATS = (
    FileFormat(
        "OpenDocument", spreadsheets.read_other, _SHEET_KEYS, _starts(rb"PK\x03\x04.{0,80}opendocument"), (".ods",)
    ),
    FileFormat("binary Excel", spreadsheets.read_other, _SHEET_KEYS, _holds(r"xl/workbook\.bin")),
    FileFormat("OpenDocument", spreadsheets.read_other, _SHEET_KEYS, _holds(r"content\.xml")),
    FileFormat("Excel", spreadsheets.read_xlsx, _SHEET_KEYS, _is_xlsx),
    FileFormat("Excel 97", spreadsheets.read_other, _SHEET_KEYS, _starts(rb"\xd0\xcf\x11\xe0")),
    FileFormat("Parquet", parquet.read_parquet, ("decimal",), _starts(rb"PAR1\x15"), (".parquet",)),
    FileFormat("Stata", statistical.read_stata, _LABELLED, _starts(rb"<stata_dta>"), (".dta",)),
    FileFormat("SPSS", statistical.read_spss, ("encoding", *_LABELLED), _starts(rb"\$FL[23]"), (".sav", ".zsav")),
    FileFormat("R", r.read_r, ("object", *_LABELLED), _is_r, (".rds", ".rda", ".rdata")),
    FileFormat("MATLAB", arrays.read_matlab, ("object",), _starts(rb"MATLAB \d\.\d MAT-file")),
    FileFormat("Matrix Market", arrays.read_market, (), _starts(_BLANK + rb"(?i:%%MatrixMarket)"), (".mtx",)),
    FileFormat("shapefile", geographic.read_shapefile, ("object", "encoding"), _is_shapefile, (".shp",)),
    FileFormat("GeoPackage", geographic.read_geopackage, ("object",), _is_geopackage, (".gpkg",)),
    FileFormat(
        "SQLite", sql.read_sqlite, ("object", "decimal"), _starts(rb"SQLite format 3\x00"), (".sqlite", ".sqlite3")
    ),
    FileFormat("GeoJSON", geographic.read_geojson, (), _starts(_BLANK + rb'\{\s*"[^"]*"\s*:'), (".geojson", ".json")),
    FileFormat("GraphML", graphs.read_graphml, ("object",), _starts(rb".{0,2000}<(\w+:)?graphml"), (".graphml",)),
    FileFormat("GML", graphs.read_gml, ("encoding",), _starts(rb"(.*\n)?\s*graph\s*\["), (".gml",)),
    FileFormat("GAL", neighbours.read_gal, ("encoding",), neighbours.is_gal, (".gal",), is_text=True),
    FileFormat(
        "GWT", neighbours.read_gwt, ("encoding", "header_row"), neighbours.is_gwt, (".gwt", ".kwt"), is_text=True
    ),
    FileFormat("adjacency list", neighbours.read_adjacency, _LINE_KEYS, suffixes=(".adjlist",), is_text=True),
)
_UNREAD: tuple[tuple[Sign, str], ...] = (
    (_starts(rb"version https://git-lfs"), "a Git LFS pointer, not the table itself. Run git lfs pull"),
    (_starts(rb"PK\x03\x04"), "a zip archive. Unpack it, and name the file that is meant"),
    (_starts(rb"\x28\xb5\x2f\xfd"), "compressed with Zstandard. Unpack it"),
    (_starts(rb"(?i)(%[^\n]*\n|\s)*\*(vertices|network)\b"), "a Pajek graph, which is not read. Save it as GraphML"),
    (_starts(rb"(?i)\s*dl[\s,]+n\w?\s*="), "a UCINET DL graph, which is not read. Save it as a matrix in CSV"),
    (_starts(rb".{0,2000}<gexf"), "a GEXF graph, which is not read. Save it as GraphML"),
    (
        _starts(_BLANK + rb"(?i:<!doctype html|<html|<\?xml)"),
        "a web page or XML, not a table. Download or save it again",
    ),
    (lambda file: file.suffix == ".dbf", "part of a shapefile. Name its .shp file"),
    (lambda file: file.suffix == ".sas7bdat", "a SAS file, which is not read. Save the table as CSV or .xlsx"),
)


def format_of(file: Unpacked) -> FileFormat:
    if found := next((kind for kind in FORMATS if kind.sign and kind.sign(file)), None):
        return found
    if cause := next((cause for sign, cause in _UNREAD if sign(file)), None):
        raise InputError(f"{file.name} is {cause}.")
    return next((kind for kind in FORMATS if file.suffix in kind.suffixes), TEXT)


class DataFile:
    """A file that a section of the study file names."""

    is_ordered = True

    def __init__(self, folder: Path, keys: FileKeys, section: str, shape: str | None = None) -> None:
        self.keys, self.name = keys, keys.file or ""
        self.file = Unpacked(folder / Path(self.name.replace("\\", "/")).expanduser(), self.name)
        self.format = format_of(self.file)
        # An ending yields to what the user says of the file, but content does not.
        if shape and self.format.is_text and not (self.format.sign and self.format.sign(self.file)):
            self.format = TEXT
        given = [key for key in FileKeys.model_fields if key in keys.model_fields_set]
        require_known(section, given, ("file", *self.format.keys), f"for the {self.format.name} file {self.name}")

    def read(self, expected: Expected) -> Content:
        try:
            content = self.format.read(FileRequest(self.file, self.keys, expected))
        except (MonospillError, MemoryError, Warning):
            raise
        except Exception as error:  # These libraries meet a damaged file with exceptions of every kind.
            cause = " ".join(str(error).split())[:300].rstrip(".") or "it is cut or damaged"
            raise InputError(f"{self.name} cannot be read as {self.format.name}: {cause}. Save it again.") from None
        # Where a header has to be found, the reader has looked for a matrix already.
        if isinstance(content, Table) and content.listing is None and "header_row" not in self.format.keys:
            return table_matrix(content, expected) or content
        return content

    def table(self, expected: Expected) -> Table:
        content = self.read(expected)
        if isinstance(content, Graph) or content.listing is not None:
            raise InputError(f"{self.name} is a graph, where a table is needed.")
        return content
