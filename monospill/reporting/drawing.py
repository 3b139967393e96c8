"""What every picture shares. Figures are made without pyplot, so none opens a window or outlives its use."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from monospill.reporting.terminal import safe

# Okabe and Ito's colours. Series also differ in marker or line, so that colour is never the only sign.
BLUE, RED, GREEN, PINK, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
INK, GREY, PALE = "#1c2430", "#c4cad2", "#a9cbe3"
COLOURS = (BLUE, ORANGE, INK, SKY, RED, GREEN, PINK)
MARKERS = ("o", "^", "s", "D", "v", "P", "X", "*")
PANEL = (3.3, 2.35)
"""Inches: a panel fills a phone's width, or a third of a page's."""

_REPORT_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "monospill"}


@dataclass(frozen=True)
class Panel:
    """One set of axes. A user's text belongs in the title and the alt text, which the page sets as HTML."""

    title: str
    alt: str
    draw: Callable[[Axes], None]
    size: tuple[float, float] = PANEL
    raster: bool = False
    """Whether it has too many marks for a vector image."""

    @property
    def wide(self) -> bool:
        return self.size[0] > PANEL[0]


class ShownFigure(Figure):
    """A figure that a notebook displays, whether or not pyplot has set up its backend."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def styled(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8.5)
    axes.locator_params(nbins=5)
    for label in (axes.xaxis.label, axes.yaxis.label):
        label.set_fontsize(9)
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set_fontsize(8.5)
    return axes


def legend_above(axes: Axes, columns: int = 2, **keywords: Any) -> None:
    spacing: dict[str, Any] = {"borderaxespad": 0, "handlelength": 1.6, "handletextpad": 0.4, "columnspacing": 1}
    axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, fontsize=8.5, **spacing, **keywords
    )


def literal(text: str) -> str:
    """A user's text as matplotlib shows it verbatim: no maths, and code points for what its fonts cannot draw."""
    families = font_manager.FontProperties().get_family()
    fonts = [
        font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[name]))) for name in families
    ]
    letters = (c if any(font.get_char_index(ord(c)) for font in fonts) else f"[U+{ord(c):04X}]" for c in safe(text))
    return "".join(letters).replace("$", r"\$")


def data_uri(panel: Panel) -> str:
    """The panel as an SVG or PNG image, the same whatever the user's matplotlib settings."""
    with matplotlib.style.context(["default", _REPORT_STYLE]):
        figure = Figure(figsize=panel.size, layout="constrained")
        panel.draw(styled(figure.add_subplot()))
        kind, picture = ("png", _png(figure)) if panel.raster else ("svg+xml", _svg(figure))
    return f"data:image/{kind};base64,{base64.b64encode(picture).decode()}"


def _svg(figure: Figure) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return picture.getvalue()


def _png(figure: Figure) -> bytes:
    """With a palette, a crowded map takes a fraction of the bytes."""
    figure.savefig(drawn := io.BytesIO(), format="png", dpi=220, pil_kwargs={"compress_level": 0})
    few_colours = Image.open(drawn).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE)
    # The palette's white is an average, which would show as a faint box on the page.
    few_colours.putpalette([255 if value > 250 else value for value in few_colours.getpalette() or ()])
    few_colours.save(picture := io.BytesIO(), format="png")
    return picture.getvalue()
