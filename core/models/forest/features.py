"""What the trees split on: kriging's prediction and its error, the place, its surroundings and the covariates."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from ...data.distributions.gaussian import Gaussian
from ...data.samples.locations import find_locations
from ...data.samples.sites import Samples, Sites, is_text
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.text import translate
from .ridge import Ridge, held_out_sums
from .surroundings import Surroundings

FEWEST_TO_SUM = 16  # covariates, for ridge regressions among the features
_EDGES = 254
_PRIOR_SAMPLES = 5  # with which a factor's level is drawn towards the mean


class Coder:
    """Ranks as bytes. A factor's levels are ordered by their mean score, and an unseen one counts as average.

    With the codes comes a forecast of the score: kriging's or, with many covariates, its best sum with their ridge
    regressions. `left_out` is that at each sample, from the others.
    """

    def __init__(self, samples: Samples, covariates: tuple[str, ...], left_out: Gaussian, scores: Array) -> None:
        self.covariates = covariates
        self.effects: dict[str, tuple[Array, Array]] = {}
        for name in covariates:
            if is_text(samples.column(name)):
                levels, index = np.unique(samples.column(name).astype(str), return_inverse=True)
                totals = np.bincount(index, scores - scores.mean())
                self.effects[name] = levels, totals / (np.bincount(index) + _PRIOR_SAMPLES)
        columns = [self._covariate(name, samples.column(name)) for name in covariates]
        self.covariate_edges = _edges(columns)
        own = _coded(self.covariate_edges, columns, len(samples))
        self.surroundings = Surroundings(samples.coordinates, scores)
        self.ridge: Ridge | None = None
        sums: Array | None = None
        if len(covariates) >= FEWEST_TO_SUM:
            design, responses = own.astype(float), np.column_stack([scores, scores - left_out.centre])
            self.ridge = Ridge(design, responses)
            sums = held_out_sums(design, responses, find_locations(samples.coordinates).index)
            parts = np.column_stack([left_out.centre, sums])
            # Never negative: a mean that leaves one sample out falls exactly as that sample rises.
            self.shares = nnls(parts - parts.mean(axis=0), scores - scores.mean())[0]
            self.level = scores.mean() - parts.mean(axis=0) @ self.shares
        self.left_out, columns = self._guides(samples, left_out, self.surroundings.left_out, sums)
        self.guide_edges = _edges(columns)
        self.sample_codes = np.hstack([_coded(self.guide_edges, columns, len(samples)), own])

    def read(self, sites: Sites, kriged: Gaussian) -> tuple[Gaussian, Array]:
        """The forecast and the codes."""
        columns = [self._covariate(name, sites.column(name)) for name in self.covariates]
        own = _coded(self.covariate_edges, columns, len(sites))
        sums = None if self.ridge is None else self.ridge.predict(own)
        forecast, columns = self._guides(sites, kriged, self.surroundings.at(sites.coordinates), sums)
        return forecast, np.hstack([_coded(self.guide_edges, columns, len(sites)), own])

    def _guides(
        self, sites: Sites, kriged: Gaussian, around: Array, sums: Array | None
    ) -> tuple[Gaussian, list[Array]]:
        """The diagonals let trees draw borders that do not follow the axes. `sums` predict the score and its error."""
        x, y = sites.coordinates.T
        columns = [kriged.centre, kriged.deviation, x, y, x + y, x - y, *around.T]
        if sums is None:
            return kriged, columns
        centre = self.level + np.column_stack([kriged.centre, sums]) @ self.shares
        return Gaussian(centre, kriged.deviation), [*columns, *sums.T, kriged.centre + sums[:, 1], centre]

    def _covariate(self, name: str, column: Array) -> Array:
        if is_text(column) != (name in self.effects):
            raise InputError(
                translate("The covariate '{name}' is text in one place and numbers in another.", name=name)
            )
        if name not in self.effects:
            return column
        (levels, effects), labels = self.effects[name], column.astype(str)
        index = levels.searchsorted(labels).clip(0, len(levels) - 1)
        return np.where(levels[index] == labels, effects[index], 0)


def feature_count(covariates: int) -> int:
    return 9 + 4 * (covariates >= FEWEST_TO_SUM) + covariates


def _edges(columns: list[Array]) -> list[Array]:
    return [np.sort(column)[np.arange(1, _EDGES + 1) * len(column) // (_EDGES + 1)] for column in columns]


def _coded(edges: list[Array], columns: list[Array], count: int) -> Array:
    codes = np.empty((count, len(edges)), np.uint8)
    for index, (own, column) in enumerate(zip(edges, columns)):
        codes[:, index] = (own.searchsorted(column) + own.searchsorted(column, "right")) // 2
    return codes
