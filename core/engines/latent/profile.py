"""The hyperparameters' posterior along one principal axis.

Along the ridge of sill and range it falls only linearly in their logarithms, far more slowly than a normal would. So
the signed root of twice its fall, which is straight for a normal, is interpolated between the points that were tried.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...ground.arrays import Array

_LAST_ROOT = 5.0


class Sounding(NamedTuple):
    """A point on the crest of the posterior."""

    offset: float  # along the axis, from the mode
    drop: float  # of the log posterior
    power: float  # with which the drop grows in the offset there: 2 for a normal
    bend: Array  # how far the crest lies off the axis, along each other axis

    @property
    def root(self) -> float:
        return float(np.copysign(np.sqrt(2 * self.drop), self.offset))


def draw_along(soundings: Sequence[Sounding], uniform: Array) -> tuple[Array, Array]:
    """The offsets that have these probabilities below them, and the bends there. There are soundings on both sides."""
    soundings = sorted(soundings, key=lambda one: one.offset)
    knots = [(0.0, 0.0), *((one.offset, one.root) for one in soundings)]
    for last in (soundings[0], soundings[-1]):
        growth = max(_LAST_ROOT / abs(last.root), 1.2)
        knots.append((last.offset * (1 + (growth - 1) * 2 / last.power), last.root * growth))
    offsets, roots = np.array(sorted(knots)).T
    grid = np.linspace(offsets[0], offsets[-1], 400)
    density = np.exp(-(PchipInterpolator(offsets, roots)(grid) ** 2) / 2)
    below = np.append(0, np.cumsum(density[1:] + density[:-1]))
    drawn = np.interp(uniform, below / below[-1], grid)

    # A bend grows as the square of the offset, and is carried half as far again as the last sounding.
    first, last = soundings[0], soundings[-1]
    crest = [(one.offset, one.bend) for one in soundings] + [
        (1.5 * one.offset, 2.25 * one.bend) for one in (first, last)
    ]
    places, bends = map(np.array, zip(*sorted([*crest, (0.0, 0 * first.bend)], key=lambda pair: pair[0])))
    return drawn, np.column_stack([np.interp(drawn * abs(drawn), places * abs(places), bend) for bend in bends.T])
