"""The check of the reach as a method."""

import numpy as np

from analysis.arrays import mask_of
from analysis.designs import Design, Matrix
from analysis.methods.base import Method, PlanKey, Planned, PlanningTools, Procedure, focal_state, provenance
from analysis.methods.reach.planning import reach_plan
from analysis.methods.reach.test import reach_test
from analysis.randomization.request import Findings, Request


class ReachMethod(Method):
    name = "reach"
    title = "test of the outer ring"
    keys = {  # noqa: RUF012
        "switches": PlanKey("units", "switches"),
        "wider": PlanKey("groups", "units", required=False),
    }
    """`wider` lists each treatable unit and then those within the longer reach of it, where a store would lack them."""
    among = ("untreated", "treated", "all")
    selectable = False

    def plan(self, procedure: Procedure, seed: int, tools: PlanningTools) -> Planned:
        assert procedure.wider is not None
        return Planned({"switches": [np.flatnonzero(reach_plan(procedure.experiment, procedure.wider, seed))]})

    def run(self, procedure: Procedure, request: Request) -> Findings:
        assert procedure.wider is not None
        design = procedure.experiment.design
        switches = design.whole(mask_of(procedure.units["switches"][0], design.size)) & design.random
        return reach_test(procedure.experiment, procedure.wider, switches, request)

    def draws_used(self, design: Design, draws: int | None) -> int | None:
        return len(design.packed) if isinstance(design, Matrix) else draws

    def describe(self, procedure: Procedure) -> list[str]:
        redrawn = ["We redrew the whole assignment from the design, and called each unit that it changes a switch."]
        if procedure.experiment.design.conditional:
            count = len(procedure.units["switches"][0])
            redrawn = [
                f"We redrew the treatments of a fixed set of units (the switches, {count:,} here) from the design, "
                "given every other treatment as observed.",
                provenance(procedure, "switches", "The switches were chosen from the networks and the design alone."),
            ]
        return [
            *redrawn,
            f"The focal units were the {focal_state(procedure.experiment.among)}units that are no switch, and have a "
            "switch in the outer ring but none among their stated neighbours. The statistic was the slope of their "
            "outcomes on the number of treated units in that ring.",
        ]
