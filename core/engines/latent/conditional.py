"""The field and coefficients when each observation's likelihood is replaced by a Gaussian stand-in."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...ground.arrays import Array
from ...ground.lapack import product, whitener
from ...ground.linear import row_products
from .field import Precision
from .model import LatentModel


class StandIns(NamedTuple):
    """Each observation's log likelihood as `pull * predictor - weight * predictor**2 / 2`."""

    weight: Array
    pull: Array

    def log_density(self, predictor: Array) -> Array:
        return predictor * (self.pull - self.weight * predictor / 2)


class Latent(NamedTuple):
    coefficients: Array
    field: Array  # empty where the model has none
    predictor: Array


class GaussianConditional:
    """The dense columns stay out of the sparse factor, which `factorise` makes of the field's entries."""

    def __init__(
        self, model: LatentModel, prior: Precision | None, stand_ins: StandIns, factorise: Callable[[Array], Any]
    ) -> None:
        self.model, self.stand_ins = model, stand_ins
        field, design = model.field, model.design
        weighted = design * stand_ins.weight[:, None]
        information: Array = product(design.T, weighted) + model.precision
        log_ratio = 0.0
        if field and prior:
            entries = prior.entries.copy()
            entries[field.diagonal] += field.total(stand_ins.weight)
            self.factor = factorise(entries)
            sums = field.total(np.column_stack([weighted, stand_ins.pull]))
            solved = self.factor.solve(sums)
            # How far the field falls when a coefficient rises, and what is left of each column after that.
            self.absorbed, alone = solved[:, :-1], solved[:, -1]
            self.remaining = design - self.absorbed[field.index]
            information -= product(sums[:, :-1].T, self.absorbed)
            log_ratio = prior.log_determinant - self.factor.log_determinant
        else:
            self.absorbed, self.remaining, alone = np.zeros((0, design.shape[1])), design, np.zeros(0)
        self.root = whitener(information).T  # times its transpose, the coefficients' covariance
        self.mean = self._complete(stand_ins.pull, alone)
        # The integral of the prior times the stand-ins, but for the coefficients' constant.
        self.log_integral = float(
            (log_ratio + stand_ins.pull @ self.mean.predictor) / 2 + np.log(self.root.diagonal()).sum()
        )

    def response(self, pull: Array) -> Latent:
        """How the mean moves when `pull` is added to the stand-ins."""
        field = self.model.field
        return self._complete(pull, self.factor.solve(field.total(pull)) if field else np.zeros(0))

    def draw(self, white: Array) -> Latent:
        """The draw that these standard normals stand for: first the coefficients', then the field's."""
        count = len(self.root)
        step = self.root @ white[:count]
        coefficients, field = self.mean.coefficients + step, self.mean.field
        if self.model.field:
            field = field + self.factor.colour(white[count:]) - self.absorbed @ step
        return Latent(coefficients, field, self.model.predictor(coefficients, field))

    def white_gradient(self, gradient: Array) -> Array:
        """From a gradient in the predictors to one in the normals of `draw`."""
        dense, field = (gradient @ self.remaining) @ self.root, self.model.field
        return np.concatenate([dense, self.factor.colour_transposed(field.total(gradient))]) if field else dense

    @cached_property
    def field_covariance(self) -> Array:
        """Given the coefficients, at the precision's entries."""
        return self.factor.inverse_entries()

    @cached_property
    def variance(self) -> Array:
        """Of each sample's predictor."""
        spread, field = product(self.remaining, self.root), self.model.field
        variance = row_products(spread, spread)
        return variance + self.field_covariance[field.diagonal][field.index] if field else variance

    def expected_quadratic(self, entries: Array) -> float:
        """The expectation of `field' M field`."""
        field = self.model.field
        vectors = np.column_stack([self.mean.field, product(self.absorbed, self.root)])
        return field.trace(entries, self.field_covariance) + field.quadratic(entries, vectors) if field else 0.0

    def _complete(self, pull: Array, field_alone: Array) -> Latent:
        coefficients = self.root @ (self.root.T @ (self.remaining.T @ pull))
        field = field_alone - self.absorbed @ coefficients
        return Latent(coefficients, field, self.model.predictor(coefficients, field))
