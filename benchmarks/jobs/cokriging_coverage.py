"""Co-kriging's coverage on simulated fields."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.data.samples.sites import Samples
from ...core.models.cokriging import CoKriging
from ...core.validation.scores import cross_validate
from ..harness import Bench, Figure


def measure(bench: Bench) -> Iterator[Figure]:
    """A log-normal value beside readings at 200 places, with a correlation of 0.8; 60 fields of each size."""
    for count in (15, 30, 72):
        true, reported = [], []
        for seed in range(60):
            generator = np.random.default_rng([count, seed])
            points = generator.uniform(0, 1000, (400, 2))
            distances = np.linalg.norm(points[:, None] - points, axis=2)
            common, own = (
                np.linalg.cholesky(0.9 * np.exp(-distances / reach) + 0.1 * np.eye(400)) @ generator.normal(size=400)
                for reach in (200, 80)
            )
            value, readings = Samples(points, np.exp(common)), Samples(points[:200], (0.8 * common + 0.6 * own)[:200])
            model, fresh = (
                CoKriging([readings], transform="log").fit(value.take(slice(count))),
                value.take(slice(200, None)),
            )
            lower, upper = model.predict(fresh.as_targets()).interval(0.95)
            true.append(np.mean((lower <= fresh.values) & (fresh.values <= upper)))
            reported.append(cross_validate(model).coverage)
        yield Figure(f"95% coverage, {count} samples", f"{np.mean(true):.1%}", "", f"reported {np.mean(reported):.1%}")
