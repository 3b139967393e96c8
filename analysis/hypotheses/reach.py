"""Units beyond the stated neighbours have no effect: the assumption that every other test rests on."""

from collections.abc import Iterator
from dataclasses import dataclass

from analysis.experiment import Among
from analysis.hypotheses.base import Claim, Hypothesis, Labels, ask, result_for
from analysis.hypotheses.records import HypothesisResult, histogram, rounded
from analysis.methods.base import Method, Procedure, RunTasks
from analysis.methods.reach.method import ReachMethod
from analysis.randomization.request import Request

NULL = "reach"


@dataclass(frozen=True)
class Reach(Hypothesis):
    check_reach: float
    has_radius: bool
    """If not, the reach is in hops."""

    asked_by = "check_reach"
    refuses = ("null", "statistic", "combine", "contrast", "top", "bounds", "diminishing", "check_top")
    nulls = {NULL: "no {state}unit's outcome depends on the treatment of anyone beyond its stated neighbours"}  # noqa: RUF012
    span = 0
    place = "The outer ring"

    @property
    def method(self) -> Method:
        return ReachMethod()

    @property
    def rule(self) -> str:
        return "slope"

    @property
    def _extent(self) -> str:
        return f"a distance of {self.check_reach:g}" if self.has_radius else f"{self.check_reach:g} links"

    def test(
        self, procedure: Procedure, request: Request, labels: Labels, run_tasks: RunTasks
    ) -> Iterator[HypothesisResult]:
        findings = ask(procedure, request, request.questions)
        notes = [f"The outer ring is those within {self._extent} who are not stated neighbours."]
        if request.adjustment is not None and findings.joint_units:
            if (findings.fitted_on or 0) >= request.adjustment.needed:
                notes.append(
                    f"Outcomes were adjusted for the covariates, by a model fitted on {findings.fitted_on:,} units."
                )
            else:
                notes.append("Covariates were not used: too few units have outcomes that no redraw could change.")
        for question in request.questions:
            found = findings.joint[question]
            yield result_for(
                procedure,
                question,
                labels,
                null=NULL,
                statistic="slope",
                combine=None,
                p_value=found.p_value,
                smallest_p=found.smallest_p,
                focal_units=findings.joint_units,
                observed=rounded(found.observed, found.tolerance),
                distribution=histogram(found.null_sample),
                notes=notes,
            )

    def describe(self, procedure: Procedure, outcomes: str) -> tuple[list[str], list[str]]:
        asked = (
            f"For {outcomes}, we checked the null hypothesis that no one beyond a unit's stated neighbours affects "
            f"its outcome, against effects from an outer ring out to {self._extent}."
        )
        return [asked], ["We report twice the smaller one-sided p-value, capped at 1."]

    @classmethod
    def claim(cls, result: HypothesisResult, among: Among) -> Claim:
        effect = f"treated units beyond the stated neighbours affect {result.outcome}"
        return Claim(
            f"that {effect}. Every other test assumes that they do not, so state a longer reach and analyse again.",
            f"that {effect}, which does not prove that they have no effect.",
            effect,
        )
