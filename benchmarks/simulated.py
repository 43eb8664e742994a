"""Simulated samples for timings."""

from __future__ import annotations

import numpy as np

from ..core.ground.arrays import Array


def smooth_field(count: int, seed: int = 0, also: tuple[Array, Array] | None = None) -> dict[str, Array]:
    """x and y in a square of side 1,000, and z: a near-Gaussian exponential field of range 100, with nugget 0.1.

    `also` appends measurements of the same field at these places.
    """
    generator = np.random.default_rng(seed)
    x, y = generator.uniform(0, 1000, (2, count))
    z = generator.normal(0, 0.1**0.5, count)
    if also is not None:
        noise = np.random.default_rng([seed, 1]).normal(0, 0.1**0.5, len(also[0]))
        x, y, z = np.append(x, also[0]), np.append(y, also[1]), np.append(z, noise)
    waves = 200
    for _ in range(waves):
        east, north = generator.normal(size=2) / abs(generator.normal()) / 100
        z += (2 / waves) ** 0.5 * np.cos(east * x + north * y + generator.uniform(0, 2 * np.pi))
    return {"x": x, "y": y, "z": z}
