"""The fixed effects: the predictors, and a level per time or a line in time."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...data.samples.predictors import Predictors, Terms
from ...data.samples.sites import Samples, Sites, Targets
from ...data.transforms.base import Identity, Transform
from ...data.transforms.fitting import fit_transform
from ...engines.estimates import Parameter, coefficient_parameters
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from .panel import Panel, Request
from .visits import Data

TIME_EFFECTS = ("levels", "linear", "none", "drifting")
LONG_SERIES = 120  # times
FEWEST_FOR_A_LEVEL = 2  # measured values, beside non-detects
MOST_LEVELS = 500
MOST_ENTRIES = 20_000_000  # visits × terms


@dataclass(frozen=True, eq=False)
class Design:
    """A panel with its mean's terms. Time enters `terms` as a covariate under the time field's name."""

    panel: Panel
    predictors: Predictors
    time_effect: str
    terms: Terms
    transform: Transform = field(default_factory=Identity)

    @classmethod
    def learn(cls, panel: Panel, predictors: Predictors, time_effect: str, progress: Progress) -> Design:
        clock, samples, count = panel.clock, panel.placed_samples, len(panel.by_time)
        if time_effect == "levels" and count > max(1, min(MOST_LEVELS, len(panel) / 2, MOST_ENTRIES / len(panel))):
            raise InputError(
                translate(
                    "{count} times are too many for a level each. Choose another time effect, or write the visits of "
                    "one campaign with the same time.",
                    count=count,
                )
            )
        timed = predictors
        if time_effect in ("levels", "linear") and count > 1:
            timed = replace(predictors, covariates=(clock.name, *predictors.covariates))
            column = _time_column(panel, time_effect, clock.times[panel.time[panel.visit]])
            samples = replace(samples, columns={**samples.columns, clock.name: column})
        return cls(panel, predictors, time_effect, timed.fit(samples, progress))

    def transformed(self, kind: str, threshold: float | None, progress: Progress) -> Design:
        if kind == "none":
            return self
        matrix = self.matrix[self.panel.visit]
        return replace(self, transform=fit_transform(kind, self.panel.samples, matrix, threshold, progress))

    @property
    def drifts(self) -> bool:
        """Whether the covariance holds a common level: as asked, or about the line of a long series."""
        return self.time_effect == "drifting" or (self.time_effect == "linear" and len(self.panel.clock) > LONG_SERIES)

    @property
    def reaches_new_times(self) -> bool:
        return self.time_effect != "levels" and len(self.panel.clock) > 1

    def sites(self, sites: Sites, request: Request) -> Targets:
        column = _time_column(self.panel, self.time_effect, request.times)
        return Targets(request.coordinates, {**sites.columns, self.panel.clock.name: column})

    def unseen_variance(self, sites: Targets, request: Request, coefficients: Array) -> Array:
        """For new levels of factors. The period's mean is the average level, and that one is no new draw."""
        name = self.panel.clock.name
        if name in self.terms.levels:
            column = np.where(np.isnan(request.times), self.terms.levels[name][0], sites.columns[name])
            sites = replace(sites, columns={**sites.columns, name: column})
        return self.terms.unseen_variance(sites, coefficients)

    def require_extendable(self, times: Array) -> None:
        clock = self.panel.clock
        if not self.reaches_new_times and (np.isfinite(times) & (clock.index(times) < 0)).any():
            raise InputError(
                translate(
                    "A time to predict is not one of the sampled times ({first} to {last}), so its level is unknown. "
                    "Choose a sampled time, or fit several times with a drifting level, a linear time effect or "
                    "none (TIME_EFFECT).",
                    first=clock.labels[0],
                    last=clock.labels[-1],
                )
            )

    @cached_property
    def matrix(self) -> Array:
        """A row a visit."""
        panel, samples = self.panel, self.panel.placed_samples
        request = Request(samples.coordinates, panel.station[panel.visit], panel.clock.times[panel.time[panel.visit]])
        return panel.average(self.terms.matrix(self.sites(samples, request)))

    @cached_property
    def data(self) -> Data:
        """On the modelled scale, with a stand-in for each interval."""
        return Data.exact(self.panel, self.matrix, self.transform.forward(self.panel.values))

    @property
    def values(self) -> Array:
        return self.data.values

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """Of each visit, on the modelled scale."""
        panel = self.panel
        return self.transform.bounds(Samples(panel.coordinates[panel.station], panel.values, bounds=panel.bounds))

    @cached_property
    def censored(self) -> Array:
        """Which visits are known only as an interval."""
        return self.bounds[0] < self.bounds[1]

    @cached_property
    def first_samples(self) -> Array:
        """A sample of each station."""
        return np.unique(self.panel.station[self.panel.visit], return_index=True)[1]

    def varying_covariates(self) -> list[str]:
        """Those that change between the visits to a station."""
        first = self.first_samples[self.panel.station[self.panel.visit]]
        columns = self.panel.samples.columns
        return [name for name in self.predictors.covariates if (columns[name] != columns[name][first]).any()]

    def parameters(self, coefficients: Array, covariance: Array, level: float) -> list[Parameter]:
        clock = self.panel.clock
        names = {f"{clock.name}={index:04d}": f"{clock.name}={label}" for index, label in enumerate(clock.labels)}
        rows = coefficient_parameters(self.terms, coefficients, covariance, level)
        return [row._replace(name=names.get(row.name, row.name)) for row in rows]


def crowds_levels(panel: Panel) -> bool:
    """Whether a column for each time's level would be too costly."""
    count = len(panel.clock)
    return count > LONG_SERIES or (count > 24 and count * len(panel) > 3_000_000)


def starves_levels(panel: Panel) -> bool:
    """Whether some time has non-detects and so few measured values that its own level could sink without end."""
    measured = np.bincount(panel.time, panel.bounds[:, 0] == panel.bounds[:, 1])
    return len(measured) > 2 and bool(np.any((measured < FEWEST_FOR_A_LEVEL) & (measured < np.bincount(panel.time))))


def _time_column(panel: Panel, time_effect: str, times: Array) -> Array:
    """Levels are numbered so that they sort by time. The period's mean has none, and so gets their average."""
    clock = panel.clock
    if time_effect == "levels":
        return np.array([*(f"{index:04d}" for index in range(len(clock))), ""])[clock.index(times)]
    return np.where(np.isnan(times), clock.times.mean(), times)
