"""Outcomes do not change with exposure within the top level."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from analysis.errors import InputError
from analysis.experiment import Among
from analysis.hypotheses.base import Claim, Hypothesis, Labels, ask, in_directions, result_for
from analysis.hypotheses.grouping import FINER_LEVELS, criterion_check
from analysis.hypotheses.records import HypothesisResult, histogram, rounded
from analysis.methods.base import PAPER, Method, Procedure, RunTasks, focal_state
from analysis.methods.heuristic.method import HeuristicMethod
from analysis.methods.switch.method import ABOVE_TOP, SwitchMethod
from analysis.randomization.request import Request

NULL = "flat-top"


@dataclass(frozen=True)
class FlatTop(Hypothesis):
    check_top: str
    """"exact", or the information criterion of the paper's heuristic."""
    count_cuts: Sequence[float] | None
    """Where the levels begin, if exposure is a count."""

    asked_by = "check_top"
    refuses = ("null", "statistic", "combine", "contrast", "bounds", "diminishing")
    nulls = {NULL: "outcomes do not change with exposure within the top level"}  # noqa: RUF012
    span = 0
    place = "Within the top level"

    @property
    def method(self) -> Method:
        return SwitchMethod() if self.check_top == "exact" else HeuristicMethod()

    @property
    def rule(self) -> str:
        return ABOVE_TOP

    @property
    def also_refuses(self) -> tuple[tuple[str, ...], str]:
        if self.method.exact:
            return (), ""
        return ("adjust", "approximate"), "the heuristic redraws the whole design, unadjusted"

    def test(
        self, procedure: Procedure, request: Request, labels: Labels, run_tasks: RunTasks
    ) -> Iterator[HypothesisResult]:
        check = self._by_switches if self.method.exact else self._by_criterion
        return check(procedure, request, labels)

    def _by_switches(self, procedure: Procedure, request: Request, labels: Labels) -> Iterator[HypothesisResult]:
        findings = ask(procedure, request, in_directions(request, [False, True]))
        for question in request.questions:
            sides = [procedure.combined(findings, replace(question, increasing=up)) for up in (False, True)]
            yield result_for(
                procedure,
                question,
                labels,
                null=NULL,
                statistic="trend",
                combine=None,
                p_value=min(1.0, 2 * min(side.p_value for side in sides)),
                smallest_p=min(1.0, 2 * min(side.smallest_p for side in sides)),
                focal_units=findings.joint_units,
                observed=rounded(sides[0].observed),
                distribution=histogram(sides[0].null_sample),
            )

    def _by_criterion(self, procedure: Procedure, request: Request, labels: Labels) -> Iterator[HypothesisResult]:
        experiment = procedure.experiment
        if self.count_cuts is None or request.draws is None:
            raise InputError(
                f"The {self.check_top} check of the top level needs a count exposure and a number of draws. "
                "Use the exact check."
            )
        if not (request.usable(experiment) & experiment.in_state(request.z)).any():
            state = focal_state(experiment.among)
            raise InputError(f"No eligible, {state}unit has this outcome, so there is nothing to fit.")
        answers, units = criterion_check(experiment, request, self.count_cuts, self.check_top)
        for question, found in answers.items():
            yield result_for(
                procedure,
                question,
                labels,
                null=NULL,
                statistic=self.check_top,
                combine=None,
                p_value=found.p_value,
                smallest_p=found.smallest_p,
                focal_units=units,
                observed=rounded(found.observed),
                distribution=histogram(found.null_sample),
            )

    def describe(self, procedure: Procedure, outcomes: str) -> tuple[list[str], list[str]]:
        asked = f"For {outcomes}, we checked the null hypothesis that {self.nulls[NULL]}."
        if self.method.exact:
            return [asked], ["We report twice the smaller one-sided p-value, capped at 1."]
        statistic = (
            f"We used the heuristic check of {PAPER}, whose statistic is the difference in {self.check_top.upper()} "
            f"between linear models of {focal_state(procedure.experiment.among)}units' outcomes on the grouped levels "
            f"and on up to {FINER_LEVELS} further levels."
        )
        return [asked, statistic], []

    @classmethod
    def claim(cls, result: HypothesisResult, among: Among) -> Claim:
        change = "changes with exposure within the top level"
        return Claim(
            f"that {result.outcome} still {change}, so test again with a higher --top.",
            f"that {result.outcome} {change}, which does not prove the grouping.",
            f"{result.outcome} {change}",
        )
