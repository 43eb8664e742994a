"""Generalised least squares and the restricted likelihood, for any covariance that can be whitened."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from ...engines.covariance.scoring import Local, descend
from ...engines.covariance.variogram import Variogram
from ...engines.estimates import Parameter
from ...ground.arrays import Array
from ...ground.errors import FitError
from ...ground.files import State
from ...ground.lapack import gram, product, whitener
from ...ground.progress import Progress
from ...ground.text import translate
from .clock import Clock
from .panel import Request
from .sources import Source
from .visits import Data, Visits

LOG_SHARES = (np.log(1e-7), np.log(1e4))  # of a variance, in residual variances
NEGLIGIBLE = 1e-3  # share, at which a search towards 0 has too little left to gain


class Solver(ABC):
    """A factor `W` with `W'W = V⁻¹`, applied to columns with a row a visit."""

    @property
    @abstractmethod
    def log_determinant(self) -> float: ...

    @abstractmethod
    def whiten(self, columns: Array) -> Array: ...

    @abstractmethod
    def transposed(self, columns: Array) -> Array: ...

    @abstractmethod
    def innovations(self, columns: Array) -> tuple[Array, Array]:
        """What the earlier times leave unexplained of each visit, and its variance."""

    @abstractmethod
    def precisions(self) -> Array:
        """The diagonal of `V⁻¹`."""

    @abstractmethod
    def station_precisions(self) -> Array:
        """The diagonal of `Z' V⁻¹ Z`."""

    def forget(self) -> None:
        """Free what can be worked out again."""
        return


class Covariance(ABC):
    """The covariance of the visits, with its parameters settled."""

    structure: ClassVar[str]
    local: bool = False  # whether the network is taken piece by piece

    def solver(self, data: Data, progress: Progress) -> Solver:
        return self.exact_solver(data, progress)

    @abstractmethod
    def exact_solver(self, data: Data, progress: Progress) -> Solver: ...

    @abstractmethod
    def sources(self, clock: Clock, times: Array) -> list[Source]:
        """On these ascending times."""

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
    def components(self, visits: Visits) -> dict[str, float]:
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
    limited: Mapping[str, bool] = field(default_factory=dict)  # `numbers` on a bound, and whether they vanish there
    deviance: float = np.nan  # at the end of the search, and not saved
    gain: float = 0.0  # in deviance, since its start

    def parameters(self, clock: Clock, level: float) -> list[Parameter]:
        reach, lowest = float(ndtri((1 + level) / 2)), self.covariance.lowest_correlation(clock)
        numbers = self.covariance.numbers(clock)
        return [_row(name, value, self.errors.get(name), reach, lowest) for name, value in numbers.items()]


class Regression:
    """The fixed effects under a covariance. `white` is the whitened design, then the whitened residuals.

    Some of the visits take the coefficients of the `whole`. `root' root` is the coefficients' covariance.
    """

    root: Array
    coefficients: Array

    def __init__(self, data: Data, solver: Any, whole: Regression | None = None) -> None:
        self.data, self.solver = data, solver
        self.cache: dict[str, Any] = {}
        if whole is not None:
            self.root, self.coefficients = whole.root, whole.coefficients
            self.residuals = data.values - product(data.matrix, self.coefficients)
            self.white = solver.whiten(np.column_stack([data.matrix, self.residuals]))
            return
        self.white = solver.whiten(np.column_stack([data.matrix, data.residuals]))
        products = gram(self.white)
        self.root = whitener(products[:-1, :-1].copy())
        correction = self.root.T @ (self.root @ products[:-1, -1])
        self.coefficients = data.least_squares + correction
        self.white[:, -1] -= product(self.white[:, :-1], correction)
        self.residuals = data.residuals - product(data.matrix, correction)
        self.deviance = float(
            solver.log_determinant - 2 * np.log(np.diag(self.root)).sum() + np.sum(self.white[:, -1] ** 2)
        )

    @property
    def covariance(self) -> Array:
        return gram(self.root)

    @property
    def freedom(self) -> int:
        return len(self.white) - len(self.root)

    @cached_property
    def solved(self) -> Array:
        """`V⁻¹ [X, residuals]`."""
        return self.solver.transposed(self.white)

    def spent(self) -> Array:
        """Columns `C`, the last being `V⁻¹ residuals`, for which the deviance's slope is `tr((V⁻¹ − CC') ∂V)`."""
        return np.column_stack([product(self.solved[:, :-1], self.root.T), self.solved[:, -1]])

    def average_information(self, images: Array) -> Array:
        """The deviance's curvature, from a column `∂V V⁻¹ residuals` for each parameter."""
        white = self.solver.whiten(images)
        fitted = product(self.root, product(self.white[:, :-1].T, white))
        return gram(white) - gram(fitted)


def maximise(
    local: Callable[[Array], Local],
    build: Callable[[Array], Covariance],
    start: Array,
    bounds: Array,
    clock: Clock,
    tolerance: float | None,
    progress: Progress,
) -> Estimate:
    """Average-information REML, with standard errors by the delta method. No `tolerance` takes one Newton step."""
    seen: dict[bytes, Local] = {}

    def evaluate(point: Array) -> Local | None:
        progress.advance(1 - 0.9 ** len(seen))
        try:
            here = seen[point.tobytes()] = local(point)
        except np.linalg.LinAlgError:
            return None
        return here

    start = np.clip(start, *bounds.T)
    point, deviance, converged = descend(evaluate, start, bounds, np.inf if tolerance is None else tolerance)
    if not np.isfinite(deviance):
        raise FitError(translate("The covariance of the visits is singular. Choose a simpler structure."))
    _, slope, curvature = seen[point.tobytes()]
    gain = seen[start.tobytes()].value - deviance
    if tolerance is None:
        step = -np.linalg.solve(curvature + 2 * np.eye(len(point)), slope)
        step = np.clip(point + step / max(1.0, np.abs(step).max()), *bounds.T) - point
        point, gain = point + step, float(-slope @ step / 2)
    covariance = build(point)
    numbers = covariance.numbers(clock)
    nudged = [build(point + nudge).numbers(clock) for nudge in 1e-6 * np.eye(len(point))]
    slopes = np.array(
        [[(other.get(name, value) - value) / 1e-6 for other in nudged] for name, value in numbers.items()]
    )
    vanishes = (bounds[:, 0] == LOG_SHARES[0]) & (point < np.log(NEGLIGIBLE))
    stopped = vanishes | (point < bounds[:, 0] + 1e-3) | (point > bounds[:, 1] - 1e-3)
    free = np.flatnonzero(~stopped & (np.diag(curvature) > 0.1))
    spread = 2 * np.linalg.inv(curvature[np.ix_(free, free)] + 1e-8 * np.eye(len(free)))
    variances = np.einsum("ij,jk,ik->i", slopes[:, free], spread, slopes[:, free])
    errors = {name: float(np.sqrt(variance)) for name, variance in zip(numbers, variances) if variance > 0}
    # Each coordinate is named by the first number that it moves.
    limited = {
        list(numbers)[int(np.argmax(slopes[:, index] != 0))]: bool(vanishes[index])
        for index in np.flatnonzero(stopped & slopes.any(axis=0))
    }
    return Estimate(covariance, len(point), converged, errors, limited, deviance, gain)


def _row(name: str, value: float, error: float | None, reach: float, lowest_correlation: float) -> Parameter:
    """Wald intervals on a scale that keeps them possible; none where the data say next to nothing."""
    if error is None:
        return Parameter(name, value)
    sides = reach * error * np.array([-1.0, 1.0])
    if name == "angle":
        return Parameter(name, value, error, *(value + sides).tolist())
    if name.startswith("rho"):
        bounds = np.tanh(np.arctanh(value) + sides / (1 - value**2))
        return Parameter(name, value, error, *bounds.clip(lowest_correlation).tolist())
    if error > 2 * value:
        return Parameter(name, value, error)
    bounds = np.minimum(value * np.exp(sides / value), 1.0 if name == "ratio" else np.inf)
    return Parameter(name, value, error, *bounds.tolist())
