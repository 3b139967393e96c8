"""What every kind of result offers: tables, pictures and the report."""

import os
from typing import TYPE_CHECKING, cast

import pandas as pd

from analysis.errors import InputError
from monospill.api.study import Study, read_study
from monospill.inference.records import RunRecord, TestRecord
from monospill.inference.several import SeveralRecord
from monospill.inference.verdicts import VerdictRecord
from monospill.reporting.exports import csv_text, latex_text, written
from monospill.reporting.run import member_run, reported
from monospill.reporting.tables import result_frame
from monospill.reporting.verdict_exports import verdict_csv, verdict_frame, verdict_latex
from monospill.runs import text_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Exports(RunRecord):
    def to_frame(self) -> pd.DataFrame:
        """Give the results as a tidy table.

        Returns
        -------
        pandas.DataFrame
            For a test, a row for each contrast and then one whose contrast is "combined". For an analysis, a row
            for the whole null, the trend and each step.
        """
        return verdict_frame(self) if isinstance(self, VerdictRecord) else result_frame(cast(TestRecord, self))

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Export `to_frame` with the study, seed and run, as CSV.

        Parameters
        ----------
        path : str or path, optional
            The file to write.

        Returns
        -------
        str or None
            The text, if there is no `path`.
        """
        return written(verdict_csv(self) if isinstance(self, VerdictRecord) else csv_text(cast(TestRecord, self)), path)

    def to_latex(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Export a LaTeX table for each test or verdict.

        Parameters
        ----------
        path : str or path, optional
            The file to write.

        Returns
        -------
        str or None
            The text, if there is no `path`.
        """
        text = verdict_latex(self) if isinstance(self, VerdictRecord) else latex_text(cast(TestRecord, self))
        return written(text, path)

    def to_html(
        self, study: Study | str | os.PathLike[str] | None = None, path: str | os.PathLike[str] | None = None
    ) -> str | None:
        """Make the report, one self-contained page.

        Parameters
        ----------
        study : Study or path
            The study that was tested, or its `.toml` file. A run of several analyses holds its own, and takes none.
        path : str or path, optional
            The file to write.

        Returns
        -------
        str or None
            The page, if there is no `path`.
        """
        from monospill.reporting.page import report_html

        if isinstance(self, SeveralRecord):
            if study is not None:
                raise InputError("A run of several analyses holds its own studies: result.to_html(path=path).")
            data = member_run(self, self.members[0]).data
        elif isinstance(study, Study):
            data = study._data
        elif isinstance(study, str | os.PathLike) and os.fspath(study).lower().endswith(".toml"):
            data = read_study(study)._data
        else:
            raise InputError("A report needs the study that was tested: result.to_html(study, path).")
        return written(report_html(reported(self, data)), path)

    def plot(self) -> "Figure":
        """Draw a test's randomization distributions and bounds, or an analysis's response curve and trend.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from monospill.reporting.charts import result_figure
        from monospill.reporting.verdict_charts import verdict_figure

        return verdict_figure(self) if isinstance(self, VerdictRecord) else result_figure(cast(TestRecord, self))

    def _repr_html_(self) -> str:
        from monospill.reporting.rendering import notebook_html

        return notebook_html(self)

    def __str__(self) -> str:
        return text_of(self)

    __repr__ = __str__
