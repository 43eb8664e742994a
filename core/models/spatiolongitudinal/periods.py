"""What is read from joint draws over a period: its mean on the data's scale, and how often a threshold is exceeded."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...data.distributions.draws import Draws
from ...data.samples.sites import Targets
from ...data.transforms.base import Warp
from ...engines.covariance.variogram import Structure, Variogram
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.lapack import product
from ...ground.parallel import checkpoint
from ...ground.text import translate
from .histories import MOST_ENTRIES, Histories
from .mean import Design
from .pieces import PATCH, Patches

FEWEST_DRAWS = 40
_MOST_CACHED = 120_000_000  # entries, over the patches
_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Period:
    """Draws of the modelled scores at `times`, which ascend. With `averaged`, of their mean."""

    design: Design
    patches: Patches
    times: Array
    draws: int
    seed: int = 1
    averaged: bool = False
    _made: dict[int, Histories] = field(default_factory=dict)

    @property
    def _width(self) -> int:
        return len(self.times) * (PATCH if len(self.patches.cores) > 1 else len(self.design.panel.names))

    @property
    def count(self) -> int:
        """The draws that are made: an even number, and fewer than asked where memory would not hold them."""
        most = MOST_ENTRIES // self._width
        if most < min(self.draws, FEWEST_DRAWS):
            raise InputError(
                translate(
                    "A period of {count} times is too long to draw for so many stations. Choose a shorter period, or "
                    "one time to map.",
                    count=len(self.times),
                )
            )
        return (min(self.draws, most) + 1) // 2 * 2

    def scores(self, targets: Targets, unexplained: bool = True) -> Iterator[tuple[Array, Array, Array]]:
        """Some targets' rows, their means (targets × 1 × draws), and what each time adds (targets × times × draws).

        Without the `unexplained`, every target is a new site, and gets only what the stations tell of it.
        """
        design, request = self.design, self.design.panel.request(targets, float(self.times[0]))
        request = request._replace(times=np.full(len(targets), self.times[0]))
        if not unexplained:
            request = request._replace(stations=np.full(len(targets), -1))
        sites = design.sites(targets, request)
        matrix, repeated = design.terms.matrix(sites), np.zeros(len(self.times), int)
        course = design.terms.matrix(
            design.sites(targets.take(repeated), request.take(repeated)._replace(times=self.times))
        )
        course = course - course[0]
        course = course.mean(axis=0, keepdims=True) if self.averaged else course
        unseen = np.sqrt(design.unseen_variance(sites, request, self.patches.whole.coefficients))
        for number, rows, regression, local in self.patches.serve(request):
            with _lock:
                if number not in self._made:
                    if len(self._made) * self._width * self.count > _MOST_CACHED:
                        del self._made[next(iter(self._made))]
                    self._made[number] = Histories(
                        regression, self.patches.covariance, self.times, self.count, self.seed, number, self.averaged
                    )
                histories = self._made[number]
            means = product(matrix[rows], histories.coefficients) + unseen[rows, None] * histories.unseen
            timed = product(course, histories.coefficients).astype(np.float32)
            for part, departures in histories.at(local, unexplained):
                checkpoint()
                if course.any():
                    departures += timed
                yield rows[part], means[part, None], departures

    def mean(self, targets: Targets, warp: Warp) -> Draws:
        """The mean of the values, which is not the value of the mean score."""
        result, stations = np.empty((len(targets), self.count)), self._stations(targets)
        for rows, means, departures in self.scores(targets):
            departures += means.astype(np.float32)
            values = warp.inverse(departures)
            for row, times, visits in self._made_visits(stations[rows]):
                lower, upper = self.design.panel.bounds[visits].T
                values[row, times] = np.clip(values[row, times], lower[:, None], upper[:, None])
            result[rows] = values.mean(axis=1)
        return Draws(result)

    def exceedances(self, targets: Targets, threshold: float, below: bool = False) -> Draws:
        """How many of the times exceed the threshold. A visit that was made counts as it was measured."""
        transform, limit = self.design.transform, np.array([float(threshold)])
        limit = transform.score_range(limit)[0 if below else 1] if isinstance(transform, Warp) else limit
        result, stations = np.empty((len(targets), self.count)), self._stations(targets)
        for rows, means, departures in self.scores(targets):
            exceeds = (np.less if below else np.greater)(departures, (limit - means).astype(np.float32))
            for row, times, visits in self._made_visits(stations[rows]):
                lower, upper = self.design.panel.bounds[visits].T
                told = (threshold <= lower) | (upper <= threshold)
                exceeds[row, times[told]] = (lower < threshold if below else upper > threshold)[told, None]
            result[rows] = exceeds.view(np.uint8).sum(axis=1, dtype=np.uint16)
        return Draws(result)

    def _stations(self, targets: Targets) -> Array:
        return self.design.panel.request(targets, np.nan).stations

    def _made_visits(self, stations: Array) -> Iterator[tuple[int, Array, Array]]:
        for row in np.flatnonzero(stations >= 0).tolist():
            visits = self.design.panel.find(np.full(len(self.times), stations[row]), self.times)
            yield row, np.flatnonzero(visits >= 0), visits[visits >= 0]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """For drawing whole maps of one time, or of the period's mean score.

    A whole draw is `at`, plus a draw of each of the `fields` that is conditioned to be 0 at the `anchors`, plus white
    noise of variance `nugget`.
    """

    period: Period
    fields: tuple[Variogram, ...]
    anchors: Array
    nugget: float

    @classmethod
    def of(cls, period: Period) -> Snapshot:
        panel, times, nugget = period.design.panel, period.times, 0.0
        sills: dict[Structure, float] = {}
        for source in period.patches.covariance.sources(panel.clock, times):
            variance = source.variance * float(
                np.sum(source.course.gather(np.full((len(times), 1), 1 / len(times))) ** 2)
            )
            if source.field is not None:
                shape = replace(source.field, partial_sill=1.0)
                sills[shape] = sills.get(shape, 0.0) + variance
            elif not source.common:
                nugget += variance
        fields = tuple(Variogram(0.0, (replace(shape, partial_sill=sill),)) for shape, sill in sills.items() if sill)
        return cls(period, fields, panel.locations.coordinates, nugget)

    def at(self, targets: Targets) -> Array:
        """Targets × draws: the mean, and what the stations explain of the fields."""
        result = np.empty((len(targets), self.period.count))
        for rows, means, departures in self.period.scores(targets, unexplained=False):
            result[rows] = (means + departures)[:, 0]
        return result[:, np.arange(self.period.draws) % self.period.count]
