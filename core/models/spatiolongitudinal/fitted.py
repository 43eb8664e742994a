"""A fitted model over time: prediction, station effects and its saved state."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from scipy.special import ndtri

from ...data.distributions.base import Distribution
from ...data.distributions.gaussian import Gaussian
from ...data.samples.predictors import Predictors, Terms
from ...data.samples.sites import Samples, Targets
from ...engines.estimates import Parameter
from ...ground.arrays import Array, slices
from ...ground.files import State
from ...ground.linear import row_products
from ...ground.progress import Progress
from ...ground.text import translate
from ..base import Criterion, FittedModel
from .clock import Clock
from .joint import Joint
from .longitudinal import Longitudinal
from .mean import TIME_EFFECTS, Design
from .panel import Panel
from .reml import Estimate, Regression
from .two_step import TwoStep

if TYPE_CHECKING:
    from .evidence import Evidence

_COVARIANCES: dict[str, type[Joint | TwoStep | Longitudinal]] = {
    "joint": Joint,
    "two_step": TwoStep,
    "longitudinal": Longitudinal,
}


@dataclass(frozen=True, eq=False)
class FittedPanel(FittedModel):
    """Targets that name no time are predicted at `time`; if that is empty, for the mean of the sampled times."""

    kind: ClassVar[str] = "spatiolongitudinal"

    estimate: Estimate
    regression: Regression
    time: str = ""
    evidence: Evidence | None = None  # not saved

    @classmethod
    def solve(cls, design: Design, estimate: Estimate, progress: Progress) -> FittedPanel:
        return cls(estimate, Regression(design, estimate.covariance.solver(design.panel, progress)))

    @property
    def design(self) -> Design:
        return self.regression.design

    @property
    def panel(self) -> Panel:
        return self.design.panel

    @property
    def samples(self) -> Samples:  # type: ignore[override]
        return self.panel.samples

    @property
    def structure(self) -> str:
        return self.estimate.covariance.structure

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.design.predictors.covariates

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(name for name in (self.panel.clock.name, self.panel.station_field) if name is not None)

    @property
    def log_likelihood(self) -> float:
        return self.regression.log_likelihood

    @property
    def parameter_count(self) -> int:
        return len(self.design.terms) + self.estimate.count

    @property
    def aic(self) -> float:
        return 2 * self.parameter_count - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return float(np.log(self.regression.freedom) * self.parameter_count - 2 * self.log_likelihood)

    @property
    def maps_new_time(self) -> bool:
        clock = self.panel.clock
        return bool(self.time and clock.index(clock.read(np.array([self.time])))[0] < 0)

    def criterion(self) -> Criterion:
        return Criterion(self.aic, "REML of visits, given " + ", ".join(self.design.terms.names))

    def at_time(self, time: str) -> FittedPanel:
        self.design.require_extendable(self.panel.clock.read(np.array([time.strip()])))
        return replace(self, time=time.strip())

    def remark_on_targets(self, targets: Targets, progress: Progress) -> None:
        clock = self.panel.clock
        times = self.panel.request(targets.take(targets.complete(())), np.nan).times
        if np.isnan(times).any():
            progress.inform(
                translate(
                    "Points with no time in '{name}' are predicted for {period}.", name=clock.name, period=self.period()
                )
            )
        times = times[~np.isnan(times)]
        if len(times):
            (progress.warn if self.time else progress.inform)(
                translate("Points with a time in '{name}' are predicted for that time.", name=clock.name)
            )
        if np.any(clock.index(times) < 0):
            progress.warn(
                translate(
                    "Some points are at times that were not sampled. They assume that the time effect goes on, and "
                    "cross-validation does not test that."
                )
            )

    def predict(self, targets: Targets) -> Gaussian:
        design, regression = self.design, self.regression
        request = self.panel.request(targets, float(self.panel.clock.read(np.array([self.time]))[0]))
        design.require_extendable(request.times)
        sites = design.sites(targets, request)
        matrix = design.terms.matrix(sites)
        products, variance = self.estimate.covariance.condition(regression, request)
        unexplained = (matrix - products[:, :-1]) @ regression.root.T
        variance += row_products(unexplained, unexplained)
        variance += design.unseen_variance(sites, request, regression.coefficients)
        mean = matrix @ regression.coefficients + products[:, -1]
        # A visit that was made comes back exactly, free of rounding.
        keys = self.panel.time * len(self.panel.names) + self.panel.station
        wanted = self.panel.clock.weights(request.times).argmax(axis=0) * len(self.panel.names) + request.stations
        visit = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        certain = (request.stations >= 0) & (variance < 1e-9 * design.variance)
        made = certain & (keys[visit] == wanted) & (np.abs(mean - design.values[visit]) < 1e-6 * design.variance**0.5)
        return Gaussian.from_variance(np.where(made, design.values[visit], mean), np.where(certain, 0.0, variance))

    def station_effects(self, progress: Progress) -> Gaussian:
        """Each station's BLUP, with the standard deviation of its error."""
        panel, regression = self.panel, self.regression
        variance, count = self.estimate.covariance.station_variance(panel.clock), len(panel.names)
        sums = np.column_stack([np.bincount(panel.station, column) for column in regression.solved.T])
        if self.structure == "longitudinal":  # independent stations can share one column
            precisions: Array = np.bincount(
                panel.station, regression.solver.whiten(np.ones((len(panel), 1)))[:, 0] ** 2
            )
        else:
            precisions = np.empty(count)
            for part in slices(count, 128):
                progress.check()
                white = regression.solver.whiten(1.0 * (panel.station[:, None] == np.arange(count)[part]))
                precisions[part] = row_products(white.T, white.T)
        spent = sums[:, :-1] @ regression.root.T
        error = variance - variance**2 * (precisions - row_products(spent, spent))
        return Gaussian.from_variance(variance * sums[:, -1], error)

    def fold_units(self) -> Array:
        """Stations that share a place are held out together."""
        return self.panel.locations.index[self.panel.station[self.panel.visit]]

    def refit(self, samples: Samples, progress: Progress) -> FittedPanel:
        panel = Panel.arrange(samples, self.panel.clock, self.panel.station_field)
        design = Design.learn(panel, self.design.predictors, self.design.time_effect, progress)
        return FittedPanel.solve(design, self.estimate, progress)

    def hold_out(self, folds: Array, progress: Progress) -> Distribution | None:
        """Choosing the structure may have done this already."""
        known = self.evidence.validations.get(self.structure) if self.evidence else None
        return known.distribution if known is not None and np.array_equal(known.folds, folds) else None

    def parameters(self, level: float = 0.95) -> list[Parameter]:
        rows = self.design.parameters(self.regression.coefficients, self.regression.covariance, level)
        numbers, reach = self.estimate.covariance.numbers(self.panel.clock), float(ndtri((1 + level) / 2))
        errors, lowest = self.estimate.errors, self.estimate.covariance.lowest_correlation(self.panel.clock)
        return rows + [_row(name, value, errors.get(name), reach, lowest) for name, value in numbers.items()]

    def period(self) -> str:
        """What is mapped, in words."""
        labels = self.panel.clock.labels
        if self.time or len(labels) == 1:
            return translate("the time {time}", time=self.time or labels[0])
        return translate(
            "the mean of the {count} times from {first} to {last}", count=len(labels), first=labels[0], last=labels[-1]
        )

    def title(self) -> str:
        return translate("{model}, for {period}", model=self.estimate.covariance.label(), period=self.period())

    def state(self) -> State:
        design, estimate = self.design, self.estimate
        return {
            "clock": self.panel.clock.state(),
            "station_field": self.panel.station_field,
            "predictors": design.predictors.state(),
            "time_effect": design.time_effect,
            "terms": design.terms.state(),
            "structure": self.structure,
            "covariance": estimate.covariance.state(),
            "count": estimate.count,
            "converged": estimate.converged,
            "errors": dict(estimate.errors),
            "time": self.time,
        }


def from_state(state: State, samples: Samples) -> FittedPanel:
    clock = Clock.from_state(state["clock"])
    if state["time_effect"] not in TIME_EFFECTS:
        raise ValueError("time effect")
    panel = Panel.arrange(samples, clock, state["station_field"])
    predictors, terms = Predictors.from_state(state["predictors"]), Terms.from_state(state["terms"])
    covariance = _COVARIANCES[state["structure"]].from_state(state["covariance"], clock)
    errors = {str(name): float(value) for name, value in state["errors"].items()}
    estimate = Estimate(covariance, int(state["count"]), bool(state["converged"]), errors)
    model = FittedPanel.solve(Design(panel, predictors, state["time_effect"], terms), estimate, Progress())
    return model.at_time(str(state["time"]))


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
