"""What the trees split on: kriging's prediction and its error, the place, and the covariates, each by its rank."""

from __future__ import annotations

import numpy as np

from ...data.distributions.gaussian import Gaussian
from ...data.samples.sites import Samples, Sites, is_text
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.text import translate

BUILT_IN = 6  # features before the covariates
_EDGES = 254
_PRIOR_SAMPLES = 5  # with which a factor's level is drawn towards the mean


class Coder:
    """Ranks as bytes. A factor's levels are ordered by their mean score, and an unseen one counts as average."""

    def __init__(self, samples: Samples, covariates: tuple[str, ...], left_out: Gaussian, scores: Array) -> None:
        self.covariates = covariates
        self.effects: dict[str, tuple[Array, Array]] = {}
        for name in covariates:
            if is_text(samples.column(name)):
                levels, index = np.unique(samples.column(name).astype(str), return_inverse=True)
                sums = np.bincount(index, scores - scores.mean())
                self.effects[name] = levels, sums / (np.bincount(index) + _PRIOR_SAMPLES)
        ranks = np.arange(1, _EDGES + 1) * len(samples) // (_EDGES + 1)
        self.edges = [np.sort(column)[ranks] for column in self._columns(samples, left_out)]

    def codes(self, sites: Sites, kriged: Gaussian) -> Array:
        codes = np.empty((len(sites), len(self.edges)), np.uint8)
        for index, (edges, column) in enumerate(zip(self.edges, self._columns(sites, kriged))):
            codes[:, index] = (edges.searchsorted(column) + edges.searchsorted(column, "right")) // 2
        return codes

    def _columns(self, sites: Sites, kriged: Gaussian) -> list[Array]:
        """The diagonals let trees draw borders that do not follow the axes."""
        x, y = sites.coordinates.T
        own = [self._covariate(name, sites.column(name)) for name in self.covariates]
        return [kriged.centre, kriged.deviation, x, y, x + y, x - y, *own]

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
