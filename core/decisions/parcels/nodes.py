"""The weighted points that stand for parcels, and sums over them.

Each parcel has a lattice of its own, as fine as it needs, so none is too small for the cells and none is cut by them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import MultiPolygon, box
from shapely.ops import unary_union

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ...models.drawing.simulation import require_size
from .cover import Cover, cover

DEFAULT_NODES = 20_000  # over all parcels
FEWEST_NODES = 64  # in a parcel; with many thousands of parcels, down to a quarter of it
NODES_A_SAMPLE = 9
MOST_PARCELS, MOST_TALLIED = 50_000, 25_000_000  # parcels, and parcels × draws
_SLIVER = 1e-3  # an overlap below this share of a parcel is a slip of the pen


@dataclass(frozen=True, eq=False)
class Nodes:
    """Sorted by parcel. Where parcels overlap, each has its own nodes, and only the first one's are `counted`."""

    shapes: Sequence[Any]
    covers: Sequence[Cover]
    coordinates: Array
    parcel: Array
    areas: Array
    counted: Array
    origin: Array  # each node's place among all the covers' cells
    refined: int  # how many parcels needed finer cells

    @classmethod
    def lay(cls, shapes: Sequence[Any], samples: Array, cell: float | None, draws: int, progress: Progress) -> Nodes:
        """`shapes` are valid shapely polygons, and `samples` coordinates, in the model's plane."""
        require_parcels(len(shapes), draws)
        areas, boxes = np.array([shape.area for shape in shapes]), np.array([shape.bounds for shape in shapes])
        asked = areas / cell**2 if cell else DEFAULT_NODES * areas / areas.sum()
        wanted = np.maximum(asked, _fewest(areas, boxes, samples))
        require_size(wanted.sum(), draws, len(samples))
        pieces = [
            (number, counted, cover(part, math.sqrt(areas[number] / wanted[number])))
            for number, counted, piece in _pieces(shapes, boxes, progress)
            for part in polygons_of(piece)
        ]
        numbers, counted, covers = zip(*pieces)
        sizes = [len(item.cells) for item in covers]
        return cls(
            shapes,
            covers,
            np.vstack([item.centroids for item in covers]),
            np.repeat(numbers, sizes),
            np.concatenate([item.areas for item in covers]),
            np.repeat(counted, sizes),
            np.arange(sum(sizes)),
            int(np.sum(asked < np.minimum(wanted, FEWEST_NODES))) if cell else 0,
        )

    def __len__(self) -> int:
        return len(self.parcel)

    def take(self, keep: Array) -> Nodes:
        """Without the nodes that cannot be predicted."""
        names = ("coordinates", "parcel", "areas", "counted", "origin")
        return replace(self, **{name: getattr(self, name)[keep] for name in names})

    @cached_property
    def weights(self) -> Weights:
        return Weights(
            self.parcel, self.areas, self.areas * self.counted, np.bincount(self.parcel, self.areas, len(self.shapes))
        )

    def share_of(self, chosen: Array) -> Array:
        """Of each parcel's area, that of these nodes."""
        areas = np.bincount(self.parcel, self.areas * chosen, len(self.shapes))
        return np.minimum(areas / [shape.area for shape in self.shapes], 1)

    def outline(self, chosen: Array, progress: Progress) -> Any:
        """The ground that these nodes stand for, as one multipolygon."""
        ends = np.cumsum([len(item.cells) for item in self.covers])
        flags = np.zeros(ends[-1], bool)
        flags[self.origin[chosen & self.counted]] = True
        parts = []
        for item, own in zip(self.covers, np.split(flags, ends[:-1])):
            progress.check()
            if own.any():
                parts.append(item.shape if own.all() else _cells_shape(item, item.cells[own]).intersection(item.shape))
        return MultiPolygon(polygons_of(unary_union([part for shape in parts for part in polygons_of(shape)])))


@dataclass(frozen=True, eq=False)
class Weights:
    """What a tally needs of the nodes, with no geometry to send to a cluster."""

    parcel: Array
    areas: Array
    counted_areas: Array
    parcel_areas: Array


class Tally:
    """Adds up one quantity over a batch of draws, tile by tile."""

    def __init__(self, weights: Weights, draws: int) -> None:
        self.weights, self._sums = weights, np.zeros((len(weights.parcel_areas), draws))
        self.total = np.zeros(draws)  # its integral over all parcels, with overlaps counted once

    def add(self, rows: slice, values: Array) -> None:
        """`values` has a row a node and a column a draw."""
        parcel = self.weights.parcel[rows]
        starts = np.flatnonzero(np.diff(parcel, prepend=-1))
        self._sums[parcel[starts]] += np.add.reduceat(values * self.weights.areas[rows, None], starts)
        self.total += np.einsum("i,ij->j", self.weights.counted_areas[rows], values)

    @property
    def means(self) -> Array:
        """Parcels × draws; NaN for a parcel with no nodes."""
        areas = self.weights.parcel_areas
        return self._sums / np.where(areas > 0, areas, np.nan)[:, None]


def require_parcels(count: float, draws: int) -> None:
    if count > MOST_PARCELS or count * draws > MOST_TALLIED:
        raise InputError(
            translate(
                "{count} parcels and {draws} draws are past the limit of {most} parcels, or {product} million parcels "
                "times draws. Use larger blocks, fewer draws or part of the area.",
                count=int(count),
                draws=draws,
                most=MOST_PARCELS,
                product=MOST_TALLIED // 10**6,
            )
        )


def square_blocks(area: Any, side: float, draws: int, progress: Progress) -> list[Any]:
    """Squares on round coordinates, cut to the area, in rows from the north."""
    require_parcels(area.area / side**2, draws)
    blocks = []
    for row in range(math.ceil(area.bounds[3] / side), math.floor(area.bounds[1] / side), -1):
        progress.check()
        south, north = (row - 1) * side, row * side
        parts = polygons_of(area.intersection(box(area.bounds[0], south, area.bounds[2], north)))
        spans = [range(math.floor(part.bounds[0] / side), math.ceil(part.bounds[2] / side)) for part in parts]
        strip = MultiPolygon(parts)
        for column in sorted(set().union(*spans)):
            block = MultiPolygon(polygons_of(strip.intersection(box(column * side, south, (column + 1) * side, north))))
            blocks += [block] * (block.area > 1e-9 * min(side**2, area.area))
        require_parcels(len(blocks), draws)
    return blocks


def polygons_of(shape: Any) -> list[Any]:
    if hasattr(shape, "geoms"):
        return [polygon for part in shape.geoms for polygon in polygons_of(part)]
    return [shape] if shape.area > 0 else []


def _fewest(areas: Array, boxes: Array, samples: Array) -> Array:
    """The error of a mean comes from between the samples, so the nodes must lie closer together than they do."""
    radii = np.hypot(*(boxes[:, 2:] - boxes[:, :2]).T) / 2
    near = cKDTree(samples).query_ball_point((boxes[:, :2] + boxes[:, 2:]) / 2, radii, return_length=True)
    within = np.minimum(near, 4 * near * areas / (np.pi * radii**2))
    each = np.clip(250_000 / len(areas), FEWEST_NODES / 4, FEWEST_NODES)
    return np.maximum(each, within * min(NODES_A_SAMPLE, 250_000 / max(within.sum(), 1)))


def _pieces(shapes: Sequence[Any], boxes: Array, progress: Progress) -> Iterator[tuple[int, bool, Any]]:
    """Each parcel's own ground, and then any that an earlier parcel holds too."""
    west, south, east, north = np.ascontiguousarray(boxes.T)
    for number, shape in enumerate(shapes):
        progress.advance(number / len(shapes))
        near = np.flatnonzero((south[:number] < north[number]) & (north[:number] > south[number]))
        near = near[(west[near] < east[number]) & (east[near] > west[number])]
        common = [part for other in near for part in polygons_of(shape.intersection(shapes[other]))]
        if sum(part.area for part in common) < _SLIVER * shape.area:
            yield number, True, shape
        else:
            shared = unary_union(common)
            own = [part for part in polygons_of(shape.difference(shared)) if part.area > 1e-9 * shape.area]
            yield from ((number, True, MultiPolygon(own)), (number, False, shared))


def _cells_shape(item: Cover, cells: Array) -> Any:
    west, south, east, north = item.shape.bounds
    x, y = np.linspace(west, east, item.columns + 1), np.linspace(south, north, item.rows + 1)
    starts = np.flatnonzero((np.diff(cells, prepend=-2) > 1) | (cells % item.columns == 0))
    rows, firsts = np.divmod(cells[starts], item.columns)
    lengths = np.diff(starts, append=len(cells))
    return unary_union(list(map(box, x[firsts], y[rows], x[firsts + lengths], y[rows + 1])))
