"""The likelihood of samples that are known only as intervals: below a detection limit, or above a range."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfcx, gammainc, gammaincc, gammaln, log_ndtr

from ...data.samples.sites import Samples
from ...ground.arrays import Array
from .families import Derivatives, Family

_STENCIL = np.arange(-2.0, 3.0)[:, None]
_DIFFERENCES = np.array([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1], [-6, 12, 0, -12, 6]]) / 12  # first to third


def as_described(samples: Samples, family: Family, shift: float) -> Samples:
    """The shifted samples, with stand-ins that the family can have. An interval that holds only 0 or 1 is that."""
    values = samples.values + shift
    if samples.bounds is None:
        return replace(samples, values=values)
    bounds, censored = samples.bounds + shift, samples.censored
    lower, upper = bounds.T
    if family.name == "binomial":
        decided = censored & ((lower >= 0) | (upper <= 1))
        return replace(samples, values=np.where(decided, upper > 1, np.where(censored, 0.5, values)), bounds=None)
    if family.name != "normal":
        inside = np.where(np.isfinite(upper), upper, np.abs(values).max()) / 2
        values = np.where(censored & (values <= 0) & (upper > 0), inside, values)
    return replace(samples, values=values, bounds=bounds)


def ends(samples: Samples, family: Family) -> tuple[Array, Array]:
    """For each sample, ends such that its outcome is `lower < Y ≤ upper`; they meet at an exact amount."""
    lower, upper, censored = samples.lower, samples.upper, samples.censored
    if family.name != "normal":
        lower = np.where((lower < 0) | ((lower == 0) & np.isfinite(upper)), -np.inf, lower)
    if family.is_discrete:
        last = np.ceil(upper) - censored
        return np.minimum(np.floor(lower), last - 1), last
    return lower, upper


@dataclass(frozen=True, eq=False)
class Intervals:
    """The likelihood of each of `rows` is `elsewhere + (1 − elsewhere) P(lower < Y ≤ upper)`.

    Where zeros have their own part, a non-detect is a zero or a small amount, and `elsewhere` is the chance that the
    other part accounts for it.
    """

    rows: Array
    lower: Array
    upper: Array
    elsewhere: Array

    @classmethod
    def of(cls, samples: Samples, family: Family, elsewhere: Array | None = None) -> Intervals | None:
        """`elsewhere` has a chance for each interval that is open below."""
        rows = np.flatnonzero(samples.censored)
        if not len(rows):
            return None
        lower, upper = (end[rows] for end in ends(samples, family))
        chances = np.zeros(len(rows))
        if elsewhere is not None:
            chances[np.isinf(lower)] = elsewhere
        return cls(rows, lower, upper, chances)

    def log_likelihoods(self, family: Family, mean: Array, dispersion: float) -> Array:
        """The last axis of `mean` runs over `rows`."""
        return self._mixed(log_chance(family, self.lower, self.upper, mean, dispersion))

    def _mixed(self, logs: Array) -> Array:
        if self.elsewhere.any():
            return np.logaddexp(np.log(self.elsewhere + 1e-300), np.log1p(-self.elsewhere) + logs)
        return logs

    def derivatives(self, family: Family, mean: Array, dispersion: float) -> Derivatives:
        """Times the dispersion, as the family's are. Five-point differences serve every family and link alike."""
        linear, noise = family.to_link(mean), family.noise(mean, dispersion)
        room = np.abs(linear) if family.can_overstep else np.inf if family.is_linear else 1.0
        step = 2 ** np.floor(np.log2(np.minimum(np.sqrt(noise), room) / 100))  # a power of 2 adds without rounding
        logs = log_chance(family, self.lower, self.upper, family.mean(linear + step * _STENCIL), dispersion)
        mixed, scale = self._mixed(logs), dispersion / step ** np.arange(1, 4)[:, None]
        (first, second, third), (_, own, _) = (scale * (_DIFFERENCES @ (one - one[2])) for one in (mixed, logs))
        share = (1 - self.elsewhere) * np.exp(logs[2] - mixed[2])  # the chance that this part accounts for it
        return Derivatives(first, -second, share**2 * np.abs(own) + 1e-9 * dispersion / noise, -third)


def log_chance(family: Family, lower: Array, upper: Array, mean: Array, dispersion: float) -> Array:
    """log P(lower < Y ≤ upper), which stays finite far into either tail."""
    logs = np.zeros(mean.shape)
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    for rows, limit, above in ((has_upper, upper, False), (has_lower & ~has_upper, lower, True)):
        logs[..., rows] = _log_tail(family, limit[rows], mean[..., rows], dispersion, above)
    if (rows := has_lower & has_upper).any():
        start, end, middle, under_end = lower[rows], upper[rows], mean[..., rows], logs[..., rows]
        over_start = _log_tail(family, start, middle, dispersion, True)
        outside = np.where(
            under_end < over_start,
            _log_tail(family, start, middle, dispersion, False),
            _log_tail(family, end, middle, dispersion, True),
        )
        whole = np.minimum(under_end, over_start)
        logs[..., rows] = whole + np.log(np.maximum(-np.expm1(outside - whole), 1e-300))
    return logs


def _log_tail(family: Family, limit: Array, mean: Array, dispersion: float, above: bool) -> Array:
    """log P(Y > limit), or log P(Y ≤ limit)."""
    if family.name == "normal":
        return log_ndtr((mean - limit if above else limit - mean) / np.sqrt(dispersion))
    if family.name == "binomial":
        return np.log(mean) if above else np.log1p(-mean)
    if family.name == "poisson":
        return _log_gamma_tail(limit + 1, mean, not above)
    limit = np.maximum(limit, 1e-100)
    if family.name == "gamma":
        return _log_gamma_tail(1 / dispersion, limit / (dispersion * mean), above)
    scale = np.sqrt(2 * dispersion * limit)
    near, far = (limit / mean - 1) / scale, (limit / mean + 1) / scale
    # The tail that lies away from the mean has a form that does not underflow.
    away = np.log(np.maximum(erfcx(np.abs(near)) + np.where(near > 0, -1, 1) * erfcx(far), 1e-300) / 2) - near**2
    return np.where((near > 0) == above, away, np.log1p(-np.minimum(np.exp(away), 1 - 1e-16)))


def _log_gamma_tail(shape: Array | float, scaled: Array, above: bool) -> Array:
    tail = (gammaincc if above else gammainc)(shape, scaled)
    logs, lost = np.log(np.maximum(tail, 1e-280)), tail < 1e-280
    if lost.any():  # the first term of the series, or of the continued fraction
        shapes, far = np.broadcast_to(shape, lost.shape)[lost], scaled[lost]
        divisor = far - shapes + 1 if above else shapes * (1 - far / (shapes + 1))
        logs[lost] = shapes * np.log(far) - far - gammaln(shapes) - np.log(divisor)
    return logs
