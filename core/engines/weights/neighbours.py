"""Who is whose neighbour."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from ...data.samples.locations import Locations, find_locations
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from .contiguity import contiguity_links, each_shape
from .points import band_links, connecting_distance, delaunay_links, mutual, nearest_links
from .styles import styled

NEIGHBOURHOODS = ("automatic", "nearest", "band", "queen", "rook", "delaunay")
USUAL_K = 8
LEAST_PLACES = 5


@dataclass(frozen=True, eq=False)
class Neighbours(Locations):
    """Distinct places, with a one in `links[i, j]` where j is a neighbour of i."""

    links: csr_matrix
    rule: str  # in words

    @property
    def degrees(self) -> Array:
        return np.diff(self.links.indptr)

    @property
    def islands(self) -> Array:
        return self.degrees == 0

    def weights(self, style: str = "W") -> csr_matrix:
        return styled(self.links, style)


@dataclass(frozen=True)
class Neighbourhood:
    """A rule for linking places; `kind` is one of `NEIGHBOURHOODS`.

    Automatic follows `k` or `distance` if one is given. Otherwise polygons that touch are neighbours, and points are
    linked both ways to their 8 nearest (to a quarter of them, where they are few).
    """

    kind: str = "automatic"
    k: int | None = None
    distance: float | None = None

    def build(
        self, coordinates: Array, progress: Progress | None = None, shapes: Sequence[Any] | None = None, unit: str = ""
    ) -> Neighbours:
        """`shapes` are shapely polygons, one a sample, whose centroids are `coordinates`."""
        progress = progress or Progress()
        kind = self._kind(shapes is not None, progress)
        places = find_locations(coordinates)
        if shapes is not None and kind in ("automatic", "queen", "rook"):
            polygons, distinct = _distinct_polygons(places, shapes, progress.part(0, 0))
            _require_places(polygons)
            links = contiguity_links(distinct, kind == "rook", progress)
            if kind != "automatic" or np.mean(np.diff(links.indptr) > 0) >= 0.5:
                side, point = translate("polygons that share a side (rook)"), translate("polygons that touch (queen)")
                return _checked(polygons, links, side if kind == "rook" else point, progress)
            progress.inform(translate("Most polygons touch no other, so their centroids were linked instead."))
        _require_places(places)
        links, rule = self._point_links(kind, places.coordinates, unit or translate("map units"), progress)
        return _checked(places, links, rule, progress)

    def _kind(self, has_shapes: bool, progress: Progress) -> str:
        kind = self.kind
        if kind not in NEIGHBOURHOODS:
            raise InputError(translate("There is no neighbourhood named '{name}'.", name=kind))
        if kind in ("queen", "rook") and not has_shapes:
            raise InputError(
                translate(
                    "Queen and rook neighbours need polygons. For points, use nearest neighbours, a distance band or "
                    "Delaunay."
                )
            )
        if kind == "automatic":
            kind = "nearest" if self.k is not None else "band" if self.distance is not None else kind
        if self.k is not None and kind != "nearest":
            progress.inform(translate("The number of neighbours does not apply to this neighbourhood."))
        if self.distance is not None and kind != "band":
            progress.inform(translate("The distance does not apply to this neighbourhood."))
        return kind

    def _point_links(self, kind: str, points: Array, unit: str, progress: Progress) -> tuple[csr_matrix, str]:
        if kind == "delaunay":
            return delaunay_links(points), translate("the Delaunay triangulation")
        if kind == "band":
            distance = connecting_distance(points) if self.distance is None else float(self.distance)
            links = band_links(points, max(distance, 0.0), progress)
            if np.count_nonzero(np.diff(links.indptr)) < LEAST_PLACES:
                raise InputError(
                    translate(
                        "Fewer than {minimum} places have a neighbour within {distance} {unit}. A distance of {enough} "
                        "gives one to all.",
                        minimum=LEAST_PLACES,
                        distance=distance,
                        unit=unit,
                        enough=connecting_distance(points) * 1.001,
                    )
                )
            return links, translate("all within {distance} {unit}", distance=distance, unit=unit)
        k = min(USUAL_K, len(points) // 4) if self.k is None else self.k
        if not 1 <= k <= len(points) - 2:
            raise InputError(
                translate(
                    "With {count} different locations, the number of neighbours must be from 1 to {most}.",
                    count=len(points),
                    most=len(points) - 2,
                )
            )
        links = nearest_links(points, k, progress)
        if kind == "nearest":
            return links, translate("the {k} nearest", k=k)
        return mutual(links), translate("the {k} nearest, linked both ways", k=k)


def _distinct_polygons(places: Locations, shapes: Sequence[Any], progress: Progress) -> tuple[Locations, list[Any]]:
    """Copies of a polygon are replicates; a ring around another with the same centroid is not."""
    sizes = np.round(np.log([[shape.area, shape.length] for shape in each_shape(shapes, progress)]), 6)
    _, first, index = np.unique(np.column_stack([places.index, sizes]), axis=0, return_index=True, return_inverse=True)
    index = index.ravel()
    distinct = Locations(places.coordinates[places.index[first]], index, np.bincount(index), places.tolerance)
    return distinct, [shapes[row] for row in first]


def _require_places(places: Locations) -> None:
    if len(places) < LEAST_PLACES:
        places.require(LEAST_PLACES, Progress())


def _checked(places: Locations, links: csr_matrix, rule: str, progress: Progress) -> Neighbours:
    neighbours = Neighbours(places.coordinates, places.index, places.counts, places.tolerance, links, rule)
    linked = int((~neighbours.islands).sum())
    if linked < LEAST_PLACES:
        raise InputError(
            translate(
                "Fewer than {minimum} polygons touch another. Use nearest neighbours or a distance band.",
                minimum=LEAST_PLACES,
            )
        )
    if links.nnz == linked * (linked - 1):
        raise InputError(
            translate("Every place is a neighbour of every other, so nothing can be compared. Use fewer neighbours.")
        )
    repeated = places.counts > 1
    if repeated.any():
        progress.inform(
            translate(
                "Repeated locations: {places}, holding {count} samples. They are replicates, so each location counts "
                "once, with their mean.",
                places=int(repeated.sum()),
                count=int(places.counts[repeated].sum()),
            )
        )
    progress.inform(translate("Neighbours: {rule}; {mean} each on average.", rule=rule, mean=links.nnz / len(places)))
    if linked < len(places):
        progress.warn(
            translate(
                "Places with no neighbours: {count}. They count in the mean and the variance, but have no weights "
                "and no local test.",
                count=len(places) - linked,
            )
        )
    return neighbours
