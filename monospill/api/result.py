"""The public classes of results."""

import os
from typing import Any

from analysis.errors import InputError
from analysis.hypotheses.records import ContrastResult, HypothesisResult
from monospill.api.exports import Exports
from monospill.api.study import Study, read_study
from monospill.inference.records import RunRecord, TestRecord
from monospill.inference.several import PooledRecord, VariedRecord
from monospill.inference.verdicts import AnalysisRecord, VerdictRecord
from monospill.inputs.data import StudyData


class Result(Exports, TestRecord):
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


class Analysis(Exports, VerdictRecord):
    """What `analyze` or `pool` found. Printing it gives each verdict in a sentence, with its table.

    Its attributes are the keys of `to_dict`, at every depth.

    Attributes
    ----------
    results : tuple
        One for each outcome, with its `verdict`, `p_rises`, `p_falls`, `trend` and `steps`. With `vary` there is one
        for each row and outcome. From `pool` there is one, whose `studies` has each study's own.
    whichever : tuple
        With `vary`: the findings that hold whichever of some rival rows is right.
    study : str
        The study's name.
    level_counts, levels : tuple
        The untreated eligible units at each level, and what each level means.
    plan : Plan
        Every choice that was made.
    run : str or None
        The run's id, once it is stored.

    Examples
    --------
    >>> import monospill
    >>> study = monospill.read_study("monospill-demo/study.toml")
    >>> found = monospill.analyze(study, draws=999)
    >>> found.results[0].steps[0].average.lower > 0
    True
    >>> found.to_frame()["part"].tolist()
    ['whole null', 'trend', '0 to 1', '1 to 2', '2 to 3']
    >>> found.to_html(study, "report.html")
    """


class _OneAnalysis(Analysis, AnalysisRecord):
    pass


class _VariedAnalysis(Analysis, VariedRecord):
    pass


class _PooledAnalysis(Analysis, PooledRecord):
    pass


_PUBLIC = {
    TestRecord: Result,
    AnalysisRecord: _OneAnalysis,
    VariedRecord: _VariedAnalysis,
    PooledRecord: _PooledAnalysis,
}


def public(record: RunRecord) -> Any:
    """A record as the public class of its kind: a `Result` or an `Analysis`."""
    return next(shown for kind, shown in _PUBLIC.items() if isinstance(record, kind))(**vars(record))


def data_of(study: Study) -> StudyData:
    if not isinstance(study, Study):
        raise InputError(f"Expected a Study, not {type(study).__name__}. Get one from monospill.read_study(path).")
    return study._data


def data_and_file(study: Study | str | os.PathLike[str]) -> tuple[StudyData, str | os.PathLike[str] | None]:
    """A study, and its file if that is how it was given."""
    if isinstance(study, str | os.PathLike):
        return read_study(study)._data, study
    return data_of(study), None
