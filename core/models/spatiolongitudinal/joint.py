"""The joint model: a station effect, a lasting spatial field, a field that is AR(1) in time, and a nugget."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...engines.covariance.variogram import Structure, Variogram
from ...ground.arrays import Array
from ...ground.files import State
from ...ground.linear import add_to_diagonal, row_products
from ...ground.progress import Progress
from ...ground.text import translate
from .clock import Clock
from .filtering import Filter
from .panel import Panel, Request
from .reml import Covariance, Regression
from .spatial import condition_in_blocks, field_between, variance_among

_summary_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Joint(Covariance):
    """The changing field's correlation over a step of time is `exp(−decay)`."""

    structure: ClassVar[str] = "joint"

    station: float
    lasting: Structure
    changing: Structure
    decay: float
    nugget: float

    def solver(self, panel: Panel, progress: Progress, with_traces: bool = False) -> Filter:
        lasting = add_to_diagonal(field_between(self.lasting, panel.coordinates), self.station)
        changing = field_between(self.changing, panel.coordinates)

        def noise(rows: slice) -> Array:
            return self.nugget * np.eye(rows.stop - rows.start)

        return Filter(panel, lasting, noise, progress, changing, self.decay, with_traces)

    def fading(self, clock: Clock, times: Array) -> Array:
        """The changing field's correlation between the sampled times (rows) and these."""
        fading = np.exp(-np.minimum(self.decay * clock.lags(times), 60))
        if np.isnan(times).any():
            fading[:, np.isnan(times)] = self.fading(clock, clock.times).mean(axis=1, keepdims=True)
        return fading

    def condition(self, regression: Regression, request: Request) -> tuple[Array, Array]:
        panel, times = regression.design.panel, request.times
        own = np.where(
            np.isnan(times),
            self.changing.partial_sill * self.fading(panel.clock, panel.clock.times).mean()
            + self.nugget / len(panel.clock),
            self.changing.partial_sill + self.nugget,
        )
        mapped = (request.stations < 0) & ((times == times[0]) | (np.isnan(times) & np.isnan(times[0])))
        if mapped.sum() < 2 * len(panel.names) and repr(times[0]) not in regression.cache:
            mapped[:] = False
        products, explained = np.empty((len(times), regression.white.shape[1])), np.empty(len(times))
        products[~mapped], explained[~mapped] = condition_in_blocks(regression, request.take(~mapped), self._blocks)
        if mapped.any():
            places = request.coordinates[mapped]
            fields = np.hstack(
                [field_between(item, places, panel.coordinates) for item in (self.lasting, self.changing)]
            )
            images = fields @ self._summary(regression, times[:1])
            products[mapped] = images[:, fields.shape[1] :]
            explained[mapped] = row_products(images[:, : fields.shape[1]], fields)
        return products, self.station + self.lasting.partial_sill + own - explained

    def _blocks(self, panel: Panel, request: Request) -> Iterator[Array]:
        lasting, changing = (
            field_between(item, panel.coordinates, request.coordinates) for item in (self.lasting, self.changing)
        )
        fading, weights = self.fading(panel.clock, request.times), panel.clock.weights(request.times)
        for rows in panel.by_time:
            stations, time = panel.station[rows], panel.time[rows.start]
            block = lasting[stations] + changing[stations] * fading[time]
            if request.stations.max() >= 0:
                block += (stations[:, None] == request.stations) * (self.station + self.nugget * weights[time])
            yield block

    def _summary(self, regression: Regression, time: Array) -> Array:
        """`G' V⁻¹ [G, X, residuals]`, where `r = [lasting, changing] G'` for every new site at this time.

        With it a cell of a map costs the same however many times there are. Only the latest is kept.
        """
        panel, key = regression.design.panel, repr(time[0])
        with _summary_lock:
            if key not in regression.cache:
                fading, identity = self.fading(panel.clock, time)[panel.time], np.eye(len(panel.names))
                blocks = (
                    np.hstack([identity[panel.station[rows]], identity[panel.station[rows]] * fading[rows]])
                    for rows in panel.by_time
                )
                summary = np.zeros((2 * len(identity), 2 * len(identity) + regression.white.shape[1]))
                for rows, white in zip(panel.by_time, regression.solver.whiten_blocks(blocks)):
                    summary += white.T @ np.hstack([white, regression.white[rows]])
                regression.cache = {key: summary}
            return regression.cache[key]

    def station_variance(self, clock: Clock) -> float:
        return self.station

    def numbers(self, clock: Clock) -> dict[str, float]:
        if len(clock) == 1:
            return Variogram(self.nugget, (self.lasting,)).numbers()
        numbers, shared = {"station_variance": self.station}, {}
        for prefix, item in (("lasting", self.lasting), ("changing", self.changing)):
            shared = Variogram(self.nugget, (item,)).numbers()
            numbers |= {f"{prefix}:{name}": shared.pop(name) for name in ("partial_sill", "range", "practical_range")}
        return numbers | {"rho": float(np.exp(-self.decay))} | shared

    def components(self, panel: Panel) -> dict[str, float]:
        return {
            translate("Station effect"): self.station,
            translate("Spatial field that lasts"): variance_among(self.lasting, panel.coordinates),
            translate("Spatial field that changes in time"): variance_among(self.changing, panel.coordinates),
            translate("Nugget"): self.nugget,
        }

    def variogram(self, clock: Clock, time: int) -> Variogram:
        return Variogram(self.station + self.nugget, (self.lasting, self.changing))

    def label(self) -> str:
        return translate("Joint space-time mixed model ({family})", family=Variogram(1.0, (self.lasting,)).label())

    def state(self) -> State:
        fields = Variogram(self.nugget, (self.lasting, self.changing))
        return {"station": self.station, "decay": self.decay, "fields": fields.state()}

    @classmethod
    def from_state(cls, state: State, clock: Clock) -> Joint:
        fields, station, decay = Variogram.from_state(state["fields"]), float(state["station"]), float(state["decay"])
        if not (0 <= station < np.inf and 0 < decay < np.inf):
            raise ValueError("joint covariance")
        lasting, changing = fields.structures
        return cls(station, lasting, changing, decay, fields.nugget)
