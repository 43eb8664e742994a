"""Fisher scoring within bounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from ...ground.arrays import Array

MOST_STEPS = 100
LONGEST_STEP = 1.5


class Local(NamedTuple):
    """A deviance near a point."""

    value: float
    slope: Array
    curvature: Array


def descend(
    evaluate: Callable[[Array], Local | None], start: Array, bounds: Array, tolerance: float
) -> tuple[Array, float, bool]:
    """The point, its deviance, and whether under `tolerance` was left to gain. `evaluate` may fail with None."""
    point, here = start, evaluate(start)
    if here is None:
        return point, np.inf, False
    radius, curvature = LONGEST_STEP, here.curvature
    for _ in range(MOST_STEPS):
        step = _best_step(here.slope, curvature, np.clip(bounds.T - point, -radius, radius))
        promised = -(here.slope @ step + step @ curvature @ step / 2)
        if promised < tolerance:
            return point, here.value, bool(radius > 1e-4 or promised / radius < 1)
        there = evaluate(point + step)
        gained = -np.inf if there is None else here.value - there.value
        radius = float(np.abs(step).max()) / 3 if gained < 0.1 * promised else min(2 * radius, LONGEST_STEP)
        if there is not None and gained > 0:
            curvature = _corrected(there.curvature, step, there.slope - here.slope)
            point, here = point + step, there
    return point, here.value, False


def _corrected(curvature: Array, step: Array, change: Array) -> Array:
    """One BFGS update: the expected curvature is off where the model misfits, as the last step shows."""
    image = curvature @ step
    if np.abs(step).max() > 0.7 or change @ step <= 0.05 * (image @ step) or image @ step <= 0:
        return curvature
    return curvature - np.outer(image, image) / (image @ step) + np.outer(change, change) / (change @ step)


def _best_step(slope: Array, curvature: Array, box: Array) -> Array:
    """The quadratic model's minimum inside a box."""
    values, axes = np.linalg.eigh(curvature)
    roots = np.sqrt(np.maximum(values, 1e-10 * max(values[-1], 1.0)))
    step = lsq_linear((axes * roots).T, -(slope @ axes) / roots, bounds=box, method="bvls", tol=1e-14).x
    return np.clip(step, *box)
