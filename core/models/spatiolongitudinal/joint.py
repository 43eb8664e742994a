"""The joint model: a station effect, a lasting spatial field, a field that is AR(1) in time, and a nugget."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ...engines.covariance.variogram import Structure, Variogram
from ...ground.arrays import Array
from ...ground.files import State
from ...ground.linear import add_to_diagonal
from ...ground.progress import Progress
from ...ground.text import translate
from .clock import Clock
from .filtering import Filter
from .panel import Request
from .pieces import Pieces
from .reml import Covariance, Regression, Solver
from .smoothing import Smoother
from .sources import Recursion, Source, field_between, lasting_course
from .spatial import variance_among
from .visits import Data, Visits
from .within import WITHIN


@dataclass(frozen=True, eq=False)
class Joint(Covariance):
    """The changing field's correlation over a step of time is `exp(−decay)`.

    A long series has two more variances: each station's `own` changes, which fade as the field does, and a common
    `level`, which fades at its own rate.
    """

    structure: ClassVar[str] = "joint"

    station: float
    lasting: Structure
    changing: Structure
    decay: float
    nugget: float
    own: float = 0.0
    level: float = 0.0
    level_decay: float = 1.0
    local: bool = False

    def solver(self, data: Data, progress: Progress) -> Solver:
        if self.local:
            return Pieces(data, partial(self.exact_solver, progress=progress))
        return self.exact_solver(data, progress)

    def exact_solver(self, data: Data, progress: Progress) -> Filter:
        places = data.visits.coordinates
        size = len(places)
        prior = np.zeros((2 * size + 1, 2 * size + 1))
        prior[:size, :size] = add_to_diagonal(field_between(self.lasting, places), self.station)
        prior[size:-1, size:-1] = add_to_diagonal(field_between(self.changing, places), self.own)
        prior[-1, -1] = self.level
        return Filter(data, prior, np.repeat(self.decays, [size, size, 1]), self.nugget, progress)

    @property
    def decays(self) -> tuple[float, float, float]:
        """Of the state's three parts."""
        return 0.0, self.decay, self.level_decay

    def sources(self, clock: Clock, times: Array) -> list[Source]:
        lasting, changing = lasting_course(times), Recursion.of(self.decay, clock, times)
        sources = [
            Source(self.station, lasting),
            Source(self.lasting.partial_sill, lasting, self.lasting),
            Source(self.own, changing),
            Source(self.changing.partial_sill, changing, self.changing),
            Source(self.level, Recursion.of(self.level_decay, clock, times), common=True),
            Source(self.nugget, Recursion(np.zeros(len(times)))),
        ]
        return [source for source in sources if source.variance]

    def condition(self, regression: Regression, request: Request) -> tuple[Array, Array]:
        fields = (self.lasting, self.changing)
        return Smoother(regression, fields, self.decays, self.nugget).condition(request)

    def station_variance(self, clock: Clock) -> float:
        return self.station

    def numbers(self, clock: Clock) -> dict[str, float]:
        if len(clock) == 1:
            return Variogram(self.nugget, (self.lasting,)).numbers()
        numbers, shared = {"station_variance": self.station}, {}
        for prefix, item in (("lasting", self.lasting), ("changing", self.changing)):
            shared = Variogram(self.nugget, (item,)).numbers()
            numbers |= {f"{prefix}:{name}": shared.pop(name) for name in ("partial_sill", "range", "practical_range")}
        numbers |= {"rho": float(np.exp(-self.decay))} | shared
        return numbers | ({"own_variance": self.own} if self.own else {}) | self._level_numbers()

    def _level_numbers(self) -> dict[str, float]:
        return {"level_variance": self.level, "rho_level": float(np.exp(-self.level_decay))} if self.level else {}

    def components(self, visits: Visits) -> dict[str, float]:
        parts = {
            translate("Station effect"): self.station,
            translate("Spatial field that lasts"): variance_among(self.lasting, visits.coordinates),
            translate("Spatial field that changes in time"): variance_among(self.changing, visits.coordinates),
            translate("Each station's own changes"): self.own,
            translate("Common level"): self.level,
            translate("Nugget"): self.nugget,
        }
        return {name: value for name, value in parts.items() if value}

    def variogram(self, clock: Clock, time: int) -> Variogram:
        return Variogram(self.station + self.own + self.nugget, (self.lasting, self.changing))

    def label(self) -> str:
        return translate("Joint space-time mixed model ({family})", family=Variogram(1.0, (self.lasting,)).label())

    def state(self) -> State:
        fields = Variogram(self.nugget, (self.lasting, self.changing))
        numbers = {name: getattr(self, name) for name in ("station", "decay", "own", "level", "level_decay", "local")}
        return {**numbers, "fields": fields.state()}

    @classmethod
    def from_state(cls, state: State, clock: Clock) -> Joint:
        """Format 1 has no own changes, no level and no pieces."""
        fields, station, decay = Variogram.from_state(state["fields"]), float(state["station"]), float(state["decay"])
        own, level, level_decay = (float(state.get(*pair)) for pair in (("own", 0), ("level", 0), ("level_decay", 1)))
        variances, decays = np.array([station, own, level]), np.array([decay, level_decay])
        if not (np.isfinite([*variances, *decays]).all() and variances.min() >= 0 and decays.min() > 0):
            raise ValueError("joint covariance")
        lasting, changing = fields.structures
        return cls(station, lasting, changing, decay, fields.nugget, own, level, level_decay, bool(state.get("local")))


class Serial(Joint):
    """The longitudinal Markov model as a joint one whose fields are zero, so that its cost is linear in the times."""

    structure = "longitudinal"

    def numbers(self, clock: Clock) -> dict[str, float]:
        numbers = {"station_variance": self.station, "residual_variance": self.own, "rho": float(np.exp(-self.decay))}
        return numbers | {"nugget": self.nugget} | self._level_numbers()

    def label(self) -> str:
        return translate("Longitudinal mixed model ({within})", within=WITHIN["markov"]())
