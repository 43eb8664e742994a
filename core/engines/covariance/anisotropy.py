"""Estimating geometric anisotropy, and testing whether it is real."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...data.samples.locations import on_one_line
from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from .families import FAMILIES
from .fitter import Candidate, Fitter
from .fitting import observe
from .intervals import settle
from .likelihood import Likelihood, Maximum
from .observations import Observations
from .remarks import describe, remark_on_ends, warn_if_skewed, warn_if_tied
from .search import LEAST_RATIO, Held, Search
from .variogram import Variogram, correction_matrix

FEWEST = 20
MOST_EXACT = 600


@dataclass(frozen=True, eq=False)
class Anisotropy:
    """`statistic` compares the best anisotropic fit with the isotropic one, whatever angle and ratio were held."""

    variogram: Variogram
    isotropic: Variogram
    statistic: float
    observations: Observations

    @property
    def angle(self) -> float:
        return self.variogram.structures[0].angle

    @property
    def ratio(self) -> float:
        return self.variogram.structures[0].ratio

    @property
    def p_value(self) -> float:
        """Of the likelihood-ratio test: χ² with 2 degrees of freedom."""
        return float(np.exp(-self.statistic / 2))

    def correct(self, coordinates: Array) -> Array:
        """Turn the major axis to north and stretch the minor one, about the samples' centre."""
        centre = self.observations.coordinates.mean(axis=0)
        return centre + (coordinates - centre) @ correction_matrix(self.angle, self.ratio)


def estimate_anisotropy(
    samples: Samples,
    *,
    family: str = "auto",
    predictors: Predictors | None = None,
    transform: str = "none",
    threshold: float | None = None,
    angle: float | None = None,
    ratio: float | None = None,
    progress: Progress | None = None,
) -> Anisotropy:
    """Angle and ratio by REML. Automatic takes the exponential family, or the Matérn where AIC prefers it."""
    progress = progress or Progress()
    if family not in ("auto", *FAMILIES):
        raise InputError(translate("Anisotropy needs a variogram family with spatial correlation, not a pure nugget."))
    data = observe(samples, predictors or Predictors(), transform, threshold, progress)
    data.locations.require(FEWEST + len(data.terms) - 1, progress)
    if on_one_line(data.coordinates):
        raise InputError(translate("All samples lie on one line, so anisotropy cannot be estimated."))
    warn_if_skewed(data, progress)
    warn_if_tied(data, progress)
    fitter = Fitter(data, Held())
    likelihood = fitter.likelihood(True, MOST_EXACT, progress)
    names = ("exponential", "matern") if family == "auto" else (family,)
    fits = {}
    for name in names:
        fits[name], likelihood = settle(likelihood, fitter.search((name,)), progress)
    name = max(names, key=lambda name: fits[name].log_likelihood - fits[name].parameter_count)
    progress.advance(0.3)
    search = replace(fitter.search((name,)), anisotropic=True)
    free, likelihood = _from_isotropy(likelihood, search, fits[name].variogram, progress)
    chosen = free
    progress.advance(0.7)
    if angle is not None or ratio is not None:
        held = replace(search, held=Held(angle=angle, ratio=ratio))
        chosen, likelihood = _from_isotropy(likelihood, held, fits[name].variogram, progress)
    if not (fits[name].converged and free.converged and chosen.converged):
        progress.warn(translate("The variogram fit did not converge; its parameters are the best found so far."))
    result = Anisotropy(
        chosen.variogram,
        fits[name].variogram,
        max(2 * (free.log_likelihood - fits[name].log_likelihood), 0.0),
        likelihood.observations,
    )
    if ratio is None and result.ratio <= LEAST_RATIO * 1.01:
        progress.warn(translate("The ratio is at the edge of the search: the values may follow a trend or bands."))
    remark_on_ends(Candidate.of(chosen, "reml"), True, progress)
    progress.inform(describe(chosen.variogram, samples.frame.unit_label))
    return result


def _from_isotropy(
    likelihood: Likelihood, search: Search, isotropic: Variogram, progress: Progress
) -> tuple[Maximum, Likelihood]:
    structure = isotropic.structures[0]
    turned = [
        replace(structure, angle=float(angle), ratio=0.5, range=structure.range * 2**0.5) for angle in range(0, 180, 30)
    ]
    starts = [replace(isotropic, structures=(item,)) for item in (structure, *turned)]
    return settle(likelihood, search, progress, starts)
