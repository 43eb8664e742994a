"""Autoregressive models by maximum likelihood.

lag: `y = ρWy + Xβ + ε`.   error: `y = Xβ + (I − ρW)⁻¹ε`.   car: `y ~ N(Xβ, σ²(I − ρW)⁻¹)`, with W symmetric.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.sparse import csr_matrix
from scipy.special import chdtrc

from ...data.samples.cleaning import note_intervals
from ...data.samples.predictors import Predictors, Terms
from ...data.samples.sites import Samples, Targets
from ...ground.arrays import Array
from ...ground.blas import single_threaded_blas
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ..estimates import Parameter
from .analysis import place_values
from .likelihood import Profile
from .moran import MoranTest, moran_test, residual_moran_test
from .neighbours import Neighbours
from .styles import is_symmetric, spectral_radius, spectral_range

KINDS = ("lag", "error", "car")
MOST_PLACES, MOST_LINKS = 200_000, 3_000_000
MOST_DENSE = 1500  # up to here, standard errors are from the expected information, as in spatialreg
_EDGE = 1e-7
_Z = 1.959963984540054


@dataclass(frozen=True, eq=False)
class Autoregression:
    samples: Samples
    neighbours: Neighbours
    covariates: tuple[str, ...]
    kind: str
    style: str
    rho: Parameter
    radius: float  # of the weights: ρ must be below its reciprocal
    settled: bool  # whether the likelihood has its maximum inside the range of ρ
    coefficients: list[Parameter]
    variance: float
    log_likelihood: float
    plain_log_likelihood: float  # with ρ = 0
    fitted: Array  # a row a sample, given the neighbours' values
    plain_moran: MoranTest  # of the least-squares residuals
    residual_moran: MoranTest
    multipliers: tuple[float, float]  # from a coefficient to its direct and total effect

    @property
    def residuals(self) -> Array:
        return self.samples.values - self.fitted

    @property
    def aic(self) -> float:
        return 2 * (len(self.coefficients) + 2 - self.log_likelihood)

    @property
    def plain_aic(self) -> float:
        return 2 * (len(self.coefficients) + 1 - self.plain_log_likelihood)

    @property
    def p_value(self) -> float:
        """Of the likelihood-ratio test of ρ = 0."""
        return float(chdtrc(1, max(2 * (self.log_likelihood - self.plain_log_likelihood), 0)))

    def parameters(self) -> list[Parameter]:
        return [*self.coefficients, self.rho, Parameter("sigma2", self.variance)]


def fit_autoregression(
    samples: Samples,
    neighbours: Neighbours,
    covariates: Sequence[str] = (),
    kind: str = "lag",
    style: str = "W",
    progress: Progress | None = None,
) -> Autoregression:
    """Replicates are averaged, with their covariates. Weights that are not symmetric are made so for CAR."""
    progress = progress or Progress()
    weights = _model_weights(neighbours, kind, style, progress)
    note_intervals(samples.name, samples.bounds, progress, kept=False, able=False)
    values = place_values(samples, neighbours)
    terms, design, sample_design = _design(samples, neighbours, tuple(covariates), progress)
    unit, count = float(values.std()), len(values)
    with single_threaded_blas():
        radius = spectral_radius(weights, progress)
        profile = Profile(kind, values / unit, design, weights / radius, progress)
        if profile.regression(0.0).variance < 1e-20:
            raise InputError(
                translate("The covariates give '{name}' exactly, so nothing is left to model.", name=samples.name)
            )
        rho, lowest, settled = _maximise(profile)
        step = min(1e-3, (1 - rho) / 30, (rho - lowest) / 30)
        dense = count <= MOST_DENSE and kind != "car"
        precision, slope = profile.expected_information(rho) if dense else profile.observed_information(rho, step)
        settled = settled and precision > 0
        rho_sd = precision**-0.5 if settled else math.nan
        ends = _interval(profile, rho, rho_sd, lowest)
        multipliers = profile.multipliers(rho, step) if kind == "lag" else (1.0, 1.0)
    if not settled:
        progress.doubt(
            translate(
                "The fit did not converge: ρ ran to the edge of its range, so the estimates cannot be trusted. Add "
                "covariates for any trend, or try other neighbours or another kind of model."
            )
        )
    if kind == "lag" and np.ptp(weights @ np.ones(count)) > 1e-9 * radius:
        progress.warn(
            translate(
                "The rows of these weights have unequal sums, so the lag model's ρ also reflects how many neighbours "
                "a place has, and changes if a constant is added to the values. Style W with no lone places, or the "
                "error model, avoids that."
            )
        )
    fit, to_units = profile.regression(rho), terms.to_data_units() * unit
    covariance = fit.variance * np.linalg.pinv(fit.information, 1e-15, hermitian=True)
    if kind == "lag":
        covariance += np.outer(slope, slope) * rho_sd**2
    deviations = np.sqrt(np.diag(to_units @ covariance @ to_units.T))
    coefficients = [
        Parameter(name, estimate, sd, estimate - _Z * sd, estimate + _Z * sd)
        for name, estimate, sd in zip(terms.names, (to_units @ fit.coefficients).tolist(), deviations.tolist())
    ]
    residuals = profile.residuals(rho)
    from_neighbours = values / unit - residuals - design @ fit.coefficients
    return Autoregression(
        samples=samples,
        neighbours=neighbours,
        covariates=tuple(covariates),
        kind=kind,
        style=style,
        rho=Parameter("rho", *(value / radius for value in (rho, rho_sd, *ends))),
        radius=radius,
        settled=settled,
        coefficients=coefficients,
        variance=fit.variance * unit**2,
        log_likelihood=profile.log_likelihood(rho) - count * math.log(unit),
        plain_log_likelihood=profile.log_likelihood(0.0) - count * math.log(unit),
        fitted=unit * (from_neighbours[neighbours.index] + sample_design @ fit.coefficients),
        plain_moran=residual_moran_test(profile.residuals(0.0), weights, design),
        residual_moran=moran_test(residuals, weights),
        multipliers=multipliers,
    )


def _model_weights(neighbours: Neighbours, kind: str, style: str, progress: Progress) -> csr_matrix:
    if kind not in KINDS:
        raise InputError(translate("There is no autoregressive model named '{name}'.", name=kind))
    if len(neighbours) > MOST_PLACES or neighbours.links.nnz > MOST_LINKS:
        raise InputError(
            translate(
                "An autoregressive model takes up to {places} places and {limit} links; here there are {count} and "
                "{links}. Use fewer neighbours, or a part of the area.",
                places=MOST_PLACES,
                limit=MOST_LINKS,
                count=len(neighbours),
                links=neighbours.links.nnz,
            )
        )
    weights = neighbours.weights(style)
    if kind != "car" or is_symmetric(weights):
        return weights
    progress.inform(translate("CAR needs symmetric weights, so each was averaged with its reverse: (W + Wᵀ)/2."))
    return ((weights + weights.T) / 2).tocsr()


def _design(
    samples: Samples, neighbours: Neighbours, covariates: tuple[str, ...], progress: Progress
) -> tuple[Terms, Array, Array]:
    """The terms that still vary once replicates are averaged, and their matrix by place and by sample."""
    by_sample = Predictors(covariates).fit(samples, progress)
    columns = dict(zip(by_sample.names[1:], by_sample.raw_matrix(samples).T[by_sample.kept[1:]]))
    if len(neighbours) < len(columns) + 5:
        raise InputError(
            translate(
                "With {terms} terms the model needs at least {minimum} different locations, and there are {count}. "
                "Use fewer covariates.",
                terms=len(columns) + 1,
                minimum=len(columns) + 5,
                count=len(neighbours),
            )
        )
    means = {name: neighbours.average(column) for name, column in columns.items()}
    places = Samples(neighbours.coordinates, neighbours.average(samples.values), means)
    terms = Predictors(tuple(columns)).fit(places, progress)
    return terms, terms.matrix(places), terms.matrix(Targets(samples.coordinates, columns))


def _maximise(profile: Profile) -> tuple[float, float, bool]:
    """The best ρ, the lowest allowed, and whether the best lies inside the range."""
    # The least eigenvalue is slow to find for many places, and matters only where ρ reaches −1.
    rho = profile.climb() if len(profile.values) > MOST_DENSE else None
    if rho is not None and rho > -0.99:
        return rho, -1.0, True
    lowest = 1 / spectral_range(profile.weights, profile.progress)[0]
    result = minimize_scalar(
        lambda rho: -profile.log_likelihood(rho),
        bounds=(lowest + _EDGE, 1 - _EDGE),
        method="bounded",
        options={"xatol": 1e-9 if len(profile.values) <= MOST_DENSE else 1e-7},
    )
    rho = float(result.x)
    return rho, lowest, bool(result.success) and min(rho - lowest, 1 - rho) > 4 * _EDGE


def _interval(profile: Profile, rho: float, sd: float, lowest: float) -> tuple[float, float]:
    """95% by the profile likelihood, which is lopsided near the edge; by the normal law where they agree."""
    if math.isnan(sd) or (len(profile.values) > MOST_DENSE and 10 * sd < min(1 - rho, rho - lowest)):
        return rho - _Z * sd, rho + _Z * sd
    level = profile.log_likelihood(rho) - _Z**2 / 2

    def towards(edge: float) -> float:
        near = rho + math.copysign(min(3 * sd, abs(edge - rho)), edge - rho)
        for end in (near, edge):
            if profile.log_likelihood(end) < level:
                return float(brentq(lambda value: profile.log_likelihood(value) - level, rho, end, xtol=1e-5 * sd))
        return edge

    return towards(lowest + _EDGE), towards(1 - _EDGE)
