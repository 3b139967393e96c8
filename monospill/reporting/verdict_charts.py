"""Pictures of verdicts that need nothing but their record."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from monospill.inference.several import PooledRecord, Row, VariedRecord
from monospill.inference.verdicts import OutcomeResult, Trend, VerdictRecord
from monospill.inputs.wording import warn
from monospill.reporting.charts import MOST_TESTS, against_redraws, figure_of, intervals, level_axis, level_counts
from monospill.reporting.drawing import BLUE, INK, PANEL, RED, Panel, legend_above
from monospill.reporting.sentences import Interval, show_effect
from monospill.reporting.verdicts import percent, pooled_labels, sections, step_name

WIDEST_RATIO = 20
"""Trends further apart in size than this, as those in different units are, do not share an axis."""


def response_curve(result: OutcomeResult, record: VerdictRecord) -> list[Panel]:
    """The steps' average effects added up, beside the raw means. Both start from 0 at the same level."""
    steps = []
    for step in result.steps:
        if step.average.estimate is not None:
            steps.append(step)
        elif steps:
            break
    if not steps:
        return []
    first = steps[0].low
    curve = np.cumsum([0.0, *(step.average.estimate or 0.0 for step in steps)])
    means = np.array(result.level_means, dtype=float)

    def draw(axes: Axes) -> None:
        axes.axhline(0, color=INK, linewidth=0.8, linestyle=":")
        axes.plot(first + np.arange(len(curve)), curve, "o-", color=BLUE, markersize=5, label="Effects, added up")
        axes.plot(means - means[first], "^--", color=RED, markerfacecolor="white", markersize=5, label="Raw means")
        for before, step in zip(curve, steps, strict=False):
            if step.average.lower is not None and step.average.upper is not None:
                ends = [before + step.average.lower, before + step.average.upper]
                axes.plot([step.high] * 2, ends, ":_" if step.average.note else "-_", color=BLUE, linewidth=1.2)
        axes.set_xlim(-0.3, len(means) - 0.7)
        level_axis(axes, f"Change from level {first}")
        legend_above(axes)

    effects = " ".join(f"{step_name(step)}: {show_effect(step.average)[0]}." for step in steps)
    title = f"Response curve, with approximate {percent(1 - record.alpha)} intervals"
    return [Panel(title, f"The steps' average effects, added up, beside the raw means by level. {effects}", draw)]


def average_effects(result: OutcomeResult, record: VerdictRecord) -> list[Panel]:
    """The trend's exact bounds above the steps' approximate intervals."""
    steps = [
        (f"{step.low} to {step.high} (approx.)", step.average)
        for step in result.steps
        if step.average.lower is not None
    ]
    rows: list[tuple[str, Interval]] = [("Trend (exact)", result.trend), *steps]
    alt = " ".join(f"{name}: {show_effect(interval)[1]}." for name, interval in rows)
    title, size = (
        f"Effect of one more level, with {percent(1 - record.alpha)} ranges",
        (PANEL[0], max(PANEL[1], 0.2 * len(rows))),
    )
    return [Panel(title, alt, lambda axes: intervals(axes, rows, "Change in the outcome"), size)]


def trend_against_redraws(result: OutcomeResult) -> list[Panel]:
    trend = result.trend
    title = "The trend against its redraws" + (", under the first plan" if trend.plans > 1 else "")
    return against_redraws(title, trend.distribution, trend.observed, f"Statistic of the {trend.method} test", False)


def verdict_panels(result: OutcomeResult, record: VerdictRecord) -> list[Panel]:
    return [*response_curve(result, record), *average_effects(result, record), *trend_against_redraws(result)]


def _trends(labels: Sequence[str], rows: Sequence[Row], record: VerdictRecord) -> list[Panel]:
    named = [(label, row.trend) for label, row in zip(labels, rows, strict=True)]
    alt = " ".join(f"{label}: {', bounds '.join(show_effect(trend))}." for label, trend in named)
    title, size = f"Trend, with exact {percent(1 - record.alpha)} bounds", (1.5 * PANEL[0], 0.9 + 0.3 * len(rows))
    reaches = [max(abs(value or 0) for value in (t.estimate, t.lower, t.upper)) for _, t in named]
    if max(reaches) <= WIDEST_RATIO * min(filter(None, reaches), default=0):
        return [Panel(title, alt, lambda axes: intervals(axes, named, "Change in the outcome for each level"), size)]

    def draw_on_own_scales(axes: Axes) -> None:
        scaled = [(label, _scaled(trend, reach or 1)) for (label, trend), reach in zip(named, reaches, strict=True)]
        intervals(axes, scaled, "Each row is on its own scale")
        axes.set_xticks([0], ["0"])
        numbers = axes.secondary_yaxis("right")
        numbers.set_yticks(range(len(named)), [show_effect(trend, [trend])[1] for _, trend in named], fontsize=8.5)
        numbers.spines["right"].set_visible(False)
        numbers.tick_params(length=0)

    return [Panel(title, alt, draw_on_own_scales, size)]


def _scaled(trend: Trend, unit: float) -> Trend:
    values = {name: getattr(trend, name) for name in ("estimate", "lower", "upper")}
    return trend.model_copy(update={name: value / unit for name, value in values.items() if value is not None})


def section_panels(record: VerdictRecord) -> list[list[Panel]]:
    """The pictures of each of `sections`."""
    if isinstance(record, PooledRecord):
        return [_trends(pooled_labels(record), record.results[0].studies, record)]
    if isinstance(record, VariedRecord):
        outcomes = dict.fromkeys(row.outcome for row in record.results)
        groups = ([row for row in record.results if row.outcome == outcome] for outcome in outcomes)
        return [_trends([row.label for row in rows], rows, record) for rows in groups]
    return [verdict_panels(result, record) for result in record.results]


def verdict_figure(record: VerdictRecord) -> Figure:
    titles, rows = [section.title for section in sections(record)], section_panels(record)
    if len(rows) > MOST_TESTS:
        warn(f"A plot has room for the first {MOST_TESTS} outcomes.")
    return figure_of(titles[:MOST_TESTS], [panels or [level_counts(record)] for panels in rows[:MOST_TESTS]])
