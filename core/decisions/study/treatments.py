"""The sites, the treatments, and the data that each treatment gives.

simultaneous:  y = (I − λW)⁻¹(Xβ + ε + v)      u has the treatment's distribution
published:     y = Xβ + λW y₀ + ε + v          y₀ has it, and u ~ N(0, 1)

ε = (I − ρW)⁻¹u (SAR) or (I + ρW)u (SMA)      λ = ρ      v ~ N(0, 1)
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
MEAN, VARIANCE = 4.622, 3.582  # of each distribution
SLOPES = np.array([5.0, 10.0])
GRID_SIDE = 30
USUAL_SIZE, LEAST_SITES, MOST_SITES = 100, 20, 10_000


class Design(NamedTuple):
    is_simultaneous: bool
    covariate_variances: Array
    neighbourhood: str
    smooth: str  # of the coordinates, in the GAM and GAMM

    def solves(self, treatment: Treatment) -> bool:
        """Whether the data need the inverse of `I − λW`, and so a level in the stationary range."""
        return self.is_simultaneous or treatment.errors == "SAR"

    def theoretical_errors(self, size: int) -> Array:
        """The mean squared errors of least squares with no dependence, over normal covariates."""
        return ((VARIANCE if self.is_simultaneous else 1) + 1) / ((size - 6) * self.covariate_variances)


DESIGNS = {
    "simultaneous": Design(True, np.array([4.0, 9.0]), "automatic", "surface"),
    "published": Design(False, np.ones(2), "delaunay", "additive"),
}
# The soil study's mean squared errors of β₁ by the GLM, for the normal distribution, by errors, style and level.
PRINTED = {
    **{("SAR", "W", level): error for level, error in zip(LEVELS, (0.023, 0.022, 0.026, 0.028, 0.038))},
    **{("SMA", style, 0.5): error for style, error in zip("WBCUS", (0.024, 0.173, 0.027, 0.022, 0.025))},
}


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

    def __init__(self, treatment: Treatment, sites: Array, weights: csr_matrix, design: Design) -> None:
        self.treatment, self.sites, self.lag, self.design = treatment, sites, treatment.level * weights, design
        if design.solves(treatment):
            self.solver = splu((identity(len(sites)) - self.lag).tocsc())

    def draw(self, count: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """The two covariates (2 × sites × replicates), and y."""
        shape = (len(self.sites), count)
        covariates = generator.normal(size=(2, *shape)) * np.sqrt(self.design.covariate_variances)[:, None, None]
        total = 1 + self.sites.sum(axis=1)[:, None] + np.tensordot(SLOPES, covariates, 1) + generator.normal(size=shape)
        if self.design.is_simultaneous:
            shocks = draw_shocks(self.treatment.distribution, shape, generator)
            return covariates, self.solver.solve(total + self._errors(shocks))
        total += self._errors(generator.normal(size=shape))
        return covariates, total + self.lag @ draw_shocks(self.treatment.distribution, shape, generator)

    def _errors(self, shocks: Array) -> Array:
        return self.solver.solve(shocks) if self.treatment.errors == "SAR" else shocks + self.lag @ shocks


def draw_shocks(distribution: str, shape: tuple[int, ...], generator: np.random.Generator) -> Array:
    if distribution == "normal":
        return generator.normal(MEAN, np.sqrt(VARIANCE), shape)
    if distribution == "gamma":
        return generator.gamma(MEAN**2 / VARIANCE, VARIANCE / MEAN, shape)
    return generator.wald(MEAN, MEAN**3 / VARIANCE, shape)
