"""Results as a terminal shows them."""

import math

from analysis.hypotheses.monotone import Monotone
from analysis.methods.analyze.method import AnalyzeMethod
from monospill.inference.power import PowerRecord
from monospill.inference.records import RunRecord, TestRecord
from monospill.reporting.finding import findings
from monospill.reporting.sentences import bounds_meaning, correlation_meaning, units_title
from monospill.reporting.terminal import paragraph, safe, table_text


def opening(record: RunRecord, draws: bool = True) -> str:
    drawn = "every assignment listed, " if record.draws == "exact" else f"{record.draws:,} draws, " if draws else ""
    counts = ", ".join(f"{count:,} at {name}" for count, name in zip(record.level_counts, record.levels, strict=True))
    run = f", run {record.run}" if record.run else ""
    look = f", look {record.look} of {record.looks}" if record.looks else ""
    lines = [
        f"Study {record.study}: {drawn}seed {record.options.seed}{run}{look}",
        f"{units_title(record.options.among)} by exposure: {counts}",
    ]
    return "\n".join(map(paragraph, lines))


def result_text(result: TestRecord) -> str:
    blocks = [opening(result)]
    for found in findings(result):
        test = found.test
        blocks.append(paragraph(found.heading) + "\n" + paragraph(f"Null ({test.null}): {found.null}"))
        blocks.append(table_text(*found.table))
        blocks.append("\n".join([paragraph(test.meaning), *(paragraph(note, "Note: ") for note in test.notes)]))
    if bounds := next((c.bounds for test in result.results for c in test.contrasts if c.bounds), None):
        blocks.append(paragraph(bounds_meaning(bounds)))
    if result.correlation:
        blocks.append(paragraph(correlation_meaning(dict(result.correlation))))
    if result.results[0].null in Monotone.nulls:
        blocks.append(
            paragraph(
                "`monospill analyze` chooses the tests itself, and gives a verdict that is steadier from seed to seed."
            )
        )
    return "\n\n".join(blocks)


def power_text(result: PowerRecord) -> str:
    frame = result._frame
    baseline = (
        " The baseline is Gamma with shape {:.4g} and scale {:.4g}.".format(*result.gamma) if result.gamma else ""
    )
    blocks = [
        paragraph(
            f"Study {result.study}: how often the null ({result.null}) is rejected at the {100 * result.alpha:g}% "
            f"level, in % of {result.replications:,} simulated experiments, ± the Monte Carlo error.{baseline}"
        )
    ]
    steps = {column: int(column.removeprefix("contrast_")) for column in frame if column.startswith("contrast_")}
    header = ["Test", "Effect", "Rejected", *(f"{k} vs {k + 1}" for k in steps.values())]
    for (dgp, confounding), part in frame.groupby(["dgp", "confounding"], sort=False, dropna=False):
        rows = [
            [test, f"{row['effect']:g}", f"{100 * row['power']:.1f} ± {100 * row['error']:.1f}"]
            + ["" if math.isnan(row[column]) else f"{100 * row[column]:.1f}" for column in steps]
            for test, same in part.groupby("test", sort=False)
            for row in same.to_dict("records")
        ]
        strength = "" if math.isnan(confounding) else f", {'theta' if dgp == 'dgp3' else 'radius'} = {confounding:g}"
        blocks += [safe(f"{dgp}{strength}"), table_text(header, rows)]
    return "\n\n".join([*blocks, paragraph(_power_note(result))])


def _power_note(result: PowerRecord) -> str:
    sentences = []
    if result.gamma:
        sign = ">" if result.null == "decreasing" else "<"
        sentences += [
            "Under the paper's processes there is no spillover at effect 0, so that rate is the test's size.",
            "Their effect τ is on a log scale: under dgp1, each level multiplies an untreated unit's outcome by "
            f"exp(τ), so this null is false for τ {sign} 0.",
        ]
    if result._own_process:
        sentences.append("Under a process of your own, a rate is the test's size only where you made the null true.")
    if (result._frame["method"] == AnalyzeMethod.name).any():
        sentences.append(
            "The rate of analyze is that of its whole null in one direction. Its verdict allows for both, so with "
            f"one outcome it finds an effect as often as --alpha {result.alpha / 2:g} shows."
        )
    return " ".join([*sentences, "The regressions do not guarantee their size."])
