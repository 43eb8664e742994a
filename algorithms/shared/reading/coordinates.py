"""Moving coordinates between systems with QGIS's own transforms: pyproj is not safe in its threads."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from osgeo import osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsLineString,
)

from ....core.data.samples.frame import Frame, cell_sides, local_plane, unit_name
from ....core.ground.arrays import Array, slices
from ....core.ground.progress import Progress
from ....core.ground.text import translate
from ..gdal_calls import checked_gdal

EARTH_RADIUS = 6378137.0


def is_known(crs: Any) -> bool:
    """A GeoPackage saved with no CRS comes back with an "undefined" one, which QGIS may take for degrees."""
    return bool(crs.isValid() and not crs.description().lower().startswith("undefined"))


def transform_between(source: Any, target: Any, context: Any) -> QgsCoordinateTransform | None:
    """None where the systems are the same, or either is unknown."""
    if not (is_known(source) and is_known(target)) or source == target:
        return None
    return QgsCoordinateTransform(source, target, context.transformContext())


def transform_points(points: Array, transform: QgsCoordinateTransform | None) -> Array:
    """NaN where a point has no place in the other system."""
    if transform is None:
        return points
    moved = np.full(points.shape, np.nan)
    rows = np.flatnonzero(np.isfinite(points).all(axis=1))
    for part in slices(len(rows), 65536):
        moved[rows[part]] = _transform_finite(points[rows[part]], transform)
    moved[~np.isfinite(moved).all(axis=1)] = np.nan
    return moved


def _transform_finite(points: Array, transform: QgsCoordinateTransform) -> Array:
    line = QgsLineString(points[:, 0].tolist(), points[:, 1].tolist())
    try:
        line.transform(transform)
    except QgsCsException:
        if len(points) == 1:
            return np.full((1, 2), np.nan)
        return np.vstack([_transform_finite(half, transform) for half in np.array_split(points, 2)])
    return np.frombuffer(bytes(line.asWkb()), float, offset=9).reshape(-1, 2)


def is_web_mercator(crs: Any) -> bool:
    return bool(crs.isValid() and "+proj=merc +a=6378137 +b=6378137" in crs.toProj())


def world_width(crs: Any) -> float:
    """After which x repeats; 0 in a projection that does not wrap."""
    if not is_known(crs):
        return 0.0
    return 360.0 if crs.isGeographic() else 2 * np.pi * EARTH_RADIUS * is_web_mercator(crs)


def crs_text(crs: Any) -> str:
    return str(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL)) if crs.isValid() else ""


def _unit_length(crs: Any) -> float:
    """In metres, and 1 for degrees. QGIS itself has no name for many national feet and yards."""
    with checked_gdal():
        return 1.0 if crs.isGeographic() else float(osr.SpatialReference(crs_text(crs)).GetLinearUnits())


class Plane:
    """The samples' CRS, in which outputs are written, and the plane in which the model measures distances."""

    def __init__(self, frame: Frame, context: Any, crs: Any = None) -> None:
        self.frame, self.context = frame, context
        self.crs = QgsCoordinateReferenceSystem.fromWkt(frame.crs) if crs is None else crs
        self.model_crs = QgsCoordinateReferenceSystem.fromProj(frame.plane) if frame.plane else self.crs
        self.world_width = world_width(self.crs)
        self._forward = transform_between(self.crs, self.model_crs, context)
        self._backward = transform_between(self.model_crs, self.crs, context)

    @classmethod
    def for_points(cls, points: Array, crs: Any, context: Any, progress: Progress) -> Plane:
        """Geographic and Web Mercator points get a local plane in metres; any others are planar as they stand."""
        if not is_known(crs):
            progress.inform(translate("The layer has no CRS, so its coordinates are taken as planar."))
            return cls(Frame(), context, QgsCoordinateReferenceSystem())
        if crs.isGeographic() or is_web_mercator(crs):
            to_degrees = transform_between(crs, QgsCoordinateReferenceSystem("EPSG:4326"), context)
            degrees = points if crs.isGeographic() else transform_points(points, to_degrees)
            return cls(Frame(crs_text(crs), local_plane(degrees, progress), "m"), context, crs)
        unit = unit_name(_unit_length(crs))
        progress.inform(translate("Distances are in the layer's unit: {unit}.", unit=unit))
        return cls(Frame(crs_text(crs), "", unit), context, crs)

    @property
    def map_unit(self) -> str:
        return translate("degrees") if self.crs.isGeographic() else self.frame.unit_label

    def project(self, points: Array) -> Array:
        """From the samples' CRS to the plane."""
        return transform_points(points, self._forward)

    def unproject(self, coordinates: Array) -> Array:
        """Back to the samples' CRS. Points that straddle 180° come back side by side, past it."""
        points = transform_points(coordinates, self._backward)
        if self.world_width and len(points):
            wrapped = points[:, 0] % self.world_width
            if np.ptp(wrapped) < np.ptp(points[:, 0]) - self.world_width / 4:
                points[:, 0] = wrapped
        return points

    def into_crs(self, source: Any) -> QgsCoordinateTransform | None:
        """The transform from another layer's CRS into the samples'."""
        return transform_between(source, self.crs, self.context)

    def into_plane(self, source: Any) -> QgsCoordinateTransform | None:
        """The transform from any layer's CRS straight into the plane; one with none is taken to be in the samples'."""
        return transform_between(source if is_known(source) else self.crs, self.model_crs, self.context)

    def length_from(self, distance: float, source: Any) -> float:
        """A distance in another layer's unit, or in metres where that has degrees, in the plane's unit."""
        if not (is_known(source) and self.frame.metres):
            return distance
        return distance * _unit_length(source) / self.frame.metres

    def bearings_from(self, frame: Frame, place: Array) -> Callable[[float], float]:
        """Turns an axis in another frame's plane into the same axis here, at a place: north differs between them."""
        other = Plane(frame, self.context).model_crs
        there, back = (
            transform_between(*pair, self.context) for pair in ((self.model_crs, other), (other, self.model_crs))
        )

        def bearing(angle: float) -> float:
            step = np.array([np.sin(np.radians(angle)), np.cos(np.radians(angle))])
            start, end = transform_points(transform_points(place[None], there) + np.array([-step, step]), back)
            turned = float(np.degrees(np.arctan2(*(end - start))) % 180)
            return turned if back is not None and np.isfinite(turned) else angle

        return bearing

    def cell_sides(self, points: Array, size: float) -> Array:
        return cell_sides(self.project, points, size)
