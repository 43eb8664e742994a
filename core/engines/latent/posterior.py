"""A finished fit, by either method: what it predicts and what is saved of it."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from ...data.distributions.gaussian import Gaussian
from ...data.samples.locations import diagonal
from ...ground.arrays import Array, slices
from ...ground.files import State
from ...ground.lapack import product
from ...ground.linear import row_products
from .kernel import Kernel
from .marginal import Marginal
from .model import Hyperparameters
from .neighbours import Neighbourhoods, untied

PREDICTION_NEIGHBOURS = 15
_LEVELS = 32767


class Scores(NamedTuple):
    """On the deviance scale: lower is better. Those of independent parts add up."""

    deviance: float  # at the posterior mean
    dic_parameters: float  # the effective number
    waic: float
    waic_parameters: float

    @property
    def dic(self) -> float:
        return self.deviance + 2 * self.dic_parameters

    @classmethod
    def from_state(cls, state: State) -> Scores:
        return cls(*(float(state[name]) for name in cls._fields))


@dataclass(frozen=True, eq=False)
class FieldPosterior:
    """The field at the sampled locations. `sill` and `range` are single values that stand for their posterior.

    Where the range is too uncertain for that, predictions average over `alternatives`: equally likely pairs of them.
    """

    points: Array
    mean: Array
    levels: Array  # 16-bit integers; times `steps`, the field's rows of `Posterior.root`
    steps: Array
    sill: float
    range: float
    alternatives: tuple[tuple[float, float], ...]
    kernel: Kernel  # the ranges are in its plane

    @classmethod
    def from_root(
        cls, points: Array, mean: Array, root: Array, pairs: list[tuple[float, float]], kernel: Kernel
    ) -> FieldPosterior:
        """`pairs` holds the sill and range, and then any alternatives."""
        steps = np.maximum(np.abs(root).max(axis=1), 1e-300) / _LEVELS
        return cls(
            points, mean, np.rint(root / steps[:, None]).astype("<i2"), steps, *pairs[0], tuple(pairs[1:]), kernel
        )

    @cached_property
    def _search(self) -> tuple[cKDTree, Array]:
        """The tree, and the origin of targets in it: a hair off, to break the tie between opposite neighbours."""
        points = self.kernel.plane(self.points)
        hair = 1e-5 * diagonal(points) / np.sqrt(len(points))
        return cKDTree(untied(points, points.mean(axis=0))), points.mean(axis=0) + hair

    def at(self, coordinates: Array) -> tuple[Array, Array, Array]:
        """The mean, the rows of the root, and the variance that the neighbours leave."""
        tree, origin = self._search
        count = min(PREDICTION_NEIGHBOURS, len(self.points))
        near = tree.query(untied(self.kernel.plane(coordinates), origin), count)[1].reshape(-1, count)
        neighbourhoods = Neighbourhoods(coordinates, self.points, near, self.kernel)
        pairs = self.alternatives or ((self.sill, self.range),)
        conditionals = [neighbourhoods.conditional(reach) for _, reach in pairs]
        weights = np.mean([item.weights for item in conditionals], axis=0)
        means = np.array([row_products(item.weights, self.mean[near]) for item in conditionals])
        left = np.mean([sill * item.variance for (sill, _), item in zip(pairs, conditionals)], axis=0)
        used, columns = np.unique(near.ravel(), return_inverse=True)
        matrix = csr_matrix(((weights * self.steps[near]).ravel(), columns, np.arange(len(near) + 1) * count))
        return means.mean(axis=0), matrix @ self.levels[used].astype(float), left + means.var(axis=0)

    def state(self) -> State:
        return {
            "points": self.points,
            "mean": self.mean,
            "levels": base64.b64encode(self.levels.tobytes()).decode("ascii"),
            "steps": self.steps,
            "sill": self.sill,
            "range": self.range,
            "alternatives": self.alternatives,
            "kernel": list(self.kernel),
        }

    @classmethod
    def from_state(cls, state: State, width: int) -> FieldPosterior:
        count = len(state["points"])
        points = _array(state, "points", count, 2)
        levels = np.frombuffer(base64.b64decode(state["levels"], validate=True), "<i2").reshape(count, width)
        listed = [(state["sill"], state["range"]), *state.get("alternatives", ())]
        pairs = [(float(sill), float(reach)) for sill, reach in listed]
        if not (0 < np.min(pairs) <= np.max(pairs) < np.inf and len(np.unique(points, axis=0)) == count > 1):
            raise ValueError("field")
        mean, steps = _array(state, "mean", count), _array(state, "steps", count)
        return cls(points, mean, levels, steps, *pairs[0], tuple(pairs[1:]), Kernel.from_state(state.get("kernel", [])))


@dataclass(frozen=True, eq=False)
class Posterior:
    """`root`, stacked on the field's, times its own transpose is their joint covariance between nearby locations."""

    coefficients: Array
    covariance: Array
    root: Array
    field: FieldPosterior | None
    sill: Marginal | None
    range: Marginal | None
    dispersion: Marginal | None
    scores: Scores
    converged: bool
    shape: Mapping[str, Marginal]  # those of angle, ratio, smoothness and practical_range that the kernel adds

    def typical(self) -> Hyperparameters:
        """The values that a refit holds."""
        sill, reach = (self.field.sill, self.field.range) if self.field else (1.0, 1.0)
        return Hyperparameters(sill, reach, self.dispersion.median if self.dispersion else 1.0)

    def predict(self, coordinates: Array, design: Array) -> Gaussian:
        """The predictor at these places; `design` has the columns that were fitted."""
        mean = design @ self.coefficients
        if self.field is None:
            return Gaussian.from_variance(mean, row_products(product(design, self.covariance), design))
        variance = np.empty(len(mean))
        for rows in slices(len(mean), 1024):
            field, root, left = self.field.at(coordinates[rows])
            root += product(design[rows], self.root)
            mean[rows] += field
            variance[rows] = row_products(root, root) + left
        return Gaussian.from_variance(mean, variance)

    def state(self) -> State:
        parts = {"field": self.field, "sill": self.sill, "range": self.range, "dispersion": self.dispersion}
        return {
            "coefficients": self.coefficients,
            "covariance": self.covariance,
            "root": self.root,
            **{name: part and part.state() for name, part in parts.items()},
            "scores": self.scores._asdict(),
            "converged": self.converged,
            "shape": {name: marginal.state() for name, marginal in self.shape.items()},
        }

    @classmethod
    def from_state(cls, state: State) -> Posterior:
        count, width = len(state["coefficients"]), len(state["root"][0])
        field = None if state["field"] is None else FieldPosterior.from_state(state["field"], width)
        sill, reach = (Marginal.from_state(state[name]) if field else None for name in ("sill", "range"))
        dispersion = None if state["dispersion"] is None else Marginal.from_state(state["dispersion"])
        if any(marginal.quantiles[0] <= 0 for marginal in (sill, reach, dispersion) if marginal):
            raise ValueError("hyperparameters")
        return cls(
            _array(state, "coefficients", count),
            _array(state, "covariance", count, count),
            _array(state, "root", count, width),
            field,
            sill,
            reach,
            dispersion,
            Scores.from_state(state["scores"]),
            bool(state["converged"]),
            {str(name): Marginal.from_state(item) for name, item in state.get("shape", {}).items()},
        )


def _array(state: State, name: str, *shape: int) -> Array:
    array = np.array(state[name], float)
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(name)
    return array
