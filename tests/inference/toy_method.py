"""A whole method in one file: the switch test on a plan of its own, every third random unit."""

import numpy as np

from analysis.arrays import mask_of
from analysis.methods.base import Method, PlanKey, Planned
from analysis.methods.switch.test import switch_test


class ToyMethod(Method):
    name = "toy"
    title = "toy test"
    keys = {"coins": PlanKey("units", "coins")}  # noqa: RUF012

    def plan(self, procedure, seed, tools):
        random = np.flatnonzero(procedure.experiment.design.random)
        return Planned({"coins": [np.random.default_rng(seed).permutation(random)[::3]]})

    def run(self, procedure, request):
        coins = mask_of(procedure.units["coins"][0], procedure.experiment.size)
        return switch_test(procedure.experiment, coins, request, None)
