"""From a plan's ids to the arrays that the engine runs on, checked against the study."""

import numpy as np

from analysis.arrays import Bools, Ints, distinct, mask_of
from analysis.errors import InputError
from analysis.methods.procedure import Procedure
from monospill.inference.options import SCOPE_OPTIONS, flag
from monospill.inference.plan import Plan
from monospill.inference.setting import Setting
from monospill.inputs.wording import counted, quoted, warn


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


def scope_flags(plan: Plan) -> dict[str, str]:
    """The options that the plan was made with and that its test needs again, as the command line spells them."""
    made = {name: plan.settings[name] for name in SCOPE_OPTIONS if name in plan.settings}
    flags = {name: flag(name) if value is True else f"{flag(name)} {value}" for name, value in made.items()}
    return flags | ({"eligible_units": "--eligible-query CYPHER"} if "eligible_units" in plan.settings else {})


def plan_notes(setting: Setting, plan: Plan) -> list[str]:
    """Where the test is not the one that the plan was made for."""
    options, notes = setting.options, []
    eligible = options.eligible and len(options.eligible)
    asked = dict(options) | {"top": setting.experiment.top, "eligible_units": eligible}
    if other := [text for name, text in scope_flags(plan).items() if asked[name] != plan.settings[name]]:
        notes.append(
            f"The plan was made with {' '.join(other)}, and this test was not, so it is not the test that was planned. "
            "Give the test the same options."
        )
    focal = focal_sets(setting, plan) if plan.focal is not None else []
    if barred := sum(int((~setting.experiment.eligible[units]).sum()) for units in focal):
        notes.append(f"The plan names {counted(barred, 'ineligible unit')}, which cannot be focal.")
    return notes


def _positions(setting: Setting, plan: Plan, key: str) -> list[Ints]:
    """Each list of ids as sorted positions. The plan keeps them for its next use."""
    lists = (plan.switches,) if key == "switches" else getattr(plan, key)
    ids, source, found = plan._memo.get(key, (None, None, None))
    if ids is not setting.data.ids or source is not getattr(plan, key):
        found = [distinct(setting.data.positions(units, f"The plan's {key!r}"), setting.data.size) for units in lists]
        plan._memo[key] = (setting.data.ids, getattr(plan, key), found)
    if key != "switches" and len(found) != setting.experiment.top:
        raise InputError(
            f"The plan's {key!r} has {len(found)} lists, and the study has {setting.experiment.top} contrasts. Give "
            "one list for each contrast, empty if it is not to be tested, or use the --top that the plan was made with."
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
