"""A map for a report: classed cells or polygons, marked points, a legend, a scale bar and north."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.path import Path

from ..data.samples.sites import Samples
from ..decisions.maps.grid import Bounds, MapScale, round_up
from ..decisions.maps.legends import Category, Legend
from ..decisions.maps.marks import sample_categories, sample_status
from ..ground.arrays import Array
from ..ground.text import format_number, translate
from ..validation.scores import Limit
from .figures import DPI, literal, picture
from .page import Picture

MARKERS = {"circle": "o", "square": "s", "diamond": "D", "triangle": "^", "star": "*"}
INK = "#1d2830"
MOST_LABELS = 300
# In inches.
WIDTH, MAP_WIDTH, STRIP = 8.6, 5.8, 0.5
_POINTS_A_MILLIMETRE = 72 / 25.4


class MapFigure:
    """Add layers from the bottom up, then call `picture`. All coordinates are in the one system that `scale` is for."""

    def __init__(self, bounds: Bounds, scale: MapScale, tallest: float = 5.4) -> None:
        west, south, east, north = bounds
        self.scale, aspect = scale, scale.y_length / scale.x_length
        reach = max(east - west, (north - south) * aspect) or 1.0
        across, up = east - west + 0.06 * reach, (north - south) * aspect + 0.06 * reach
        self.height = float(np.clip(MAP_WIDTH * up / across, 2.9, tallest))
        self.per_inch = max(across / MAP_WIDTH, up / self.height)
        half_x, half_y = self.per_inch * MAP_WIDTH / 2, self.per_inch * self.height / 2 / aspect
        x, y = (west + east) / 2, (south + north) / 2
        self.limits = (x - half_x, x + half_x, y - half_y, y + half_y)
        self.figure = Figure(figsize=(WIDTH, self.height + STRIP + 0.02), dpi=DPI)
        FigureCanvasAgg(self.figure)
        total = self.figure.get_figheight()
        self.panel = self.figure.add_axes((0.002, STRIP / total, MAP_WIDTH / WIDTH, self.height / total))
        self.panel.set_axis_off()
        self.title = ""
        self._keys: list[tuple[Any, str]] = []
        self._layers = 0

    def cells(self, values: Array, bounds: Bounds, legend: Legend, faded: Array | None = None) -> None:
        """A grid from the north. NaN is left empty, and `faded` cells are hatched."""
        west, south, east, north = bounds
        colours = (255 * to_rgba_array([*legend.colours, "#ffffff"])).round().astype(np.uint8)
        image = colours[legend.classify(values)]
        if faded is not None and faded.any():
            zoom = max(600 // max(values.shape), 1)
            image, faded = (cells.repeat(zoom, 0).repeat(zoom, 1) for cells in (image, faded))
            image[faded & (np.add(*np.indices(faded.shape)) % 7 < 4)] = 255
        self.panel.imshow(
            image,
            extent=(west, east, south, north),
            aspect="auto",
            interpolation="nearest",
            zorder=self._next(),
        )
        self._add_legend(legend)

    def contour(self, values: Array, bounds: Bounds, level: float, label: str) -> None:
        """One line through a grid from the north."""
        if min(values.shape) > 1 and np.any(values < level) and np.any(values > level):
            west, south, east, north = bounds
            x = np.linspace(west, east, 2 * values.shape[1] + 1)[1::2]
            y = np.linspace(north, south, 2 * values.shape[0] + 1)[1::2]
            self.panel.contour(
                x, y, values, [level], colors="black", linewidths=0.8, linestyles="-", zorder=self._next()
            )
            self._keys.append((Line2D([], [], color="black", lw=0.8), label))

    def polygons(self, shapes: Sequence[Any], values: Any, key: Legend | Sequence[Category]) -> None:
        """Shapely polygons filled by a number's class or by category; any other is left unfilled."""
        if isinstance(key, Legend):
            fills = [[*key.colours, "none"][index] for index in key.classify(np.asarray(values, float))]
            self._add_legend(key)
        else:
            colours = {kind.value: kind.colour for kind in key}
            fills = [colours.get(value, "none") for value in values]
            self._keys += [(_swatch(kind.colour), kind.label) for kind in key]
        self._draw_shapes(shapes, fills, 0.5 if len(shapes) < 500 else 0.15)

    def outlines(self, shapes: Sequence[Any]) -> None:
        self._draw_shapes(shapes, ["none"], 0.7)

    def samples(self, points: Array, samples: Samples, limit: Limit | None) -> None:
        """The samples, at `points`, marked by their side of the limit."""
        marks = sample_status(samples, limit)
        self.points(points, marks, sample_categories(marks, limit, samples.unit))

    def points(self, points: Array, values: Any, categories: Sequence[Category]) -> None:
        """Later categories are drawn over earlier ones, and listed before them."""
        keys = []
        for kind in categories:
            size = kind.size * _POINTS_A_MILLIMETRE * (0.75 if kind.shape == "diamond" else 1)
            look = {"marker": MARKERS[kind.shape], "ls": "none", "mfc": kind.colour, "mec": kind.outline}
            chosen = points[np.asarray(values) == kind.value]
            self.panel.add_line(Line2D(*chosen.T, ms=size, mew=min(0.5, size / 9), zorder=self._next(), **look))
            keys.append((Line2D([], [], ms=max(size, 4.5), mew=0.5, **look), kind.label))
        self._keys += keys[::-1]

    def labels(self, points: Array, texts: Sequence[object], centred: bool = False) -> bool:
        """Beside points, or on them. Returns False, having drawn none, where there are too many to read."""
        if len(points) > MOST_LABELS:
            return False
        shift, align = (0.0, "center") if centred else (0.05 * self.per_inch, "left")
        backing = {"facecolor": "white", "alpha": 0.75, "pad": 0.6, "linewidth": 0}
        for (x, y), text in zip(points.tolist(), texts):
            self.panel.text(
                x + shift, y, literal(str(text)), size=7, ha=align, va="center", bbox=backing, zorder=1000, clip_on=True
            )
        return True

    def picture(self, caption: str = "") -> Picture:
        self.panel.axis(self.limits)
        self._box(0.02, STRIP, MAP_WIDTH, self.height, "none", "#9aa7b0")
        self._draw_scale_bar()
        self._draw_north()
        if self._keys:
            key = self.figure.legend(
                [handle for handle, _ in self._keys],
                [_wrapped(label, 34) for _, label in self._keys],
                title=_wrapped(self.title, 30) or None,
                loc="upper left",
                bbox_to_anchor=((MAP_WIDTH + 0.08) / WIDTH, 1),
                borderaxespad=0,
                frameon=False,
                fontsize=8.5 if len(self._keys) < 13 else 7.5,
                labelspacing=0.4,
            )
            key.get_title().set(size=9, weight="bold")
            key._legend_box.align = "left"  # a public setting only from matplotlib 3.6
        return picture(self.figure, caption)

    def _next(self) -> int:
        self._layers += 1
        return self._layers

    def _add_legend(self, legend: Legend) -> None:
        self.title = legend.title
        self._keys += [(_swatch(colour), label) for colour, label in zip(legend.colours, legend.labels)][::-1]

    def _draw_shapes(self, shapes: Sequence[Any], fills: Sequence[str], width: float) -> None:
        paths = [_path(shape) for shape in shapes]
        drawn = PathCollection(paths, facecolors=fills, edgecolors=INK, linewidths=width, zorder=self._next())
        self.panel.add_collection(drawn, autolim=False)

    def _box(self, x: float, y: float, width: float, height: float, fill: str, edge: str = INK) -> None:
        inches = self.figure.dpi_scale_trans
        self.figure.add_artist(Rectangle((x, y), width, height, fc=fill, ec=edge, lw=0.7, transform=inches))

    def _write(self, x: float, y: float, text: str, align: str = "center") -> None:
        self.figure.text(x, y, literal(text), size=8, ha=align, va="center", transform=self.figure.dpi_scale_trans)

    def _draw_scale_bar(self) -> None:
        length_an_inch, unit = self.per_inch * self.scale.x_length, self.scale.unit
        length = round_up(0.9 * length_an_inch)
        width = length / length_an_inch
        if unit == "m" and length >= 1000:
            length, unit = length / 1000, "km"
        self._box(0.1, 0.3, width / 2, 0.07, INK)
        self._box(0.1 + width / 2, 0.3, width / 2, 0.07, "white")
        self._write(0.1, 0.17, "0")
        self._write(0.1 + width, 0.17, f"{format_number(length)} {unit or translate('map units')}")

    def _draw_north(self) -> None:
        if self.scale.north is None:
            return
        turn = math.radians(self.scale.north)
        rotation = np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]])
        arrow = np.array([(0, 0.17), (0.07, -0.15), (0, -0.08), (-0.07, -0.15), (0, 0.17)]) @ rotation
        arrow += (MAP_WIDTH - 0.17, 0.25)
        self.figure.add_artist(
            PathCollection([Path(arrow)], facecolors=INK, linewidths=0, transform=self.figure.dpi_scale_trans)
        )
        self._write(MAP_WIDTH - 0.4, 0.25, "N")


def _swatch(colour: str) -> Patch:
    return Patch(facecolor=colour, edgecolor="#7b8a94", linewidth=0.4)


def _wrapped(text: str, width: int) -> str:
    return literal(textwrap.fill(text, width, max_lines=4, placeholder="…"))


def _path(shape: Any) -> Path:
    """Holes wind against their shell, which is how matplotlib knows to leave them empty."""
    rings = []
    for part in getattr(shape, "geoms", [shape]):
        for index, ring in enumerate([] if part.is_empty else [part.exterior, *part.interiors]):
            corners = np.array(ring.coords)[:, :2]
            rings.append(Path(corners if ring.is_ccw == (index == 0) else corners[::-1], closed=True))
    return Path.make_compound_path(*rings)
