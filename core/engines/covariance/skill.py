"""Judging a variogram by how well it predicts each location from the others."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ...ground.arrays import Array
from ...ground.blas import single_threaded_blas
from ...ground.errors import FitError
from ...ground.lapack import product, whitener
from ...ground.linear import add_to_diagonal, row_products
from ...ground.progress import Progress
from ...ground.text import translate
from .blocks import Block, surrounded_blocks, whole
from .observations import MOST_TOGETHER, Observations
from .variogram import Variogram, singular_message

MOST_GROUPS = 160


class Skill(NamedTuple):
    """Leave-one-out errors and their variances, on the modelled scale. An interval has its root-mean-square error."""

    errors: Array
    variances: Array

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def overconfidence(self) -> float:
        """The mean squared standardised error: 1 when the variances are right."""
        return float(np.mean(self.errors**2 / self.variances))

    @property
    def log_score(self) -> float:
        return self.overconfidence + float(np.log(self.variances).mean())


def covariance_matrix(observations: Observations, variogram: Variogram, rows: Array | slice) -> Array:
    """Between these locations' means; positive definite even where there is no sill."""
    matrix = variogram.covariance_among(observations.coordinates[rows])
    if not variogram.has_sill:
        matrix += variogram.offset(observations.diameter)
    return add_to_diagonal(matrix, observations.noise_variances(variogram, rows))


@dataclass(frozen=True, eq=False)
class Judge:
    """Exact for a few hundred locations; beyond that, within groups and their surroundings."""

    observations: Observations

    @cached_property
    def blocks(self) -> list[Block]:
        data = self.observations
        if len(data) <= MOST_TOGETHER:
            return whole(len(data))
        return surrounded_blocks(data.coordinates, data.tree, MOST_GROUPS)

    def skill(self, variogram: Variogram, progress: Progress) -> Skill | None:
        """None where the covariance is singular."""
        try:
            with single_threaded_blas():
                parts = [self._leave_out(variogram, block, progress) for block in self.blocks]
        except np.linalg.LinAlgError:
            return None
        return Skill(*np.concatenate(parts, axis=1))

    def _leave_out(self, variogram: Variogram, block: Block, progress: Progress) -> Array:
        progress.check()
        inverse = whitener(covariance_matrix(self.observations, variogram, block.rows))
        whitened = product(inverse, self.observations.table[block.rows])
        # In a small block only the level is estimated again: the residuals are already free of the other terms.
        # Non-detects alone could not tell even that.
        terms = whitened[:, :-1][:, : int(not self.observations.has_intervals) if block.given else None]
        basis = qr(terms, mode="economic", check_finite=False)[0] if terms.size else terms
        columns = inverse.T[block.given :]
        explained = product(columns, basis)
        total = row_products(columns, columns)
        precision = total - row_products(explained, explained)
        weighted = columns @ whitened[:, -1] - explained @ (basis.T @ whitened[:, -1])
        known = precision > 1e-9 * total  # not so for the only sample of a factor's level
        extra = self.observations.extra[block.rows[block.given :]][known]
        variances = 1 / precision[known] - extra
        errors = weighted[known] * variances
        return np.array(
            [np.copysign(np.sqrt(errors**2 + np.abs(variances * extra * precision[known])), errors), variances]
        )

    def stabilise(self, variogram: Variogram, progress: Progress) -> Variogram:
        """Give a very smooth variogram the nugget it needs where, without one, its map would swing wildly."""
        if not self._is_unstable(variogram, progress):
            return variogram
        trials = [
            replace(variogram, nugget=variogram.nugget + variogram.sill * 10**power)
            for power in np.arange(-8, 0.1, 0.5)
        ]
        skills = [self.skill(trial, progress) for trial in trials]
        scores = [np.inf if skill is None else skill.log_score for skill in skills]
        if not np.isfinite(min(scores)):
            raise FitError(singular_message())
        best = trials[int(np.argmin(scores))]
        progress.warn(
            translate(
                "So smooth a variogram with no nugget is numerically unstable. It was stabilised with a nugget of "
                "{nugget}, the size that cross-validates best.",
                nugget=float(best.nugget),
            )
        )
        return best

    def _is_unstable(self, variogram: Variogram, progress: Progress) -> bool:
        smoothest = any(
            item.family == "gaussian" or (item.family, item.shape) == ("powered_exponential", 2)
            for item in variogram.structures
        )
        smooth = smoothest or any(item.shape > 1 for item in variogram.structures)
        if not smooth or not variogram.has_sill or variogram.nugget > 1e-4 * variogram.sill:
            return False
        skill = self.skill(variogram, progress)
        if skill is None or (smoothest and skill.overconfidence > 25):
            return True
        return variogram.nugget < 1e-8 * variogram.sill and skill.variances.min() < 1e-7 * variogram.sill
