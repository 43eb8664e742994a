"""The plane in which a model measures distances."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.files import State
from ...ground.progress import Progress
from ...ground.text import format_share, translate

_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048}


@dataclass(frozen=True)
class Frame:
    """`crs` is the samples' own (WKT; empty for none). `plane` is a PROJ string where they had to be projected."""

    crs: str = ""
    plane: str = ""
    unit: str = ""

    @property
    def unit_label(self) -> str:
        return self.unit or translate("map units")

    @property
    def metres(self) -> float | None:
        """The length of the plane's unit, if it is known."""
        spelled = re.fullmatch(r"× ([0-9]+(?:\.[0-9]+)?) m", self.unit)
        return float(spelled[1]) if spelled else _METRES.get(self.unit)

    def project(self, coordinates: Array) -> Array:
        """From the samples' own CRS to the plane, by pyproj. Inside QGIS, its own transform does this."""
        return _transform(coordinates, self.crs, self.plane) if self.plane else coordinates

    def unproject(self, coordinates: Array) -> Array:
        return _transform(coordinates, self.plane, self.crs) if self.plane else coordinates

    def state(self) -> State:
        return asdict(self)

    @classmethod
    def from_state(cls, state: State) -> Frame:
        return cls(str(state["crs"]), str(state["plane"]), str(state["unit"]))

    @classmethod
    def for_points(cls, coordinates: Array, crs: object, progress: Progress) -> Frame:
        """The frame for points in any CRS that pyproj reads, or in none. For use outside QGIS."""
        if crs is None:
            return cls()
        from pyproj import CRS
        from pyproj.exceptions import CRSError

        try:
            system = CRS.from_user_input(crs)
        except CRSError as error:
            raise InputError(translate("The CRS '{name}' is not known.", name=str(crs)[:80])) from error
        wkt = system.to_wkt()
        if system.is_geographic:
            return cls(wkt, local_plane(coordinates, progress), "m")
        if "Pseudo Mercator" in wkt:
            return cls(wkt, local_plane(_transform(coordinates, wkt, "EPSG:4326"), progress), "m")
        return cls(wkt, "", unit_name(system.axis_info[0].unit_conversion_factor))


def cell_sides(project: Callable[[Array], Array], points: Array, size: float) -> Array:
    """The side vectors, in the plane, of the map's square cell around each point."""
    return np.stack([project(points + half) - project(points - half) for half in np.eye(2) * size / 2], axis=1)


def unit_name(metres: float) -> str:
    """A rare unit, such as the link, is spelled by its length: "500 × 0.201168 m"."""
    return next((name for name, length in _METRES.items() if abs(metres / length - 1) < 1e-5), f"× {metres:.6g} m")


def local_plane(degrees: Array, progress: Progress) -> str:
    """An azimuthal equidistant projection centred on longitudes and latitudes, valid across 180°."""
    _check_degrees(degrees, progress)
    longitude, latitude = np.radians(degrees).T
    directions = np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
    centre = directions.mean(axis=0)
    centre /= max(float(np.linalg.norm(centre)), 1e-12)
    # Rounding keeps the plane the same whatever the order of the rows.
    east = round(float(np.degrees(np.arctan2(centre[1], centre[0]))), 3)
    north = round(float(np.degrees(np.arcsin(np.clip(centre[2], -1, 1)))), 3)
    progress.inform(
        translate(
            "The coordinates were projected to local metres for modelling (azimuthal equidistant, centred on "
            "longitude {east}, latitude {north}). Ranges and distances are in metres.",
            east=str(east),
            north=str(north),
        )
    )
    reach = float(np.arccos(np.clip(directions @ centre, -1, 1)).max())
    stretch = 1 / max(float(np.sinc(reach / np.pi)), 1e-3) - 1
    if stretch > 0.1:
        progress.warn(
            translate(
                "The samples cover so much of the globe that the plane stretches distances by up to {share} at its "
                "edge. Look for a misplaced point, or model each region on its own.",
                share=format_share(stretch),
            )
        )
    return f"+proj=aeqd +lat_0={north} +lon_0={east} +datum=WGS84 +units=m +no_defs"


def _check_degrees(degrees: Array, progress: Progress) -> None:
    largest_x, largest_y = np.abs(degrees).max(axis=0)
    if largest_x <= 90 < largest_y <= 360:
        raise InputError(
            translate(
                "Latitudes reach {value}°, beyond 90°: longitude and latitude look swapped. X must be the longitude.",
                value=float(largest_y),
            )
        )
    if largest_x > 360 or largest_y > 90:
        raise InputError(
            translate(
                "The CRS is in degrees, but the coordinates reach {value}. Assign the layer its true CRS.",
                value=float(max(largest_x, largest_y)),
            )
        )
    if largest_x <= 90 and np.median(degrees[:, 1]) < -60:
        progress.warn(translate("The samples lie in or near Antarctica: longitude and latitude may be swapped."))


def _transform(coordinates: Array, source: str, target: str) -> Array:
    from pyproj import Transformer

    return np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*coordinates.T))
