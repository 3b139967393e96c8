"""A run as the report sees it: a result, the study that it tested, and what a store knows of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from analysis.arrays import Bools, Ints
from analysis.errors import InputError
from monospill.api.result import Result
from monospill.api.study import Study
from monospill.inference.setting import Setting, data_of, settle
from monospill.inputs.data import StudyData

if TYPE_CHECKING:
    from monospill.repository import Repository


@dataclass(frozen=True, eq=False)
class Run:
    result: Result
    setting: Setting
    treated: Bools
    version: str | None = None
    """The study's version, where the run was read from a store."""
    created: str | None = None
    history: pd.DataFrame | None = None
    """Every look of the job that made the run."""

    @classmethod
    def of(
        cls,
        result: Result,
        study: Study,
        version: str | None = None,
        created: str | None = None,
        history: pd.DataFrame | None = None,
    ) -> "Run":
        if not isinstance(study, Study):
            raise InputError("A report needs the study that was tested: result.to_html(study, path).")
        data = data_of(study)
        tested = {test.outcome for test in result.results}
        if data.name == result.study and data.treatment is not None and tested <= set(data.outcomes):
            setting = settle(study, result.options, result.plan)
            if tuple(setting.experiment.level_counts(data.treatment)) == result.level_counts:
                return cls(result, setting, data.treatment, version, created, history)
        raise InputError(
            f"This is not the study {result.study!r} as it was tested: its name, outcomes or levels of exposure "
            "differ. Pass the study that gave this result."
        )

    @classmethod
    def stored(cls, repository: "Repository", run: str) -> "Run":
        result = repository.result(run)
        runs = repository.runs(result.study)
        row = runs[runs["run"] == result.run].iloc[0]
        return cls.of(result, repository.study_of(run), row["version"], row["created"], repository.job_history(run))

    @property
    def data(self) -> StudyData:
        return self.setting.data

    @property
    def looks(self) -> int | None:
        return declared_looks(self.history)

    @cached_property
    def levels(self) -> Ints:
        return self.setting.experiment.exposure.levels(self.treated)

    @cached_property
    def untreated(self) -> Bools:
        """The units that `level_counts` counts: untreated and eligible."""
        return self.setting.experiment.eligible & ~self.treated


def declared_looks(history: pd.DataFrame | None) -> int | None:
    return None if history is None else int(history["looks"].iloc[0])
