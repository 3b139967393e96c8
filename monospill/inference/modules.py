"""Modules as ids and as a table, for the store's graph and for exploring it."""

import numpy as np
import pandas as pd

from analysis.methods.modules.candidates import unit_information
from monospill.inference.options import Options
from monospill.inference.plan import Plan
from monospill.inference.procedures import procedure_for, regrouped
from monospill.inputs.data import StudyData


def modules_of(data: StudyData, plan: Plan, options: Options) -> list[list[list[str]]]:
    """For each contrast of a module plan, its modules as lists of ids."""
    if plan.focal is None:
        return []
    procedure = procedure_for(regrouped(data, options), options, plan)
    grouped = []
    for units, module in zip(procedure.units["focal"], procedure.method.modules(procedure), strict=False):
        ids = np.array(data.ids.take(units[np.argsort(module, kind="stable")]), dtype=object)
        grouped.append([part.tolist() for part in np.split(ids, np.cumsum(np.bincount(module)))[:-1]])
    return grouped


def candidate_modules(data: StudyData) -> pd.DataFrame:
    """One row for each candidate module and each contrast that it can inform, the most informative first."""
    experiment = data.experiment
    exposure, ids = experiment.focal_exposure, np.array(data.ids, dtype=object)
    units = np.flatnonzero(experiment.presence > 0)
    units = units[np.argsort(exposure.row[units], kind="stable")]
    size = np.bincount(exposure.row[units], minlength=exposure.matrix.shape[0])
    worth = np.bincount(exposure.row, experiment.presence)[:, None] * unit_information(experiment)
    row, contrast = np.nonzero(worth)
    start, links = np.concatenate([[0], np.cumsum(size)]), exposure.matrix
    table = {
        "module": row,
        "contrast": contrast,
        "information": worth[row, contrast],
        "size": size[row],
        "p_low": experiment.level_chances[row, contrast],
        "p_high": experiment.level_chances[row, contrast + 1],
        "units": [ids[units[start[r] : start[r + 1]]].tolist() for r in row],
        "neighbors": [ids[links.indices[links.indptr[r] : links.indptr[r + 1]]].tolist() for r in row],
    }
    return pd.DataFrame(table).sort_values(["contrast", "information"], ascending=[True, False], ignore_index=True)
