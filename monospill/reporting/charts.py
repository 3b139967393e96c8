"""Pictures that need nothing but a result."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from analysis.hypotheses.records import ContrastResult, Histogram, HypothesisResult
from analysis.hypotheses.table import hypothesis_of
from analysis.methods.table import METHODS
from monospill.inference.records import RunRecord, TestRecord
from monospill.inputs.wording import counted, warn
from monospill.reporting.drawing import (
    BLUE,
    INK,
    PALE,
    PANEL,
    RED,
    Panel,
    ShownFigure,
    legend_above,
    literal,
    styled,
)
from monospill.reporting.finding import findings
from monospill.reporting.sentences import (
    LEVEL,
    STATISTICS,
    Interval,
    contrast_name,
    rule_title,
    show_effect,
    show_p,
    units_title,
)
from monospill.reporting.tables import contrast_label

MOST_CONTRASTS = 6
MOST_TESTS = 4
"""A report or a plot draws no more than this many tests, and this many contrasts of each."""


def _bars(axes: Axes, histogram: Histogram, x: str, y: str) -> None:
    axes.stairs(histogram.shares, histogram.edges, fill=True, facecolor=PALE, edgecolor=BLUE, linewidth=0.7)
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    axes.set(xlabel=x, ylabel=y)


def _distribution(title: str, found: ContrastResult | HypothesisResult, statistic: str, shaded: bool) -> list[Panel]:
    return against_redraws(
        f"{title}: p = {show_p(found.p_value)}", found.distribution, found.observed, statistic, shaded
    )


def against_redraws(
    title: str, histogram: Histogram | None, observed: float | None, statistic: str, shaded: bool
) -> list[Panel]:
    if histogram is None or observed is None:
        return []

    def draw(axes: Axes) -> None:
        _bars(axes, histogram, statistic, "Share of assignments")
        axes.axvline(observed, color=RED, linewidth=2, label=f"Observed: {observed:.4g}")
        left, right = axes.get_xlim()
        if shaded:
            axes.axvspan(observed, right, color=RED, alpha=0.1, linewidth=0)
        axes.set_xlim(left, right)
        legend_above(axes)

    alt = (
        f"Histogram of the statistic over the reference set, from {histogram.edges[0]:.4g} to "
        f"{histogram.edges[-1]:.4g}. A line marks the observed value, {observed:.4g}."
    )
    return [Panel(title, alt, draw)]


def distributions(test: HypothesisResult) -> list[Panel]:
    """The statistic over each reference set, with its observed value."""
    order = "low less high" if test.null == "increasing" else "high less low"
    name = (
        f"{'Weighted mean' if test.statistic == 'ipw' else 'Mean'}, {order}"
        if test.statistic in STATISTICS
        else "Statistic"
    )
    panels = []
    for contrast in test.contrasts[:MOST_CONTRASTS]:
        panels += _distribution(contrast_name(contrast).capitalize(), contrast, name, shaded=True)
    if not METHODS[test.method].exact:
        return _distribution(
            hypothesis_of(test.null).place, test, f"{test.statistic.upper()}, grouped less finer", True
        )
    if not test.contrasts:
        name = f"{test.statistic.capitalize()} statistic"
        return _distribution(f"{hypothesis_of(test.null).place}, two-sided", test, name, shaded=False)
    return panels + _distribution("All steps together", test, rule_title(test).capitalize(), True)


def intervals(axes: Axes, rows: Sequence[tuple[str, Interval]], x: str) -> None:
    """A line for each interval, with a dot at its estimate and an arrow where it is unbounded."""
    known = [0.0, *(value for _, b in rows for value in (b.lower, b.estimate, b.upper) if value is not None)]
    margin = 0.15 * (max(known) - min(known)) or 1
    left, right = min(known) - margin, max(known) + margin
    axes.axvline(0, color=INK, linewidth=0.8, linestyle=":")
    for row, (_, bounds) in enumerate(rows):
        ends = left if bounds.lower is None else bounds.lower, right if bounds.upper is None else bounds.upper
        axes.plot(ends, [row, row], color=BLUE, linewidth=1.8)
        for end, side, arrow in zip(ends, (bounds.lower, bounds.upper), "<>", strict=True):
            axes.plot(end, row, marker=arrow if side is None else "|", color=BLUE, markersize=8, clip_on=False)
        if bounds.estimate is not None:
            axes.plot(bounds.estimate, row, "o", color=INK, markersize=5)
    names = [literal(textwrap.shorten(name, 40, placeholder="...") if " " in name else name[:40]) for name, _ in rows]
    axes.set_yticks(range(len(rows)), names, usetex=False)
    axes.set(xlim=(left, right), ylim=(len(rows) - 0.5, -0.5), xlabel=x)


def step_effects(test: HypothesisResult) -> list[Panel]:
    steps = [(f"{c.low} to {c.high}", c.bounds) for c in test.contrasts if c.bounds]
    if not steps:
        return []

    def draw(axes: Axes) -> None:
        intervals(axes, steps, "Effect of the step")
        axes.set_ylabel("Levels")

    alt = "Bounds on each step's effect. " + " ".join(f"Level {name}: {show_effect(b)[1]}." for name, b in steps)
    title = f"Step effects, with {100 * steps[0][1].confidence:.6g}% bounds"
    return [Panel(title, alt, draw, (PANEL[0], max(PANEL[1], 0.2 * len(steps))))]


def plan_spread(test: HypothesisResult) -> list[Panel]:
    if (histogram := test.plan_p_values) is None:
        return []

    def draw(axes: Axes) -> None:
        _bars(axes, histogram, "p-value of one plan", "Share of plans")
        axes.axvline(test.p_value, color=RED, linewidth=2, label="The reported p-value")
        legend_above(axes)

    alt = f"Histogram of the random plans' p-values. A line marks the reported p-value, {show_p(test.p_value)}."
    return [Panel(f"Over random plans: p = {show_p(test.p_value)}", alt, draw)]


def contrast_p_values(test: HypothesisResult) -> list[Panel]:
    """Stands in for the distributions where a test has none."""
    if not test.contrasts:
        return []
    p_values = [contrast.p_value for contrast in test.contrasts]

    def draw(axes: Axes) -> None:
        axes.plot(range(len(p_values)), p_values, "o", color=BLUE)
        axes.set_xticks(range(len(p_values)), list(map(contrast_label, test.contrasts)))
        axes.set(xlim=(-0.5, len(p_values) - 0.5), xlabel="Levels compared")
        _p_scale(axes, min(p_values))
        legend_above(axes)

    alt = " ".join(f"{contrast_name(c).capitalize()}: p = {show_p(c.p_value)}." for c in test.contrasts)
    return [Panel("Each comparison's p-value", alt, draw)]


def _p_scale(axes: Axes, smallest: float) -> None:
    axes.axhline(LEVEL, color=INK, linewidth=0.8, linestyle=":", label="5% level")
    axes.set(yscale="log", ylim=(min(smallest, 0.01) / 2, 1.5), ylabel="p-value")
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def panels_of(test: HypothesisResult) -> list[Panel]:
    return [*(distributions(test) or contrast_p_values(test)), *plan_spread(test), *step_effects(test)]


def tested_outcomes(contrast: ContrastResult) -> list[Panel]:
    if (histogram := contrast.tested_outcomes) is None:
        return []
    sides = ((contrast.low, contrast.mean_low, INK, "--"), (contrast.high, contrast.mean_high, RED, "-"))
    means = [(f"Mean at {k}: {mean:.3g}", mean, colour, line) for k, mean, colour, line in sides if mean is not None]

    def draw(axes: Axes) -> None:
        _bars(axes, histogram, "Outcome as tested", "Share of focal units")
        for label, mean, colour, line in means:
            axes.axvline(mean, color=colour, linestyle=line, linewidth=1.5, label=label)
        legend_above(axes, columns=1)

    alt = f"Histogram of the outcomes of {counted(contrast.focal_units, 'active focal unit')}. "
    return [Panel(f"As tested: {contrast_name(contrast)}", alt + " ".join(f"{mean[0]}." for mean in means), draw)]


def level_counts(result: RunRecord) -> Panel:
    counts = result.level_counts

    def draw(axes: Axes) -> None:
        drawn = axes.bar(range(len(counts)), counts, color=PALE, edgecolor=BLUE, linewidth=0.7)
        if len(counts) <= MOST_CONTRASTS:
            axes.bar_label(drawn, [f"{count:,}" for count in counts], fontsize=8.5, padding=1)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.margins(y=0.12)
        level_axis(axes, "Units")

    alt = "Bar chart. " + " ".join(f"Level {level}: {counted(count, 'unit')}." for level, count in enumerate(counts))
    return Panel(f"{units_title(result.options.among)} by level", alt, draw)


def level_axis(axes: Axes, y: str) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Level of exposure", ylabel=y)


def job_looks(title: str, looks: pd.DataFrame) -> Panel:
    """`looks` has the rows of a job's history that belong to one test."""
    number, raw, adjusted = (looks[name].to_numpy(float) for name in ("look", "p_value", "adjusted_p_value"))

    def draw(axes: Axes) -> None:
        axes.plot(number, adjusted, "o-", color=BLUE, label="Adjusted", markersize=5)
        axes.plot(number, raw, "^--", color=RED, label="Raw", markerfacecolor="white", markersize=5)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        axes.set(xlim=(0.5, number.max() + 0.5), xlabel="Look")
        _p_scale(axes, float(np.min(raw)))
        legend_above(axes, columns=3)

    alt = f"p-values over {counted(len(raw), 'look')}. The last, adjusted for the looks, is {show_p(adjusted[-1])}."
    return Panel(title, alt, draw)


def result_figure(result: TestRecord) -> Figure:
    """A row of panels for each test."""
    shown = findings(result)[:MOST_TESTS]
    if len(result.results) > MOST_TESTS or any(len(found.test.contrasts) > MOST_CONTRASTS for found in shown):
        warn(f"A plot has room for the first {MOST_TESTS} tests, and the first {MOST_CONTRASTS} contrasts of each.")
    titles = []
    for found in shown:
        kind = "adjusted " if found.adjustment else ""
        titles.append(f"{found.heading}. Null: {found.test.null}, {kind}p = {show_p(found.p_value)}")
    return figure_of(titles, [panels_of(found.test) or [level_counts(result)] for found in shown])


def figure_of(titles: Sequence[str], rows: Sequence[Sequence[Panel]]) -> Figure:
    """Rows of panels, each under a title."""
    columns, width = max(map(len, rows)), max(panel.size[0] for row in rows for panel in row)
    heights = [max(panel.size[1] for panel in row) + 0.8 for row in rows]
    figure = ShownFigure(figsize=(width * columns, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(rows), squeeze=False, height_ratios=heights)[:, 0]
    for part, title, panels in zip(parts, titles, rows, strict=True):
        lines = textwrap.wrap(title, int(12 * width * columns))
        part.suptitle("\n".join(map(literal, lines)), fontsize=10.5, usetex=False)
        for place, panel in enumerate(panels):
            axes = styled(part.add_subplot(1, columns, place + 1))
            panel.draw(axes)
            axes.set_title(literal(panel.title), fontsize=9.5, pad=30, usetex=False)
    return figure
