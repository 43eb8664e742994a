"""The ground that samples can speak for: their triangles, less the bays and large gaps, plus a margin.

It depends on where the samples lie and on nothing else, so every model of a survey is clipped alike.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, cKDTree

from ...data.samples.locations import on_one_line
from ...ground.arrays import Array

MOST_CORNERS = 20_000
LONGEST_SIDE = 2.5  # times the spacing of the sparsest tenth; random samples leave few longer sides
OUTPOSTS = 12  # up to this many remote places do not make the ground between them sampled
MARGIN = 0.6  # times the median spacing


class Footprint:
    """`coordinates` are in a plane. `margin` is how far it reaches past the outer samples."""

    def __init__(self, coordinates: Array) -> None:
        self._centre = np.median(coordinates, axis=0)
        corners, cell = _thinned(coordinates - self._centre)
        self._mesh: Delaunay | None = None
        if len(corners) < 3 or on_one_line(corners):
            gaps = np.hypot(*np.diff(corners[np.argsort(corners[:, np.ptp(corners, axis=0).argmax()])], axis=0).T)
            self.margin = max(float(np.quantile(gaps, 0.9)) if len(gaps) else 0.0, 1.5 * cell)
            self._rim = cKDTree(corners)
            return
        self._mesh = mesh = Delaunay(corners)
        outposts = max(0.1, min(OUTPOSTS / len(corners), 1 / 3, len(corners) / 90))  # tiny surveys have none
        usual, sparse = np.quantile(_spacings(mesh), [0.5, 1 - outposts]).tolist()
        self.margin = max(MARGIN * usual, 0.2 * sparse, 1.5 * cell)
        self._kept = np.append(~_voids(mesh, LONGEST_SIDE * sparse), False)  # −1 stands for the outside
        triangles, sides = np.nonzero(self._kept[:-1, None] & ~self._kept[mesh.neighbors])
        start, end = (corners[mesh.simplices[triangles, (sides + turn) % 3]] for turn in (1, 2))
        along = [start + share * (end - start) for share in np.linspace(0, 1, 17)[1:-1]]
        self._rim = cKDTree(np.vstack([corners, *along]))

    def holds(self, places: Array) -> Array:
        inside = np.zeros(len(places), bool)
        rows = np.flatnonzero(np.isfinite(places).all(axis=1))
        inside[rows] = self._rim.query(places[rows] - self._centre, distance_upper_bound=self.margin)[0] < np.inf
        rows = rows[~inside[rows]]
        if self._mesh is not None and len(rows):
            inside[rows] = self._kept[self._mesh.find_simplex(places[rows] - self._centre)]
        return inside


def _thinned(points: Array) -> tuple[Array, float]:
    """One point a cell, and the cell's size, so that subsamples and dense tracks do not set the spacing."""
    distinct = np.unique(points[:, 0] + 1j * points[:, 1])
    points, count = np.column_stack([distinct.real, distinct.imag]), min(len(distinct), MOST_CORNERS)
    spans = np.ptp(np.quantile(points, [0.05, 0.95], axis=0), axis=0)
    cell = 0.35 * float(np.sqrt(max(spans.prod(), spans.max() ** 2 / count) / count))
    for _ in range(30 * bool(cell)):
        cells = np.floor(points / cell)
        first = np.unique(cells[:, 0] + 1j * cells[:, 1], return_index=True)[1]
        if len(first) >= max(min(count, 30), count / 10):  # or a few sites, far apart, would each be one point
            return points[first], cell
        cell /= 2
    return points, 0.0


def _spacings(mesh: Delaunay) -> Array:
    """The median distance from each corner to those joined to it."""
    starts, others = mesh.vertex_neighbor_vertices
    counts = np.diff(starts)
    owners = np.repeat(np.arange(len(counts)), counts)
    lengths = np.hypot(*(mesh.points[owners] - mesh.points[others]).T)
    return lengths[np.lexsort([lengths, owners])][(starts[:-1] + (counts - 1) // 2)[counts > 0]]


def _voids(mesh: Delaunay, longest: float) -> Array:
    """Triangles joined by long sides to the outside, or to an empty circle with that radius."""
    corners, count = mesh.points[mesh.simplices], len(mesh.simplices)
    sides = np.roll(corners, -1, axis=1) - np.roll(corners, -2, axis=1)  # each opposite its corner, as neighbours are
    lengths = np.hypot(sides[..., 0], sides[..., 1])
    twice_area = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])
    triangles, long = np.nonzero(lengths > longest)
    wide = np.flatnonzero((lengths.max(axis=1) > longest) & (lengths.prod(axis=1) > 2 * twice_area * longest))
    links = np.r_[triangles, wide], np.r_[mesh.neighbors[triangles, long] % (count + 1), np.full(len(wide), count)]
    groups = connected_components(coo_matrix((np.ones(len(links[0])), links), shape=(count + 1,) * 2), False)[1]
    return groups[:-1] == groups[-1]
