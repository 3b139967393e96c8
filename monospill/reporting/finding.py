"""What a run found, on the p-values that allow for its several outcomes and its job's looks."""

from dataclasses import dataclass, replace

from analysis.hypotheses.records import HypothesisResult
from analysis.hypotheses.table import statement
from analysis.methods.table import METHODS
from analysis.randomization.combine import holm
from monospill.inference.records import TestRecord, for_looks
from monospill.reporting.sentences import LEVEL, sentence, show_p
from monospill.reporting.tables import TextTable, heading, readable_table


@dataclass(frozen=True)
class Finding:
    test: HypothesisResult
    p_value: float
    """After every adjustment."""
    powerless: bool
    """Whether it could not have rejected."""
    null: str
    """The null, in words."""
    sentence: str
    adjustment: str
    """A sentence on how `p_value` differs from the test's own, if it was adjusted."""
    table: TextTable

    @property
    def rejected(self) -> bool:
        return self.p_value <= LEVEL

    @property
    def heading(self) -> str:
        return heading(self.test)


def adjusted_p(record: TestRecord, test: HypothesisResult) -> float:
    return for_looks(test.p_value if test.holm_p_value is None else test.holm_p_value, record.looks)


def smallest_adjusted_p(record: TestRecord, test: HypothesisResult) -> float:
    """What `adjusted_p` would be if this test had its smallest p-value, and the other outcomes their own."""
    family = [other for other in record.results if (other.null, other.statistic) == (test.null, test.statistic)]
    others = [other.p_value for other in family if other is not test]
    return for_looks(holm([test.smallest_p or 0.0, *others])[0], record.looks)


def findings(record: TestRecord) -> list[Finding]:
    """One for each test."""
    outcomes, looks, among = len({test.outcome for test in record.results}), record.looks or 1, record.options.among
    found = []
    for test in record.results:
        p_value, reasons = adjusted_p(record, test), []
        header, rows = readable_table(test)
        if test.holm_p_value is not None:
            reasons.append(f"the {outcomes} outcomes tested (Holm's method)")
        if looks > 1:
            reasons.append(f"the job's {looks:,} looks (Bonferroni's rule)")
            rows.append([f"Adjusted for {looks:,} looks", show_p(p_value), *[""] * (len(header) - 2)])
        adjustment = ""
        if reasons:
            adjustment = (
                f"This p-value is adjusted for {' and '.join(reasons)}. Unadjusted, it is {show_p(test.p_value)}."
            )
            if any(contrast.bounds for contrast in test.contrasts):
                adjustment += " The bounds are not adjusted."
        smallest = smallest_adjusted_p(record, test)
        null, said = statement(test.null, among), sentence(test, among, p_value, smallest)
        found.append(Finding(test, p_value, smallest > LEVEL, null, said, adjustment, (header, rows)))
    return found


def with_meanings(record: TestRecord) -> TestRecord:
    """The record with each test's finding as its `meaning`, which says by itself how its p-value was adjusted."""
    results = []
    for test in record.results:
        kind = "" if test.holm_p_value is None else "Holm-adjusted "
        if (record.looks or 1) > 1:
            kind = "adjusted "
        p_values = adjusted_p(record, test), smallest_adjusted_p(record, test)
        meaning = sentence(test, record.options.among, *p_values, kind)
        results.append(test.model_copy(update={"meaning": meaning}))
    return replace(record, results=tuple(results))


def tries(result: TestRecord) -> int:
    """The tests of each outcome that no adjustment covers. Diminishing returns allow for their two directions."""
    return len({test.statistic for test in result.results}) * (2 if result.options.null == "both" else 1)


def warnings_of(result: TestRecord) -> list[str]:
    """What a reader must know before the finding."""
    if not METHODS[result.plan.method].exact:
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


def cautions(result: TestRecord) -> list[str]:
    """What qualifies the finding."""
    notes = []
    if (count := tries(result)) > 1:
        notes.append(
            f"Each outcome was tested {count} ways, by different nulls or statistics, and the p-values are not "
            f"adjusted for that. To report whichever is smallest, multiply it by {count}."
        )
    return [*notes, *result.notes]
