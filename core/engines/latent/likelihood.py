"""What the engine needs to know of the observations."""

from __future__ import annotations

from abc import ABC, abstractmethod

from ...ground.arrays import Array


class Likelihood(ABC):
    """Independent observations, each depending on its own predictor and on at most one shared dispersion.

    `values` and `predictor` broadcast against each other. `dispersion` is any positive parameter, such as a variance
    or a precision, and is 1 where there is none.
    """

    # The dispersion's log-normal prior, as its median and the SD of its logarithm; None for no dispersion.
    dispersion_prior: tuple[float, float] | None = None
    # The mean of the exponential prior on the field's SD, on the link's scale.
    field_scale: float = 1.0
    # Of the Gauss-Hermite rule. Binary data, which can leave the predictor very vague, want about 80.
    quadrature_points: int = 16

    @abstractmethod
    def log_density(self, values: Array, predictor: Array, dispersion: float) -> Array:
        """With every constant; minus infinity where the link does not allow the predictor."""

    @abstractmethod
    def score(self, values: Array, predictor: Array, dispersion: float) -> Array:
        """The derivative of `log_density` in the predictor."""

    @abstractmethod
    def weight(self, values: Array, predictor: Array, dispersion: float) -> Array:
        """The Fisher information about the predictor: a GLM's working weight."""

    @abstractmethod
    def start(self, values: Array) -> tuple[Array, float]:
        """An allowed predictor near each value, as a GLM starts from, and a first guess of the dispersion."""
