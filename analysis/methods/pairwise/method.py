"""The pairwise test as a method."""

from analysis.designs import Design, Matrix, TwoStage
from analysis.errors import InputError
from analysis.methods.base import JointRule, Method, Planned, PlanningTools, Procedure
from analysis.methods.pairwise.test import pairwise_test
from analysis.randomization.request import Findings, Request
from analysis.randomization.statistics import DIM


class PairwiseMethod(Method):
    name = "pairwise"
    title = "pairwise test"
    rules = ("trend", "bonferroni")
    joint_rules = {  # noqa: RUF012
        "trend": JointRule(
            "trend statistic",
            "a trend statistic: the same difference over all levels, each unit weighted by its difference in level",
        )
    }
    among = ("untreated", "treated", "all")
    varying = "Neighbour sets that vary"
    share_of_p = "twice the share"
    dependence = "Its contrasts share their units and their draws, so their p-values depend on each other"

    def is_default(self, design: Design) -> bool:
        return isinstance(design, TwoStage)

    def plan(self, procedure: Procedure, seed: int, tools: PlanningTools) -> Planned:
        """There is nothing to choose."""
        return Planned()

    def run(self, procedure: Procedure, request: Request) -> Findings:
        if others := [question.statistic.name for question in request.questions if question.statistic != DIM]:
            raise InputError(
                f"The pairwise test compares plain means, so it cannot use the statistic {others[0]}. Use dim, or "
                "another method."
            )
        return pairwise_test(procedure.experiment, request)

    def draws_used(self, design: Design, draws: int | None) -> int | None:
        return len(design.packed) if isinstance(design, Matrix) else draws

    def describe(self, procedure: Procedure) -> list[str]:
        experiment = procedure.experiment
        state = "with the same own treatment" if experiment.among == "all" else experiment.among
        whole = "both stages of the design" if isinstance(experiment.design, TwoStage) else "the whole design"
        return [
            "We used monospill's pairwise test, which carries the pairwise comparisons of Zhong (2024) over to a "
            "monotone null.",
            f"It set the observed assignment against each redraw of {whole}, on the eligible units {state} in both.",
            "For a contrast, the difference was the mean outcome of the units one level higher in the observed "
            "assignment than in the redraw, less that of the units one level lower, and 0 if either group was empty.",
        ]

    def describe_p_value(self, procedure: Procedure, draws: int | str) -> str:
        lost = "a difference that was 0 or on the side of the null"
        if isinstance(draws, str):
            return f"Every possible assignment was listed, and p was twice the probability of {lost}, capped at 1."
        return f"From {draws:,} redraws, p was 2 × (1 + the number with {lost}) / {draws + 1:,}, capped at 1."
