"""The sites, the treatments, and the data that each treatment gives.

y = (I − λW)⁻¹(Xβ + ε + v)      ε = (I − ρW)⁻¹u (SAR) or (I + ρW)u (SMA)      λ = ρ      v ~ N(0, 1)
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, identity
from scipy.sparse.linalg import splu

from ...data.samples.locations import find_locations
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate

DISTRIBUTIONS = ("normal", "gamma", "inverse_gaussian")
ERRORS = ("SAR", "SMA")
LEVELS = (0.0, 0.2, 0.5, 0.7, 0.9)
MEAN, VARIANCE = 4.622, 3.582  # of u
SLOPES, COVARIATE_VARIANCES = np.array([5.0, 10.0]), np.array([4.0, 9.0])
GRID_SIDE = 30
USUAL_SIZE, LEAST_SITES, MOST_SITES = 100, 20, 10_000


class Treatment(NamedTuple):
    distribution: str
    errors: str
    style: str
    level: float


def choose_sites(given: Array | None, size: int | None, seed: int, progress: Progress) -> Array:
    """Sorted by x and then y, as the weights' rows are. Given sites are scaled to span as much as the grid."""
    if given is None:
        sites, size = np.indices((GRID_SIDE, GRID_SIDE)).reshape(2, -1).T + 1.0, USUAL_SIZE if size is None else size
    else:
        places = find_locations(given)
        places.require(LEAST_SITES, progress)
        sites = places.coordinates - places.coordinates.min(axis=0)
        sites, size = 1 + sites * (GRID_SIDE - 1) / sites.max(), len(sites) if size is None else size
    most = min(len(sites), MOST_SITES)
    if not LEAST_SITES <= size <= most:
        raise InputError(
            translate(
                "The number of sites is {size}; here it must be from {least} to {most}.",
                size=size,
                least=LEAST_SITES,
                most=most,
            )
        )
    return sites[np.sort(np.random.default_rng(seed).permutation(len(sites))[:size])]


class Process:
    """Draws a treatment's data. Raises `RuntimeError` where `I − λW` is singular."""

    def __init__(self, treatment: Treatment, sites: Array, weights: csr_matrix) -> None:
        self.treatment, self.sites, self.lag = treatment, sites, treatment.level * weights
        self.solver = splu((identity(len(sites)) - self.lag).tocsc())

    def draw(self, count: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """The two covariates (2 × sites × replicates), and y."""
        shape = (len(self.sites), count)
        covariates = generator.normal(size=(2, *shape)) * np.sqrt(COVARIATE_VARIANCES)[:, None, None]
        total = 1 + self.sites.sum(axis=1)[:, None] + np.tensordot(SLOPES, covariates, 1) + generator.normal(size=shape)
        shocks = draw_shocks(self.treatment.distribution, shape, generator)
        total += self.solver.solve(shocks) if self.treatment.errors == "SAR" else shocks + self.lag @ shocks
        return covariates, self.solver.solve(total)


def draw_shocks(distribution: str, shape: tuple[int, ...], generator: np.random.Generator) -> Array:
    if distribution == "normal":
        return generator.normal(MEAN, np.sqrt(VARIANCE), shape)
    if distribution == "gamma":
        return generator.gamma(MEAN**2 / VARIANCE, VARIANCE / MEAN, shape)
    return generator.wald(MEAN, MEAN**3 / VARIANCE, shape)


def theoretical_errors(size: int) -> Array:
    """The mean squared errors of least squares with no dependence, over normal covariates."""
    return (VARIANCE + 1) / ((size - 6) * COVARIATE_VARIANCES)
