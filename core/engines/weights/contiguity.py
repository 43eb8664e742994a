"""Links between polygons that touch: at any point (queen) or along a side (rook)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from shapely.prepared import prep

from ...ground.arrays import Array
from ...ground.progress import Progress
from .points import link_matrix, mutual

# Shares of the typical polygon's width: gaps that still count as touching, and the least length of a side.
SNAP, LEAST_SIDE = 1e-7, 1e-4


def each_shape(shapes: Sequence[Any], progress: Progress) -> Iterator[Any]:
    for number, shape in enumerate(shapes):
        if number % 256 == 0:
            progress.advance(number / len(shapes))
        yield shape


def contiguity_links(shapes: Sequence[Any], rook: bool, progress: Progress) -> csr_matrix:
    """Shared vertices settle most pairs; geometry settles the rest, such as a corner that meets a side."""
    boxes = np.array([shape.bounds for shape in each_shape(shapes, progress.part(0, 0.1))])
    width = float(np.median((boxes[:, 2:] - boxes[:, :2]).max(axis=1)))
    snap = max(SNAP * width, 1e-14 * float(np.abs(boxes).max()))
    side = snap * LEAST_SIDE / SNAP
    links = _exact_links(shapes, rook, progress.part(0.1, 0.4))
    pairs = []
    for first, others in _box_overlaps(boxes, snap, side if rook else -np.inf, progress.part(0.4, 1)):
        known = set(links.indices[links.indptr[first] : links.indptr[first + 1]].tolist())
        undecided = [other for other in others if other not in known]
        if undecided:
            grown = shapes[first].buffer(snap, 1)
            prepared = prep(grown)
            for other in undecided:
                progress.check()
                if prepared.intersects(shapes[other]) and not (
                    rook and grown.intersection(shapes[other]).length <= 2 * side
                ):
                    pairs.append((first, other))
    starts, ends = np.array(pairs, int).reshape(-1, 2).T
    return mutual(links + link_matrix(starts, ends, len(shapes)))


def _exact_links(shapes: Sequence[Any], rook: bool, progress: Progress) -> csr_matrix:
    """Polygons with a vertex, or a segment, in common."""
    rings, owners = [], []
    for number, shape in enumerate(each_shape(shapes, progress)):
        for part in getattr(shape, "geoms", [shape]):
            for ring in (part.exterior, *part.interiors):
                rings.append(np.asarray(ring.coords)[:, :2])
                owners.append(number)
    lengths = np.array([len(ring) for ring in rings])
    corners = np.concatenate(rings)
    vertices = np.unique(corners[:, 0] + 1j * corners[:, 1], return_inverse=True)[1].astype(np.int64)
    keys, holders = vertices, np.repeat(owners, lengths)
    if rook:
        following = np.roll(vertices, -1)
        real = vertices != following
        real[np.cumsum(lengths) - 1] = False
        segments = np.minimum(vertices, following) * len(vertices) + np.maximum(vertices, following)
        keys, holders = np.unique(segments[real], return_inverse=True)[1], holders[real]
    incidence = csr_matrix((np.ones(len(keys)), (holders, keys)), shape=(len(shapes), len(vertices)))
    shared = (incidence @ incidence.T).tocoo()
    return link_matrix(shared.row, shared.col, len(shapes))


def _box_overlaps(boxes: Array, snap: float, side: float, progress: Progress) -> Iterator[tuple[int, list[int]]]:
    """Each box with the later ones, from west to east, that it meets over more than `side`."""
    order = np.argsort(boxes[:, 0], kind="stable")
    west, south, east, north = np.ascontiguousarray(boxes[order].T)
    for rank, stop in enumerate(np.searchsorted(west, east + snap, "right")):
        if rank % 256 == 0:
            progress.advance(rank / len(boxes))
        later = slice(rank + 1, stop)
        tall = np.minimum(north[later], north[rank]) - np.maximum(south[later], south[rank])
        wide = np.minimum(east[later], east[rank]) - west[later]
        yield int(order[rank]), order[later][(tall >= -snap) & (np.maximum(tall, wide) > side)].tolist()
