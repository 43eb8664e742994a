"""How far a fitted variogram lies from its empirical one, and whether a curve through that would predict better."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...ground.progress import Progress
from .candidates import LIKELIHOODS
from .empirical import Lags
from .fitting import VariogramFit
from .least_squares import fit_lags
from .search import Search
from .skill import Judge
from .variogram import Variogram

_VISIBLE = 0.12  # the root-mean-square gap, as a share of the highest dot
_FEWEST_PAIRS = 20


class Misfit(NamedTuple):
    ratio: float  # of the curve to the large dot that is farthest from it
    through_dots: Variogram | None = None
    errors: tuple[float, float] | None = None  # leave-one-out RMSE of the fit, and of `through_dots`


def find_misfit(fit: VariogramFit, lags: Lags, progress: Progress) -> Misfit | None:
    """None where the curve follows the dots, or was not fitted."""
    usable = (lags.pairs >= _FEWEST_PAIRS) & (lags.gamma > 0) & (lags.distance > 0)
    if not fit.candidates or not fit.variogram.structures or usable.sum() < 4:
        return None
    dots, curve = lags.gamma[usable], fit.variogram.semivariance(lags.distance[usable])
    if np.sqrt(np.average((curve - dots) ** 2, weights=lags.pairs[usable])) < _VISIBLE * dots.max():
        return None
    ratio, data = float((curve / dots)[np.argmax(np.abs(curve - dots) * lags.pairs[usable])]), fit.observations
    if fit.candidates[0].method not in LIKELIHOODS:
        return Misfit(ratio)
    rival = fit_lags(lags, Search(("spherical",), data.variance, data.diameter), "wls")[0]
    if data.has_intervals:  # whose errors are unknown
        return Misfit(ratio, rival)
    judge = Judge(data)
    own, other = judge.skill(fit.variogram, progress), judge.skill(rival, progress)
    return Misfit(ratio, rival, None if own is None or other is None else (own.rmse, other.rmse))
