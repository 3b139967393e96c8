"""A study as the store's record of it, and back."""

import numpy as np

from analysis.errors import InputError
from graphstore import StudyContent
from monospill.inputs.data import StudyData
from monospill.inputs.spec import StudySpec

_ROLES = {
    "[units] baselines": "baseline",
    "[units] covariates": "covariate",
    "[units] outcomes": "outcome",
    "[network] coordinates": "coordinate",
}


def content_of(data: StudyData) -> StudyContent:
    if data.has_functions:
        raise InputError(
            f"The study {data.name!r} has a Python function for its design or exposure, which cannot be stored. "
            'Test it with monospill.monotone_test, or give the design as kind = "matrix" and use a built-in exposure.'
        )
    roles = {column: _ROLES.get(key, key.split()[-1]) for column, key in data.spec.column_keys().items()}
    return StudyContent(
        name=data.name,
        spec=data.spec.model_dump(mode="json"),
        ids=data.ids.tolist(),
        table=data.table,
        roles={column: role for column, role in roles.items() if column in data.table},
        rows=data.rows,
        network=data.network,
        treatable=data.experiment.design.treatable,
        assignments=None if data.assignments is None else data.assignments.tobytes(),
        reading=data.reading.to_dict(),
    )


def study_of(content: StudyContent) -> StudyData:
    assignments = None
    if content.assignments is not None:
        assignments = np.frombuffer(content.assignments, dtype=np.uint8).reshape(-1, (len(content.ids) + 7) // 8)
    spec = StudySpec.model_validate(content.spec)
    return StudyData.assemble(
        content.name, spec, content.table, content.rows, content.network, assignments, reading=content.reading
    )
