"""The correlation of a field: Matérn, with geometric anisotropy. By default it is isotropic and exponential."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.text import translate
from ..covariance.families import FAMILIES

SMOOTHNESS_LIMITS = (0.25, 3.0)
_MATERN = FAMILIES["matern"]
_STRETCH_SD = 0.7  # of the prior of each of the two components of the log of the ratio
_SMOOTHNESS_PRIOR = (-1.0, 1.5)  # the mean and SD of its logit between the limits: the median is 1


class Kernel(NamedTuple):
    """`angle` is the major axis, in degrees clockwise from north, and `ratio` the minor range over the major.

    The engine's range is measured in `plane`, where it changes little with these three, so that one prior suits all.
    """

    angle: Any = 0.0
    ratio: Any = 1.0
    smoothness: Any = 0.5

    @property
    def range_factor(self) -> Any:
        """From the engine's range to a variogram's, along the major axis."""
        return 1 / np.sqrt(2 * self.smoothness * self.ratio)

    @property
    def jitter(self) -> float:
        """Added to the variance of a smooth field, whose near neighbours would be collinear."""
        return 1e-6 * max(self.smoothness - 0.5, 0.0)

    def plane(self, coordinates: Array) -> Array:
        if self == Kernel():
            return coordinates
        sine, cosine = np.sin(np.radians(self.angle)), np.cos(np.radians(self.angle))
        east, north = coordinates[..., 0], coordinates[..., 1]
        turned = [east * sine + north * cosine, (east * cosine - north * sine) / self.ratio]
        return np.stack(turned, axis=-1) / self.range_factor

    def correlation(self, scaled: Array) -> Array:
        """At distances in `plane` over the range. It may overwrite them."""
        return _MATERN.correlation(scaled, self.smoothness)

    def slope(self, scaled: Array, correlation: Array) -> Array:
        """The derivative of the correlation in the log of the range."""
        if self.smoothness == 0.5:
            return scaled * correlation
        return 2 * self.smoothness * (_MATERN.correlation(scaled, self.smoothness + 1) - correlation)

    def practical_ranges(self) -> Any:
        """In ranges of a variogram: where the correlation falls to 5%. Also for arrays of draws."""
        grid = np.unique(np.linspace(np.min(self.smoothness), np.max(self.smoothness), 12))
        return np.interp(self.smoothness, grid, [_MATERN.practical_range(shape) for shape in grid.tolist()])

    @classmethod
    def from_state(cls, state: list[float]) -> Kernel:
        kernel = cls(*map(float, state))
        if not (np.isfinite(kernel.angle) and 0 < kernel.ratio <= 1 and 0.1 <= kernel.smoothness <= 5):
            raise ValueError("kernel")
        return kernel


@dataclass(frozen=True)
class Shape:
    """What is to be estimated of a kernel. A `smoothness` of None is; 0.5 is the exponential.

    The coordinates of the estimates are standard normal under the prior: two for anisotropy, then one for smoothness.
    """

    anisotropy: bool = False
    smoothness: float | None = 0.5

    def __post_init__(self) -> None:
        low, high = SMOOTHNESS_LIMITS
        if self.smoothness is not None and not low <= self.smoothness <= high:
            raise InputError(translate("The smoothness must be from {low} to {high}.", low=low, high=high))

    @property
    def count(self) -> int:
        return 2 * self.anisotropy + (self.smoothness is None)

    def kernel(self, coordinates: Array) -> Kernel:
        """For one row of coordinates, or of arrays for many."""
        kernel, (low, high), (middle, spread) = Kernel(smoothness=self.smoothness), SMOOTHNESS_LIMITS, _SMOOTHNESS_PRIOR
        if self.anisotropy:
            first, second = coordinates[..., 0], coordinates[..., 1]
            angle = np.degrees(np.arctan2(second, first)) / 2 % 180
            kernel = kernel._replace(angle=angle, ratio=np.exp(-_STRETCH_SD * np.hypot(first, second)))
        if self.smoothness is None:
            kernel = kernel._replace(smoothness=low + (high - low) * expit(middle + spread * coordinates[..., -1]))
        return kernel

    def coordinates(self, kernel: Kernel) -> Array:
        (low, high), (middle, spread) = SMOOTHNESS_LIMITS, _SMOOTHNESS_PRIOR
        turn, stretch = np.radians(2 * kernel.angle), -np.log(kernel.ratio) / _STRETCH_SD
        found = [stretch * np.cos(turn), stretch * np.sin(turn)] * self.anisotropy
        if self.smoothness is None:
            found.append((logit((kernel.smoothness - low) / (high - low)) - middle) / spread)
        return np.array(found)


EXPONENTIAL = Shape()
