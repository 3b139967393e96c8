"""Results as CSV and LaTeX, in which a user's text stays text."""

import os
import re
from pathlib import Path

import numpy as np

from analysis.errors import InputError
from analysis.methods.table import METHODS
from monospill.inference.records import TestRecord
from monospill.reporting.finding import Finding, cautions, findings
from monospill.reporting.sentences import bounds_meaning
from monospill.reporting.tables import TextTable, result_frame
from monospill.reporting.terminal import safe, spreadsheet_text

CSV_START = "study,outcome,null,statistic,method,contrast,"
_LEFT_OUT = {"Eligible focal", "Smallest p", *(method.varying for method in METHODS.values())}
"""Columns for which a printed page has no room."""
_LATEX = str.maketrans(
    {letter: "\\" + letter for letter in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
        "[": "{[}",
        "]": "{]}",
    }
)


def written(text: str, path: str | os.PathLike[str] | None) -> str | None:
    """The text, or as in pandas `None` once it is in the file at `path`."""
    if path is None:
        return text
    try:
        Path(path).expanduser().write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return None


def csv_text(result: TestRecord) -> str:
    frame = result_frame(result)
    if result.looks is not None:
        judged = np.full(len(frame), np.nan)
        judged[frame["contrast"] == "combined"] = [found.p_value for found in findings(result)]
        frame.insert(list(frame).index("holm_p_value") + 1, "looks_adjusted_p_value", judged)
    frame.insert(0, "study", result.study)
    frame = frame.assign(draws=result.draws, seed=result.options.seed, run=result.run)
    for column in ("study", "outcome", "statistic"):
        frame[column] = frame[column].map(spreadsheet_text)
    return frame.to_csv(index=False, lineterminator="\n")


def latex_escaped(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", safe(text).translate(_LATEX)).replace("–", "--")


def latex_text(result: TestRecord) -> str:
    """A table for each test. It needs no package."""
    shared = cautions(result)
    return "\n".join(_test_table(result.study, found, shared) for found in findings(result))


def _test_table(study: str, found: Finding, shared: list[str]) -> str:
    test, (names, cells) = found.test, found.table
    kept = [place for place, name in enumerate(names) if name not in _LEFT_OUT]
    header, *rows = ([row[place] for place in kept] for row in (names, *cells))
    notes = [found.sentence, found.adjustment, *test.notes, *shared]
    notes += [bounds_meaning(contrast.bounds) for contrast in test.contrasts[:1] if contrast.bounds]
    return latex_table(f"Study {study}, {found.heading}. Null: {found.null}.", (header, rows), notes)


def latex_table(caption: str, table: TextTable, notes: list[str]) -> str:
    def line(cells: list[str]) -> str:
        return "    " + " & ".join(re.sub(r"(^| )-(?=\d)", r"\1$-$", latex_escaped(cell)) for cell in cells) + r" \\"

    header, rows = table
    stacked = (
        r"\shortstack[r]{\strut " + latex_escaped(name).replace(" ", r"\\", 1) + "}"
        if " " in name
        else latex_escaped(name)
        for name in header
    )
    lines = [
        r"\begin{table}[htbp]",
        r"  \centering\small\setlength{\tabcolsep}{3pt}",
        r"  \caption{" + latex_escaped(caption) + "}",
        r"  \smallskip",
        r"  \begin{tabular}{l" + "r" * (len(header) - 1) + "}",
        r"    \hline",
        "    " + " & ".join(stacked) + r" \\",
        r"    \hline",
        *map(line, rows),
        r"    \hline",
        r"  \end{tabular}",
        r"  \par\smallskip",
        r"  \parbox{\linewidth}{\footnotesize " + latex_escaped(" ".join(filter(None, notes))) + "}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
