"""Whether the risk map's reported scores are those that fresh places meet, on simulated fields."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ...core import Progress, Samples
from ...core.decisions.risk.one_step import risk_map
from ...core.ground.arrays import Array
from ...core.validation.scores import Limit, validate_on_targets
from ..harness import Bench, Figure

SHAPES: dict[str, Callable[[Any], Any]] = {
    "normal": lambda z: 10 + z,
    "log-normal": np.exp,
    "zero-heavy": lambda z: np.maximum(np.exp(z) - 0.8, 0),
}
RUNS = {30: 150, 72: 70, 200: 15}
FRESH = 400
_UPPER_QUARTILE = 0.6745


def measure(bench: Bench) -> Iterator[Figure]:
    for shape in SHAPES:
        for count, runs in RUNS.items():
            said, met, shared, *briers, trusted = np.mean([_run(shape, count, seed) for seed in range(runs)], axis=0)
            yield Figure(
                f"{shape.capitalize()}, {count} samples, {runs} fields",
                f"reported: coverage {said:.1%}, skill {1 - briers[0] / briers[1]:.3f}",
                f"fresh places: coverage {met:.1%} ({shared:.1%} sharing out the zeros), "
                f"skill {1 - briers[2] / briers[3]:.3f}",
                f"trusted in {trusted:.0%}",
            )
    for count, runs in RUNS.items():
        surveys = [survey(shape, count, seed, 1.0) for seed, shape in zip(range(runs), list(SHAPES) * runs)]
        trusted = sum(risk_map(samples, limit).verdict.trusted for samples, _, limit in surveys)
        yield Figure(f"Pure noise, {count} samples", f"trusted in {trusted} of {runs}")


def survey(shape: str, count: int, seed: int, nugget: float | None = None) -> tuple[Samples, Samples, Limit]:
    """Samples and fresh places of one exponential field in the unit square, and its upper quartile."""
    generator = np.random.default_rng([seed, count, list(SHAPES).index(shape)])
    points, reach = generator.random((count + FRESH, 2)), generator.uniform(0.1, 0.3)
    nugget = generator.uniform(0.05, 0.35) if nugget is None else nugget
    covariance = (1 - nugget) * np.exp(-cdist(points, points) / reach) + nugget * np.eye(len(points))
    scores: Array = np.linalg.cholesky(covariance) @ generator.normal(size=len(points))
    field = Samples(points, SHAPES[shape](scores))
    return field.take(slice(count)), field.take(slice(count, None)), Limit(float(SHAPES[shape](_UPPER_QUARTILE)))


def _run(shape: str, count: int, seed: int) -> list[float]:
    samples, fresh, limit = survey(shape, count, seed)
    risk = risk_map(samples, limit)
    both = risk.validation, validate_on_targets(risk.model, fresh.as_targets(), fresh.values, 0.95, Progress())
    briers = [score for item in both for score in (item.brier(limit), limit.is_passed(item.measured).var())]
    # An interval that ends on zero holds all of zero's probability, so a right model covers more than its level.
    zeros = np.where(fresh.values[:, None] == 0, [-np.inf, 0], fresh.values[:, None])
    return [both[0].coverage, both[1].coverage, replace(both[1], bounds=zeros).coverage, *briers, risk.verdict.trusted]
