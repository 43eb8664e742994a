"""The area to sample: drawing points in it at random and on lattices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from shapely.ops import unary_union

from ...ground.arrays import Array
from ...ground.parallel import checkpoint
from ..maps.polygons import Polygons


class Region:
    """The union of shapely polygons, which may have holes, overlap or lie far apart."""

    def __init__(self, shapes: Sequence[Any]) -> None:
        union = unary_union([shape if shape.is_valid else shape.buffer(0) for shape in shapes])
        self.parts = [part for part in getattr(union, "geoms", [union]) if part.area > 0]
        self.area = float(union.area)
        self._each = [Polygons([part]) for part in self.parts]

    def contains(self, points: Array) -> Array:
        return Polygons(self.parts).locate(points) >= 0

    def random(self, count: int, generator: np.random.Generator) -> Array:
        """Independent uniform points, in random order."""
        areas = np.array([part.area for part in self.parts])
        drawn = []
        for polygon, area, wanted in zip(self._each, areas, generator.multinomial(count, areas / areas.sum())):
            low, high = polygon.boxes.reshape(2, 2)
            while wanted:
                checkpoint()
                tries = generator.uniform(low, high, (int(min(1.2 * wanted * np.prod(high - low) / area + 10, 2e5)), 2))
                drawn.append(tries[polygon.locate(tries) >= 0][:wanted])
                wanted -= len(drawn[-1])
        return generator.permutation(np.vstack(drawn))

    def lattice(self, anchor: Array, spacing: float) -> Array:
        """The nodes inside, of a square lattice through `anchor`."""
        nodes = [np.zeros((0, 2))]
        for polygon in self._each:
            checkpoint()
            low, high = (polygon.boxes.reshape(2, 2) - anchor) / spacing
            x, y = (np.arange(np.ceil(start), np.floor(end) + 1) for start, end in zip(low, high))
            for rows in np.array_split(y, len(x) * len(y) // 200_000 + 1):
                points = anchor + spacing * np.column_stack([np.tile(x, len(rows)), np.repeat(rows, len(x))])
                nodes.append(points[polygon.locate(points) >= 0])
        return np.vstack(nodes)

    def even(self, count: int, generator: np.random.Generator) -> Array:
        """About `count` points on a lattice with a random origin."""
        return self.lattice(self.random(1, generator)[0], np.sqrt(self.area / count))
