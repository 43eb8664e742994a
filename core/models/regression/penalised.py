"""The mode of a penalised likelihood, by Newton's method.

The coefficients are those of the matrix, then one for each group. The groups' block of the Hessian is diagonal and
is eliminated first, so that thousands of groups cost little more than a few.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ...ground.arrays import Array
from ...ground.lapack import gram, product, whitener
from ...ground.linear import add_to_diagonal, row_products
from ...ground.progress import Progress
from .families import Derivatives, Family
from .intervals import Intervals

MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `deviance + Σ penalty × |block's coefficients|²`. The groups, if any, are the last block.

    The deviance of an interval is minus twice its log-likelihood, times `dispersion`; its value is only a stand-in.
    """

    family: Family
    values: Array
    matrix: Array  # its first column is the intercept
    smooth_blocks: list[slice]
    groups: Array | None = None
    ridge: float = 0.0  # a fixed penalty on the terms, the intercept aside
    intervals: Intervals | None = None
    dispersion: float = 1.0

    def at(self, dispersion: float) -> Problem:
        return replace(self, dispersion=dispersion)

    @property
    def is_mixed(self) -> bool:
        """Whether the other part may account for some intervals. The observed information can then vanish."""
        return self.intervals is not None and bool(self.intervals.elsewhere.any())

    @property
    def width(self) -> int:
        return self.matrix.shape[1]

    @property
    def fixed(self) -> int:
        return self.smooth_blocks[0].start if self.smooth_blocks else self.width

    @cached_property
    def membership(self) -> csr_matrix:
        """Groups × samples."""
        count = len(self.values)
        if self.groups is None:
            return csr_matrix((0, count))
        return csr_matrix((np.ones(count), (self.groups, np.arange(count))))

    @property
    def size(self) -> int:
        return int(self.width + self.membership.shape[0])

    @property
    def blocks(self) -> list[slice]:
        return self.smooth_blocks + [slice(self.width, self.size)] * (self.groups is not None)

    @cached_property
    def scatter(self) -> float:
        """The mean deviance of the values about their average."""
        return float(self.family.deviances(self.values, np.full(len(self.values), self.values.mean())).mean())

    @property
    def least_deviance(self) -> float:
        """What counts as a perfect fit."""
        return 1e-20 * len(self.values) * self.scatter + 1e-200

    def deviances(self, mean: Array) -> Array:
        """The last axis of `mean` runs over the samples."""
        deviances = self.family.deviances(self.values, mean)
        if self.intervals is not None:
            logs = self.intervals.log_likelihoods(self.family, mean[..., self.intervals.rows], self.dispersion)
            deviances[..., self.intervals.rows] = -2 * self.dispersion * logs
        return deviances

    def log_densities(self, mean: Array) -> Array:
        return self._saturated(self.dispersion) - self.deviances(mean) / (2 * self.dispersion)

    def saturated(self, dispersion: float) -> float:
        """The log-likelihood at a deviance of 0."""
        return float(self._saturated(dispersion).sum())

    def _saturated(self, dispersion: float) -> Array:
        densities = self.family.saturated(self.values, dispersion)
        if self.intervals is not None:
            densities[self.intervals.rows] = 0
        return densities

    def derivatives(self, mean: Array) -> Derivatives:
        derivatives = self.family.derivatives(self.values, mean)
        if self.intervals is not None:
            rows = self.intervals.rows
            for whole, part in zip(derivatives, self.intervals.derivatives(self.family, mean[rows], self.dispersion)):
                whole[rows] = part
        return derivatives

    def precision(self, penalties: Array) -> Array:
        diagonal = np.zeros(self.size)
        diagonal[1 : self.fixed] = self.ridge
        for block, penalty in zip(self.blocks, penalties):
            diagonal[block] = penalty
        return diagonal

    def linear(self, coefficients: Array) -> Array:
        linear = product(self.matrix, coefficients[: self.width])
        return linear if self.groups is None else linear + coefficients[self.width :][self.groups]

    def gather(self, by_sample: Array) -> Array:
        """The transposed design times a vector."""
        return np.concatenate([product(by_sample, self.matrix), self.membership @ by_sample])

    def objective(self, coefficients: Array, precision: Array) -> tuple[float, Array]:
        """The penalised deviance, infinite where a mean is impossible, and the means."""
        linear = self.linear(coefficients)
        if self.family.can_overstep and not self.family.allows(linear).all():
            return np.inf, linear
        mean = self.family.mean(linear)
        deviance = max(float(self.deviances(mean).sum()), 0.0) + self.least_deviance
        return deviance + float(precision @ coefficients**2), mean


@dataclass(frozen=True, eq=False)
class Curvature:
    """The penalised Hessian at dispersion 1, factored. Its inverse is the coefficients' covariance."""

    root: Array  # `root.T @ root` is the covariance of the matrix's coefficients
    group_diagonal: Array
    group_means: Array  # of the matrix's columns, weighted and shrunk

    @classmethod
    def at(cls, problem: Problem, weights: Array, precision: Array) -> Curvature:
        """Raises `LinAlgError` where it is not positive definite."""
        if weights.min() >= 0:
            hessian = gram(problem.matrix * np.sqrt(weights)[:, None])
        else:
            hessian = product(problem.matrix.T, problem.matrix * weights[:, None])
        diagonal, means = precision[problem.width :], np.zeros((0, problem.width))
        if problem.groups is not None:
            diagonal = diagonal + problem.membership @ weights
            if diagonal.min() <= 0:
                raise np.linalg.LinAlgError("not positive definite")
            sums = problem.membership.multiply(weights).tocsr() @ problem.matrix
            means = sums / diagonal[:, None]
            hessian -= product(sums.T, means)
        return cls(whitener(add_to_diagonal(hessian, precision[: problem.width])), diagonal, means)

    @property
    def log_determinant(self) -> float:
        return float(np.log(self.group_diagonal).sum() - 2 * np.log(np.diag(self.root)).sum())

    def solve(self, vector: Array) -> Array:
        dense, grouped = np.split(vector, [len(self.root)])
        dense = self.root.T @ (self.root @ (dense - grouped @ self.group_means))
        return np.concatenate([dense, grouped / self.group_diagonal - self.group_means @ dense])

    def factors(self) -> tuple[Array, Array]:
        """`R` and `d` for which the whole inverse is `R.T @ R + diag(d)`."""
        rest = np.concatenate([np.zeros(len(self.root)), 1 / self.group_diagonal])
        return np.hstack([self.root, -product(self.root, self.group_means.T)]), rest

    def diagonal(self) -> Array:
        """Of the inverse."""
        wide, rest = self.factors()
        return row_products(wide.T, wide.T) + rest

    def variances(self, matrix: Array, groups: Array | None) -> Array:
        """Of linear predictors. A site of group −1 has no group effect."""
        own = np.zeros(len(matrix))
        if groups is not None and len(self.group_diagonal) and groups.max(initial=-1) >= 0:
            known = groups >= 0
            matrix, own = matrix - self.group_means[groups] * known[:, None], known / self.group_diagonal[groups]
        white = product(matrix, self.root.T)
        return row_products(white, white) + own


@dataclass(frozen=True, eq=False)
class Mode:
    coefficients: Array
    mean: Array
    penalised_deviance: float
    derivatives: Derivatives
    curvature: Curvature  # observed, or expected where that is not definite or the problem is mixed
    is_observed: bool
    converged: bool


def find_mode(problem: Problem, penalties: Array, progress: Progress, start: Array | None = None) -> Mode:
    family, precision = problem.family, problem.precision(penalties)
    coefficients = np.zeros(problem.size) if start is None else start
    value, mean = (np.inf, problem.values) if start is None else problem.objective(start, precision)
    cold = not np.isfinite(value)
    if cold:
        coefficients = np.zeros(problem.size)
        coefficients[0] = family.to_link(problem.values.mean())
        value, mean = problem.objective(coefficients, precision)
    for count in range(MOST_STEPS):
        progress.check()
        derivatives = problem.derivatives(mean)
        curvature, is_observed = _curvature(problem, derivatives, precision, observed=not cold or count > 1)
        gradient = problem.gather(derivatives.score) - precision * coefficients
        step = curvature.solve(gradient)
        gain = float(step @ gradient)
        for halving in range(30):
            trial = coefficients + step / 2**halving
            trial_value, trial_mean = problem.objective(trial, precision)
            if trial_value <= value * (1 + 1e-13):
                coefficients, value, mean = trial, trial_value, trial_mean
                break
        else:
            break
        if gain <= 1e-15 * value + problem.least_deviance and (count > 1 or not cold):
            break
    if problem.is_mixed:
        curvature, is_observed = _curvature(problem, derivatives, precision, observed=False)
    converged = gain <= 1e-8 * value + 1e4 * problem.least_deviance
    return Mode(coefficients, mean, value, derivatives, curvature, is_observed, converged)


def _curvature(problem: Problem, derivatives: Derivatives, precision: Array, observed: bool) -> tuple[Curvature, bool]:
    """Far from the mode the observed information may be indefinite, and Fisher scoring takes the step."""
    if not observed:
        return Curvature.at(problem, derivatives.expected, precision), False
    try:
        return Curvature.at(problem, derivatives.observed, precision), True
    except np.linalg.LinAlgError:
        return _curvature(problem, derivatives, precision, observed=False)
