"""Every structure's covariance as a sum of sources, each a pattern in space times a course in time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...engines.covariance.variogram import Structure, Variogram
from ...ground.arrays import Array, slices
from ...ground.lapack import product, whitener
from ...ground.linear import add_to_diagonal
from ...ground.progress import Progress
from .clock import Clock
from .visits import Visits

_TILE = 1_000_000  # entries of a covariance matrix
_JITTER = 1e-11  # of a sill, so that smooth fields and stations at one place can be inverted


def field_between(field: Structure, first: Array, second: Array | None = None) -> Array:
    """A field's covariance between two sets of points, or among one."""
    variogram = Variogram(1.0, (field,))
    return variogram.covariance_among(first) if second is None else variogram.covariance(first, second)


def inverse_root(covariance: Array) -> Array:
    """The whitener of a matrix that may be singular, or zero. It overwrites the matrix."""
    return whitener(add_to_diagonal(covariance, _JITTER * covariance.diagonal().max() or 1.0))


def faded(decay: Array | float, steps: Array | float) -> Array:
    """The correlation after these steps of time."""
    return np.exp(-np.minimum(decay * steps, 60))


class Recursion(NamedTuple):
    """An AR(1) course of variance 1; `links` are each time's correlation with the one before.

    A course is a factor `F` of the covariance of some times: `spread` applies it along the first axis, and `gather`
    its transpose.
    """

    links: Array

    @classmethod
    def of(cls, decay: float, clock: Clock, times: Array) -> Recursion:
        return cls(np.append(0.0, faded(decay, np.diff(times) / clock.step)))

    @property
    def rank(self) -> int:
        return len(self.links)

    def spread(self, shocks: Array) -> Array:
        result = (shocks.T * np.sqrt(1 - self.links**2)).T
        for index, link in enumerate(self.links.tolist()):
            if link:
                result[index] += link * result[index - 1]
        return result

    def gather(self, values: Array) -> Array:
        result = values.copy()
        for index, link in reversed(list(enumerate(self.links.tolist()))):
            if link:
                result[index - 1] += link * result[index]
        return (result.T * np.sqrt(1 - self.links**2)).T


class Loadings(NamedTuple):
    """A course given by its factor, with a row a time."""

    factor: Array

    @property
    def rank(self) -> int:
        return self.factor.shape[1]

    def spread(self, shocks: Array) -> Array:
        return product(self.factor, shocks.reshape(len(shocks), -1)).reshape(-1, *shocks.shape[1:])

    def gather(self, values: Array) -> Array:
        return Loadings(self.factor.T).spread(values)


def lasting_course(times: Array) -> Loadings:
    return Loadings(np.ones((len(times), 1)))


class Source(NamedTuple):
    """In space it is a `field`, or else `common` to all places, or else each station's own."""

    variance: float
    course: Recursion | Loadings
    field: Structure | None = None
    common: bool = False


def apply_covariance(sources: Sequence[Source], visits: Visits, columns: Array, progress: Progress) -> Array:
    """`V @ columns`, for sources on the sampled times, with no large matrix held."""
    layers, places = visits.layers(columns, visits.sampled), visits.coordinates
    total = np.zeros(layers.shape)
    for source in sources:
        shocks = source.course.gather(layers)
        if source.field is None:
            shocks = source.variance * (shocks.sum(axis=1, keepdims=True) if source.common else shocks)
        else:
            flat = shocks.transpose(1, 0, 2).copy().reshape(len(places), -1)
            for part in slices(len(places), _TILE // len(places)):
                progress.check()
                images = product(field_between(source.field, places[part], places), flat)
                shocks[:, part] = images.reshape(len(images), len(shocks), -1).transpose(1, 0, 2)
        total += source.course.spread(shocks)
    return total[visits.cells(visits.sampled)]
