"""True lengths, areas and north on a map in any CRS."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ....core.decisions.maps.grid import Grid, MapScale, Tile
from ....core.ground.arrays import Array
from ..reading.coordinates import EARTH_RADIUS, is_known, transform_between, transform_points

_ECCENTRICITY_SQUARED = 0.00669438
_LATTICE = 17


def map_scale(crs: Any, centre: Array, context: Any) -> MapScale:
    """For a map in this CRS around a point of it."""
    along_x, along_y = _ground_steps(crs, np.array([centre], float), context)[0]
    lengths = float(np.hypot(*along_x)), float(np.hypot(*along_y))
    if not all(length > 0 for length in lengths):  # no CRS, or a local grid with no place on the globe
        return MapScale()
    return MapScale(*lengths, "m", -math.degrees(math.atan2(*along_y)))


class CellAreas:
    """In square metres; in the grid's own units where `known` is false.

    With a GDAL `geotransform`, the grid counts a raster's columns and rows, and areas are right but for one factor.
    """

    def __init__(self, crs: Any, grid: Grid, context: Any, geotransform: Sequence[float] = (0, 1, 0, 0, 0, 1)) -> None:
        west, south, east, north = grid.bounds
        x, y = np.meshgrid(np.linspace(west, east, _LATTICE), np.linspace(north, south, _LATTICE))
        points = np.column_stack([np.ones(x.size), x.ravel(), y.ravel()]) @ np.reshape(geotransform, (2, 3)).T
        steps = _ground_steps(crs, points, context)
        areas = np.abs(steps[:, 0, 0] * steps[:, 1, 1] - steps[:, 0, 1] * steps[:, 1, 0])
        self.grid, self.known = grid, bool(np.isfinite(areas).any())
        areas = np.nan_to_num(areas, nan=np.nanmedian(areas) if self.known else 1.0)
        self._lattice = grid.cell**2 * areas.reshape(x.shape)

    def of(self, tile: Tile) -> Array:
        areas = self._lattice
        for part, count in ((tile.rows, self.grid.rows), (tile.columns, self.grid.columns)):
            position = (np.arange(part.start, part.stop) + 0.5) * (_LATTICE - 1) / count
            before = position.astype(int)
            areas = (areas[before] + (position - before)[:, None] * (areas[before + 1] - areas[before])).T
        return areas


def _ground_steps(crs: Any, points: Array, context: Any) -> Array:
    """At each point, the metres east and north that one unit of x makes, and one of y. NaN where unknown."""
    if not is_known(crs):
        return np.full((len(points), 2, 2), np.nan)
    step = 1e-4 if crs.isGeographic() else 1.0
    degrees = (points[:, None] + step * np.array([[0, 0], [1, 0], [0, 1]])).reshape(-1, 2)
    if not crs.isGeographic():
        degrees = transform_points(degrees, transform_between(crs, QgsCoordinateReferenceSystem("EPSG:4326"), context))
    degrees = degrees.reshape(-1, 3, 2)
    latitude = np.radians(degrees[:, 0, 1].clip(-90, 90))
    flattening = 1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
    radii = np.column_stack([np.cos(latitude), (1 - _ECCENTRICITY_SQUARED) / flattening])
    radii *= EARTH_RADIUS / np.sqrt(flattening)[:, None]
    return np.radians((degrees[:, 1:] - degrees[:, :1] + 180) % 360 - 180) * radii[:, None] / step
