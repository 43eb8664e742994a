"""Militino's two steps: a variogram for each time, and then the station effect by REML."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import minimize_scalar

from ...data.samples.locations import diagonal
from ...engines.covariance.empirical import DEFAULT_LAGS, Lags, default_cutoff, empirical_variogram
from ...engines.covariance.least_squares import HIGHEST_SILL, fit_lags
from ...engines.covariance.search import LONGEST_RANGE, Held, Search
from ...engines.covariance.variogram import Variogram, correction_matrix
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.files import State
from ...ground.linear import add_to_diagonal
from ...ground.progress import Progress
from ...ground.text import translate
from .clock import Clock
from .filtering import MOST_KEPT, Filter
from .joint_fit import fit_joint
from .panel import Request
from .reml import NEGLIGIBLE, Covariance, Estimate, Regression
from .sources import Loadings, Source, lasting_course
from .spatial import FieldSettings, condition_in_blocks, variance_among
from .visits import Data, Visits

FEWEST_FOR_OWN_VARIOGRAM = 20
FEWEST_CLASSES = 5
LEAST_NUGGET = 1e-3  # in sills
HIGHEST_SHARE = 5.0  # of the station variance, in residual variances
MOST_STATIONS, MOST_TIMES = 1500, 1000
MOST_WORK = 1.5e10  # stations² × visits, where each time counts as 30 more


@dataclass(frozen=True, eq=False)
class TwoStep(Covariance):
    """`variograms` are step one's: one for each sampled time, then the pooled one, which serves any other time."""

    structure: ClassVar[str] = "two_step"

    station: float
    variograms: tuple[Variogram, ...]
    shrinks_fields: bool = False  # in format 1, what a nugget could not give came out of the partial sill

    @cached_property
    def errors(self) -> list[Variogram]:
        """Step one's nuggets hold the station variance, which must not count twice. The fields stay as they are."""
        errors = []
        for item in self.variograms:
            nugget, (field,) = max(item.nugget - self.station, LEAST_NUGGET * item.sill), item.structures
            if self.shrinks_fields:
                field = replace(field, partial_sill=max(item.sill - self.station - nugget, 0.1 * item.partial_sill))
            errors.append(Variogram(nugget, (field,)))
        return errors

    def exact_solver(self, data: Data, progress: Progress) -> Filter:
        size = len(data.visits.coordinates)
        return Filter(data, self.station * np.eye(size), np.zeros(size), 0.0, progress, partial(self._at, data.visits))

    def _at(self, visits: Visits, rows: slice) -> Array:
        variogram = self.errors[visits.time[rows.start]]
        return add_to_diagonal(variogram.covariance_among(visits.coordinates[visits.station[rows]]), variogram.nugget)

    def sources(self, clock: Clock, times: Array) -> list[Source]:
        sources = [Source(self.station, lasting_course(times))] if self.station else []
        for time, column in zip(clock.index(times), np.eye(len(times))):
            error, course = self.errors[time], Loadings(column[:, None])
            sources += [Source(error.nugget, course), Source(error.partial_sill, course, error.structures[0])]
        return sources

    def condition(self, regression: Regression, request: Request) -> tuple[Array, Array]:
        clock = regression.data.visits.clock
        sills = np.array([item.sill for item in self.errors])
        own = np.where(np.isnan(request.times), sills[:-1].mean() / len(clock), sills[clock.index(request.times)])
        products, explained = condition_in_blocks(regression, request, self._blocks)
        return products, self.station + own - explained

    def _blocks(self, panel: Visits, request: Request) -> Iterator[Array]:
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

    def components(self, visits: Visits) -> dict[str, float]:
        times = range(len(visits.clock))
        field = np.mean([variance_among(self.errors[time].structures[0], visits.coordinates) for time in times])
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
        return {
            "station": self.station,
            "variograms": [item.state() for item in self.variograms],
            "shrinks_fields": self.shrinks_fields,
        }

    @classmethod
    def from_state(cls, state: State, clock: Clock) -> TwoStep:
        result = cls(
            float(state["station"]),
            tuple(map(Variogram.from_state, state["variograms"])),
            bool(state.get("shrinks_fields", True)),
        )
        if len(result.variograms) != len(clock) + 1 or not 0 <= result.station < np.inf:
            raise ValueError("two-step covariance")
        return result


def lags_by_time(panel: Visits, residuals: Array, angle: float, ratio: float, progress: Progress) -> dict[int, Lags]:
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
    return lags | {-1: pool_lags(list(lags.values()), cutoff)}


def pool_lags(parts: Sequence[Lags], cutoff: float, lags: int = DEFAULT_LAGS) -> Lags:
    sums = np.zeros((lags, 5))
    for part in parts:
        classes = np.clip(np.ceil(part.distance / cutoff * lags - 1e-9).astype(int) - 1, 0, lags - 1)
        columns = [np.ones(len(classes)), part.distance, part.gamma, part.covariance, part.correlation]
        np.add.at(sums, classes, np.column_stack(columns) * part.pairs[:, None])
    sums = sums[sums[:, 0] > 0]
    _, distance, gamma, covariance, correlation = (sums / sums[:, :1]).T
    return Lags(distance, gamma, sums[:, 0].astype(int), covariance, correlation)


def two_step_obstacle(visits: Visits) -> str | None:
    """Why the network is too large for the two-step model, if so."""
    stations, times = len(visits.coordinates), len(visits.clock)
    work = stations**2 * (len(visits) + 30 * times)
    if stations > MOST_STATIONS or times > MOST_TIMES or stations * len(visits) > MOST_KEPT or work > MOST_WORK:
        return translate(
            "{stations} stations with {count} visits at {times} times are too many for the two-step model. Choose the "
            "joint structure.",
            stations=stations,
            count=len(visits),
            times=times,
        )
    return None


def fit_two_step(data: Data, settings: FieldSettings, progress: Progress, completed: Data | None = None) -> Estimate:
    """Where `data` holds pseudo-observations, step one reads `completed`: what each is expected to be, and its
    variance."""
    if settings.family == "auto":
        settings = replace(settings, family="powered_exponential", shape=settings.shape or 0.5)
    angle, ratio = _anisotropy(data, settings, progress)
    first = _step_one(completed or data, settings, angle, ratio, progress.part(0, 0.6))
    progress.advance(0.6)
    if not data.visits.has_revisits:
        return first
    second = step_two(data, first.covariance, progress)
    return replace(
        second,
        count=first.count + 1,
        converged=first.converged and second.converged,
        limited={**second.limited, **first.limited},
    )


def step_two(data: Data, covariance: Any, progress: Progress) -> Estimate:
    """The station variance by REML. Its standard error takes step one as known."""

    def deviance(share: float) -> float:
        return Regression(data, replace(covariance, station=share * data.variance).solver(data, progress)).deviance

    best = minimize_scalar(deviance, bounds=(0, HIGHEST_SHARE), method="bounded", options={"xatol": 1e-4})
    share, errors, limited = float(best.x), {}, {}
    if NEGLIGIBLE < share < HIGHEST_SHARE - 1e-3:
        curvature = (deviance(1.1 * share) + deviance(0.9 * share) - 2 * best.fun) / (0.1 * share) ** 2
        errors = {"station_variance": float(data.variance * np.sqrt(2 / curvature))} if curvature > 0 else {}
    else:
        limited = {"station_variance": share <= NEGLIGIBLE}
    found = replace(covariance, station=share * data.variance)
    gain = deviance(covariance.station / data.variance) - best.fun if data.extra.any() else 0.0
    return Estimate(found, 1, bool(best.success), errors, limited, float(best.fun), gain)


def _step_one(data: Data, settings: FieldSettings, angle: float, ratio: float, progress: Progress) -> Estimate:
    """The times share one shape. What is not known of a value adds its variance to each semivariance."""
    panel = data.visits
    lags = lags_by_time(panel, data.residuals, angle, ratio, progress)
    for time, item in lags.items():
        lags[time] = replace(item, gamma=item.gamma + data.extra[(panel.time == time) | (time < 0)].mean())
    if np.sum(lags[-1].distance > 0) < FEWEST_CLASSES:
        raise InputError(
            translate("Too few stations share a time for the two-step model's variograms. Choose the joint structure.")
        )
    diameter = diagonal(panel.coordinates) / np.sqrt(ratio)
    search = Search((settings.family,), data.variance, diameter, Held(shape=settings.shape))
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
    limited = {}
    for time, label in enumerate(panel.clock.labels):
        (field,) = variograms[time].structures
        if field.range > 0.999 * LONGEST_RANGE * diameter:
            limited[f"{label}:range"] = False
        if field.partial_sill > 0.999 * HIGHEST_SILL * data.variance:
            limited[f"{label}:partial_sill"] = False
        if variograms[time].nugget <= NEGLIGIBLE * data.variance:
            limited[f"{label}:nugget"] = True
    return Estimate(TwoStep(0.0, variograms), count, all(converged for _, converged in fits.values()), {}, limited)


def _anisotropy(data: Data, settings: FieldSettings, progress: Progress) -> tuple[float, float]:
    """One angle and ratio for all times, from the joint model: those of a single time are too uncertain."""
    if not settings.seeks_anisotropy:
        return (settings.angle or 0.0) % 180, settings.ratio or 1.0
    field = fit_joint(data, settings, progress.quiet()).covariance.variogram(data.visits.clock, 0).structures[0]
    return field.angle, field.ratio
