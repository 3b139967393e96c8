"""The script that `isolated` runs. It imports nothing of monospill, so that it starts quickly."""

import io
import os
import pickle
import sys
import warnings
from contextlib import suppress
from typing import Any


def sheets(data: bytes, most_bytes: int) -> dict[str, list[list[Any]]]:
    """The rows of each sheet of a workbook."""
    from python_calamine import CalamineWorkbook

    # A sheet is held as a full grid, so two cells far apart can ask for any amount of memory.
    _limit_memory(most_bytes)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}


def spss(path: str, encoding: str | None, most_bytes: int) -> tuple[int, dict[str, Any], dict[str, Any]]:
    """The size of the table, and unless that is too large, its columns and their value labels."""
    import pyreadstat

    options: dict[str, Any] = {"encoding": encoding, "output_format": "dict", "disable_datetime_conversion": True}
    _, about = pyreadstat.read_sav(path, metadataonly=True, **options)
    width = max(sum(max(size, 8) for size in about.variable_storage_width.values()), 8)
    if width * (about.number_rows or 0) > most_bytes:
        return width * (about.number_rows or 0), {}, {}
    # A file need not say how many rows it has.
    limit = 0 if about.number_rows else most_bytes // width + 1
    columns, about = pyreadstat.read_sav(path, row_limit=limit, **options)
    return width * (about.number_rows or 0), dict(columns), about.variable_value_labels


def matlab(data: bytes) -> dict[str, Any]:
    """The matrices of numbers in a MATLAB file, with those in a struct or a cell array under MATLAB's names."""
    from scipy import io as matrices
    from scipy import sparse

    found, waiting = {}, list(matrices.loadmat(io.BytesIO(data)).items())
    while waiting:
        name, value = waiting.pop(0)
        if sparse.issparse(value):
            found[name] = value.tocsc()
            found[name].check_format(full_check=True)
        elif name.startswith("__") or not hasattr(value, "dtype"):
            continue
        elif value.dtype.names and value.size == 1:
            waiting += [(f"{name}.{field}", value[field].item()) for field in value.dtype.names]
        elif value.dtype.kind == "O":
            waiting += [(f"{name}{{{place}}}", item) for place, item in enumerate(value.ravel("F"), start=1)]
        elif value.dtype.kind in "biuf" and value.ndim == 2:
            found[name] = value
    return found


def market(data: bytes) -> Any:
    """The matrix of a Matrix Market file."""
    from scipy.io import mmread

    return mmread(io.BytesIO(data))


def _limit_memory(most_bytes: int) -> None:
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))


def main() -> None:
    sys.path[:] = pickle.load(sys.stdin.buffer)
    reader, arguments = pickle.load(sys.stdin.buffer)
    warnings.simplefilter("ignore")
    # The answer has the real output to itself, whatever a library prints.
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)
        readers: dict[str, Any] = {"sheets": sheets, "spss": spss, "matlab": matlab, "market": market}
        try:
            result: tuple[str | None, Any] = None, readers[reader](*arguments)
        except MemoryError:
            sys.exit(1)
        except Exception as error:
            result = str(error) or type(error).__name__, None
        pickle.dump(result, answer)


if __name__ == "__main__":
    main()
