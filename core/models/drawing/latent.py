"""Draws from the models with a latent field: regression and proportions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, betaincinv, expit, gammainccinv, ndtr, ndtri

from ...data.distributions.base import invert_exceedance
from ...data.samples.sites import Targets
from ...engines.covariance.variogram import Structure, Variogram
from ...engines.latent.posterior import Posterior
from ...engines.simulation.fields import Evidence, Field
from ...engines.simulation.layout import Layout
from ...ground.arrays import Array
from ...ground.lapack import product
from ..betanngp.likelihoods import beta_shapes
from ..betanngp.model import FittedBetaNNGP
from ..regression.field import FieldPart
from ..regression.mixture import Noise
from ..regression.model import FittedRegression
from ..regression.part import Part
from .base import Chance, Sampler, Scatter, Surfaces, tabulated

Predictor = Callable[[slice], Array]  # targets × draws, on the scale of the link
_FARTHEST = 1e-12  # the least tail probability that is turned into a value


def _draw_latent(posterior: Posterior, layout: Layout, chance: Chance) -> tuple[Array, Array | None]:
    """The coefficients, and the field at the targets."""
    normals = chance.generator.standard_normal((posterior.root.shape[1], chance.draws))
    coefficients, field = posterior.coefficients[:, None] + product(posterior.root, normals), posterior.field
    if field is None or posterior.sill is None or posterior.range is None:
        return coefficients, None
    # The data settle the ratio of the sill to the range far better than either, so the two move together.
    pair = posterior.sill.quantile(chance.rank), posterior.range.quantile(chance.rank)
    sill, reach = field.alternatives[int(chance.rank * len(field.alternatives))] if field.alternatives else pair
    known = field.mean[:, None] + field.steps[:, None] * product(field.levels.astype(float), normals)
    angle, ratio, smoothness = map(float, field.kernel)
    structure = Structure("matern", sill, reach * float(field.kernel.range_factor), smoothness, angle, ratio)
    variogram = Variogram(0.0, (structure,))
    Field(layout, variogram).draw_given(Evidence.exact(field.points, known), chance.white)
    return coefficients, chance.white[layout.site_count :]


def _sites(posteriors: list[Posterior]) -> Array:
    return np.vstack([np.zeros((0, 2)), *(item.field.points for item in posteriors if item.field)])


def _dispersion(posterior: Posterior, chance: Chance) -> float:
    """Evenly spread over the batches, but in another order than the sills."""
    return posterior.dispersion.quantile(7 * chance.rank % 1) if posterior.dispersion else 1.0


def linear_draws(part: Part, targets: Targets, coefficients: Array, unseen_scores: Array) -> Array:
    """What these coefficients predict. What no sample saw, such as a new group, shifts a whole draw alike."""
    estimates, design = part.estimates, part.design
    matrix, groups = design.matrix(targets), design.groups(targets)
    unseen = part._fade(matrix, targets.coordinates) + (groups < 0) * estimates.group_variance
    unseen += design.terms.unseen_variance(targets, estimates.coefficients[: len(design.terms)])
    dense, effects = np.split(coefficients, [matrix.shape[1]])
    effects = np.vstack([effects, np.zeros(len(unseen_scores))])
    return product(matrix, dense) + effects[groups] + np.sqrt(unseen)[:, None] * unseen_scores


def plain_coefficients(part: Part, chance: Chance) -> Array:
    estimates, width = part.estimates, len(part.estimates.covariance)
    normals = chance.generator.standard_normal((len(estimates.coefficients), chance.draws))
    scale = np.sqrt(np.maximum(estimates.variances, 1e-300))
    spectrum, axes = np.linalg.eigh(estimates.covariance / np.outer(scale[:width], scale[:width]))
    normals[:width] = product(axes * np.sqrt(spectrum.clip(0)), normals[:width])
    return estimates.coefficients[:, None] + scale[:, None] * normals


@dataclass(frozen=True, eq=False)
class FamilyScatter(Scatter):
    """A value is 0 with probability `1 − present`, and otherwise from the family, less `shift`."""

    noise: Noise
    linear: Array
    present: Array | float
    shift: float

    def mean(self) -> Array:
        return self.present * self.noise.mean(self.linear) - self.shift

    def _tail(self, limit: float | Array, linear: Array) -> Array:
        return self.noise.family.exceedance(np.asarray(limit), self.noise.mean(linear), self.noise.dispersion)

    def share(self, threshold: float, below: bool) -> Array:
        limit, family = threshold + self.shift, self.noise.family
        if family.is_positive and (limit < 0 or (below and limit == 0)):
            return np.full(self.linear.shape, float(not below))
        limit = float(np.ceil(limit) - 1) if below and family.is_discrete else limit
        above = self.present * tabulated(lambda linear: self._tail(limit, linear), self.linear)
        return 1 - above if below else above

    def values(self, scores: Array) -> Array:
        family, dispersion, mean = self.noise.family, self.noise.dispersion, self.noise.mean(self.linear)
        if family.name == "normal":
            return mean + np.sqrt(dispersion) * scores - self.shift
        within = ndtr(-scores.astype(float)) / self.present
        tail = np.clip(within, _FARTHEST, 1 - _FARTHEST)
        if family.name == "binomial":
            values = (tail < mean).astype(float)
        elif family.name == "gamma":
            unit = tabulated(lambda score: np.log(gammainccinv(1 / dispersion, ndtr(score)) + 1e-300), ndtri(tail))
            values = np.exp(unit) * dispersion * mean
        else:  # Cantelli's inequality bounds the search
            most = mean + np.sqrt(dispersion * family.variance(mean) / tail) + 1
            values = invert_exceedance(lambda root: self._tail(root**4, self.linear), 1 - tail, 0 * most, most**0.25)
            values = np.round(values**4) if family.is_discrete else values**4
        return np.where(within > 1, 0.0, values) - self.shift


class RegressionSampler(Sampler):
    """For a regression with a spatial field."""

    varies = True

    def __init__(self, model: FittedRegression, targets: Targets) -> None:
        self.model, self.targets, self.honoured = model, targets, model.samples
        posteriors = [part.posterior for part in model.parts if isinstance(part, FieldPart)]
        self.sites, self.fields = _sites(posteriors), len(posteriors)

    def _predictor(self, part: Part, layout: Layout, chance: Chance) -> Predictor:
        coefficients, field = (
            _draw_latent(part.posterior, layout, chance)
            if isinstance(part, FieldPart)
            else (plain_coefficients(part, chance), None)
        )
        unseen = chance.generator.standard_normal(chance.draws)
        return lambda rows: (
            linear_draws(part, self.targets.take(rows), coefficients, unseen) + (0 if field is None else field[rows])
        )

    def draw(self, layout: Layout, chance: Chance) -> Surfaces:
        main, presence = self.model.main, self.model.presence
        linear = self._predictor(main, layout, chance)
        logit = presence and self._predictor(presence, layout, chance.another())
        dispersion = _dispersion(main.posterior, chance) if isinstance(main, FieldPart) else main.noise.dispersion
        noise = Noise(main.family, dispersion, main.noise.bounds)
        return lambda rows: FamilyScatter(noise, linear(rows), expit(logit(rows)) if logit else 1.0, self.model.shift)


@dataclass(frozen=True, eq=False)
class ProportionScatter(Scatter):
    zero: Array
    one: Array
    logit: Array  # of the beta's mean
    precision: float

    @property
    def _between(self) -> Array:
        return np.maximum(1 - self.zero - self.one, 0)

    def mean(self) -> Array:
        return self.one + self._between * expit(self.logit)

    def share(self, threshold: float, below: bool) -> Array:
        inside = min(max(threshold, 0.0), 1.0)
        lower = tabulated(lambda logit: betainc(*beta_shapes(logit, self.precision), inside), self.logit)
        if below:
            return self.zero * (threshold > 0) + self._between * lower + self.one * (threshold > 1)
        return self.zero * (threshold < 0) + self._between * (1 - lower) + self.one * (threshold < 1)

    def values(self, scores: Array) -> Array:
        share = (ndtr(scores.astype(float)) - self.zero) / np.maximum(self._between, 1e-300)
        values, inside = (share >= 1).astype(float), (share > 0) & (share < 1)
        values[inside] = betaincinv(*beta_shapes(self.logit[inside], self.precision), share[inside])
        return values


class ProportionSampler(Sampler):
    varies = True

    def __init__(self, model: FittedBetaNNGP, targets: Targets) -> None:
        self.model, self.targets, self.honoured = model, targets, model.samples
        self.sites, self.fields = _sites([part.posterior for part in model.parts.values()]), len(model.parts)

    def _predictor(self, name: str, layout: Layout, chance: Chance) -> Predictor:
        part = self.model.parts[name]
        coefficients, field = _draw_latent(part.posterior, layout, chance)
        unseen = chance.generator.standard_normal(chance.draws)

        def at(rows: slice) -> Array:
            targets = self.targets.take(rows)
            deviation = np.sqrt(part.terms.unseen_variance(targets, part.posterior.coefficients))
            linear = product(part.terms.matrix(targets), coefficients) + deviation[:, None] * unseen
            return linear if field is None else linear + field[rows]

        return at

    def draw(self, layout: Layout, chance: Chance) -> Surfaces:
        parts = self.model.parts
        names = [name for name in ("mu", "gamma", "alpha") if name in parts]
        predictors = {
            name: self._predictor(name, layout, chance.another() if number else chance)
            for number, name in enumerate(names)
        }
        precision = _dispersion(parts["mu"].posterior, chance) if "mu" in parts else 1.0
        # The logits of the parts that the samples do not support.
        certain = {"mu": 0.0, "alpha": -np.inf if "mu" in parts else np.inf}
        certain["gamma"] = np.inf if np.any(self.model.samples.values == 1) else -np.inf

        def at(rows: slice) -> ProportionScatter:
            shape = (rows.stop - rows.start, chance.draws)
            mu, alpha, gamma = (
                predictors[name](rows) if name in parts else np.full(shape, logit) for name, logit in certain.items()
            )
            return ProportionScatter(expit(alpha) * expit(-gamma), expit(alpha) * expit(gamma), mu, precision)

        return at
