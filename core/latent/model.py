"""What is to be fitted, and the priors of its hyperparameters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .field import NeighbourField
from .likelihood import Likelihood

# The range is log-normal about this share of the diagonal of the locations' bounding box.
RANGE_SHARE = 0.1
RANGE_LOG_SD = 1.2


class Hyperparameters(NamedTuple):
    """Numbers, or arrays of draws. Those that the model lacks are 1."""

    sill: Any
    range: Any
    dispersion: Any


@dataclass(frozen=True, eq=False)
class LatentModel:
    """The search runs on `position`: the logs of those of (sill, range, dispersion) that the model has."""

    likelihood: Likelihood
    values: Array
    design: Array  # samples × coefficients
    precision: Array  # of the coefficients' prior
    field: NeighbourField | None = None

    @property
    def free(self) -> Array:
        return np.array([self.field is not None] * 2 + [self.likelihood.dispersion_prior is not None])

    def hyperparameters(self, position: Array) -> Hyperparameters:
        logs = np.zeros((*position.shape[:-1], 3))
        logs[..., self.free] = position
        return Hyperparameters(*np.exp(logs).T)

    def position(self, hyperparameters: Hyperparameters) -> Array:
        return np.log(hyperparameters)[self.free]

    def first_position(self) -> Array:
        reach = RANGE_SHARE * self.field.extent if self.field else 1.0
        dispersion = self.likelihood.start(self.values)[1]
        return self.position(Hyperparameters(self.likelihood.field_scale**2, reach / 2, dispersion))

    def log_prior(self, position: Array) -> tuple[float, Array]:
        """The density of `position`, but for a constant, and its gradient."""
        sill, reach, dispersion = self.hyperparameters(position)
        terms = []
        if self.field:
            deviation = np.sqrt(sill) / self.likelihood.field_scale
            terms += [(np.log(deviation) - deviation, (1 - deviation) / 2)]
            terms += [_log_normal(reach, RANGE_SHARE * self.field.extent, RANGE_LOG_SD)]
        if self.likelihood.dispersion_prior:
            terms += [_log_normal(dispersion, *self.likelihood.dispersion_prior)]
        return float(sum(value for value, _ in terms)), np.array([slope for _, slope in terms])

    def predictor(self, coefficients: Array, field: Array) -> Array:
        return self.design @ coefficients + (field[self.field.index] if self.field else 0.0)


def _log_normal(value: float, median: float, log_sd: float) -> tuple[float, float]:
    score = np.log(value / median) / log_sd
    return -(score**2) / 2, -score / log_sd
