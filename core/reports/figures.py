"""Figures without pyplot, which is not safe off the main thread, and the plots that many reports share."""

from __future__ import annotations

import base64
import struct
import zlib
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy.special import ndtri

from ..ground.arrays import Array
from ..ground.text import format_number, translate
from .margins import fit_panels
from .page import Picture

BLUE, ORANGE, GREY = "#1f5673", "#d9860a", "#7b8a94"
SERIES = (BLUE, ORANGE, "#3c9a6e", "#b0456f", "#6f5bb5", "#5aa9d6", "#8a6d3b", GREY)
MOST_MARKERS = 5000
DPI = 150


def new_figure(columns: int = 1, rows: int = 1, height: float = 3.3) -> tuple[Figure, list[Any]]:
    """A page-wide figure and its panels in reading order; `height` is in inches a row."""
    figure = Figure(figsize=(8.6 if columns > 1 else 6.4, height * rows), dpi=DPI)
    FigureCanvasAgg(figure)
    panels = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for panel in panels:
        for side in ("top", "right"):
            panel.spines[side].set_visible(False)
        panel.tick_params(labelsize=8.5)
        panel.ticklabel_format(useOffset=False, scilimits=(-4, 7))
        panel.locator_params(nbins=6)
    return figure, panels


def picture(figure: Figure, caption: str) -> Picture:
    """Drawn once, which `savefig` cannot promise."""
    fit_panels(figure)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[:, :, :3]
    return Picture(base64.b64encode(_png(pixels)).decode("ascii"), caption, round(100 * figure.get_figwidth()))


def _png(pixels: Array) -> bytes:
    """Unfiltered rows, which for flat colours pack smaller and several times faster than matplotlib's own."""
    height, width, _ = pixels.shape
    rows = np.zeros((height, 1 + 3 * width), np.uint8)
    rows[:, 1:] = pixels.reshape(height, -1)
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.tobytes(), 3),
        b"IEND",
    )
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def literal(text: str) -> str:
    """Users' text for a label: matplotlib would read what lies between dollar signs as a formula."""
    return text.replace("$", r"\$")


def marker_rows(count: int) -> Array:
    """Evenly spread rows, as many as a scatter plot can show."""
    return np.unique(np.linspace(0, count - 1, min(count, MOST_MARKERS)).astype(int))


def draw_scatter(panel: Any, x: Array, y: Array, x_label: str, y_label: str) -> None:
    rows = marker_rows(len(x))
    panel.scatter(x[rows], y[rows], s=14 if len(rows) < 500 else 5, color=BLUE, alpha=0.55, linewidths=0)
    panel.set(xlabel=literal(x_label), ylabel=literal(y_label))


def draw_observed_against_predicted(panel: Any, observed: Array, predicted: Array) -> None:
    draw_scatter(panel, predicted, observed, translate("Predicted"), translate("Observed"))
    ends = [float(predicted.min()), float(predicted.max())]
    panel.plot(ends, ends, color=ORANGE, linewidth=1.2)
    if min(ends[0], observed.min()) > 0 and observed.max() > 20 * np.median(observed):  # or hot spots flatten the rest
        panel.set(xscale="log", yscale="log")
        for axis in (panel.xaxis, panel.yaxis):
            low, high = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=8))
            axis.set_major_formatter(FuncFormatter(lambda value, _: format_number(value)))
            axis.set_minor_formatter(NullFormatter())


def draw_normal_quantiles(panel: Any, values: Array, label: str) -> None:
    """A normal Q-Q plot, with the line through the quartiles."""
    expected = ndtri((np.arange(len(values)) + 0.5) / len(values))
    draw_scatter(panel, expected, np.sort(values), translate("Normal quantile"), label)
    low, high = np.quantile(values, [0.25, 0.75])
    ends = expected[[0, -1]]
    panel.plot(ends, (low + high) / 2 + ends * (high - low) / (2 * ndtri(0.75)), color=ORANGE, linewidth=1.2)
