"""What is to be fitted, and the priors of its hyperparameters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from ...ground.arrays import Array
from .field import NeighbourField, Precision
from .kernel import EXPONENTIAL, Kernel, Shape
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
    """The search runs on `position`: the logs of those of (sill, range, dispersion) that the model has, and then the
    coordinates of its `shape`.

    Where the data say little of the sill, the search sets `vague_sill`. The sill's coordinate is then its normal
    score under the prior, in which such a posterior is nearly normal.
    """

    likelihood: Likelihood
    values: Array
    design: Array  # samples × coefficients
    precision: Array  # of the coefficients' prior
    field: NeighbourField | None = None
    vague_sill: bool = False
    shape: Shape = EXPONENTIAL

    @property
    def free(self) -> Array:
        return np.array([self.field is not None] * 2 + [self.likelihood.dispersion_prior is not None])

    @property
    def scale_count(self) -> int:
        """How many coordinates come before the shape's."""
        return int(self.free.sum())

    def kernel(self, position: Array) -> Kernel:
        return self.shape.kernel(position[..., self.scale_count :])

    def field_precision(self, position: Array) -> Precision | None:
        sill, reach, _ = self.hyperparameters(position)
        return self.field.precision(sill, reach, self.kernel(position)) if self.field else None

    def hyperparameters(self, position: Array) -> Hyperparameters:
        logs = np.zeros((*position.shape[:-1], 3))
        logs[..., self.free] = position[..., : self.scale_count]
        if self.vague_sill:
            logs[..., 0] = 2 * np.log(-self.likelihood.field_scale * log_ndtr(-position[..., 0]))
        return Hyperparameters(*np.exp(logs).T)

    def position(self, hyperparameters: Hyperparameters, kernel: Kernel | None = None) -> Array:
        shape = np.zeros(self.shape.count) if kernel is None else self.shape.coordinates(kernel)
        position = np.append(np.log(hyperparameters)[self.free], shape)
        if self.vague_sill:
            position[0] = -ndtri(np.exp(-np.sqrt(hyperparameters.sill) / self.likelihood.field_scale))
        return position

    def stretch(self, position: Array) -> Array:
        """The derivative of each hyperparameter's logarithm in its coordinate."""
        slopes = np.ones(len(position))
        if self.vague_sill:
            log_tail = log_ndtr(-position[0])
            slopes[0] = -np.sqrt(2 / np.pi) * np.exp(-(position[0] ** 2) / 2 - log_tail) / log_tail
        return slopes

    def first_position(self) -> Array:
        reach = RANGE_SHARE * self.field.extent if self.field else 1.0
        dispersion = self.likelihood.start(self.values)[1]
        return self.position(Hyperparameters(self.likelihood.field_scale**2, reach / 2, dispersion))

    def log_prior(self, position: Array) -> Any:
        """The density of one position or of each row, but for a constant."""
        return sum((value for value, _ in self._prior_terms(position)), np.zeros(position.shape[:-1]))

    def log_prior_gradient(self, position: Array) -> Array:
        return np.array([slope for _, slope in self._prior_terms(position)])

    def _prior_terms(self, position: Array) -> list[tuple[Any, Any]]:
        sill, reach, dispersion = self.hyperparameters(position)
        terms: list[tuple[Any, Any]] = []
        if self.vague_sill:
            terms += [(-(position[..., 0] ** 2) / 2, -position[..., 0])]
        elif self.field:
            deviation = np.sqrt(sill) / self.likelihood.field_scale
            terms += [(np.log(deviation) - deviation, (1 - deviation) / 2)]
        if self.field:
            terms += [_log_normal(reach, RANGE_SHARE * self.field.extent, RANGE_LOG_SD)]
        if self.likelihood.dispersion_prior:
            terms += [_log_normal(dispersion, *self.likelihood.dispersion_prior)]
        return terms + [(-(score**2) / 2, -score) for score in np.moveaxis(position, -1, 0)[self.scale_count :]]

    def predictor(self, coefficients: Array, field: Array) -> Array:
        return self.design @ coefficients + (field[self.field.index] if self.field else 0.0)


def _log_normal(value: float, median: float, log_sd: float) -> tuple[float, float]:
    score = np.log(value / median) / log_sd
    return -(score**2) / 2, -score / log_sd
