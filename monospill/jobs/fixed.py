"""What a job holds fixed from look to look: the study's settings, and the links and outcomes that it has seen."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from analysis.errors import InputError
from graphstore import Job
from monospill.inputs.data import StudyData
from monospill.inputs.studyfile import read_study_file, study_document
from monospill.inputs.wording import counted
from monospill.repository.naming import links_kept

_PLACES = {"file", "database", "encoding", "separator", "decimal"}
"""Keys that say where a table is and how it is spelled, which may change."""
_COME_WITH_TREATMENT = {"treatment", "treated_values", "untreated_values", "arm", "arms", "join"}
_COME_WITH_OUTCOMES = {"outcomes", "baselines", "covariates", "missing", "join"}


class StudyFile(NamedTuple):
    data: StudyData
    keys: dict[str, Any]
    """As they are written in the file."""


def read_with_keys(path: str | os.PathLike[str]) -> StudyFile:
    return StudyFile(read_study_file(path), study_document(Path(path).expanduser()))


def keys_of(file: StudyFile) -> dict[str, Any]:
    """Each setting that the study file makes, by `[section] key`."""
    return dict(_settings(file.keys))


def require_same_settings(job: Job, before: StudyData, file: StudyFile) -> None:
    """`before` is the study at the last look. A job that was added early may still gain a treatment and outcomes."""
    specs = [data.spec.model_dump(mode="json") for data in (before, file.data)]
    old, new = (dict(_settings(spec)) for spec in specs)
    if job.study_keys is not None:
        # A spec has every default filled in, so it is the better judge of the keys that it has.
        judged = {f"[{section}] {key}" for spec in specs for section in spec for key in spec[section] or ()}
        old |= {key: value for key, value in job.study_keys.items() if key not in judged}
        new |= {key: value for key, value in keys_of(file).items() if key not in judged}
    late = set() if before.outcomes else set(_COME_WITH_OUTCOMES)
    if before.treatment is None:
        late |= _COME_WITH_TREATMENT
    changes = [
        f"{key} was {_shown(old.get(key))} and is now {_shown(new.get(key))}"
        for key in old | new
        if old.get(key) != new.get(key) and not (key not in old and key.partition("] ")[2] in late)
    ]
    if changes:
        raise InputError(
            f"The job's analysis is fixed, but in {job.file} {', and '.join(changes)}. Change it back, or add "
            "another job for the other analysis."
        )


def losses(before: StudyData, after: StudyData) -> list[str]:
    """What the data had and no longer has, as phrases."""
    places, links = after.ids.get_indexer(before.ids), before.network.links()
    lost = []
    if gone := links.link_count - int(links_kept(links, after.network.links(), places).sum()):
        lost.append(f"{gone:,} of its {counted(links.link_count, 'link')}")
    for name in before.outcomes:
        had = ~np.isnan(before.outcome(name)[0])
        has = (places >= 0) & ~np.isnan(after.outcome(name)[0][places])
        if gone := int((had & ~has).sum()):
            lost.append(f"{gone:,} of the {counted(int(had.sum()), 'value')} of {name!r}")
    return lost


def _settings(sections: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for section, keys in sections.items():
        for key, value in _without_places(keys).items() if isinstance(keys, Mapping) else ():
            if value not in (None, [], {}):
                # Through JSON, as the stored ones went. TOML has dates.
                yield f"[{section}] {key}", json.loads(json.dumps(value, default=str))


def _without_places(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Also in the tables that a list holds, such as joins. In other tables the keys are the user's columns."""
    return {
        key: [_without_places(v) if isinstance(v, Mapping) else v for v in value] if isinstance(value, list) else value
        for key, value in keys.items()
        if key not in _PLACES
    }


def _shown(value: Any) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)
