"""The parcels whose verdict new samples should settle."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...ground.arrays import Array
from ..parcels.cover import cover
from ..parcels.nodes import polygons_of
from ..parcels.verdicts import DOUBT, UNSAMPLED

MOST_AIMED_AT, NODES, FEWEST_NODES = 500, 2500, 9


@dataclass(frozen=True, eq=False)
class Doubtful:
    """`chances` are those that each parcel's mean exceeds."""

    shapes: Sequence[Any]
    chances: Array

    @classmethod
    def among(cls, shapes: Sequence[Any], chances: Array, status: Array) -> Doubtful:
        """The most doubtful. Nothing is known of a parcel beyond the samples' reach, whatever the model says."""
        chances = np.where(status == UNSAMPLED, 0.5, chances)
        rows = np.flatnonzero(np.isin(status, (DOUBT, UNSAMPLED)) & np.isfinite(chances))
        rows = np.sort(rows[np.argsort(np.abs(chances[rows] - 0.5), kind="stable")[:MOST_AIMED_AT]])
        return cls([shapes[row] for row in rows], chances[rows])

    @cached_property
    def nodes(self) -> list[tuple[Array, Array]]:
        """For each parcel, points and the weights that average over it."""
        count, nodes = int(np.clip(NODES / len(self.shapes), FEWEST_NODES, 400)), []
        for shape in self.shapes:
            covers = [cover(part, math.sqrt(shape.area / count)) for part in polygons_of(shape)]
            areas = np.concatenate([item.areas for item in covers])
            nodes.append((np.vstack([item.centroids for item in covers]), areas / areas.sum()))
        return nodes
