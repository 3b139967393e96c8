"""A test's record, with the means to read, draw and export it."""

import os
from typing import TYPE_CHECKING

import pandas as pd

from analysis.errors import InputError
from analysis.hypotheses.records import ContrastResult, HypothesisResult
from monospill.api.study import Study
from monospill.inference.records import RunRecord, TestRecord
from monospill.inputs.data import StudyData
from monospill.reporting.exports import csv_text, latex_text, written
from monospill.reporting.run import reported
from monospill.reporting.tables import result_frame
from monospill.runs import text_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(TestRecord):
    """What `monotone_test` found. Printing it gives a table and a sentence for each test.

    Attributes
    ----------
    results : tuple
        One test for each outcome, null and statistic, with the keys of the JSON output as attributes.
    study : str
        The study's name.
    level_counts, levels : tuple
        The untreated eligible units at each level, and what each level means.
    plan : Plan
        The plan that was used.
    notes : tuple of str
        What qualifies every test.
    run : str or None
        The run's id, once it is stored.

    Examples
    --------
    >>> import monospill
    >>> study = monospill.read_study("monospill-demo/study.toml")
    >>> result = monospill.monotone_test(study, method="switch", draws=999)
    >>> result.levels
    ('0', '1', '2', '3 or more')
    >>> result.contrasts[0].p_value
    0.001
    >>> result.to_frame()["contrast"].tolist()
    ['0 vs 1', '1 vs 2', '2 vs 3', 'combined']
    >>> result.to_csv("results.csv")
    >>> result.to_latex().splitlines()[0]
    '\\\\begin{table}[htbp]'
    """

    def _only(self, wanted: str) -> HypothesisResult:
        if len(self.results) != 1:
            raise InputError(
                f"This result holds {len(self.results)} tests, so there is no one {wanted}. Use to_frame() or "
                f"results[i].{wanted}, or ask for one outcome, null and statistic."
            )
        return self.results[0]

    @property
    def p_value(self) -> float:
        """The combined p-value, where there is one test."""
        return self._only("p_value").p_value

    @property
    def contrasts(self) -> tuple[ContrastResult, ...]:
        """The contrasts, where there is one test."""
        return self._only("contrasts").contrasts

    def to_frame(self) -> pd.DataFrame:
        """Give the results as a tidy table.

        Returns
        -------
        pandas.DataFrame
            One row for each contrast of each test, and then one whose contrast is "combined".
        """
        return result_frame(self)

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Export `to_frame` with the study, draws, seed and run, as CSV.

        Parameters
        ----------
        path : str or path, optional
            The file to write.

        Returns
        -------
        str or None
            The text, if there is no `path`.
        """
        return written(csv_text(self), path)

    def to_latex(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Export a LaTeX table for each test.

        Parameters
        ----------
        path : str or path, optional
            The file to write.

        Returns
        -------
        str or None
            The text, if there is no `path`.
        """
        return written(latex_text(self), path)

    def to_html(self, study: Study, path: str | os.PathLike[str] | None = None) -> str | None:
        """Make the report, one self-contained page.

        Parameters
        ----------
        study : Study
            The study that was tested.
        path : str or path, optional
            The file to write.

        Returns
        -------
        str or None
            The page, if there is no `path`.
        """
        from monospill.reporting.page import report_html

        if not isinstance(study, Study):
            raise InputError("A report needs the study that was tested: result.to_html(study, path).")
        return written(report_html(reported(self, data_of(study))), path)

    def plot(self) -> "Figure":
        """Draw each randomization distribution with its observed value, and any bounds.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from monospill.reporting.charts import result_figure

        return result_figure(self)

    def _repr_html_(self) -> str:
        from monospill.reporting.rendering import notebook_html

        return notebook_html(self)

    def __str__(self) -> str:
        return text_of(self)

    __repr__ = __str__


def public(record: RunRecord) -> Result:
    """A record as the public class of its kind."""
    return Result(**vars(record))


def data_of(study: Study) -> StudyData:
    if not isinstance(study, Study):
        raise InputError(f"Expected a Study, not {type(study).__name__}. Get one from monospill.read_study(path).")
    return study._data
