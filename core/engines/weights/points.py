"""Links between distinct points. Ties are all kept or all dropped, so that neither order nor units decide."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import Delaunay, cKDTree

from ...data.samples.locations import diagonal
from ...ground.arrays import Array, slices
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate

MOST_LINKS = 20_000_000
_TIE = 1e-9


def link_matrix(starts: Array, ends: Array, count: int) -> csr_matrix:
    """Ones where a start is linked to an end, and never on the diagonal."""
    apart = starts != ends
    links = csr_matrix((np.ones(int(apart.sum())), (starts[apart], ends[apart])), shape=(count, count))
    links.data[:] = 1.0
    return links


def mutual(links: csr_matrix) -> csr_matrix:
    """Each link in both directions."""
    return links.maximum(links.T).tocsr()


def nearest_links(points: Array, k: int, progress: Progress) -> csr_matrix:
    """The `k` nearest, and any others exactly as far as the last of them."""
    count = len(points)
    if count * k > MOST_LINKS:
        raise InputError(
            translate(
                "{k} neighbours each would make more than {limit} links. Use at most {most}.",
                k=k,
                limit=MOST_LINKS,
                most=MOST_LINKS // count,
            )
        )
    tree, rounding, starts, ends = cKDTree(points), _rounding(points), [], []
    for part in slices(count, 400_000 // (k + 2)):
        progress.advance(part.start / count)
        rows, wanted = np.arange(part.start, part.stop), k + 2
        while len(rows):
            distances, found = tree.query(points[rows], wanted)
            inside = distances <= distances[:, [k]] * (1 + _TIE) + rounding
            done = ~inside[:, -1]
            starts.append(np.repeat(rows[done], inside[done].sum(axis=1)))
            ends.append(found[inside & done[:, None]])
            rows, wanted = rows[~done], 2 * wanted
    return link_matrix(np.concatenate(starts), np.concatenate(ends), count)


def connecting_distance(points: Array) -> float:
    """The shortest band that leaves no point alone."""
    return float(cKDTree(points).query(points, 2)[0][:, 1].max())


def band_links(points: Array, distance: float, progress: Progress) -> csr_matrix:
    """All pairs up to `distance` apart."""
    tree, reach, count = cKDTree(points), distance * (1 + _TIE) + _rounding(points), len(points)
    probes = points[:: max(1, count // 500)]
    expected = count * (tree.query_ball_point(probes, reach, return_length=True).mean() - 1)
    if expected > MOST_LINKS:
        raise InputError(
            translate(
                "A distance band of {distance} would make more than {limit} links. Try {shorter} or less, or use "
                "nearest neighbours.",
                distance=distance,
                limit=MOST_LINKS,
                shorter=float(np.quantile(tree.query(probes, [max(2, MOST_LINKS // count // 2)])[0], 0.1)),
            )
        )
    progress.check()
    starts, ends = tree.query_pairs(reach, output_type="ndarray").T
    progress.check()
    return mutual(link_matrix(starts, ends, count))


def delaunay_links(points: Array) -> csr_matrix:
    """Points whose Voronoi cells share a side. On a square grid that leaves out both diagonals."""
    count, scaled = len(points), (points - points.mean(axis=0)) / diagonal(points)
    across, along = (scaled @ np.linalg.eigh(scaled.T @ scaled)[1]).T
    if np.ptp(across) < 1e-7:
        order = np.argsort(along)
        return mutual(link_matrix(order[:-1], order[1:], count))
    corners = Delaunay(scaled).simplices
    apex, first, second = (np.roll(corners, shift, axis=1).ravel() for shift in range(3))
    plane = scaled[:, 0] + 1j * scaled[:, 1]
    angles = np.abs(np.angle((plane[first] - plane[apex]) / (plane[second] - plane[apex])))
    # The angles that face an edge add up to π where its Voronoi side has no length.
    facing = csr_matrix((angles, (np.minimum(first, second), np.maximum(first, second))), (count, count)).tocoo()
    kept = facing.data < np.pi - 1e-6
    return mutual(link_matrix(facing.row[kept], facing.col[kept], count))


def _rounding(points: Array) -> float:
    return 1e-14 * float(np.abs(points).max())
