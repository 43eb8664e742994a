"""A fitted model over time: its estimates, what it maps, and its saved state."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ...data.distributions.base import Distribution
from ...data.distributions.gaussian import Gaussian
from ...data.samples.sites import Samples, Targets
from ...data.transforms.base import Identity, Indicator, Transform, Warp
from ...engines.censoring import Propagation
from ...engines.estimates import Parameter
from ...ground.arrays import Array
from ...ground.files import State
from ...ground.lapack import product
from ...ground.linear import row_products
from ...ground.progress import Progress
from ...ground.text import translate
from ..base import Criterion, FittedModel
from .censoring import first_guess, settle
from .fitting import Fit, estimate_again
from .joint import Serial
from .mean import Design
from .panel import Panel, mean_measurements
from .periods import Period, Snapshot
from .pieces import Patches, widen
from .prediction import predict_scores, predict_values, remark_on_times
from .reml import Estimate, Regression
from .spatial import FieldSettings

if TYPE_CHECKING:
    from .evidence import Evidence


@dataclass(frozen=True, eq=False)
class FittedPanel(FittedModel):
    """Targets that name no time are predicted at `time`; if that is empty, for the mean of the sampled times."""

    kind: ClassVar[str] = "spatiolongitudinal"

    design: Design
    estimate: Estimate
    patches: Patches
    fields: FieldSettings = field(default_factory=FieldSettings)  # as the user gave them, for refits
    propagation: Propagation | None = None  # a row for each censored visit
    time: str = ""
    evidence: Evidence | None = None  # not saved

    @classmethod
    def solve(
        cls, design: Design, fit: Fit, fields: FieldSettings, progress: Progress, sweeps: int = 60
    ) -> FittedPanel:
        (estimate, pseudo), propagation = fit, None
        if design.censored.any():
            propagation, regression = settle(
                design, estimate.covariance, pseudo or first_guess(design), progress, sweeps
            )
        else:
            regression = Regression(design.data, estimate.covariance.solver(design.data, progress))
        widen(regression, estimate.covariance, progress)
        return cls(design, estimate, Patches(regression, estimate.covariance), fields, propagation)

    @property
    def regression(self) -> Regression:
        return self.patches.whole

    @property
    def residuals(self) -> Array:
        """From the fixed effects. An interval counts as the score that it is expected to hold."""
        residuals = self.regression.residuals.copy()
        if self.propagation is not None:
            residuals[self.design.censored] += self.propagation.posterior.mean - self.propagation.pseudo.values
        return residuals

    @property
    def transform(self) -> Transform:
        return self.design.transform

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
        """Of the modelled scores, as nlme reports it: with the design in the data's own units."""
        constants = 2 * np.log(self.design.terms.scale).sum() + self.regression.freedom * np.log(2 * np.pi)
        correction = 0.0 if self.propagation is None else self.propagation.log_correction
        return float(correction - (self.regression.deviance + constants) / 2)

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
        scale = "" if isinstance(self.transform, Identity) else f" as {self.transform!r}"
        scale += " in pieces" * self.estimate.covariance.local + " with intervals" * (self.propagation is not None)
        return Criterion(self.aic, f"REML of visits{scale}, given " + ", ".join(self.design.terms.names))

    def response(self, values: Array) -> Array:
        return self.transform.forward(values) if isinstance(self.transform, Indicator) else values

    def default_threshold(self) -> float | None:
        return self.transform.threshold if isinstance(self.transform, Indicator) else None

    def at_time(self, time: str) -> FittedPanel:
        self.panel.clock.require_hour(time.strip())
        self.design.require_extendable(self.panel.clock.read(np.array([time.strip()])))
        return replace(self, time=time.strip())

    def remark_on_targets(self, targets: Targets, progress: Progress) -> None:
        remark_on_times(self, targets, progress)

    def predict(self, targets: Targets) -> Distribution:
        return predict_values(self, targets)

    def predict_scores(self, targets: Targets) -> Gaussian:
        """On the modelled scale."""
        return predict_scores(self, targets)

    @cached_property
    def whole_period(self) -> Period:
        times = self.panel.clock.times
        return Period(self.design, self.patches, times, 1000 if len(times) <= 40 else 200)

    def snapshot(self, count: int, seed: int) -> Snapshot | None:
        """None where the map is no transform of one Gaussian field."""
        times = self._mapped_times
        if self.default_threshold() is not None or (len(times) > 1 and isinstance(self.transform, Warp)):
            return None
        return Snapshot.of(Period(self.design, self.patches, times, count, seed, averaged=True))

    @property
    def _mapped_times(self) -> Array:
        return self.panel.clock.read(np.array([self.time])) if self.time else self.panel.clock.times

    def mapped_rows(self) -> Array:
        """That time's samples; for the period's mean, one for each station."""
        if len(self._mapped_times) > 1:
            return self.design.first_samples
        return np.flatnonzero(self.panel.clock.times[self.panel.time[self.panel.visit]] == self._mapped_times[0])

    def mapped_samples(self) -> Samples:
        """A map of the mean is set beside each station's mean: its single visits may exceed where the mean does not."""
        panel, samples = self.panel, self.samples.take(self.mapped_rows())
        if len(self._mapped_times) == 1:
            return samples
        values, bounds = mean_measurements(panel.station, panel.values, panel.bounds)
        return replace(samples, values=values, bounds=bounds)

    def station_effects(self, progress: Progress) -> Gaussian:
        """Each station's BLUP, with the standard deviation of its error, on the modelled scale."""
        panel, regression = self.panel, self.regression
        progress.check()
        variance = self.estimate.covariance.station_variance(panel.clock)
        sums = np.column_stack([np.bincount(panel.station, column) for column in regression.solved.T])
        spent = product(sums[:, :-1], regression.root.T)
        error = variance - variance**2 * (regression.solver.station_precisions() - row_products(spent, spent))
        return Gaussian.from_variance(variance * sums[:, -1], error)

    def fold_units(self) -> Array:
        """Stations that share a place are held out together."""
        return self.panel.locations.index[self.panel.station[self.panel.visit]]

    def refit(self, samples: Samples, progress: Progress) -> FittedPanel:
        """The transform and every covariance parameter are estimated again."""
        panel = Panel.arrange(samples, self.panel.clock, self.panel.station_field)
        design = Design.learn(panel, self.design.predictors, self.design.time_effect, progress)
        if isinstance(self.transform, Indicator):
            design = replace(design, transform=self.transform)
        else:
            design = design.transformed(self.transform.kind, None, progress)
        fit = estimate_again(design, self.fields, self.estimate, progress)
        return FittedPanel.solve(design, fit, self.fields, progress)

    def hold_out(self, folds: Array, progress: Progress) -> Distribution | None:
        """Choosing the structure may have done this already."""
        known = self.evidence.validations.get(self.structure) if self.evidence else None
        return known.distribution if known is not None and np.array_equal(known.folds, folds) else None

    def parameters(self, level: float = 0.95) -> list[Parameter]:
        rows = self.design.parameters(self.regression.coefficients, self.regression.covariance, level)
        rows += self.estimate.parameters(self.panel.clock, level)
        return rows + [Parameter(name, value) for name, value in self.transform.numbers().items()]

    def period(self) -> str:
        """What is mapped, in words."""
        labels = self.panel.clock.labels
        if self.time or len(labels) == 1:
            return translate("the time {time}", time=self.time or labels[0])
        return translate(
            "the mean of the {count} times from {first} to {last}", count=len(labels), first=labels[0], last=labels[-1]
        )

    def map_label(self) -> str:
        labels = self.panel.clock.labels
        if self.time or len(labels) == 1:
            return self.time or labels[0]
        return translate("mean from {first} to {last}", first=labels[0], last=labels[-1])

    def time_span(self) -> tuple[datetime, datetime] | None:
        return self.panel.clock.span(float(self._mapped_times[0]), float(self._mapped_times[-1]))

    def title(self) -> str:
        model = self.estimate.covariance.label()
        if not isinstance(self.transform, Identity):
            model = translate("{model} of {scale}", model=model, scale=self.transform.label())
        return translate("{model}, for {period}", model=model, period=self.period())

    def state(self) -> State:
        design, estimate = self.design, self.estimate
        return {
            "clock": self.panel.clock.state(),
            "station_field": self.panel.station_field,
            "predictors": design.predictors.state(),
            "time_effect": design.time_effect,
            "terms": design.terms.state(),
            "structure": "serial" if isinstance(estimate.covariance, Serial) else self.structure,
            "covariance": estimate.covariance.state(),
            "count": estimate.count,
            "converged": estimate.converged,
            "errors": dict(estimate.errors),
            "time": self.time,
            "limited": dict(estimate.limited),
            "fields": asdict(self.fields),
            "transform": self.transform.state(),
            "pseudo": None if self.propagation is None else list(self.propagation.pseudo),
        }
