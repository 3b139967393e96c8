"""The module test as a method."""

from collections.abc import Sequence

from analysis.arrays import Ints
from analysis.designs import Bernoulli, Design
from analysis.methods.base import (
    PAPER,
    SPLIT_RULES,
    Method,
    PlanKey,
    Planned,
    PlanningTools,
    Procedure,
    Units,
    focal_state,
    provenance,
)
from analysis.methods.modules.planning import RandomPlans, optimised_plan
from analysis.methods.modules.test import module_test, plan_modules
from analysis.randomization.request import Findings, Request


class _RandomModulePlanner(RandomPlans):
    def units(self, number: int) -> Units:
        return {"focal": self.focal(number)}


class ModuleMethod(Method):
    name = "modules"
    title = "module test"
    rules = (*SPLIT_RULES, "bonferroni")
    keys = {"focal": PlanKey("by contrast", "eligible focal units")}  # noqa: RUF012
    aggregates = ("median", "decile", "best")
    among = ("untreated", "treated")
    varying = "Modules that vary"

    def is_default(self, design: Design) -> bool:
        return isinstance(design, Bernoulli)

    def plan(self, procedure: Procedure, seed: int, tools: PlanningTools) -> Planned:
        return Planned({"focal": optimised_plan(procedure.experiment, procedure.contrasts, procedure.split, seed)})

    def random_plans(self, procedure: Procedure, seed: int) -> _RandomModulePlanner:
        return _RandomModulePlanner(procedure.experiment, procedure.contrasts, procedure.split, seed)

    def run(self, procedure: Procedure, request: Request) -> Findings:
        return module_test(procedure.experiment, procedure.units["focal"], request, procedure.number)

    def check(self, procedure: Procedure, ids: Sequence[str]) -> list[str]:
        barred = sum(int((~procedure.experiment.eligible[units]).sum()) for units in procedure.units["focal"])
        if not barred:
            return []
        return [f"The plan names {barred:,} ineligible {'unit' if barred == 1 else 'units'}, which cannot be focal."]

    def modules(self, procedure: Procedure) -> list[Ints]:
        return plan_modules(procedure.experiment, procedure.units["focal"], procedure.split)

    def describe(self, procedure: Procedure) -> list[str]:
        settings, state = procedure.settings, focal_state(procedure.experiment.among)
        held = ", holding fixed the treatments that earlier contrasts used" if procedure.split else ""
        blind = "from the network and the design alone"
        if settings.get("aggregate") == "best":
            chosen = (
                "Following that paper, we took the choice of focal units with the most expected active units among "
                f"{settings['plans']:,} random ones, {blind}."
            )
        elif "plans" in settings:
            chosen = (
                f"Following that paper, we repeated the test over {settings['plans']:,} random choices of focal units."
            )
        else:
            chosen = (
                f"Focal units were chosen {blind}, by a search for expected information that is not part of that paper."
            )
        return [
            f"We used the module-based conditional randomization test of {PAPER}.",
            f"Each contrast compared {state}focal units at two adjacent levels, and redrew their neighbours' "
            f"treatments{held}.",
            f"Redraws had to leave the set of active focal units (those {state}and at either level) unchanged, which "
            "corrects the paper's algorithm for non-uniform modules.",
            provenance(procedure, "focal units", chosen),
        ]
