"""The longitudinal model: stations are independent, and their visits are correlated."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...engines.covariance.scoring import Local
from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array, rows_by_value
from ...ground.errors import InputError
from ...ground.files import State
from ...ground.lapack import whitener
from ...ground.linear import row_products
from ...ground.progress import Progress
from ...ground.text import translate
from .clock import Clock
from .mean import Design
from .panel import Panel, Request
from .reml import Covariance, Estimate, Regression, Solver, maximise
from .within import TABULATED, WITHIN, among_times, at_lags, obstacle, parameter_count, search_space


class StationSolver(Solver):
    """One factor for each pattern of visits."""

    def __init__(self, panel: Panel, matrix: Array, progress: Progress) -> None:
        self.patterns, self.roots, self.log_determinant = panel.patterns, [], 0.0
        for rows in self.patterns:
            progress.check()
            times = panel.time[rows[0]]
            self.roots.append(whitener(matrix[times[:, None], times]))
            self.log_determinant -= 2 * len(rows) * np.log(self.roots[-1].diagonal()).sum()

    def whiten(self, columns: Array) -> Array:
        return self._multiply(self.roots, columns)

    def transposed(self, columns: Array) -> Array:
        return self._multiply([root.T for root in self.roots], columns)

    def _multiply(self, factors: list[Array], columns: Array) -> Array:
        result = np.empty(columns.shape)
        for rows, factor in zip(self.patterns, factors):
            result[rows.T] = (factor @ columns[rows.T].reshape(len(factor), -1)).reshape(*rows.T.shape, -1)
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

    def solver(self, panel: Panel, progress: Progress) -> StationSolver:
        return StationSolver(panel, self.matrix(panel.clock), progress)

    def between(self, clock: Clock, times: Array) -> tuple[Array, Array]:
        """The covariances of the sampled times (rows) with these, and the variances of these."""
        matrix, weights = self.matrix(clock), clock.weights(times)
        covariances = matrix @ weights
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
        panel = regression.design.panel
        times, index = np.unique(np.nan_to_num(request.times, nan=np.inf), return_inverse=True)
        covariances, variances = self.between(panel.clock, np.where(np.isinf(times), np.nan, times))
        products, variances = np.zeros((len(index), regression.white.shape[1])), variances[index]
        if request.stations.max() < 0:
            return products, variances
        solver = regression.solver
        roots = {panel.time[rows[0]].tobytes(): root for rows, root in zip(solver.patterns, solver.roots)}
        for targets in rows_by_value(request.stations):
            if request.stations[targets[0]] >= 0:
                rows = panel.by_station[request.stations[targets[0]]]
                white = (roots[panel.time[rows].tobytes()] @ covariances[np.ix_(panel.time[rows], index[targets])]).T
                products[targets] = white @ regression.white[rows]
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

    def components(self, panel: Panel) -> dict[str, float]:
        station, total = self.station_variance(panel.clock), float(self.matrix(panel.clock).diagonal().mean())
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


def fit_longitudinal(design: Design, within: str, progress: Progress) -> Estimate:
    panel, clock = design.panel, design.panel.clock
    reason = obstacle(within, panel)
    if reason is not None:
        raise InputError(
            translate(
                "The within-station covariance '{name}' cannot be fitted: {reason}. Choose another, or automatic.",
                name=WITHIN[within](),
                reason=reason,
            )
        )
    start, bounds = search_space(within, panel, station_share(design))
    template = Longitudinal(within, start, design.variance, int(panel.visit_counts.max()))

    def build(point: Array) -> Longitudinal:
        return replace(template, point=point)

    def local(point: Array) -> Local:
        regression = Regression(design, StationSolver(panel, build(point).matrix(clock), progress))
        steps = 1e-30j * np.eye(len(point))
        changes = np.array([build(point + step).matrix(clock).imag * 1e30 for step in steps])
        spent, slope, images = (
            regression.spent(),
            np.zeros((len(clock), len(clock))),
            np.empty((len(point), len(panel))),
        )
        for rows, root in zip(panel.patterns, regression.solver.roots):
            progress.check()
            times = panel.time[rows[0]]
            columns = spent[rows.T].reshape(len(times), -1)
            slope[times[:, None], times] += len(rows) * (root.T @ root) - columns @ columns.T
            images[:, rows] = spent[rows, -1] @ changes[:, times[:, None], times]
        return Local(regression.deviance, np.tensordot(changes, slope), regression.average_information(images.T))

    return maximise(local, build, start, bounds, clock, 1e-7, progress)


def station_share(design: Design) -> float:
    """A moment estimate of the correlation between two visits to a station, to start from."""
    panel, residuals = design.panel, design.residuals
    pairs = max(int(panel.visit_counts @ (panel.visit_counts - 1)), 1)
    products = np.sum(np.bincount(panel.station, residuals) ** 2) - residuals @ residuals
    return float(np.clip(products / pairs / design.variance, 0.1, 0.9))
