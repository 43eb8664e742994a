"""Designs that lower a weighted mean of the kriging variance as far as they can."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ...ground.arrays import Array
from ...ground.parallel import checkpoint
from .probability import NoRoom
from .variance import Landscape, Placement

MOST_PASSES = 6


class Optimiser:
    """Places points one by one where they gain most, and then moves each in turn to where it would gain more."""

    def __init__(self, landscape: Landscape, size: int, spacing: float) -> None:
        self.placement, self.candidates, self.spacing = Placement(landscape, size), landscape.candidates, spacing
        self.blockers = np.zeros(len(self.candidates), int)

    @property
    def points(self) -> Array:
        return self.candidates[self.placement.chosen]

    def fill(self, start: Sequence[int] = ()) -> None:
        """From those of the `start` candidates that keep the spacing, then greedily."""
        for slot in range(len(self.placement.chosen)):
            usable = slot < len(start) and not self.blockers[start[slot]]
            self._add(slot, start[slot] if usable else self._best(slot))

    def exchange(self) -> None:
        for _ in range(MOST_PASSES):
            moved = 0
            for slot, old in enumerate(self.placement.chosen.tolist()):
                self.placement.remove(slot)
                self.blockers -= self._near(old)
                best, gains = self._best(slot), self.placement.gains()
                better = gains[best] > gains[old] * 1.001
                self._add(slot, best if better else old)
                moved += better
            if moved <= len(self.placement.chosen) // 20:
                return

    def _best(self, placed: int) -> int:
        if self.blockers.all():
            raise NoRoom(len(self.placement.chosen), placed)
        return int(np.where(self.blockers, -np.inf, self.placement.gains()).argmax())

    def _add(self, slot: int, candidate: int) -> None:
        checkpoint()
        self.placement.add(slot, candidate)
        self.blockers += self._near(candidate)

    def _near(self, candidate: int) -> Array:
        x, y = (self.candidates - self.candidates[candidate]).T
        return x * x + y * y < max(self.spacing**2, 1e-300)


def coverage_start(candidates: Array, existing: Array, start: Array) -> list[int]:
    """The candidates at the centres of a k-means partition in which existing samples are fixed centres.

    Greedy choices leave an uneven pattern that single moves cannot mend; this one is even from the outset.
    """
    centres = start.copy()
    for _ in range(60):
        checkpoint()
        owner = cKDTree(np.vstack([centres, existing])).query(candidates)[1]
        counts, *sums = (np.bincount(owner, weights, len(centres))[: len(centres)] for weights in (None, *candidates.T))
        centres[counts > 0] = np.column_stack(sums)[counts > 0] / counts[counts > 0, None]
    return list(cKDTree(candidates).query(centres)[1])
