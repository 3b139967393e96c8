"""Maps of the treated units, the plan and the focal units. Units are sampled where very many."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from analysis.arrays import Ints
from monospill.inference.records import TestRecord
from monospill.inference.verdicts import AnalysisRecord
from monospill.inputs.wording import counted
from monospill.reporting.charts import MOST_CONTRASTS
from monospill.reporting.drawing import COLOURS, GREY, MARKERS, PANEL, Panel, legend_above
from monospill.reporting.layout import Places
from monospill.reporting.run import ReportedRun
from monospill.reporting.sentences import contrast_name

MAP = (PANEL[0], PANEL[0] + 0.2)
MOST_POINTS = 20_000
"""A map of more units than this shows a sample as its background, and at most this many marked units."""
MOST_COMMUNITIES = len(COLOURS) * len(MARKERS)
LOW, HIGH = ("#3d9bd6", "o"), ("#8f3200", "^")
"""Light and dark, since the markers of a crowded map are too small to tell apart."""


class Layer(NamedTuple):
    label: str
    units: Ints
    colour: str
    marker: str


def _sample(units: Ints, share: float) -> Ints:
    if share >= 1:
        return units
    return np.random.default_rng(0).choice(units, int(np.ceil(share * len(units))), replace=False)


def _map(where: Places, title: str, layers: Sequence[Layer], legend: bool = True) -> Panel:
    size, marked = len(where.points), max(sum(len(layer.units) for layer in layers), 1)
    labels = [f"{layer.label} ({len(layer.units):,})" for layer in layers]

    def draw(axes: Axes) -> None:
        def dots(units: Ints, diameter: float, colour: str, marker: str) -> None:
            x, y = where.points[units].T
            axes.plot(x, y, marker, color=colour, markersize=diameter, markeredgewidth=0)

        if where.links is not None:
            lines = LineCollection(list(where.links), colors="#8d96a1", linewidths=0.3, zorder=1)
            axes.add_collection(lines)
        background = _sample(np.arange(size), MOST_POINTS / size)
        dots(background, np.clip(70 / np.sqrt(len(background)), 1, 5), GREY, "o")
        for layer in layers:
            diameter = np.clip(80 / np.sqrt(marked), 1.3, 4 if size > 300 else 6)
            dots(_sample(layer.units, MOST_POINTS / marked), diameter, layer.colour, layer.marker)
        if legend:
            handles = [Line2D([], [], color=x.colour, marker=x.marker, linestyle="", markersize=5) for x in layers]
            legend_above(axes, handles=handles, labels=labels)
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.02)
        axes.set_axis_off()

    what = "Map" if where.links is None else "Network layout"
    marks = "; ".join(labels) if legend else f"{counted(len(layers), 'group')}, each with its own colour and marker"
    return Panel(title, f"{what} of {counted(size, 'unit')}. Marked: {marks}.", draw, MAP, raster=True)


def map_panels(run: ReportedRun, where: Places) -> list[Panel]:
    layers = [Layer("Treated", np.flatnonzero(run.treated), *HIGH)]
    treatable = run.data.design.treatable
    if not treatable.all():
        layers.insert(0, Layer("Untreated, treatable", np.flatnonzero(treatable & ~run.treated), *LOW))
    focal = _focal_maps(run, where) if isinstance(run.result, TestRecord) else []
    return [_map(where, "Treatment", layers), *_plan_maps(run, where), *focal]


def _units(run: ReportedRun, ids: Sequence[str]) -> Ints:
    return run.data.positions(list(ids), "The run") if ids else np.zeros(0, dtype=np.intp)


def _plan_maps(run: ReportedRun, where: Places) -> list[Panel]:
    plan, panels = run.result.plan, []
    named, title = plan.switches, "Switches"
    if isinstance(run.result, AnalysisRecord) and run.result.results[0].trend.plans:
        several = run.result.results[0].trend.plans > 1
        named, title = dict(plan)["switch_sets"][0], "Switches of the trend" + ("'s first plan" if several else "")
    if named:
        switches = _units(run, named)
        on = run.treated[switches]
        layers = [Layer("Untreated", switches[~on], *LOW), Layer("Treated", switches[on], *HIGH)]
        panels.append(_map(where, title, layers))
    if plan.communities:
        largest = sorted(plan.communities, key=len, reverse=True)[:MOST_COMMUNITIES]
        title = f"The {len(largest)} largest of " if len(largest) < len(plan.communities) else ""
        title += "1 community" if len(plan.communities) == 1 else f"{len(plan.communities):,} communities"
        layers = [
            Layer("", _units(run, ids), COLOURS[i % len(COLOURS)], MARKERS[i % len(MARKERS)])
            for i, ids in enumerate(largest)
        ]
        panels.append(_map(where, title, layers, legend=False))
    if plan.parts:
        panels.append(_by_contrast(run, where, "Each contrast's part of the network", plan.parts))
    return panels


def _by_contrast(run: ReportedRun, where: Places, title: str, sets: Sequence[Sequence[str]]) -> Panel:
    shown = run.procedure.contrasts[:MOST_CONTRASTS]
    layers = [Layer(f"{k} vs {k + 1}", _units(run, sets[k]), COLOURS[i], MARKERS[i]) for i, k in enumerate(shown)]
    return _map(where, title, layers)


def _focal_maps(run: ReportedRun, where: Places) -> list[Panel]:
    """The first test's active focal units by level, or where a run keeps none, those that the plan offers."""
    result, panels = run.result, []
    test = result.results[0]
    of = f", for {test.outcome}" if any(other.outcome != test.outcome for other in result.results) else ""
    for contrast in test.contrasts[:MOST_CONTRASTS]:
        if contrast.units:
            units = _units(run, contrast.units)
            high = run.levels[units] == contrast.high
            layers = [
                Layer(f"Level {contrast.low}", units[~high], *LOW),
                Layer(f"Level {contrast.high}", units[high], *HIGH),
            ]
            panels.append(_map(where, f"Focal units: {contrast_name(contrast)}{of}", layers))
    if panels or not result.plan.focal:
        return panels
    which = " of the first random plan" if test.plan_p_values is not None else ""
    return [_by_contrast(run, where, f"Eligible focal units{which}", result.plan.focal)]
