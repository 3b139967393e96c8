"""Power curves."""

import math
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from analysis.power.simulation import BASELINES
from monospill.reporting.drawing import COLOURS, INK, MARKERS, ShownFigure, literal, styled

COLUMNS = 3


def power_figure(frame: pd.DataFrame, alpha: float) -> Figure:
    """A panel for each process, with a curve for each test. The regressions, which are not exact, are dashed."""
    scenarios = list(frame.groupby(["dgp", "confounding"], sort=False, dropna=False))
    tests = list(dict.fromkeys(frame["test"]))
    columns, rows = min(len(scenarios), COLUMNS), math.ceil(len(scenarios) / COLUMNS)
    height = max(3.1 * rows, 0.25 * len(tests) + 1)
    figure = ShownFigure(figsize=(3.8 * columns + 2.9, height + 0.3), layout="constrained")
    handles: dict[int, Any] = {}
    for place, ((dgp, confounding), part) in enumerate(scenarios):
        axes = styled(figure.add_subplot(rows, columns, place + 1))
        for test, curve in part.sort_values("effect").groupby("test", sort=False):
            number, exact = tests.index(test), curve["method"].iloc[0] not in BASELINES
            handles[number] = axes.errorbar(
                curve["effect"].to_numpy(),
                curve["power"].to_numpy(),
                curve["error"].to_numpy(),
                color=COLOURS[number % len(COLOURS)],
                marker=MARKERS[number % len(MARKERS)],
                linestyle="-" if exact else "--",
                markerfacecolor=None if exact else "white",
                markersize=5,
                linewidth=1.3,
                capsize=2,
            )
        level = axes.axhline(alpha, color=INK, linewidth=0.8, linestyle=":")
        strength = "" if math.isnan(confounding) else f", {'θ' if dgp == 'dgp3' else 'radius'} = {confounding:g}"
        axes.set_title(literal(f"{dgp}{strength}"), fontsize=10, usetex=False)
        axes.set(xlabel="Effect", ylabel="Rejected", ylim=(-0.03, 1.03))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(
        [*(handles[number] for number in range(len(tests))), level],
        [*map(literal, tests), f"α = {alpha:g}"],
        loc="outside right upper",
        title="Bars: ± 1 Monte Carlo error",
        title_fontsize=8.5,
        alignment="left",
        fontsize=8.5,
        frameon=False,
    )
    return figure
