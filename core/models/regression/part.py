"""One linear predictor with its family. A regression has one part, or two where zeros get their own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...data.distributions.base import Distribution
from ...data.distributions.stacked import Stacked
from ...data.distributions.student import Student, student_quantile
from ...data.samples.sites import Samples, Sites
from ...engines.estimates import Parameter
from ...ground.arrays import Array, rows_by_value, slices
from ...ground.files import State
from .design import Design
from .fading import OVERSHOOT, Fading
from .families import Family
from .intervals import Intervals
from .mixture import Mixture, Noise

CAP = 2.0


class Estimates(NamedTuple):
    coefficients: Array  # of the design's matrix, then the groups' effects
    covariance: Array  # of the matrix's coefficients
    variances: Array  # of all of them
    freedoms: Array  # the effective degrees of freedom of each smooth's bends, then of the groups
    dispersion: float
    residual_freedom: float
    group_variance: float
    aic: float
    converged: bool
    dispersion_row: tuple[float, float] | None = None  # with intervals: the reported estimate, and the SD of its log
    is_steadied: bool = False  # see `steadying`
    is_capped: bool = False  # whether no local mean may exceed `CAP` times the largest value


@dataclass(frozen=True, eq=False)
class Part(ABC):
    """`samples` hold the values that the family describes: shifted, or 0 and 1 for the presence of a value."""

    samples: Samples
    family: Family
    design: Design
    penalties: Array
    ridge: float
    intervals: Intervals | None
    estimates: Estimates

    @abstractmethod
    def combine(self, matrix: Array, groups: Array, coordinates: Array) -> tuple[Array, Array, Array]:
        """The predictor, the variance of its error, and how much of that is real variation."""

    def linear(self, sites: Sites, groups: Array) -> tuple[Array, Array, Array]:
        """As `combine`, with no allowance for what the samples did not see."""
        return self.combine(self.design.matrix(sites), groups, sites.coordinates)

    @cached_property
    def fading(self) -> Fading | None:
        is_spatial = any(smooth.is_spatial for smooth in self.design.smooths)
        return Fading.around(self.samples.coordinates) if is_spatial else None

    @cached_property
    def _spatial_coefficients(self) -> Array:
        """Zero for the columns that are not of the coordinates."""
        width = len(self.estimates.covariance)
        return self.estimates.coefficients[:width] * self.design.is_spatial

    @cached_property
    def _spatial_effects(self) -> tuple[float, float, float]:
        """The least and greatest that the smooth of the coordinates may be, and its variance over the samples."""
        pieces = (self.samples.take(rows) for rows in slices(len(self.samples), 8192))
        effects = np.concatenate([self.design.matrix(piece) @ self._spatial_coefficients for piece in pieces])
        margin = OVERSHOOT * np.ptp(effects)
        return float(effects.min() - margin), float(effects.max() + margin), float(effects.var())

    def _fade(self, matrix: Array, coordinates: Array) -> Array | float:
        """Shrink the spatial columns where they extrapolate, in place; returns the variance that takes their place."""
        if self.fading is None:
            return 0.0
        low, high, variance = self._spatial_effects
        effects, trust = matrix @ self._spatial_coefficients, self.fading.trust(coordinates)
        beyond = (effects < low) | (effects > high)
        trust[beyond] *= np.clip(effects[beyond], low, high) / effects[beyond]
        rows = np.flatnonzero(trust < 1)
        matrix[rows] *= np.where(self.design.is_spatial, trust[rows, None], 1.0)
        return (1 - trust**2) * variance

    def state(self) -> State:
        return {
            "terms": self.design.terms.state(),
            "smooths": [smooth.state() for smooth in self.design.smooths],
            "group": self.design.group,
            "penalties": self.penalties,
            "ridge": self.ridge,
            "converged": self.estimates.converged,
            "steadied": self.estimates.is_steadied,
            "elsewhere": None if self.intervals is None else self.intervals.elsewhere[np.isinf(self.intervals.lower)],
        }

    @cached_property
    def noise(self) -> Noise:
        family, values = self.family, self.samples.values
        typical, largest = float(np.abs(values).mean()), float(np.abs(values).max())
        least, most = 1e-12 * typical, (1e6 if family.link == "log" else 10) * largest
        if self.estimates.is_capped:
            most = CAP * largest
        if family.link == "identity":
            least, most = 1e-3 * float(np.abs(values[values != 0]).min()), np.inf
        if family.name == "binomial" or family.link == "logit":
            least, most = 1e-12, 1 - 1e-12
        low, high = np.sort(family.to_link(np.array([least, most]))).tolist()
        bounds = (-np.inf, np.inf) if family.is_linear else (low, high)
        return Noise(family, self.estimates.dispersion, bounds, self.estimates.is_capped)

    def means(self, samples: Samples) -> Array:
        """At the estimates, the groups' effects and the field among them."""
        pieces = (samples.take(rows) for rows in slices(len(samples), 8192))
        return self.noise.mean(np.concatenate([self.linear(piece, self.design.groups(piece))[0] for piece in pieces]))

    def predict(self, sites: Sites, present: Array | None = None, shift: float = 0.0) -> Distribution:
        estimates, terms, groups = self.estimates, self.design.terms, self.design.groups(sites)
        matrix = self.design.matrix(sites)
        faded = self._fade(matrix, sites.coordinates)
        centre, variance, spread = self.combine(matrix, groups, sites.coordinates)
        new_group = (groups < 0) * estimates.group_variance
        unseen = faded + new_group + terms.unseen_variance(sites, estimates.coefficients[: len(terms)])
        variance, spread = variance + unseen, spread + unseen
        freedom = np.full(len(sites), estimates.residual_freedom)
        if new_group.any():  # Satterthwaite: a few groups say little about the variance between them
            share = new_group / (variance + self.family.noise(self.noise.mean(centre), estimates.dispersion))
            between = max(len(self.design.levels) - 1, 3)
            pooled = 1 / ((1 - share) ** 2 / freedom + share**2 / between)
            # In steps of 0.4%, so that many sites share each slow quantile.
            freedom = np.where(groups < 0, np.minimum(np.exp(np.round(256 * np.log(pooled)) / 256), freedom), freedom)
        if self.family.is_linear:
            return Student(centre - shift, np.sqrt(variance + estimates.dispersion), freedom)
        columns = (centre, variance, spread, freedom, np.ones(len(sites)) if present is None else present)
        counts = self.noise.node_counts(centre, variance)

        def mixture(rows: Array) -> Mixture:
            return Mixture(self.noise, int(counts[rows].max(initial=1)), shift, *(column[rows] for column in columns))

        return Stacked([(rows, mixture(rows)) for rows in rows_by_value(counts)])

    def parameters(self, level: float, prefix: str = "") -> list[Parameter]:
        """Intervals are Student's where the dispersion is estimated, as in R."""
        estimates, design, count = self.estimates, self.design, len(self.design.terms)
        convert = design.terms.to_data_units()
        deviations = np.sqrt(np.maximum(np.diag(convert @ estimates.covariance[:count, :count] @ convert.T), 0))
        reach = self.reach(level)
        rows = [
            Parameter(name, float(estimate), float(sd), float(estimate - reach * sd), float(estimate + reach * sd))
            for name, estimate, sd in zip(design.terms.names, convert @ estimates.coefficients[:count], deviations)
        ]
        rows += [Parameter(f"edf:{smooth.name}", edf) for smooth, edf in zip(design.smooths, self.smooth_freedoms())]
        if design.group:
            rows.append(Parameter("group_variance", estimates.group_variance))
        return [row._replace(name=prefix + row.name) for row in rows + self.variance_parameters(level)]

    def variance_parameters(self, level: float) -> list[Parameter]:
        if self.estimates.dispersion_row is not None:
            estimate, spread = self.estimates.dispersion_row
            factor = float(np.exp(self.reach(level) * spread))
            return [Parameter("dispersion", estimate, estimate * spread, estimate / factor, estimate * factor)]
        return [] if self.family.is_discrete else [Parameter("dispersion", self.estimates.dispersion)]

    @property
    def interval_freedom(self) -> float:
        return 1e10 if self.family.is_discrete else self.estimates.residual_freedom

    def reach(self, level: float) -> float:
        """The half-width of an interval, in standard deviations."""
        return float(student_quantile(np.array([self.interval_freedom]), (1 + level) / 2)[0])

    def smooth_freedoms(self) -> list[float]:
        """With the straight part, as mgcv counts them: 1 is a line and 2 a plane."""
        pairs = zip(self.design.straights, self.estimates.freedoms)
        return [len(centre) + float(bends) for (centre, _), bends in pairs]

    def group_effects(self) -> tuple[Array, Array]:
        """Their estimates and standard deviations, in the order of `design.levels`."""
        width = len(self.estimates.covariance)
        return self.estimates.coefficients[width:], np.sqrt(self.estimates.variances[width:])
