"""Stata and SPSS files. Codes are read as they are stored, and each column's role decides whether its labels matter."""

import io
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd

from monospill.inputs.files import MAX_UNPACKED, require_unpackable
from monospill.inputs.formats.content import FileRequest, counted_from_one
from monospill.inputs.formats.isolated import isolated
from monospill.inputs.table import Table, frame_table, plain_cells

_STATA_MISSING = 2**31 - 27
"""Codes from here up label Stata's own missing values, which are read as blanks."""


def read_stata(request: FileRequest) -> Table:
    with warnings.catch_warnings(), pd.read_stata(io.BytesIO(request.file.read()), iterator=True) as reader:
        warnings.simplefilter("ignore", UnicodeWarning)
        frame = reader.read(convert_categoricals=False, convert_dates=False)
        sets = reader.value_labels() if request.keys.value_labels is not False else {}
        # pandas has no public way to ask which set of labels a variable uses.
        labels = {place: sets[used] for place, used in enumerate(reader._lbllist) if used in sets}
    table = frame_table(frame, counted_from_one(request.name, "observation"))
    plain = {at: {float(c): str(text) for c, text in of.items() if c < _STATA_MISSING} for at, of in labels.items()}
    return replace(table, decimal=request.keys.decimal, value_labels=plain)


def read_spss(request: FileRequest) -> Table:
    """Values that the file declares as missing are blanks."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.sav"
        path.write_bytes(request.file.read())
        size, columns, labels = isolated("spss", str(path), request.keys.encoding, MAX_UNPACKED)
    require_unpackable(size, request.name)
    names = list(columns)
    table = Table(counted_from_one(request.name, "case"), names, [plain_cells(columns[name]) for name in names])
    if request.keys.value_labels is False:
        labels = {}
    numeric = {
        names.index(name): {float(code): str(text) for code, text in of.items()}
        for name, of in labels.items()
        if not any(isinstance(code, str) for code in of)
    }
    return replace(table, decimal=request.keys.decimal, value_labels=numeric)
