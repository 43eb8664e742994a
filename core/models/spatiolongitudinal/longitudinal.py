"""The longitudinal model: stations are independent, and their visits are correlated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.linalg import eigh

from ...engines.covariance.scoring import Local
from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array, rows_by_value
from ...ground.errors import InputError
from ...ground.files import State
from ...ground.lapack import gram, product, whitener
from ...ground.linear import add_to_diagonal, row_products
from ...ground.progress import Progress
from ...ground.text import translate
from .clock import Clock
from .panel import Request
from .reml import Covariance, Estimate, Regression, Solver, maximise
from .sources import Loadings, Source
from .visits import Data, Visits
from .within import TABULATED, WITHIN, among_times, at_lags, obstacle, parameter_count, search_space


class StationSolver(Solver):
    """One factor for each pattern of visits, and one for each station that has pseudo-observations."""

    def __init__(self, data: Data, matrix: Array, progress: Progress) -> None:
        self.visits, self.patterns, self.roots = data.visits, [], []
        for rows in self.visits.patterns:
            progress.check()
            times, noisy = self.visits.time[rows[0]], data.extra[rows].any(axis=1)
            for group in [rows[~noisy], *rows[noisy][:, None]]:
                if len(group):
                    self.patterns.append(group)
                    self.roots.append(whitener(add_to_diagonal(matrix[times[:, None], times], data.extra[group[0]])))

    @property
    def log_determinant(self) -> float:
        return float(-2 * np.log(self._each(np.diagonal)).sum())

    def whiten(self, columns: Array) -> Array:
        return self._multiply(self.roots, columns)

    def transposed(self, columns: Array) -> Array:
        return self._multiply([root.T for root in self.roots], columns)

    def innovations(self, columns: Array) -> tuple[Array, Array]:
        deviations = 1 / self._each(np.diagonal)
        return self.whiten(columns) * deviations[:, None], deviations**2

    def precisions(self) -> Array:
        return self._each(lambda root: row_products(root.T, root.T))

    def station_precisions(self) -> Array:
        return np.bincount(self.visits.station, self._each(lambda root: root.sum(axis=1) ** 2))

    def _each(self, read: Callable[[Array], Array]) -> Array:
        result = np.empty(len(self.visits))
        for rows, root in zip(self.patterns, self.roots):
            result[rows] = read(root)
        return result

    def _multiply(self, factors: list[Array], columns: Array) -> Array:
        result = np.empty(columns.shape)
        for rows, factor in zip(self.patterns, factors):
            result[rows.T] = product(factor, columns[rows.T].reshape(len(factor), -1)).reshape(*rows.T.shape, -1)
        return result


@dataclass(frozen=True, eq=False)
class Longitudinal(Covariance):
    """`point` holds the parameters of the structure `within`, for a matrix in units of `scale`."""

    structure: ClassVar[str] = "longitudinal"

    within: str
    point: Array
    scale: float
    longest: int  # the most visits that a station has

    def matrix(self, clock: Clock) -> Array:
        return self.scale * among_times(self.within, self.point, clock, self.longest)

    def exact_solver(self, data: Data, progress: Progress) -> StationSolver:
        return StationSolver(data, self.matrix(data.visits.clock), progress)

    def sources(self, clock: Clock, times: Array) -> list[Source]:
        """At most one of the times may be new."""
        covariances, variances = self.between(clock, times)
        place = clock.index(times)
        matrix = np.where(place[:, None] < 0, covariances[place].T, covariances[place])
        np.fill_diagonal(matrix, variances)
        values, axes = eigh(matrix / self.scale)
        return [Source(self.scale, Loadings(axes * np.sqrt(np.maximum(values, 0))))]

    def between(self, clock: Clock, times: Array) -> tuple[Array, Array]:
        """The covariances of the sampled times (rows) with these, and the variances of these."""
        matrix, weights = self.matrix(clock), clock.weights(times)
        covariances = product(matrix, weights)
        variances = row_products(covariances.T, weights.T)
        new = ~weights.any(axis=0)
        variances[new] = matrix.diagonal().mean()
        if self.within in TABULATED:  # a new time shares only the station's effect with the others
            covariances[:, new] = self.station_variance(clock)
        else:
            lags = clock.lags(times[new])
            covariances[:, new] = self.scale * at_lags(self.within, self.point, lags, clock, self.longest)
        return covariances, variances

    def condition(self, regression: Regression, request: Request) -> tuple[Array, Array]:
        panel = regression.data.visits
        times, index = np.unique(np.nan_to_num(request.times, nan=np.inf), return_inverse=True)
        covariances, variances = self.between(panel.clock, np.where(np.isinf(times), np.nan, times))
        products, variances = np.zeros((len(index), regression.white.shape[1])), variances[index]
        if request.stations.max() < 0:
            return products, variances
        solver = regression.solver
        roots = {first: root for rows, root in zip(solver.patterns, solver.roots) for first in rows[:, 0].tolist()}
        for targets in rows_by_value(request.stations):
            if request.stations[targets[0]] >= 0:
                rows = panel.by_station[request.stations[targets[0]]]
                white = product(roots[rows[0]], covariances[np.ix_(panel.time[rows], index[targets])]).T
                products[targets] = product(white, regression.white[rows])
                variances[targets] -= row_products(white, white)
        return products, variances

    def station_variance(self, clock: Clock) -> float:
        """For a marginal structure: the mean covariance of two times, as far as an effect can account for it."""
        if self.within not in ("compound", *TABULATED):
            return self.scale * float(np.exp(self.point[1:2]).sum())
        matrix = self.matrix(clock)
        shared = max(float(matrix[~np.eye(len(clock), dtype=bool)].mean()), 0.0)
        return shared if self.within == "compound" else min(shared, 1 / float(np.linalg.inv(matrix).sum()))

    def lowest_correlation(self, clock: Clock) -> float:
        return 0.0 if self.within == "markov" or (self.within == "ar1" and not clock.grid_step) else -1.0

    def numbers(self, clock: Clock) -> dict[str, float]:
        if self.within == "unstructured":
            matrix, labels = self.matrix(clock), clock.labels
            deviations = np.sqrt(matrix.diagonal())
            return {f"variance:{label}": float(value) for label, value in zip(labels, matrix.diagonal())} | {
                f"rho:{labels[row]}:{labels[column]}": float(matrix[row, column] / deviations[row] / deviations[column])
                for row, column in zip(*np.triu_indices(len(clock), 1))
            }
        values = self.scale * at_lags(self.within, self.point, np.arange(len(self.point)), clock, self.longest)
        if self.within == "compound":
            return {"variance": float(values[0]), "rho": float(values[1] / values[0])}
        if self.within == "toeplitz":
            lags = {f"rho:{lag}": float(value / values[0]) for lag, value in enumerate(values) if lag}
            return {"variance": float(values[0]), **lags}
        station, residual = self.station_variance(clock), self.scale * float(np.exp(self.point[0]))
        numbers = {"station_variance": station, "residual_variance": residual}
        if self.within != "independent":
            signed = self.lowest_correlation(clock) < 0
            numbers["rho"] = float(np.tanh(self.point[2]) if signed else np.exp(-np.exp(self.point[2])))
        if self.within == "markov":
            numbers["nugget"] = self.scale * float(np.exp(self.point[3]))
        return numbers

    def components(self, visits: Visits) -> dict[str, float]:
        station, total = self.station_variance(visits.clock), float(self.matrix(visits.clock).diagonal().mean())
        return {translate("Station effect"): station, translate("Between visits to a station"): total - station}

    def variogram(self, clock: Clock, time: int) -> Variogram:
        return Variogram(float(self.matrix(clock)[time, time]))

    def label(self) -> str:
        return translate("Longitudinal mixed model ({within})", within=WITHIN[self.within]())

    def state(self) -> State:
        return {"within": self.within, "point": self.point, "scale": self.scale, "longest": self.longest}

    @classmethod
    def from_state(cls, state: State, clock: Clock) -> Longitudinal:
        result = cls(state["within"], np.array(state["point"], float), float(state["scale"]), int(state["longest"]))
        if len(result.point) not in parameter_count(result.within, clock) or min(result.scale, result.longest) <= 0:
            raise ValueError("within-station covariance")
        return result


def fit_longitudinal(data: Data, within: str, progress: Progress) -> Estimate:
    reason = obstacle(within, data.visits)
    if reason is not None:
        raise InputError(
            translate(
                "The within-station covariance '{name}' cannot be fitted: {reason}. Choose another, or automatic.",
                name=WITHIN[within](),
                reason=reason,
            )
        )
    start = search_space(within, data.visits, station_share(data))[0]
    template = Longitudinal(within, start, data.variance, int(data.visits.visit_counts.max()))
    return refit_longitudinal(data, template, progress, 1e-7)


def refit_longitudinal(data: Data, template: Longitudinal, progress: Progress, tolerance: float = 1e-3) -> Estimate:
    """Starting from a model of the same structure."""
    panel, clock = data.visits, data.visits.clock
    bounds = search_space(template.within, panel, 0.5)[1]
    if len(bounds) != len(template.point):  # a fold that lost every revisit
        return Estimate(template, len(template.point))

    def build(point: Array) -> Longitudinal:
        return replace(template, point=point)

    def local(point: Array) -> Local:
        regression = Regression(data, build(point).solver(data, progress))
        steps = 1e-30j * np.eye(len(point))
        changes = np.array([build(point + step).matrix(clock).imag * 1e30 for step in steps])
        spent, slope, images = (
            regression.spent(),
            np.zeros((len(clock), len(clock))),
            np.empty((len(point), len(panel))),
        )
        for rows, root in zip(regression.solver.patterns, regression.solver.roots):
            progress.check()
            times = panel.time[rows[0]]
            columns = spent[rows.T].reshape(len(times), -1)
            slope[times[:, None], times] += len(rows) * gram(root) - gram(columns.T)
            images[:, rows] = product(spent[rows, -1], changes[:, times[:, None], times])
        return Local(regression.deviance, np.tensordot(changes, slope), regression.average_information(images.T))

    return maximise(local, build, template.point, bounds, clock, tolerance, progress)


def station_share(data: Data) -> float:
    """A moment estimate of the correlation between two visits to a station, to start from."""
    panel, residuals = data.visits, data.residuals
    pairs = max(int(panel.visit_counts @ (panel.visit_counts - 1)), 1)
    products = np.sum(np.bincount(panel.station, residuals) ** 2) - residuals @ residuals
    return float(np.clip(products / pairs / data.variance, 0.1, 0.9))
