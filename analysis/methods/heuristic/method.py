"""Redrawing the whole design with the outcomes fixed, as a method. Its one statistic belongs to its hypothesis."""

from analysis.errors import InputError
from analysis.methods.base import Method, Planned, PlanningTools, Procedure
from analysis.randomization.request import Findings, Request


class HeuristicMethod(Method):
    name = "heuristic"
    title = "heuristic"
    among = ("untreated", "treated")
    selectable = False
    exact = False

    def plan(self, procedure: Procedure, seed: int, tools: PlanningTools) -> Planned:
        return Planned()

    def run(self, procedure: Procedure, request: Request) -> Findings:
        raise InputError("The heuristic checks the top level alone, and has no contrasts.")

    def describe(self, procedure: Procedure) -> list[str]:
        return ["The whole assignment was redrawn with outcomes fixed."]
