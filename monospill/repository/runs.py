"""A run and its plan as the store's records of them, and back."""

import math
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from analysis.errors import InputError, MonospillError
from graphstore import Job, PlanGraph, Run, Writer
from graphstore.reader import Reader
from graphstore.records import ALSO_USES, timestamp
from monospill.inference.modules import modules_of
from monospill.inference.options import Options
from monospill.inference.plan import Plan
from monospill.inference.records import RunRecord
from monospill.inputs.data import StudyData
from monospill.runs import from_record, summary_rows, to_record


@dataclass(frozen=True)
class NewRun:
    """Its id is drawn before the write, so that a write that is tried again stores it once."""

    run: Run
    record: dict[str, Any]
    plan: PlanGraph

    @classmethod
    def of(cls, data: StudyData, version: str, result: RunRecord, job: Job | None = None) -> "NewRun":
        if result.study != data.name:
            raise InputError(f"This result is of the study {result.study!r}, not {data.name!r}.")
        settings = result.options.to_dict() | {"seed": result.options.seed}
        # A run of several analyses needs their versions too, which may be those of other studies.
        if others := {(m.study, m.version) for m in getattr(result, "members", ())} - {(data.name, version)}:
            settings[ALSO_USES] = sorted(map(list, others))
        run = Run(secrets.token_hex(6), data.name, version, timestamp(), settings, result.version, summary_rows(result))
        run = replace(run, look=result.look, looks=result.looks)
        if job is not None:
            run = replace(run, job=job.name, job_id=job.id)
        return cls(run, to_record(result), plan_graph(data, result.options, result.plan))

    def put(self, writer: Writer) -> None:
        writer.put_run(self.run, self.record, self.plan)


def plan_graph(data: StudyData, options: Options, plan: Plan) -> PlanGraph:
    def rows(kind: str, groups: Sequence[Sequence[str]], contrast: Any = -1, number: Any = -1) -> pd.DataFrame:
        """A row for each unit of each group. `contrast` and `number` have a value for each group, or one for all."""
        sizes = np.array([len(group) for group in groups], dtype=np.intp)
        units = data.positions([id for group in groups for id in group], "The plan")
        contrast, number = (np.repeat(np.broadcast_to(values, len(groups)), sizes) for values in (contrast, number))
        return pd.DataFrame({"kind": kind, "contrast": contrast, "number": number, "unit": units})

    focal, parts, communities = plan.focal or (), plan.parts or (), plan.communities or ()
    in_parts = rows("part", parts, np.arange(len(parts)))
    in_communities = rows("community", communities, number=np.arange(len(communities)))
    part = np.full(data.size, -1)
    part[in_parts["unit"]] = in_parts["contrast"]
    in_communities["contrast"] = part[in_communities["unit"]]
    members = [
        rows("focal", focal, np.arange(len(focal))),
        rows("switch", [plan.switches or ()]),
        in_parts,
        in_communities,
        *(rows("module", found, k, np.arange(len(found))) for k, found in enumerate(modules_of(data, plan, options))),
    ]
    return PlanGraph(plan.method, plan.to_dict(), pd.concat(members, ignore_index=True).drop_duplicates())


def read_result(reader: Reader, run: Run) -> RunRecord:
    # A record of format 1 has no look. Its run gained one when it was migrated.
    record = reader.record(run.id) | ({} if run.looks is None else {"look": run.look, "looks": run.looks})
    return from_record(record, Plan.from_dict(reader.plan_document(run)), run.id)


def require_same(run: Run, stored: RunRecord, again: RunRecord) -> None:
    """Numbers must agree to the rounding that differs between processors. Wording may change between releases."""
    before, after = (dict(_numbers(result.to_dict()["results"], "results")) for result in (stored, again))
    for place, value in before.items():
        found = after.get(place)
        tolerance = 0.0 if place.endswith("p_value") else 1e-12
        if found is None or not math.isclose(value, found, rel_tol=1e-9, abs_tol=tolerance):
            raise MonospillError(
                f"Run {run.id} was not reproduced: {place} was {value!r} and is now {found!r}. "
                f"It was made by monospill {run.product_version}, and this is {again.version}. "
                "Install that release, with the numpy of its time, to repeat it."
            )


def _numbers(value: Any, place: str) -> Iterator[tuple[str, float]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _numbers(item, f"{place}.{key}")
    elif isinstance(value, list):
        for position, item in enumerate(value):
            yield from _numbers(item, f"{place}[{position}]")
    elif isinstance(value, int | float):
        yield place, value
