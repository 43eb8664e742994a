"""Conditioning targets on the joint model's visits, at a cost that is linear in the times.

A target's covariances with the visits are `r = k G'`: `k` holds those with the filter's state at the target's time, and
`G` fades the state to each visit.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...engines.covariance.variogram import Structure
from ...ground.arrays import Array, rows_by_value, slices
from ...ground.lapack import gram, product
from ...ground.linear import row_products
from .clock import Clock
from .panel import Request
from .reml import Regression
from .sources import Recursion, faded, field_between, inverse_root
from .spatial import condition_in_blocks
from .visits import Visits

MOST_SUMMARISED = 24  # times; beyond them one pass of the smoother is cheaper than a summary for each map
_summary_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Smoother:
    regression: Regression
    fields: tuple[Structure, Structure]  # lasting and changing
    decays: tuple[float, float, float]  # of those, and of the level
    nugget: float

    @property
    def visits(self) -> Visits:
        return self.regression.data.visits

    @property
    def parts(self) -> tuple[slice, slice, slice]:
        """Of the state."""
        size = len(self.visits.coordinates)
        return slice(size), slice(size, -1), slice(-1, None)

    def condition(self, request: Request) -> tuple[Array, Array]:
        """As `Covariance.condition`."""
        regression, clock, times = self.regression, self.visits.clock, request.times
        variances = regression.solver.prior.diagonal()[[0, -2, -1]]
        averaged, new = np.isnan(times), request.stations < 0
        own = np.full(len(times), variances.sum() + self.nugget)
        products, explained = np.empty((len(times), regression.white.shape[1])), np.empty(len(times))
        if averaged.any():
            shares = [_mean_correlations(clock, decay).mean() for decay in self.decays]
            own[averaged] = variances @ shares + self.nugget / len(clock)
        mapped = new & (times == times[0]) & (len(clock) <= MOST_SUMMARISED)
        mapped &= mapped.sum() >= 2 * len(self.visits.coordinates)
        visit = self.visits.find(request.stations, times)
        made = visit >= 0
        products[made] = np.column_stack([regression.data.matrix[visit[made]], regression.residuals[visit[made]]])
        explained[made] = own[made]
        for rows, route in (
            (mapped, self._by_summary),
            (averaged & new, self._by_summary),
            (averaged & ~new, lambda part: condition_in_blocks(regression, part, self._blocks)),
            (~(mapped | averaged | made), self._by_smoothing),
        ):
            if rows.any():
                products[rows], explained[rows] = route(request.take(rows))
        return products, own - explained

    def _with_state(self, places: Array, stations: Array) -> Array:
        """`k`, a row a target."""
        prior, (lasting, changing, _) = self.regression.solver.prior, self.parts
        fields = [field_between(item, places, self.visits.coordinates) for item in self.fields]
        rows, known = np.hstack([*fields, np.full((len(places), 1), prior[-1, -1])]), stations >= 0
        rows[known, :-1] = prior[lasting][stations[known], :-1] + prior[changing][stations[known], :-1]
        return rows

    def _by_smoothing(self, request: Request) -> tuple[Array, Array]:
        solver, sampled, step = self.regression.solver, self.visits.sampled, self.visits.clock.step
        sites, site = np.unique(np.column_stack([request.coordinates, request.stations]), axis=0, return_inverse=True)
        site, stations = site.ravel(), sites[:, 2].astype(int)
        covariances = self._with_state(sites[:, :2], stations)
        weights = self._weights(covariances, stations)
        groups = rows_by_value(request.times)[::-1]
        times = request.times[[rows[0] for rows in groups]]
        before = np.searchsorted(sampled, times, "right") - 1
        products, explained = np.empty((len(site), self.regression.white.shape[1])), np.empty(len(site))
        passes = zip(groups, times, before, solver.smoothing(before.tolist()), self._faded_solutions(times))
        for rows, time, index, (known, information), solved in passes:
            since = faded(solver.decays, abs(time - sampled[max(index, 0)]) / step)
            until = faded(solver.decays, abs(sampled[min(index + 1, len(sampled) - 1)] - time) / step)
            own, earlier = covariances[site[rows]], weights[site[rows]] * since
            seen = product(earlier, known)
            left = (own - seen * since) * until
            explained[rows] = row_products(seen, earlier) + row_products(product(left, information), left)
            products[rows] = product(own, solved)
        return products, explained

    def _weights(self, covariances: Array, stations: Array) -> Array:
        """Each site's regression on the state."""
        cache, prior = self.regression.cache, self.regression.solver.prior
        weights, known = np.ones(covariances.shape), np.flatnonzero(stations >= 0)
        for number, part in enumerate(self.parts[:2]):
            if f"root {number}" not in cache:
                cache[f"root {number}"] = inverse_root(prior[part, part].copy())
            root = cache[f"root {number}"]
            weights[:, part] = product(product(covariances[:, part], root.T), root)
            weights[known, part] = np.arange(len(root)) == stations[known, None]
        return weights

    def _faded_solutions(self, times: Array) -> Iterator[Array]:
        """`G' V⁻¹ [X, residuals]` for each time."""
        sampled, step = self.visits.sampled, self.visits.clock.step
        layers = self.visits.layers(self.regression.solved, sampled)
        lasting, common = layers.sum(axis=0), layers.sum(axis=1)
        for part in slices(len(times), 128):
            lags = np.abs(times[part, None] - sampled) / step
            changing = product(faded(self.decays[1], lags), layers.reshape(len(layers), -1))
            for own, level in zip(changing, product(faded(self.decays[2], lags), common)):
                yield np.vstack([lasting, own.reshape(lasting.shape), level])

    def _by_summary(self, request: Request) -> tuple[Array, Array]:
        covariances = self._with_state(request.coordinates, request.stations)
        images = product(covariances, self._summary(float(request.times[0])))
        width = covariances.shape[1]
        return images[:, width:], row_products(images[:, :width], covariances)

    def _summary(self, time: float) -> Array:
        """`G' V⁻¹ [G, X, residuals]`: with it a cell of a map costs the same however many times there are.

        Only the latest is kept.
        """
        regression, visits, clock = self.regression, self.visits, self.visits.clock
        with _summary_lock:
            if regression.cache.get("summarised") != repr(time):
                changing, level = (
                    _mean_correlations(clock, decay) if np.isnan(time) else faded(decay, clock.lags(np.array([time])))
                    for decay in self.decays[1:]
                )
                identity = np.eye(len(visits.coordinates))
                width = 2 * len(identity) + 1

                def block(rows: slice) -> Array:
                    own, when = identity[visits.station[rows]], visits.time[rows.start]
                    return np.column_stack([own, own * changing[when], np.full(len(own), level[when])])

                summary = np.zeros((width, width + regression.white.shape[1]))
                for rows, white in zip(visits.by_time, regression.solver.whiten_blocks(map(block, visits.by_time))):
                    summary[:, :width] += gram(white)
                    summary[:, width:] += product(white.T, regression.white[rows])
                regression.cache.update(summarised=repr(time), summary=summary)
            return regression.cache["summary"]

    def _blocks(self, visits: Visits, request: Request) -> Iterator[Array]:
        """For the period's mean at known stations."""
        covariances = self._with_state(request.coordinates, request.stations).T
        correlations = [_mean_correlations(visits.clock, decay) for decay in self.decays]
        lasting, changing, level = (covariances[part] for part in self.parts)
        for rows in visits.by_time:
            stations, time = visits.station[rows], visits.time[rows.start]
            block = lasting[stations] + changing[stations] * correlations[1][time] + level * correlations[2][time]
            yield block + (stations[:, None] == request.stations) * (self.nugget / len(visits.clock))


@lru_cache(maxsize=12)
def _mean_correlations(clock: Clock, decay: float) -> Array:
    """Each sampled time's mean correlation with them all."""
    course = Recursion.of(decay, clock, clock.times)
    return course.spread(course.gather(np.full(len(clock), 1 / len(clock))))
