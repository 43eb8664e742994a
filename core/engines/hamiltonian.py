"""A few parameter sets from a posterior, by Hamiltonian Monte Carlo from near its mode.

Variances that compete, such as a nugget and a rough field, trade off along a curve. A normal approximation leaves it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..ground.arrays import Array
from ..ground.blas import single_threaded_blas

COUNT, _WARM_UP, _THINNING, _LEAPS = 20, 6, 3, 5
_NUDGE, _LEAST_CURVATURE = 1e-3, 0.5


def plausible_points(
    energy: Callable[[Array], tuple[float, Array]], start: Array, bounds: Array, generator: np.random.Generator
) -> list[Array]:
    """`energy` gives minus the log density and its slope. A parameter that starts on a bound stays there."""
    free = np.eye(len(start))[(bounds[:, 0] + _NUDGE < start) & (start < bounds[:, 1] - _NUDGE)]

    def at(point: Array) -> tuple[float, Array]:
        try:
            inside = np.all(free @ ((bounds[:, 0] <= point) & (point <= bounds[:, 1])))
            return energy(point) if inside else (np.inf, 0 * point)
        except np.linalg.LinAlgError:
            return np.inf, 0 * point

    with single_threaded_blas():
        point, (level, slope) = start, at(start)
        if not (len(free) and np.isfinite(level)):
            return [start]
        curvature = np.array([at(start + _NUDGE * axis)[1] - slope for axis in free]) @ free.T / _NUDGE
        spectrum, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        spread = free.T @ axes / np.sqrt(np.maximum(np.abs(spectrum), _LEAST_CURVATURE))
        step, points = 0.6 * len(free) ** -0.25, []
        for number in range(_WARM_UP + COUNT * _THINNING):
            momentum, size = generator.standard_normal(len(free)), step * generator.uniform(0.5, 1.3)
            total, moved, height, pull = level + momentum @ momentum / 2, point, level, slope
            for _ in range(_LEAPS):
                momentum -= size / 2 * pull @ spread
                moved = moved + size * spread @ momentum
                height, pull = at(moved)
                momentum -= size / 2 * pull @ spread
            accepted = -generator.exponential() < total - height - momentum @ momentum / 2
            if accepted:
                point, level, slope = moved, height, pull
            if number < _WARM_UP:
                step *= 1.05 if accepted else 0.7
            points.append(point)
    return points[_WARM_UP::_THINNING]
