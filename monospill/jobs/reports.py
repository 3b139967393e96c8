"""The report of each look, in the folder that a job names."""

import re
import tempfile
from pathlib import Path

from analysis.errors import InputError
from graphstore import Run, Store
from monospill.inference.records import RunRecord
from monospill.inputs.data import StudyData
from monospill.repository.history import looks_with


def writable_folder(folder: str | Path) -> Path:
    """The folder's absolute path, once it exists and has taken a file."""
    path = Path(folder).expanduser().absolute()
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise InputError(
            f"Cannot write reports to {path}: {error.strerror or error}. Make it a folder that can be written to, or "
            "give the job another --report."
        ) from None
    return path


def report_path(folder: str, run: Run) -> Path:
    """Named for the run too, so that no job ever replaces another's report."""
    job = re.sub(r"[^\w-]+", "-", run.job or "").strip("-")[:40] or "job"
    return Path(folder) / f"{job}-look-{run.look:0{len(str(run.looks))}}-{run.id}.html"


def write_report(store: Store, run: Run, record: RunRecord, data: StudyData, path: Path) -> None:
    from monospill.reporting.page import report_html
    from monospill.reporting.run import reported

    history = store.read(lambda reader: looks_with(reader, run))
    page = report_html(reported(record, data, run.version, run.created, history))
    # Whoever watches the folder never sees half a page.
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_text(page, encoding="utf-8", newline="\n")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
