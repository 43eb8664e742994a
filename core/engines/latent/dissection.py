"""A sparse Cholesky factor made of dense blocks, and the entries of the inverse that it gives cheaply.

The plane is halved again and again (nested dissection). The sites along each cut are eliminated after both halves,
in one dense front, so nearly all the arithmetic is matrix products.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...ground.arrays import Array
from ...ground.lapack import product, whitener

LEAF_SIZE = 96


@dataclass(eq=False)
class _Front:
    """Positions are in the order of elimination. The front's matrix covers `own` and then `border`."""

    own: slice
    border: Array  # the later sites that this front or its descendants touch
    children: list[tuple[int, Array]]  # each child's number, and where its border lies in this front
    entries: Array  # which of the sparse matrix's entries fall in the rows of `own`
    cells: Array  # and where, in the flattened front


class Dissection:
    """The plan for any symmetric matrix with entries at (`rows`, `columns`) of one triangle."""

    def __init__(self, points: Array, rows: Array, columns: Array) -> None:
        groups: list[tuple[Array, list[int]]] = []
        links = np.stack([rows, columns])[:, rows != columns].astype(np.int32)
        _dissect(points, np.arange(len(points)), links, groups)
        self.order = np.concatenate([sites for sites, _ in groups])
        self.position = np.argsort(self.order)
        self.entry_count = len(rows)
        early, late = np.sort([self.position[rows], self.position[columns]], axis=0)
        by_row = np.argsort(early, kind="stable")
        ends = np.cumsum([0] + [len(sites) for sites, _ in groups])
        entry_ends = np.searchsorted(early[by_row], ends)
        self.fronts: list[_Front] = []
        for number, (_, children) in enumerate(groups):
            start, stop = ends[number : number + 2]
            entries = by_row[entry_ends[number] : entry_ends[number + 1]]
            touched = np.unique(np.concatenate([late[entries], *(self.fronts[child].border for child in children)]))
            places = [(child, np.searchsorted(touched, self.fronts[child].border)) for child in children]
            cells = (early[entries] - start) * len(touched) + np.searchsorted(touched, late[entries])
            self.fronts.append(_Front(slice(start, stop), touched[stop - start :], places, entries, cells))

    def factor(self, entries: Array, check: Callable[[], None]) -> FrontalFactor:
        return FrontalFactor(self, entries, check)


def _dissect(points: Array, sites: Array, links: Array, groups: list[tuple[Array, list[int]]]) -> list[int]:
    """Append the groups of `sites`, children first, and return the roots' numbers. `links` index `sites`."""
    roots: list[int] = []
    if len(sites) > LEAF_SIZE:
        cuts = [cut for axis in (0, 1) for cut in _cuts(points[sites, axis], links)]
        side = min(cuts, key=lambda cut: np.count_nonzero(cut == 0))
        link_sides = side[links[0]] + side[links[1]]
        for half in (-1, 1):
            inside = side == half
            renumbered = np.cumsum(inside, dtype=np.int32) - 1
            roots += _dissect(points, sites[inside], renumbered[links.compress(link_sides == 2 * half, axis=1)], groups)
        sites = sites[side == 0]
    if not len(sites):
        return roots
    groups.append((sites, roots))
    return [len(groups) - 1]


def _cuts(along: Array, links: Array) -> list[Array]:
    """Two ways to part the sites at the median: -1 and 1 mark the halves, and 0 those of one half that link them."""
    side = np.ones(len(along), np.int8)
    side[np.argsort(along, kind="stable")[: len(along) // 2]] = -1
    linking = np.zeros(len(along), bool)
    linking[links.compress(side[links[0]] != side[links[1]], axis=1)] = True
    return [side * ~(linking & (side == half)) for half in (-1, 1)]


class FrontalFactor:
    """Raises `LinAlgError` unless the matrix is positive definite. `check` is called often, to allow cancelling."""

    def __init__(self, plan: Dissection, entries: Array, check: Callable[[], None]) -> None:
        self._plan, self._check = plan, check
        self._blocks: list[tuple[Array, Array]] = []  # the pivot's whitener, and the pivot's inverse times its border
        self.log_determinant = 0.0
        updates: dict[int, Array] = {}
        for number, front in enumerate(plan.fronts):
            own = front.own.stop - front.own.start
            size = own + len(front.border)
            matrix = np.zeros((size, size))
            matrix.ravel()[front.cells] = entries[front.entries]
            for child, places in front.children:
                matrix.ravel()[(places[:, None] * size + places).ravel()] += updates.pop(child).ravel()
            whiten = whitener(matrix[:own, :own])
            coupling = product(whiten, matrix[:own, own:])
            update = product(coupling.T, coupling)
            updates[number] = np.subtract(matrix[own:, own:], update, out=update)
            self._blocks.append((whiten, product(whiten.T, coupling)))
            self.log_determinant -= 2 * float(np.log(whiten.diagonal()).sum())
            if size > 500:
                check()

    def solve(self, right: Array) -> Array:
        return self.colour(self.colour_transposed(right))

    def colour(self, white: Array) -> Array:
        """Turn independent standard normals, a row a site, into draws whose precision is the matrix."""
        work = white[self._plan.order]
        for front, (whiten, regression) in zip(reversed(self._plan.fronts), reversed(self._blocks)):
            work[front.own] = product(whiten.T, work[front.own]) - product(regression, work[front.border])
        return work[self._plan.position]

    def colour_transposed(self, right: Array) -> Array:
        work = right[self._plan.order]
        for front, (whiten, regression) in zip(self._plan.fronts, self._blocks):
            work[front.border] -= product(regression.T, work[front.own])
            work[front.own] = product(whiten, work[front.own])
        return work[self._plan.position]

    def inverse_entries(self) -> Array:
        """The inverse, exactly, where the matrix has entries (Takahashi's recursion)."""
        result = np.empty(self._plan.entry_count)
        borders: dict[int, Array] = {}
        for number in reversed(range(len(self._blocks))):
            front, (whiten, regression) = self._plan.fronts[number], self._blocks[number]
            outer = borders.pop(number, np.zeros((0, 0)))
            cross = -product(regression, outer)
            inverse = np.hstack([product(whiten.T, whiten) - product(cross, regression.T), cross])
            result[front.entries] = inverse.ravel()[front.cells]
            if front.children:
                inverse = np.block([[inverse], [cross.T, outer]])
                for child, places in front.children:
                    borders[child] = inverse.take(places, axis=0).take(places, axis=1)
            if len(inverse) > 500:
                self._check()
        return result
