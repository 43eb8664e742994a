"""Kriging's stated errors and its own cross-validation, against new places on simulated fields."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.linalg import cholesky
from scipy.spatial.distance import cdist

from ...core import Kriging, Progress, Samples, Targets
from ...core.data.distributions.base import Distribution
from ...core.ground.arrays import Array
from ...core.ground.parallel import map_tasks
from ..harness import Bench, Figure

FRESH = 200
FIELDS = {30: 120, 72: 50, 200: 24}
CASES = (
    ("normal", "none"),
    ("log-normal", "log"),
    ("log-normal", "boxcox"),
    ("log-normal", "normal_score"),
    ("zero-heavy", "normal_score"),
)


def measure(_: Bench) -> Iterator[Figure]:
    for kind, transform in CASES:
        for count, fields in FIELDS.items():
            yield study(kind, transform, count, fields)


def study(kind: str, transform: str, count: int, fields: int) -> Figure:
    results = np.array(list(map_tasks(_one_field, (kind, transform, count), range(fields), Progress())))
    (true, true_brier, true_guess), (said, said_brier, said_guess) = results.mean(axis=0)
    error = results[:, 0, 0].std() / np.sqrt(fields)
    return Figure(
        f"{fields} {kind} fields of {count} samples, transform {transform}",
        f"reported: coverage {said:.1%}, skill {1 - said_brier / said_guess:.3f}",
        f"new places: coverage {true:.1%} (± {error:.1%}), skill {1 - true_brier / true_guess:.3f}",
    )


def simulated_field(generator: np.random.Generator, points: Array) -> Array:
    """Variance 1, with a family, range and nugget that change from field to field."""
    distances = cdist(points, points) / generator.uniform(20, 70)
    nugget, cut = generator.choice([0.02, 0.1, 0.2, 0.4]), np.minimum(distances, 1)
    correlation = (
        np.exp(-3 * distances),
        (1 + 4.75 * distances) * np.exp(-4.75 * distances),
        1 - 1.5 * cut + 0.5 * cut**3,
        np.exp(-3 * distances**2),
    )[generator.integers(4)]
    covariance = (1 - nugget) * correlation + nugget * np.eye(len(points))
    return cholesky(covariance, lower=True) @ generator.normal(size=len(points))


def _one_field(design: tuple[str, str, int], seed: int) -> list[tuple[float, float, float]]:
    kind, transform, count = design
    generator = np.random.default_rng([count, seed])
    points = generator.uniform(0, 100, (count + FRESH, 2))
    field = simulated_field(generator, points)
    values = {"normal": field, "log-normal": np.exp(field)}.get(
        kind, np.expm1(field - np.quantile(field, 0.45)).clip(0)
    )
    limit = float(np.quantile(values, 0.75))
    model = Kriging(transform=transform).fit(Samples(points[:count], values[:count]))
    held_out = model.hold_out(model.fold_units(), Progress())
    above = values[:count] > limit
    return [
        _scores(model.predict(Targets(points[count:])), values[count:], limit, above.mean()),
        _scores(held_out, values[:count], limit, (above.sum() - above) / (count - 1)),
    ]


def _scores(said: Distribution, truth: Array, limit: float, guess: Array) -> tuple[float, float, float]:
    """The 95% interval's coverage, and the Brier scores of the map and of the samples' share above the limit."""
    # A value that holds probability, such as 0, is covered by the share of that probability within the interval.
    start, end = said.below(truth), 1 - said.exceedance(truth)
    width = np.maximum(end - start, 1e-9)
    covered = (np.clip(start + width, 0.025, 0.975) - np.clip(start, 0.025, 0.975)) / width
    brier, plain = (float(np.mean((chance - (truth > limit)) ** 2)) for chance in (said.exceedance(limit), guess))
    return float(covered.mean()), brier, plain
