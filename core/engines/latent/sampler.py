"""One Markov chain on the exact posterior, moving in coordinates that the Laplace fit makes nearly independent.

The field and coefficients are written as `GaussianConditional.draw(white)`. Were the stand-ins the true likelihood,
`white` would be standard normal whatever the hyperparameters. So the hyperparameters can jump across their whole
posterior with `white` held, carrying the field along; and Hamiltonian steps in `white` need follow only the small
difference between the likelihood and the stand-ins. Every move is accepted or refused by the exact density.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...ground.arrays import Array
from ...ground.parallel import checkpoint
from .band import Band
from .conditional import GaussianConditional, Latent, StandIns
from .search import Survey

_MOST_BAND_CELLS = 500_000
_FREEDOM = 5  # of the Student t that proposes hyperparameters
_MOST_LEAPS = 40


class Guide:
    """What the chains take from the Laplace fit: stand-ins at any hyperparameters, and where to propose those."""

    def __init__(self, survey: Survey) -> None:
        model = survey.model
        self.model, self.survey = model, survey
        scores = survey.draw_scores()
        self.middle = scores.mean(axis=0)
        self.spread = np.linalg.cholesky((scores - self.middle).T @ (scores - self.middle) / len(scores))
        self._floor = 0.05 / survey.centre.variance
        self._centre = self._straighten(survey.centre.stand_ins)
        changes = [self._straighten(node.stand_ins) - self._centre for node in survey.nodes]
        self._changes = np.reshape(changes, (-1, self._centre.size))
        self.factorise: Callable[[Array], Any] = np.asarray
        if model.field:
            band = Band(model.field.rows, model.field.columns)
            frontal = partial(model.field.dissection.factor, check=checkpoint)
            self.factorise = band.factor if band.width * len(model.field) < _MOST_BAND_CELLS else frontal

    def setting(self, standard: Array) -> _Setting:
        model, survey = self.model, self.survey
        scores = self.middle + self.spread @ standard
        log_weight, offset = self._centre + (survey.nearness(scores, 2.5).ravel() @ self._changes).reshape(2, -1)
        weight = np.maximum(np.exp(log_weight) - self._floor, 0)
        stand_ins = StandIns(weight, offset * (weight + self._floor) + weight * survey.centre.mean.predictor)
        position = survey.positions(scores)
        prior, dispersion = model.field_precision(position), model.hyperparameters(position).dispersion
        gaussian = GaussianConditional(model, prior, stand_ins, self.factorise)
        return _Setting(standard, position, dispersion, gaussian, model.log_prior(position) + gaussian.log_integral)

    def _straighten(self, stand_ins: StandIns) -> Array:
        """In terms that are nearly linear in the hyperparameters: a log weight, and a pseudo-observation's offset."""
        weight, pull = stand_ins
        slope: Array = pull - weight * self.survey.centre.mean.predictor
        return np.array([np.log(weight + self._floor), slope / (weight + self._floor)])


class _Setting(NamedTuple):
    standard: Array  # the hyperparameters, standardised by the Laplace fit
    position: Array
    dispersion: float
    gaussian: GaussianConditional
    log_density: float


class Visit(NamedTuple):
    setting: _Setting
    white: Array
    latent: Latent
    densities: Array  # each observation's log density
    log_density: float  # of the whole state, without the normal density of `white`


class Chain:
    def __init__(self, guide: Guide, generator: np.random.Generator) -> None:
        self.guide, self.model, self.generator = guide, guide.model, generator
        self.leap, self.stride = 0.5, 1.0
        # Starts are more scattered than the posterior, so that R-hat can tell.
        setting = guide.setting(generator.uniform(-2, 2, len(guide.middle)))
        mean = setting.gaussian.mean
        self.visit = self._visit(setting, generator.normal(size=len(mean.coefficients) + len(mean.field)))

    def advance(self, adaptation: float) -> None:
        """One iteration. `adaptation` is the rate at which step sizes are tuned: 0 after the warm-up."""
        self.leap = min(self.leap * np.exp(adaptation * (self._move_white() - 0.8)), np.pi / 2)
        count = len(self.guide.middle)
        if not count:
            return
        standard = self.visit.setting.standard
        if self.generator.random() < 0.75:
            proposed = self.generator.normal(size=count) / np.sqrt(self.generator.chisquare(_FREEDOM) / _FREEDOM)
            ratio = (_FREEDOM + proposed @ proposed) / (_FREEDOM + standard @ standard)
            self._move_hyperparameters(proposed, (_FREEDOM + count) / 2 * np.log(ratio))
        else:
            chance = self._move_hyperparameters(standard + self.stride * self.generator.normal(size=count), 0.0)
            self.stride *= np.exp(2 * adaptation * (chance - 0.3))

    def _move_hyperparameters(self, standard: Array, log_proposal_ratio: float) -> float:
        try:
            proposal = self._visit(self.guide.setting(standard), self.visit.white)
        except np.linalg.LinAlgError:
            return 0.0
        return self._decide(proposal, log_proposal_ratio)

    def _move_white(self) -> float:
        """About a quarter turn, which would give an independent draw if the stand-ins were exact."""
        setting, white, latent = self.visit[:3]
        leaps = min(int(np.ceil(np.pi / 2 / self.leap)), _MOST_LEAPS)
        angle = min(self.leap, np.pi / 2 / leaps * 1.15) * self.generator.uniform(0.8, 1.2)
        cosine, sine = np.cos(angle), np.sin(angle)
        momentum = self.generator.normal(size=len(white))
        energy = white @ white + momentum @ momentum
        momentum += angle / 2 * self._force(setting, latent)
        for left in reversed(range(leaps)):
            checkpoint()
            white, momentum = cosine * white + sine * momentum, cosine * momentum - sine * white
            latent = setting.gaussian.draw(white)
            momentum += (angle if left else angle / 2) * self._force(setting, latent)
        return self._decide(
            self._visit(setting, white, latent), float(energy - white @ white - momentum @ momentum) / 2
        )

    def _force(self, setting: _Setting, latent: Latent) -> Array:
        weight, pull = setting.gaussian.stand_ins
        score = self.model.likelihood.score(self.model.values, latent.predictor, setting.dispersion)
        return setting.gaussian.white_gradient(score - pull + weight * latent.predictor)

    def _visit(self, setting: _Setting, white: Array, latent: Latent | None = None) -> Visit:
        latent = latent or setting.gaussian.draw(white)
        densities = self.model.likelihood.log_density(self.model.values, latent.predictor, setting.dispersion)
        excess = np.sum(densities - setting.gaussian.stand_ins.log_density(latent.predictor))
        return Visit(setting, white, latent, densities, float(setting.log_density + excess))

    def _decide(self, proposal: Visit, log_correction: float) -> float:
        """The Metropolis-Hastings rule; returns the chance of acceptance."""
        log_ratio = proposal.log_density - self.visit.log_density + log_correction
        chance = float(np.exp(min(log_ratio, 0))) if np.isfinite(proposal.log_density + log_correction) else 0.0
        if self.generator.random() < chance:
            self.visit = proposal
        return chance
