"""Two related fields: a costly one at a few places, and a cheap one at many."""

from dataclasses import replace

import numpy as np

from sillmap.core import Samples
from sillmap.tests.support.data import gaussian_field


def related_fields(seed, costly=30, cheap=150, fresh=100, correlation=0.9):
    """The samples, the cheap readings (at their places first), and the value at fresh places."""
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 1000, (cheap + fresh, 2))
    common, own = (gaussian_field(generator, points, reach, 0.1) for reach in (200, 80))
    value = Samples(points, np.exp(0.7 * common), name="lead")
    reading = Samples(points, 50 + 10 * (correlation * common + np.sqrt(1 - correlation**2) * own), name="sensor")
    return value.take(slice(costly)), reading.take(slice(cheap)), value.take(slice(cheap, None))


def below(samples, limit):
    """With the values under a limit not detected."""
    hidden = samples.values < limit
    bounds = np.where(hidden[:, None], [-np.inf, limit], samples.values[:, None])
    return replace(samples, values=np.where(hidden, limit / 2, samples.values), bounds=bounds)
