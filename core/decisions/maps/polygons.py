"""Which polygon holds each point."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from shapely.geometry import Polygon
from shapely.ops import unary_union

from ...ground.arrays import Array
from .grid import Bounds, bounds_of

try:
    from shapely import contains_xy
except ImportError:  # shapely 1
    from shapely.vectorized import contains as contains_xy


class Polygons:
    """Valid shapely polygons. A point on a shared edge falls to one side, so that no seam opens."""

    def __init__(self, shapes: Sequence[Any]) -> None:
        self.shapes = list(shapes)
        self.boxes = np.array([shape.bounds for shape in self.shapes]).reshape(-1, 4)

    @property
    def bounds(self) -> Bounds:
        return bounds_of(self.boxes.reshape(-1, 2))

    def locate(self, points: Array) -> Array:
        """The number of the first polygon that holds each point, or −1."""
        found = np.full(len(points), -1)
        finite = np.isfinite(points).all(axis=1)
        if not finite.any():
            return found
        points = points + np.abs(self.boxes).max() * np.array([1e-13, 1.7e-13])
        x, y = np.ascontiguousarray(points.T)
        west, south, east, north = bounds_of(points[finite])
        near = np.all(self.boxes[:, :2] <= (east, north), axis=1) & np.all(self.boxes[:, 2:] >= (west, south), axis=1)
        for index in np.flatnonzero(near):
            left, bottom, right, top = self.boxes[index]
            rows = np.flatnonzero((found < 0) & (x >= left) & (x <= right) & (y >= bottom) & (y <= top))
            if len(rows):
                found[rows[contains_xy(self.shapes[index], x[rows], y[rows])]] = index
        return found


def wrapped(x: Array, centre: float, world_width: float) -> Array:
    """Longitudes moved by whole turns to lie nearest to `centre`."""
    return x - world_width * np.round((x - centre) / world_width) if world_width else x


def beside(shape: Any, centre: float, world_width: float) -> Any:
    """The geometry with each part carried across 180° where that brings it nearer to the longitude `centre`."""
    if not world_width or max(abs(edge - centre) for edge in shape.bounds[::2]) <= world_width / 2:
        return shape

    def vertices(line: Any) -> list[tuple[float, float]]:
        x, y = np.array(line.xy)
        return list(zip(wrapped(x, centre, world_width).tolist(), y.tolist()))

    def carried(part: Any) -> Any:
        if hasattr(part, "geoms"):
            return unary_union([carried(piece) for piece in part.geoms if not piece.is_empty])
        if isinstance(part, Polygon):
            moved = Polygon(vertices(part.exterior), [vertices(ring) for ring in part.interiors])
        else:
            moved = type(part)(vertices(part))
        (west, east), (old_west, old_east) = moved.bounds[::2], part.bounds[::2]
        # A part that spans the globe either crosses 180° around the centre, or really is that wide.
        suits = east - west < world_width / 2 and (old_east - old_west < world_width / 2 or west < centre < east)
        return (moved if moved.is_valid else moved.buffer(0)) if suits else part

    return carried(shape)
