"""From a plan's ids to the arrays that the engine runs on, checked against the study."""

import numpy as np

from analysis.arrays import Bools, Ints, distinct, mask_of
from analysis.errors import InputError
from analysis.procedure import Procedure
from monospill.inputs.wording import quoted, warn
from monospill.plan import Plan
from monospill.setting import Setting


def procedure_for(setting: Setting, plan: Plan) -> Procedure:
    return Procedure(
        setting.method,
        setting.rule,
        setting.contrasts,
        focal=() if plan.focal is None else focal_sets(setting, plan),
        switches=None if plan.switches is None else _switches(setting, plan),
        part=None if plan.parts is None else _part(setting, plan),
        weights=plan.weights,
    )


def _positions(setting: Setting, plan: Plan, key: str) -> list[Ints]:
    """Each list of ids as sorted positions. The plan keeps them for its next use."""
    lists = (plan.switches,) if key == "switches" else getattr(plan, key)
    ids, source, found = plan._memo.get(key, (None, None, None))
    if ids is not setting.data.ids or source is not getattr(plan, key):
        found = [distinct(setting.data.positions(units, f"The plan's {key!r}"), setting.data.size) for units in lists]
        plan._memo[key] = (setting.data.ids, getattr(plan, key), found)
    if key != "switches" and len(found) != setting.experiment.top:
        raise InputError(
            f"The plan's {key!r} has {len(found)} lists, and the study has {setting.experiment.top} contrasts. Give one "
            "list for each contrast, empty if it is not to be tested, or use the --top that the plan was made with."
        )
    return found


def focal_sets(setting: Setting, plan: Plan) -> list[Ints]:
    return _positions(setting, plan, "focal")


def _switches(setting: Setting, plan: Plan) -> Bools:
    design = setting.experiment.design
    named = design.whole(mask_of(_positions(setting, plan, "switches")[0], setting.data.size))
    if (fixed := named & ~design.random).any():
        warn(f"{fixed.sum():,} of the plan's switches are not random under the design, so they are held instead.")
    return named & design.random


def _part(setting: Setting, plan: Plan) -> Ints:
    part = np.full(setting.data.size, -1)
    for k, units in enumerate(_positions(setting, plan, "parts")):
        if (again := units[part[units] >= 0]).size:
            raise InputError(f"The plan puts {quoted(setting.data.ids[again])} in two parts. Keep each unit in one.")
        part[units] = k
    require_whole_clusters(setting, part, "The plan")
    return part


def require_whole_clusters(setting: Setting, label: Ints, source: str) -> None:
    cluster = setting.experiment.design.inseparable
    first = np.zeros(cluster.max() + 1, dtype=label.dtype)
    first[cluster] = label
    if (apart := np.flatnonzero(first[cluster] != label)).size:
        raise InputError(
            f"{source} splits the cluster of unit {setting.data.ids[apart[0]]!r}. Under this design a part of the "
            "network is made of whole clusters: give all units of a cluster the same one."
        )
