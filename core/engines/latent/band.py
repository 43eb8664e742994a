"""A banded Cholesky factor: for a few thousand sites, its solves cost far less than a walk over fronts."""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import dtbsv
from scipy.linalg.lapack import dpbtrf, dpbtrs
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...ground.arrays import Array


class Band:
    """The plan for any symmetric matrix with entries at (`rows`, `columns`) of one triangle."""

    def __init__(self, rows: Array, columns: Array) -> None:
        self.order = reverse_cuthill_mckee(csr_matrix((np.ones(len(rows)), (rows, columns)))).astype(np.intp)
        self.position = np.argsort(self.order)
        early, late = np.sort([self.position[rows], self.position[columns]], axis=0)
        self.width = int((late - early).max()) + 1
        self.cells = early * self.width + late - early

    def factor(self, entries: Array) -> BandFactor:
        return BandFactor(self, entries)


class BandFactor:
    """Answers as `FrontalFactor` does, but colours one vector at a time and gives no inverse."""

    def __init__(self, plan: Band, entries: Array) -> None:
        band = np.zeros((len(plan.order), plan.width))
        band.ravel()[plan.cells] = entries
        self._plan = plan
        self._lower, failed = dpbtrf(band.T, lower=True, overwrite_ab=True)
        if failed:
            raise np.linalg.LinAlgError("not positive definite")
        self.log_determinant = 2 * float(np.log(self._lower[0]).sum())

    def solve(self, right: Array) -> Array:
        return dpbtrs(self._lower, right[self._plan.order], lower=True)[0][self._plan.position]

    def colour(self, white: Array) -> Array:
        return dtbsv(self._plan.width - 1, self._lower, white, lower=True, trans=1)[self._plan.position]

    def colour_transposed(self, right: Array) -> Array:
        return dtbsv(self._plan.width - 1, self._lower, right[self._plan.order], lower=True)
