"""What a run found, on the p-values that allow for its several outcomes and its job's looks."""

from dataclasses import dataclass

from monospill.api.result import HypothesisResult, Result
from monospill.inputs.wording import counted
from monospill.reporting.sentences import LEVEL, sentence, show_p
from monospill.reporting.tables import heading, readable_table
from monospill.repository.history import adjusted

Table = tuple[list[str], list[list[str]]]


@dataclass(frozen=True)
class Finding:
    test: HypothesisResult
    p_value: float
    """After every adjustment."""
    sentence: str
    adjustment: str
    """A sentence on how `p_value` differs from the test's own, if it was adjusted."""
    table: Table

    @property
    def rejected(self) -> bool:
        return self.p_value <= LEVEL

    @property
    def heading(self) -> str:
        return heading(self.test)


def findings(result: Result, looks: int | None = None) -> list[Finding]:
    """One for each test. `looks` are those that the run's job declared."""
    outcomes = len({test.outcome for test in result.results})
    found = []
    for test in result.results:
        p_value, reasons = test.p_value, []
        header, rows = readable_table(test)
        if test.holm_p_value is not None:
            p_value = test.holm_p_value
            reasons.append(f"the {outcomes} outcomes tested (Holm's method)")
        if looks is not None and looks > 1:
            p_value = adjusted(p_value, looks)
            reasons.append(f"the job's {looks:,} looks (Bonferroni's rule)")
            rows.append([f"Adjusted for {looks:,} looks", show_p(p_value), *[""] * (len(header) - 2)])
        judged = test.model_copy(update={"p_value": p_value, "holm_p_value": None})
        adjustment = f"This p-value is adjusted for {' and '.join(reasons)}. Unadjusted, it is {show_p(test.p_value)}."
        adjustment += " The bounds are not adjusted." * any(contrast.bounds for contrast in test.contrasts)
        found.append(Finding(test, p_value, sentence(judged), adjustment if reasons else "", (header, rows)))
    return found


def tries(result: Result) -> int:
    """The tests of each outcome that no adjustment covers. Diminishing returns allow for their two directions."""
    return len({test.statistic for test in result.results}) * (2 if result.options.null == "both" else 1)


def warnings_of(result: Result) -> list[str]:
    """What a reader must know before the finding."""
    if result.plan.method == "heuristic":
        return [
            "Heuristic, not an exact test: this check assumes no spillover at any level, and can reject a true "
            "grouping too often."
        ]
    if result.options.approximate:
        return [
            "Approximate, not an exact test: it treats the design as independent coins, so it can reject a true null "
            "more often than its level says."
        ]
    return []


def cautions(result: Result, looks: int | None = None) -> list[str]:
    """What qualifies the finding."""
    notes = []
    if (count := tries(result)) > 1:
        notes.append(
            f"Each outcome was tested {count} ways, by different nulls or statistics, and the p-values are not "
            f"adjusted for that. To report whichever is smallest, multiply it by {count}."
        )
    stuck = sum(adjusted(test.smallest_p or 0, looks or 1) > LEVEL for test in result.results)
    if stuck:
        which = "This test" if len(result.results) == 1 else f"Of these, {counted(stuck, 'test')}"
        notes.append(
            f"{which} could not have reached the 5% level with this plan, its draws and these outcomes, so the lack "
            "of evidence says nothing about the null."
        )
    return [*notes, *result.notes]
