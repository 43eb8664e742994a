"""Response families and links, with the derivatives of their log-likelihood on the scale of the link."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, erfcx, expit, gammaincc, gammaln, logit, ndtr, pdtrc, xlogy

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.text import translate

USUAL_LINKS = {"normal": "identity", "gamma": "log", "inverse_gaussian": "log", "binomial": "logit", "poisson": "log"}
FAMILIES = tuple(USUAL_LINKS)
LINKS = ("identity", "log", "inverse", "logit")
_VARIANCE_POWERS = {"normal": 0, "poisson": 1, "gamma": 2, "inverse_gaussian": 3}


class Derivatives(NamedTuple):
    """Of each sample's log-likelihood at dispersion 1, by its linear predictor."""

    score: Array
    observed: Array  # minus the second derivative
    expected: Array  # its expectation: Fisher's weight
    change: Array  # the derivative of `observed`


@dataclass(frozen=True)
class Family:
    """An exponential family with its link. The variance of a value is `dispersion × variance(mean)`."""

    name: str
    link: str

    def __post_init__(self) -> None:
        if self.name not in FAMILIES:
            raise InputError(translate("There is no family named '{name}'.", name=self.name))
        if self.link not in LINKS:
            raise InputError(translate("There is no link named '{name}'.", name=self.link))

    @property
    def is_discrete(self) -> bool:
        """Such a family's dispersion is 1."""
        return self.name in ("binomial", "poisson")

    @property
    def is_positive(self) -> bool:
        return self.name in ("gamma", "inverse_gaussian")

    @property
    def is_linear(self) -> bool:
        return (self.name, self.link) == ("normal", "identity")

    @property
    def can_overstep(self) -> bool:
        """Whether some linear predictors give a mean that the family cannot have."""
        if self.name == "binomial":
            return self.link != "logit"
        return self.link in ("identity", "inverse") and not self.is_linear

    def to_link(self, mean: Array) -> Array:
        return {"identity": np.asarray, "log": np.log, "inverse": np.reciprocal, "logit": logit}[self.link](mean)

    def mean(self, linear: Array) -> Array:
        if self.link == "log":
            return np.exp(np.clip(linear, -80, 80))
        if self.link == "logit":
            return expit(np.clip(linear, -30, 30))
        return linear if self.link == "identity" else 1 / linear

    def mean_derivatives(self, mean: Array) -> tuple[Array, Array, Array]:
        """The mean's first three derivatives by the linear predictor."""
        if self.link == "log":
            return mean, mean, mean
        if self.link == "logit":
            slope = mean * (1 - mean)
            return slope, slope * (1 - 2 * mean), slope * (1 - 6 * slope)
        if self.link == "inverse":
            square = mean * mean
            return -square, 2 * square * mean, -6 * square * square
        return np.ones_like(mean), np.zeros_like(mean), np.zeros_like(mean)

    def allows(self, linear: Array) -> Array:
        """Which linear predictors give a mean that the family can have."""
        if not self.can_overstep:
            return np.ones(linear.shape, bool)
        most = 1.0 if self.name == "binomial" else np.inf
        low, high = {"identity": (0.0, most), "log": (-np.inf, 0.0), "inverse": (1 / most, np.inf)}[self.link]
        return (low < linear) & (linear < high)

    @property
    def variance_power(self) -> int:
        """Not for the binomial family."""
        return _VARIANCE_POWERS[self.name]

    def variance(self, mean: Array) -> Array:
        return mean * (1 - mean) if self.name == "binomial" else mean**self.variance_power

    def noise(self, mean: Array, dispersion: float) -> Array:
        """A value's variance, carried to the scale of the link."""
        return dispersion * self.variance(mean) / self.mean_derivatives(mean)[0] ** 2

    def derivatives(self, values: Array, mean: Array) -> Derivatives:
        first, second, third = self.mean_derivatives(mean)
        variance, error = self.variance(mean), values - mean
        # V′/V and V″/V, each times that power of the mean's slope.
        if self.name == "binomial":
            tilt, bend = first * (1 - 2 * mean) / variance, -2 * first * first / variance
        else:
            power = self.variance_power
            relative = first / mean if power else first
            tilt, bend = power * relative, power * (power - 1) * relative * relative
        gain = first / variance
        gain_slope = (second - first * tilt) / variance
        gain_bend = (third - 3 * second * tilt + first * (2 * tilt * tilt - bend)) / variance
        change = second * gain + 2 * first * gain_slope - error * gain_bend
        return Derivatives(error * gain, first * gain - error * gain_slope, first * gain, change)

    def deviances(self, values: Array, mean: Array) -> Array:
        if self.name == "normal":
            return (values - mean) ** 2
        if self.name == "gamma":
            ratio = values / mean
            return 2 * (ratio - 1 - np.log(ratio))
        if self.name == "inverse_gaussian":
            return (values / mean - 1) ** 2 / values
        if self.name == "poisson":
            return 2 * (xlogy(values, values / mean) - values + mean)
        return -2 * np.log(np.where(values > 0, mean, 1 - mean))

    def saturated(self, values: Array, dispersion: float) -> Array:
        """Each value's log density where it is its own mean; less `deviance / (2 dispersion)`, at any other mean."""
        if self.is_discrete:
            counts = values * (self.name == "poisson")
            return xlogy(counts, counts) - counts - gammaln(counts + 1)
        each = -np.log(2 * np.pi * dispersion) / 2
        if self.name == "gamma":
            shape = 1 / dispersion
            each = shape * np.log(shape) - shape - gammaln(shape) if shape < 1e3 else each - dispersion / 12
        return each - xlogy(self.variance_power / 2, np.abs(values))

    def restricted_dispersion(self, deviance: float, count: int, fixed: int) -> float:
        """The REML estimate, given the penalised deviance and the number of unpenalised coefficients."""
        if self.is_discrete:
            return 1.0
        usual = deviance / (count - fixed)
        if self.name != "gamma" or usual < 1e-6:
            return usual

        def slope(shape: float) -> float:
            return float(deviance / 2 - count * (np.log(shape) - digamma(shape)) + fixed / (2 * shape))

        return 1 / float(brentq(slope, 0.5 / usual, 2 * count / deviance, rtol=1e-13))

    def exceedance(self, limit: Array, mean: Array, dispersion: float) -> Array:
        """P(Y > limit)."""
        if self.name == "normal":
            return ndtr((mean - limit) / np.sqrt(dispersion))
        if self.name == "binomial":
            return np.where(limit < 0, 1.0, np.where(limit < 1, mean, 0.0))
        if self.name == "poisson":
            return np.where(limit < 0, 1.0, pdtrc(np.floor(np.maximum(limit, 0)), mean))
        limit = np.clip(limit, 1e-200, 1e100)
        if self.name == "gamma":
            return gammaincc(1 / dispersion, limit / (dispersion * mean))
        ratio, scale = limit / mean, np.sqrt(2 * dispersion * limit)
        near = np.clip((ratio - 1) / scale, -30, 30)
        return np.maximum(ndtr(-np.sqrt(2) * near) - np.exp(-near * near) * erfcx((ratio + 1) / scale) / 2, 0)


def family_labels() -> dict[str, str]:
    labels = [translate("Normal"), translate("Gamma"), translate("Inverse Gaussian"), translate("Binomial")]
    return dict(zip(FAMILIES, [*labels, translate("Poisson")]))


def link_labels() -> dict[str, str]:
    return dict(zip(LINKS, [translate("Identity"), translate("Log"), translate("Inverse"), translate("Logit")]))
