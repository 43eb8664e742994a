"""Skewed samples for tests of regression, with no QGIS."""

from dataclasses import replace

import numpy as np

from sillmap.core.data.samples.sites import Samples
from sillmap.tests.support.data import gaussian_field


def simulate(seed, count=120, family="gamma", zeros=False, groups=0.3, wave=0.5, field=0.0):
    generator = np.random.default_rng(seed)
    points, a, group = generator.random((count, 2)), generator.uniform(-1, 1, count), generator.integers(12, size=count)
    linear = 1 + 0.5 * a + wave * np.sin(4 * points[:, 0]) + generator.normal(0, groups, 12)[group]
    mean = np.exp(linear + (field * gaussian_field(generator, points, 0.2) if field else 0))
    values = generator.gamma(4, mean / 4) if family == "gamma" else generator.wald(mean, 10)
    if zeros:
        values *= generator.random(count) < 1 / (1 + np.exp(-1 - a))
    return Samples(points, values, {"a": a, "g": group.astype(str)})


def summaries(fit, targets, limit=3.0):
    found = fit.predict(targets)
    return np.array([found.mean(), found.sd(), found.quantile(0.9), limit * found.exceedance(limit)])


def censor(samples, limits):
    """The rows take the detection limits in turn."""
    limit = np.resize(np.array(limits, float), len(samples))
    hidden = samples.values < limit
    bounds = np.column_stack([np.where(hidden, -np.inf, samples.values), np.maximum(limit, samples.values)])
    return replace(samples, values=np.where(hidden, limit / 2, samples.values), bounds=bounds)
