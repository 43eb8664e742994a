"""Writing any algorithm's report, as a web page and as a PDF, with how it was made."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ....core.decisions.maps.grid import MapScale
from ....core.ground.arrays import Array
from ..job import Job
from ..reading.coordinates import is_known, transform_between, transform_points
from .provenance import byline, provenance_rows

if TYPE_CHECKING:
    from ....core.reports.page import Page

_EQUATOR, _ECCENTRICITY_SQUARED = 6378137.0, 0.00669438


def wants_report(job: Job) -> bool:
    return job.wants("OUTPUT_REPORT") or job.wants("OUTPUT_PDF")


def write_report(job: Job, make: Callable[[], Page], crs: Any = None) -> None:
    """Whichever of `blocks.report_outputs` are wanted; `make` is called once, and only if one is."""
    if not wants_report(job):
        return
    page = replace(make(), byline=byline(), provenance=provenance_rows(job, crs))
    job.write_text("OUTPUT_REPORT", page.html)
    path = job.output_path("OUTPUT_PDF")
    if path is not None:
        from .printing import print_page

        print_page(page, path, job.progress)


def map_scale(crs: Any, centre: Array, context: Any) -> MapScale:
    """For a map in this CRS around a point of it."""
    if not is_known(crs):
        return MapScale()
    step = 1e-4 if crs.isGeographic() else 1.0
    points = np.asarray(centre, float) + step * np.array([[0, 0], [1, 0], [0, 1]])
    if not crs.isGeographic():
        points = transform_points(points, transform_between(crs, QgsCoordinateReferenceSystem("EPSG:4326"), context))
    latitude = math.radians(points[0, 1])
    flattening = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    radii = _EQUATOR / math.sqrt(flattening) * np.array([math.cos(latitude), (1 - _ECCENTRICITY_SQUARED) / flattening])
    along_x, along_y = np.radians((points[1:] - points[0] + 180) % 360 - 180) * radii / step  # east and north, in m
    lengths = float(np.hypot(*along_x)), float(np.hypot(*along_y))
    if not all(length > 0 for length in lengths):  # a local grid with no place on the globe
        return MapScale()
    return MapScale(*lengths, "m", -math.degrees(math.atan2(*along_y)))
