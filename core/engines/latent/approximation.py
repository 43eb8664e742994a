"""The Gaussian approximation at given hyperparameters.

Laplace's approximation sits at the mode, which for binary or skewed data is not the mean. So its stand-ins are then
corrected until every predictor's mean and variance are those under its own true likelihood (expectation propagation).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lstsq

from ...ground.arrays import Array
from ...ground.lapack import product
from ...ground.progress import Progress
from .conditional import GaussianConditional, Latent, StandIns
from .field import Precision
from .model import LatentModel

MOST_SWEEPS = 60
TOLERANCE = 1e-3  # the squared length, in posterior SDs, of a correction small enough to leave out
_STEP = 1e-5  # of the differences in the kernel's coordinates
_MEMORY = 4  # sweeps that the extrapolation looks back on


class Densities(NamedTuple):
    """Posterior summaries of each observation's log density."""

    mean: Array
    mean_square: Array
    log_mean_exp: Array


@dataclass(frozen=True, eq=False)
class Approximation:
    position: Array
    log_posterior: float  # of the position, but for a constant
    gradient: Array
    stand_ins: StandIns
    mean: Latent
    variance: Array  # of each predictor
    covariance: Array  # of the coefficients
    densities: Densities
    converged: bool


def condition(
    model: LatentModel, prior: Precision | None, stand_ins: StandIns, progress: Progress
) -> GaussianConditional:
    progress.check()
    factorise = partial(model.field.dissection.factor, check=progress.check) if model.field else np.asarray
    return GaussianConditional(model, prior, stand_ins, factorise)


def stand_ins_at_mode(model: LatentModel, position: Array, progress: Progress) -> StandIns:
    """Fisher scoring, with halved steps where the posterior would fall."""
    likelihood, values, field = model.likelihood, model.values, model.field
    prior, dispersion = model.field_precision(position), model.hyperparameters(position).dispersion

    def expand(predictor: Array) -> StandIns:
        weight = likelihood.weight(values, predictor, dispersion)
        return StandIns(weight, weight * predictor + likelihood.score(values, predictor, dispersion))

    def height(latent: Latent) -> float:
        penalty = float(latent.coefficients @ model.precision @ latent.coefficients)
        penalty += field.quadratic(prior.entries, latent.field[:, None]) if field and prior else 0.0
        total = likelihood.log_density(values, latent.predictor, dispersion).sum() - penalty / 2
        return float(total) if np.isfinite(total) else -np.inf

    # The start is a constant predictor, which any link allows.
    guess = likelihood.start(values)[0]
    coefficients = lstsq(model.design, np.full(len(values), guess.mean()), 1e-11, check_finite=False)[0]
    current = Latent(coefficients, np.zeros(len(field) if field else 0), model.design @ coefficients)
    reached, stand_ins = height(current), expand(guess)
    for step in range(MOST_SWEEPS):
        proposal, before = condition(model, prior, stand_ins, progress).mean, reached
        for _ in range(30):
            if (proposed := height(proposal)) >= reached:
                current, reached = proposal, proposed
                break
            proposal = Latent(*((old + new) / 2 for old, new in zip(current, proposal)))
        stand_ins = expand(current.predictor)
        if step and reached - before < 1e-3 * (len(field) if field else 1):
            break
    return stand_ins


def approximate(
    model: LatentModel, position: Array, stand_ins: StandIns, progress: Progress, tolerance: float = TOLERANCE
) -> tuple[Approximation, GaussianConditional]:
    """Correct `stand_ins`, which may come from a nearby position. Raises `LinAlgError` where that breaks down."""
    sill, reach, dispersion = model.hyperparameters(position)
    prior, slope = (
        model.field.precision_with_slope(sill, reach, model.kernel(position)) if model.field else (None, None)
    )
    history: list[tuple[Array, Array]] = []
    last_error, damping = np.inf, 1.0
    for _ in range(MOST_SWEEPS):
        gaussian = condition(model, prior, stand_ins, progress)
        tilted = _Tilted(gaussian, dispersion)
        weight, push = tilted.correction()
        error = push @ gaussian.response(push).predictor + np.sum((weight * gaussian.variance) ** 2) / 2
        if not np.isfinite(error):
            raise np.linalg.LinAlgError("no finite correction")
        if error < tolerance:
            break
        if error > 2 * last_error:
            history, damping = [], max(damping / 2, 0.1)
        last_error = error
        history = [*history[1 - _MEMORY :], (np.array(stand_ins), np.array([weight, push + weight * tilted.centre]))]
        stand_ins = _extrapolate(history, tilted.centre, gaussian.variance, damping)

    gradient = np.zeros(len(position))
    if model.field and prior and slope:
        gradient[0] += (gaussian.expected_quadratic(prior.entries) - len(model.field)) / 2
        gradient[1] += (slope.log_determinant - gaussian.expected_quadratic(slope.entries)) / 2
        for index in range(model.scale_count, len(position)):
            nearby = model.field.precision(sill, reach, model.kernel(position + _STEP * np.eye(len(position))[index]))
            change = gaussian.expected_quadratic(nearby.entries - prior.entries)
            gradient[index] += (nearby.log_determinant - prior.log_determinant - change) / (2 * _STEP)
    if model.likelihood.dispersion_prior:
        gradient[model.scale_count - 1] += tilted.dispersion_slope()
    approximation = Approximation(
        position,
        float(model.log_prior(position) + gaussian.log_integral + tilted.log_ratio),
        gradient * model.stretch(position) + model.log_prior_gradient(position),
        stand_ins,
        gaussian.mean,
        gaussian.variance,
        product(gaussian.root, gaussian.root.T),
        tilted.densities(),
        bool(error < tolerance),
    )
    return approximation, gaussian


def _extrapolate(history: list[tuple[Array, Array]], centre: Array, variance: Array, damping: float) -> StandIns:
    """Anderson's acceleration: go on from the blend of recent stand-ins whose correction is least."""
    points, corrections = (np.array(part) for part in zip(*history))
    weights, pulls = corrections[:, 0], corrections[:, 1]
    scaled = np.hstack([weights * variance, (pulls - weights * centre) * np.sqrt(2 * variance)])
    products = scaled @ scaled.T
    blend = np.linalg.solve(products + 1e-6 * np.diag(products.diagonal()), np.ones(len(history)))
    weight, pull = np.tensordot(blend / blend.sum(), points + damping * corrections, 1)
    allowed = np.maximum(weight, 0)
    return StandIns(allowed, pull + (allowed - weight) * centre)


@cache
def _quadrature(points: int) -> tuple[Array, Array]:
    scores, weights = np.polynomial.hermite_e.hermegauss(points)
    kept = np.abs(scores) < 6
    return scores[kept, None], np.log(weights[kept, None] / weights[kept].sum())


class _Tilted:
    """Each predictor's distribution with its stand-in swapped for its true likelihood, on quadrature points."""

    def __init__(self, gaussian: GaussianConditional, dispersion: float) -> None:
        self.model, self.dispersion, self.stand_ins = gaussian.model, dispersion, gaussian.stand_ins
        self.centre, self.variance = gaussian.mean.predictor, gaussian.variance
        self.scores, log_weights = _quadrature(self.model.likelihood.quadrature_points)
        self.points = self.centre + np.sqrt(self.variance) * self.scores
        self.log_density = self._log_density(dispersion)
        logs: Array = log_weights + self.log_density - self.stand_ins.log_density(self.points)
        self.mass, log_totals = _normalise(logs)
        self.log_ratio = float(log_totals.sum())

    def correction(self) -> tuple[Array, Array]:
        """What to add to each weight, which stays positive, and to each slope at the present mean."""
        shift = self.scores[:, 0] @ self.mass
        spread = np.maximum(self.scores[:, 0] ** 2 @ self.mass - shift**2, 0.1)
        weight = np.maximum((1 / spread - 1) / self.variance, -self.stand_ins.weight)
        return weight, shift * np.sqrt(self.variance) * (1 / self.variance + weight)

    def dispersion_slope(self) -> float:
        step = 1e-3
        below, above = (self._log_density(self.dispersion * np.exp(change)) for change in (-step, step))
        return float(np.sum(self.mass * (above - below)) / (2 * step))

    def densities(self) -> Densities:
        weighted = self.mass * self.log_density
        log_mean_exp = _normalise(np.log(self.mass + 1e-300) + self.log_density)[1]
        return Densities(weighted.sum(axis=0), (weighted * self.log_density).sum(axis=0), log_mean_exp)

    def _log_density(self, dispersion: float) -> Array:
        return np.fmax(self.model.likelihood.log_density(self.model.values, self.points, dispersion), -1e100)


def _normalise(logs: Array) -> tuple[Array, Array]:
    top = logs.max(axis=0)
    mass = np.exp(logs - top)
    total = mass.sum(axis=0)
    return mass / total, top + np.log(total)
