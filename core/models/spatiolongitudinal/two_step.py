"""Militino's two steps: a variogram for each time, and then the station effect by REML."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.optimize import minimize_scalar

from ...data.samples.locations import diagonal
from ...engines.covariance.empirical import DEFAULT_LAGS, Lags, default_cutoff, empirical_variogram
from ...engines.covariance.least_squares import fit_lags
from ...engines.covariance.search import Held, Search
from ...engines.covariance.variogram import Variogram, correction_matrix
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.files import State
from ...ground.linear import add_to_diagonal
from ...ground.progress import Progress
from ...ground.text import translate
from .clock import Clock
from .filtering import Filter
from .joint_fit import fit_joint
from .mean import Design
from .panel import Panel, Request
from .reml import Covariance, Estimate, Regression
from .spatial import FieldSettings, condition_in_blocks, variance_among

FEWEST_FOR_OWN_VARIOGRAM = 20
FEWEST_CLASSES = 5
LEAST_NUGGET = 1e-3  # in sills
LEAST_SILL = 0.1  # in partial sills


@dataclass(frozen=True, eq=False)
class TwoStep(Covariance):
    """`variograms` are step one's: one for each sampled time, then the pooled one, which serves any other time."""

    structure: ClassVar[str] = "two_step"

    station: float
    variograms: tuple[Variogram, ...]

    @cached_property
    def errors(self) -> list[Variogram]:
        """Step one's nuggets hold the station variance, which must not count twice. A nugget that is too small for
        it passes the rest to the partial sill."""
        errors = []
        for item in self.variograms:
            nugget = max(item.nugget - self.station, LEAST_NUGGET * item.sill)
            sill = max(item.sill - self.station - nugget, LEAST_SILL * item.partial_sill)
            errors.append(Variogram(nugget, (replace(item.structures[0], partial_sill=sill),)))
        return errors

    def solver(self, panel: Panel, progress: Progress) -> Filter:
        def noise(rows: slice) -> Array:
            time = panel.time[rows.start]
            field = self.errors[time].covariance_among(panel.coordinates[panel.station[rows]])
            return add_to_diagonal(field, self.errors[time].nugget)

        return Filter(panel, self.station * np.eye(len(panel.names)), noise, progress)

    def condition(self, regression: Regression, request: Request) -> tuple[Array, Array]:
        clock = regression.design.panel.clock
        sills = np.array([item.sill for item in self.errors])
        own = np.where(np.isnan(request.times), sills[:-1].mean() / len(clock), sills[clock.index(request.times)])
        products, explained = condition_in_blocks(regression, request, self._blocks)
        return products, self.station + own - explained

    def _blocks(self, panel: Panel, request: Request) -> Iterator[Array]:
        weights = panel.clock.weights(request.times)
        for rows in panel.by_time:
            stations, time = panel.station[rows], panel.time[rows.start]
            block = (stations[:, None] == request.stations) * (self.station + self.errors[time].nugget * weights[time])
            now = np.flatnonzero(weights[time])
            if len(now):
                field = self.errors[time].covariance(panel.coordinates[stations], request.coordinates[now])
                block[:, now] += field * weights[time, now]
            yield block

    def station_variance(self, clock: Clock) -> float:
        return self.station

    def numbers(self, clock: Clock) -> dict[str, float]:
        numbers, shared = {"station_variance": self.station}, {}
        for time, label in enumerate(clock.labels):
            shared = self.errors[time].numbers()
            own = ("nugget", "partial_sill", "range", "practical_range")
            numbers |= {f"{label}:{name}": shared.pop(name) for name in own}
        return numbers | shared

    def components(self, panel: Panel) -> dict[str, float]:
        times = range(len(panel.clock))
        field = np.mean([variance_among(self.errors[time].structures[0], panel.coordinates) for time in times])
        nugget = np.mean([self.errors[time].nugget for time in times])
        return {
            translate("Station effect"): self.station,
            translate("Spatial field that changes in time"): float(field),
            translate("Nugget"): float(nugget),
        }

    def variogram(self, clock: Clock, time: int) -> Variogram:
        return replace(self.errors[time], nugget=self.station + self.errors[time].nugget)

    def label(self) -> str:
        return translate("Militino's two-step mixed model ({family})", family=self.variograms[0].label())

    def state(self) -> State:
        return {"station": self.station, "variograms": [item.state() for item in self.variograms]}

    @classmethod
    def from_state(cls, state: State, clock: Clock) -> TwoStep:
        result = cls(float(state["station"]), tuple(map(Variogram.from_state, state["variograms"])))
        if len(result.variograms) != len(clock) + 1 or not 0 <= result.station < np.inf:
            raise ValueError("two-step covariance")
        return result


def lags_by_time(panel: Panel, residuals: Array, angle: float, ratio: float, progress: Progress) -> dict[int, Lags]:
    """Each time's empirical variogram after correcting for anisotropy, and under -1 that of all times pooled."""
    places = (panel.coordinates - panel.coordinates[0]) @ correction_matrix(angle, ratio)
    cutoff = default_cutoff(panel.coordinates) / np.sqrt(ratio)
    lags = {
        int(panel.time[rows.start]): empirical_variogram(
            places[panel.station[rows]], residuals[rows], cutoff, progress=progress.quiet()
        )
        for rows in panel.by_time
        if rows.stop - rows.start > 1
    }
    return lags | {-1: _pool(list(lags.values()), cutoff)}


def _pool(parts: Sequence[Lags], cutoff: float) -> Lags:
    sums = np.zeros((DEFAULT_LAGS, 5))
    for part in parts:
        classes = np.clip(np.ceil(part.distance / cutoff * DEFAULT_LAGS - 1e-9).astype(int) - 1, 0, DEFAULT_LAGS - 1)
        columns = [np.ones(len(classes)), part.distance, part.gamma, part.covariance, part.correlation]
        np.add.at(sums, classes, np.column_stack(columns) * part.pairs[:, None])
    sums = sums[sums[:, 0] > 0]
    _, distance, gamma, covariance, correlation = (sums / sums[:, :1]).T
    return Lags(distance, gamma, sums[:, 0].astype(int), covariance, correlation)


def fit_two_step(design: Design, settings: FieldSettings, progress: Progress) -> Estimate:
    if settings.family == "auto":
        settings = replace(settings, family="powered_exponential", shape=settings.shape or 0.5)
    panel = design.panel
    variograms, count, converged = _step_one(design, settings, progress.part(0, 0.6))
    progress.advance(0.6)
    if not panel.has_revisits:
        return Estimate(TwoStep(0.0, variograms), count, converged)

    def deviance(share: float) -> float:
        return Regression(design, TwoStep(share * design.variance, variograms).solver(panel, progress)).deviance

    best = minimize_scalar(deviance, bounds=(0, 2), method="bounded", options={"xatol": 1e-4})
    return Estimate(TwoStep(float(best.x) * design.variance, variograms), count + 1, converged and bool(best.success))


def _step_one(design: Design, settings: FieldSettings, progress: Progress) -> tuple[tuple[Variogram, ...], int, bool]:
    """The variograms, their number of parameters, and whether all converged. The times share one shape."""
    panel = design.panel
    angle, ratio = _anisotropy(design, settings, progress)
    lags = lags_by_time(panel, design.residuals, angle, ratio, progress)
    if np.sum(lags[-1].distance > 0) < FEWEST_CLASSES:
        raise InputError(
            translate("Too few stations share a time for the two-step model's variograms. Choose the joint structure.")
        )
    diameter = diagonal(panel.coordinates) / np.sqrt(ratio)
    search = Search((settings.family,), design.variance, diameter, Held(shape=settings.shape))
    fits = {-1: fit_lags(lags[-1], search, "wls")}
    own_search = replace(search, held=Held(shape=fits[-1][0].structures[0].shape))
    for time, count in enumerate(np.bincount(panel.time)):
        progress.advance(time / len(panel.clock))
        if count >= FEWEST_FOR_OWN_VARIOGRAM and np.sum(lags[time].distance * lags[time].gamma > 0) >= FEWEST_CLASSES:
            fits[time] = fit_lags(lags[time], own_search, "wls")
    pooled = [label for time, label in enumerate(panel.clock.labels) if time not in fits]
    if pooled:
        progress.inform(
            translate(
                "Times with too few stations for their own variogram, which take the pooled one: {count} ({times}).",
                count=len(pooled),
                times=", ".join(pooled[:12] + ["…"] * (len(pooled) > 12)),
            )
        )
    unsettled = [panel.clock.labels[time] for time, (_, converged) in fits.items() if time >= 0 and not converged]
    if unsettled:
        progress.warn(translate("Times whose variogram did not converge: {times}.", times=", ".join(unsettled)))
    variograms = tuple(
        Variogram(item.nugget, (replace(item.structures[0], angle=angle, ratio=ratio),))
        for item, _ in (fits.get(time, fits[-1]) for time in range(len(panel.clock) + 1))
    )
    sought = settings.seeks_anisotropy * [settings.angle, settings.ratio].count(None)
    count = 3 * (len(fits) - 1 + bool(pooled)) + len(search.limits) - 3 + sought
    return variograms, count, all(converged for _, converged in fits.values())


def _anisotropy(design: Design, settings: FieldSettings, progress: Progress) -> tuple[float, float]:
    """One angle and ratio for all times, from the joint model: those of a single time are too uncertain."""
    if not settings.seeks_anisotropy:
        return (settings.angle or 0.0) % 180, settings.ratio or 1.0
    field = fit_joint(design, settings, progress.quiet()).covariance.variogram(design.panel.clock, 0).structures[0]
    return field.angle, field.ratio
