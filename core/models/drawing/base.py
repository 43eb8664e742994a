"""What a model must supply to be drawn from.

A draw has two layers. The *surface* is what is continuous in space: trend and fields. Around it, single measurements
scatter independently (the nugget, or a family's own noise). Over any area that scatter averages out, so an area's mean
and the share of it beyond a limit are read from the scatter's distribution, and do not depend on a cell size.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...data.samples.sites import Samples
from ...engines.covariance.variogram import Variogram
from ...engines.simulation.layout import Layout
from ...ground.arrays import Array, slices

_KNOTS = 1024
_MOST_CROWDED = 1 / 64  # the share of the inputs between two knots


class Scatter(ABC):
    """The distribution of a measurement about drawn surfaces. Arrays have a row a target and a column a draw."""

    @abstractmethod
    def mean(self) -> Array:
        """The local average, on the data's scale."""

    @abstractmethod
    def share(self, threshold: float, below: bool) -> Array:
        """The local share of the ground that lies above the threshold, or `below` it."""

    @abstractmethod
    def values(self, scores: Array) -> Array:
        """The measurements that have these normal scores."""


Surfaces = Callable[[slice], Scatter]  # a batch of draws, read at a run of targets


class Chance(NamedTuple):
    """A model's random numbers for one batch. Those in arrays may be correlated with another model's."""

    white: Array  # a row a point of the layout; the sampler may overwrite it
    errors: Array  # a row a site
    spare: Array  # the same, for making up samples
    rank: float  # from 0 to 1, evenly spread over the batches: it picks the parameters
    generator: np.random.Generator

    @property
    def draws(self) -> int:
        return int(self.white.shape[1])

    def another(self) -> Chance:
        """For a further field, independent of all others."""
        return self._replace(white=white_noise(self.generator, self.white.size).reshape(self.white.shape))


class Sampler(ABC):
    """A model made ready to draw at given targets. `draw` may run in several threads at once."""

    sites: Array  # where its fields are conditioned
    typical: Variogram | None = None  # lends its anisotropy to the layout
    honoured: Samples | None = None  # what a draw must give back at a sampled place
    fields: int = 1  # how many it holds in memory
    varies: bool = False  # whether `Chance.rank` matters

    @abstractmethod
    def draw(self, layout: Layout, chance: Chance) -> Surfaces: ...


def white_noise(generator: np.random.Generator, count: int) -> Array:
    """Standard normal numbers in single precision, by Box and Muller's method, which numpy does faster than its own."""
    pairs = np.empty((2, (count + 1) // 2), np.float32)
    for part in slices(pairs.shape[1], 16_384):
        radius, angle = generator.random((2, part.stop - part.start), np.float32)
        radius = np.sqrt(-2 * np.log(1 - radius))
        angle *= 2 * np.pi
        np.multiply(radius, np.cos(angle), out=pairs[0, part])
        np.multiply(radius, np.sin(angle), out=pairs[1, part])
    return pairs.ravel()[:count]


def tabulated(function: Callable[[Array], Array], inputs: Array) -> Array:
    """A costly continuous function of many inputs, by interpolation.

    A few wild inputs, as over a raster's undeclared NoData, would leave the rest between two knots and spoil them all.
    Such a range is halved until each part's table is fine enough.
    """
    low, high = float(inputs.min()), float(inputs.max())
    if low == high:
        return np.full(inputs.shape, function(np.array([low]))[0])
    if inputs.size <= _KNOTS:
        return function(inputs.ravel().astype(float)).reshape(inputs.shape)
    place = (inputs - low) * ((_KNOTS - 1) / (high - low))
    knot = np.minimum(place.astype(np.intp), _KNOTS - 2)
    if np.bincount(knot.ravel()).max() > _MOST_CROWDED * inputs.size:
        outputs, is_low = np.empty(inputs.shape), knot < _KNOTS // 2
        for half in (is_low, ~is_low):
            outputs[half] = tabulated(function, inputs[half])
        return outputs
    table = function(np.linspace(low, high, _KNOTS))
    return table.take(knot) + (place - knot) * np.diff(table).take(knot)
