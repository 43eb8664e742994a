"""Sums over all pairs of samples, by class of distance and direction."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csc_matrix
from scipy.spatial.distance import cdist

from ...data.samples.tiling import compact_groups
from ...ground.arrays import Array, slices
from ...ground.lapack import product

_GROUP, _STRIP = 128, 512  # a block of distances that stays in the processor's cache
_SPARE = 8  # classes past the cutoff, which spare most blocks a clip
_BITS = 20  # of a distance's position within its class
_EXCESS = 1 + 1e-13  # more than rounding can take from a distance


class PairCounter:
    """Sums over pairs, as sparse products with each pair's class: unlike `bincount`, they free the interpreter."""

    def __init__(self, coordinates: Array, values: Array, cutoff: float, lags: int, directions: int) -> None:
        groups = compact_groups(coordinates, _GROUP)
        order = np.concatenate(groups)
        ends = np.cumsum([len(group) for group in groups])
        self.groups = [slice(end - len(group), end) for group, end in zip(groups, ends)]
        self.places, self.values = np.ascontiguousarray(coordinates[order].T), values[order]
        self.cutoff, self.lags, self.directions = cutoff, lags, directions
        self.width, self.classes = cutoff / lags, lags + _SPARE
        self.scale = 2**_BITS / self.width * _EXCESS  # a distance's leading bits then number its class
        self.outside = (lags + 1.5) * 2**_BITS

    def count(self, batch: slice) -> Array:
        """Directions × classes × pairs, and the sums of distances, squared differences and products."""
        sums = np.zeros((self.directions * self.classes, 4))
        for group in self.groups[batch]:
            (count, distance, first, second), value = self._by_member(group), self.values[group]
            products = value @ first
            squares = value**2 @ count + second.sum(axis=0) - 2 * products
            sums += np.column_stack([count.sum(axis=0), distance.sum(axis=0) / self.scale, squares, products])
        return sums.reshape(self.directions, self.classes, 4)[:, : self.lags]

    def _partners(self, group: slice, span: float) -> tuple[Array, int]:
        """The group's own rows, then the later ones that may lie within the cutoff of it; how many first are near."""
        squares = np.zeros(len(self.values) - group.start)
        for axis in self.places:
            later = axis[group.start :]
            squares += (later - np.minimum(np.maximum(later, axis[group].min()), axis[group].max())) ** 2
        rows = np.flatnonzero(squares <= self.cutoff**2 * (1 + 1e-9))
        near = squares[rows] <= (span / 8) ** 2
        return group.start + np.concatenate([rows[near], rows[~near]]), int(near.sum())

    def _by_member(self, group: slice) -> Array:
        """Sums × members × classes, over later samples: of 1, the scaled distances, the values and their squares."""
        own = self.places[:, group]
        span, size = float(np.hypot(*np.ptp(own, axis=1))), own.shape[1]
        partners, near = self._partners(group, span)
        strips = -(-len(partners) // _STRIP)
        length, bins = -(-len(partners) // strips), self.directions * self.classes
        # Equal strips share one sparse matrix. What pads the last has no weight.
        padded = partners.take(np.arange(strips * length), mode="clip")
        others, values = self.places.take(padded, axis=1), self.values.take(padded)
        powers = np.array([np.ones(len(padded)), values, values**2])
        powers[:, len(partners) :] = 0
        ones, offsets = np.ones(length * size), np.tile(np.arange(size, dtype=np.int32) * bins, length)
        starts = np.arange(length + 1, dtype=np.int32) * size
        membership = csc_matrix((ones, offsets.copy(), starts), shape=(size * bins, length))
        index, sums = membership.indices.reshape(length, size), np.zeros((4, size * bins))
        # One product counts pairs and adds distances: each pair brings a unit that exceeds any sum of those.
        # It would drown the distances within a tight cluster.
        tight = np.mean(np.hypot(*(own - np.roll(own, 1, axis=1))) < self.width / 100) > 0.25
        unit = 0.0 if tight else 2.0 ** (length * self.classes << _BITS).bit_length()
        for rows, distances in self._distances(others, own, length, near):
            if span > (_SPARE - 1) * self.width:
                np.minimum(distances, self.outside, out=distances)
            self._classify(distances, others[:, rows], own, index)
            membership.indices += offsets
            membership.data = np.add(distances, unit, out=distances).ravel()
            both = membership @ powers[0, rows]
            membership.data = ones
            count = np.floor(both / unit) if unit else membership @ powers[0, rows]
            sums[0] += count
            sums[1] += both - count * unit
            for power in (1, 2):
                sums[1 + power] += membership @ powers[power, rows]
        return sums.reshape(4, size, bins)

    def _distances(self, others: Array, own: Array, length: int, near: int) -> Iterator[tuple[slice, Array]]:
        """Scaled, for `length` of the others at a time. One product gives their squares, except among the near."""
        centre, size = own.mean(axis=1, keepdims=True), own.shape[1]
        (east, north), (x, y) = (others - centre) * self.scale, (own - centre) * self.scale
        left = np.array([east, north, east**2 + north**2, np.ones(len(east))]).T
        right = np.array([-2 * x, -2 * y, np.ones(size), x**2 + y**2])
        for rows in slices(len(left), length):
            squares = product(left[rows], right)
            if rows.start < near:  # where the product loses digits
                close = others[:, rows.start : min(rows.stop, near)].T
                squares[: len(close)] = cdist(close, own.T, "sqeuclidean") * self.scale**2
            if not rows.start:
                squares[:size][~np.tri(size, k=-1, dtype=bool)] = self.outside**2
            yield rows, np.sqrt(squares, out=squares)

    def _classify(self, distances: Array, others: Array, own: Array, index: Array) -> None:
        """Fill `index` with each pair's class. One that may lie on an edge is measured again, exactly as gstat does."""
        np.copyto(index, distances, casting="unsafe")
        position = index & (2**_BITS - 1)
        index >>= _BITS
        if not position.min():
            rows, members = np.divmod(np.flatnonzero(position == 0), own.shape[1])
            east, north = others[:, rows] - own[:, members]
            index[rows, members] = np.maximum(np.ceil(np.sqrt(east**2 + north**2) / self.width) - 1, 0)
        if self.directions > 1:
            bearing = np.arctan2(*(others[:, :, None] - own[:, None]))
            sector = np.floor(bearing * (self.directions / np.pi) + 0.5).astype(np.int32) % self.directions
            index += sector * self.classes
