"""Generalised least squares and the restricted likelihood, for any covariance that can be whitened."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...engines.covariance.scoring import Local, descend
from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array
from ...ground.errors import FitError
from ...ground.files import State
from ...ground.lapack import whitener
from ...ground.progress import Progress
from ...ground.text import translate
from .clock import Clock
from .mean import Design
from .panel import Panel, Request

LOG_SHARES = (np.log(1e-7), np.log(1e4))  # of a variance, in residual variances


class Solver(ABC):
    """A factor `W` with `W'W = V⁻¹`, applied to columns with a row a visit."""

    log_determinant: float

    @abstractmethod
    def whiten(self, columns: Array) -> Array: ...

    @abstractmethod
    def transposed(self, columns: Array) -> Array: ...


class Covariance(ABC):
    """The covariance of the visits, with its parameters settled."""

    structure: ClassVar[str]

    @abstractmethod
    def solver(self, panel: Panel, progress: Progress) -> Solver: ...

    @abstractmethod
    def condition(self, regression: Regression, request: Request) -> tuple[Array, Array]:
        """`r V⁻¹ [X, residuals]` and `v − r V⁻¹ r'` for each target."""

    @abstractmethod
    def station_variance(self, clock: Clock) -> float: ...

    def lowest_correlation(self, clock: Clock) -> float:
        """In time."""
        return 0.0

    @abstractmethod
    def numbers(self, clock: Clock) -> dict[str, float]: ...

    @abstractmethod
    def components(self, panel: Panel) -> dict[str, float]:
        """The variance by source, with translated names. A field counts as far as it varies among the stations."""

    @abstractmethod
    def variogram(self, clock: Clock, time: int) -> Variogram:
        """Between the stations at one sampled time."""

    @abstractmethod
    def label(self) -> str: ...

    @abstractmethod
    def state(self) -> State: ...


@dataclass(frozen=True, eq=False)
class Estimate:
    """`count` parameters were estimated; `errors` holds the standard errors of those `numbers` that have one."""

    covariance: Covariance
    count: int
    converged: bool = True
    errors: Mapping[str, float] = field(default_factory=dict)
    deviance: float = np.nan  # at the end of the search, and not saved


class Regression:
    """The fixed effects under a covariance. `white` is the whitened design, then the whitened residuals."""

    def __init__(self, design: Design, solver: Any) -> None:
        self.design, self.solver = design, solver
        self.white = solver.whiten(np.column_stack([design.matrix, design.residuals]))
        products = self.white.T @ self.white
        self.root = whitener(products[:-1, :-1].copy())
        self.covariance = self.root.T @ self.root
        correction = self.covariance @ products[:-1, -1]
        self.coefficients = design.least_squares + correction
        self.white[:, -1] -= self.white[:, :-1] @ correction
        self.residuals = design.residuals - design.matrix @ correction
        self.deviance = float(
            solver.log_determinant - 2 * np.log(np.diag(self.root)).sum() + self.white[:, -1] @ self.white[:, -1]
        )
        self.cache: dict[str, Array] = {}

    @property
    def freedom(self) -> int:
        return len(self.white) - len(self.root)

    @property
    def log_likelihood(self) -> float:
        """As nlme reports it, with the design in the data's own units."""
        rescaling = 2 * np.log(self.design.terms.scale).sum()
        return float(-(self.deviance + rescaling + self.freedom * np.log(2 * np.pi)) / 2)

    @cached_property
    def solved(self) -> Array:
        """`V⁻¹ [X, residuals]`."""
        return self.solver.transposed(self.white)

    def spent(self) -> Array:
        """Columns `C`, the last being `V⁻¹ residuals`, for which the deviance's slope is `tr((V⁻¹ − CC') ∂V)`."""
        return np.column_stack([self.solved[:, :-1] @ self.root.T, self.solved[:, -1]])

    def average_information(self, images: Array) -> Array:
        """The deviance's curvature, from a column `∂V V⁻¹ residuals` for each parameter."""
        white = self.solver.whiten(images)
        fitted = self.root @ (self.white[:, :-1].T @ white)
        return white.T @ white - fitted.T @ fitted


def maximise(
    local: Callable[[Array], Local],
    build: Callable[[Array], Covariance],
    start: Array,
    bounds: Array,
    clock: Clock,
    tolerance: float,
    progress: Progress,
) -> Estimate:
    """Average-information REML, with standard errors by the delta method."""
    curvatures: dict[bytes, Array] = {}

    def evaluate(point: Array) -> Local | None:
        progress.advance(1 - 0.9 ** len(curvatures))
        try:
            here = local(point)
        except np.linalg.LinAlgError:
            return None
        curvatures[point.tobytes()] = here.curvature
        return here

    point, deviance, converged = descend(evaluate, np.clip(start, *bounds.T), bounds, tolerance)
    if not np.isfinite(deviance):
        raise FitError(translate("The covariance of the visits is singular. Choose a simpler structure."))
    covariance, curvature = build(point), curvatures[point.tobytes()]
    free = np.flatnonzero((bounds[:, 0] + 1e-3 < point) & (point < bounds[:, 1] - 1e-3) & (np.diag(curvature) > 0.1))
    numbers = covariance.numbers(clock)
    nudged = [build(point + 1e-6 * np.eye(len(point))[index]).numbers(clock) for index in free]
    slopes = np.array(
        [[(other.get(name, value) - value) / 1e-6 for other in nudged] for name, value in numbers.items()]
    )
    spread = 2 * np.linalg.inv(curvature[np.ix_(free, free)] + 1e-8 * np.eye(len(free)))
    variances = np.einsum("ij,jk,ik->i", slopes, spread, slopes)
    errors = {name: float(np.sqrt(variance)) for name, variance in zip(numbers, variances) if variance > 0}
    return Estimate(covariance, len(point), converged, errors, deviance)
