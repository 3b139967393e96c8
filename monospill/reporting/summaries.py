"""Pictures that describe the study's untreated units by level. They test nothing."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from analysis.arrays import Floats
from monospill.inference.records import TestRecord
from monospill.reporting.charts import MOST_CONTRASTS, level_axis, level_counts, tested_outcomes
from monospill.reporting.drawing import BLUE, INK, PALE, RED, Panel, legend_above
from monospill.reporting.run import ReportedRun


def _shares(run: ReportedRun, shares: dict[int, float], title: str) -> Panel:
    def draw(axes: Axes) -> None:
        axes.bar(list(shares), list(shares.values()), width=0.5, color=PALE, edgecolor=BLUE)
        axes.set_xlim(-0.6, run.data.top + 0.6)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        level_axis(axes, "Share with outcome 1")

    return Panel(title, "Bar chart. " + " ".join(f"Level {k}: {share:.1%}." for k, share in shares.items()), draw)


def _by_level(run: ReportedRun, values: Floats, title: str, label: str, whole: bool = False) -> list[Panel]:
    """Boxes from the 25th to the 75th percentile, with whiskers to the 5th and 95th. A 0/1 outcome gets bars."""
    kept = run.counted & ~np.isnan(values)
    groups = {int(level): values[kept & (run.levels == level)] for level in np.unique(run.levels[kept])}
    if not groups:
        return []
    means = {level: float(group.mean()) for level, group in groups.items()}
    if not whole and np.isin(values[kept], (0, 1)).all():
        return [_shares(run, means, title)]
    boxes = [
        dict(zip(("whislo", "q1", "med", "q3", "whishi"), np.percentile(group, [5, 25, 50, 75, 95]), strict=True))
        for group in groups.values()
    ]

    def draw(axes: Axes) -> None:
        drawn = axes.bxp(
            boxes,
            positions=list(groups),
            widths=0.5,
            showfliers=False,
            patch_artist=True,
            manage_ticks=False,
            boxprops={"facecolor": PALE, "edgecolor": BLUE},
            medianprops={"color": INK, "linewidth": 1.5},
            whiskerprops={"color": BLUE},
            capprops={"color": BLUE},
        )
        drawn["medians"][0].set_label("Median")
        axes.plot(list(means), list(means.values()), "D", color=RED, markersize=5, label="Mean", zorder=3)
        axes.set_xlim(-0.6, run.data.top + 0.6)
        level_axis(axes, label)
        if whole:
            axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        legend_above(axes)

    alt = "Box plots by level. " + " ".join(f"Mean at level {level}: {mean:.3g}." for level, mean in means.items())
    return [Panel(title, alt, draw)]


def unit_panels(run: ReportedRun) -> list[Panel]:
    exposure = run.procedure.experiment.exposure
    degree = np.diff(exposure.matrix.indptr)[exposure.row].astype(float)
    label = "Treatable neighbours" if run.data.spec.network else "Treatable units in cluster"
    if not degree.any():
        return [level_counts(run.result)]
    return [level_counts(run.result), *_by_level(run, degree, "Their degree by level", label, whole=True)]


def outcome_panels(run: ReportedRun, outcome: str) -> list[Panel]:
    """The outcome as recorded, less any baseline, and as each contrast of a test had it."""
    values, baseline = run.data.outcome(outcome)
    panels = _by_level(run, values, "As recorded, by level", "Outcome")
    if baseline is not None:
        panels += _by_level(run, values - baseline, "Less its baseline, by level", "Outcome less baseline")
    if not isinstance(run.result, TestRecord):
        return panels
    test = next(test for test in run.result.results if test.outcome == outcome)
    return panels + [panel for contrast in test.contrasts[:MOST_CONTRASTS] for panel in tested_outcomes(contrast)]
