"""What stands in for measurements that are intervals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data.samples.locations import Locations
from ...ground.arrays import Array
from ...ground.files import State
from ..censoring import Pseudo


@dataclass(frozen=True, eq=False)
class Completion:
    """For each sample, on the modelled scale: its pseudo-observation, and its mean and variance given all the data."""

    pseudo: Pseudo
    expected: Array
    variances: Array
    nugget: float  # under which these were found
    log_correction: float = 0.0  # from the Gaussian log-likelihood of `Observations` to the censored one
    converged: bool = True

    @property
    def own_variances(self) -> Array:
        """The part of `variances` that would remain if the field at the location were known."""
        return self.nugget * self.pseudo.extra / (self.nugget + self.pseudo.extra)

    def cavities(self, rows: Array) -> tuple[Array, Array]:
        """The mean and variance of these intervals' values given all the other data."""
        gain = (self.variances[rows] / self.pseudo.extra[rows]).clip(0, 1 - 1e-9)
        return (self.expected[rows] - gain * self.pseudo.values[rows]) / (1 - gain), self.variances[rows] / (1 - gain)

    def lost_freedom(self, locations: Locations) -> Array:
        """How much of the contrasts between each location's replicates the intervals hide."""
        own, slopes = self.own_variances, self.own_variances / self.nugget
        squares = locations.average(slopes**2)
        uneven = 1 - np.divide(locations.average(slopes) ** 2, squares, out=np.ones(len(squares)), where=squares > 0)
        shared = locations.counts * locations.average(self.variances - own).clip(0) * uneven
        return (locations.average(own) * (locations.counts - 1) + shared) / self.nugget

    def state(self) -> State:
        return {**self.pseudo._asdict(), "expected": self.expected, "variances": self.variances, "nugget": self.nugget}

    @classmethod
    def from_state(cls, state: State, count: int) -> Completion:
        columns = np.array([state[key] for key in ("values", "extra", "expected", "variances")], float)
        if columns.shape != (4, count) or not (np.isfinite(columns).all() and columns[1].min() >= 0 < state["nugget"]):
            raise ValueError("completion")
        return cls(Pseudo(columns[0], columns[1]), columns[2], columns[3], float(state["nugget"]))


def pooled(values: Array, extra: Array, nugget: float, locations: Locations) -> Pseudo:
    """Pseudo-observations of the mean of each location's replicates."""
    if len(locations) == len(values):
        return Pseudo(locations.average(values), locations.average(extra))
    weights = nugget / (nugget + extra)
    total = locations.average(weights)
    return Pseudo(
        locations.average(weights * values) / total, locations.average(weights * extra) / total / locations.counts
    )
