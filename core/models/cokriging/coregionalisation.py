"""The covariance between any two of several variables: a sum of spatial structures, each times a matrix of sills."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...engines.covariance.variogram import Structure, Variogram
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.files import State
from ...ground.text import translate


@dataclass(frozen=True, eq=False)
class Coregionalisation:
    """`nugget` and each of `sills` are variables × variables, the mapped one first, on the transformed scales.

    Each must be positive semidefinite, which makes the whole valid. The structures' own partial sills are ignored.
    """

    nugget: Array
    structures: Sequence[Structure]
    sills: Sequence[Array]

    def __post_init__(self) -> None:
        matrices = [np.atleast_2d(np.asarray(matrix, float)) for matrix in (self.nugget, *self.sills)]
        size = len(matrices[0])
        if len(self.structures) != len(self.sills) or not all(_is_covariance(matrix, size) for matrix in matrices):
            raise InputError(
                translate("The nugget and each structure need a symmetric, positive semidefinite matrix of one size.")
            )
        object.__setattr__(self, "nugget", matrices[0])
        object.__setattr__(self, "sills", tuple(matrices[1:]))
        object.__setattr__(self, "structures", tuple(replace(item, partial_sill=1.0) for item in self.structures))
        if not self.variogram(0).has_sill:
            raise InputError(translate("Co-kriging needs a variogram with a sill."))

    def __len__(self) -> int:
        return len(self.nugget)

    @property
    def total(self) -> Array:
        """The covariance at one place."""
        return sum(self.sills, self.nugget)

    def variogram(self, variable: int) -> Variogram:
        own = (float(sill[variable, variable]) for sill in self.sills)
        structures = (replace(item, partial_sill=sill) for item, sill in zip(self.structures, own))
        return Variogram(float(self.nugget[variable, variable]), tuple(structures))

    def covariance(self, first: Array, first_variables: Array, second: Array, second_variables: Array) -> Array:
        """Between two sets of points, or two stacks of sets, without the nugget."""
        pairs = first_variables[..., :, None] * len(self) + second_variables[..., None, :]
        origin, total = second[..., :1, :], np.zeros(pairs.shape)
        for structure, sill in zip(self.structures, self.sills):
            left, right = structure.scale(first - origin), structure.scale(second - origin)
            squares = sum((left[..., :, None, axis] - right[..., None, :, axis]) ** 2 for axis in (0, 1))
            total += structure.covariance_at(np.sqrt(squares)) * sill.take(pairs)
        return total

    def rescaled(self, factors: Array) -> Coregionalisation:
        """For the variables multiplied by these."""
        outer = np.outer(factors, factors)
        return Coregionalisation(self.nugget * outer, self.structures, [sill * outer for sill in self.sills])

    def state(self) -> State:
        return {
            "nugget": self.nugget,
            "sills": list(self.sills),
            "shapes": Variogram(1, tuple(self.structures)).state(),
        }

    @classmethod
    def from_state(cls, state: State) -> Coregionalisation:
        return cls(state["nugget"], Variogram.from_state(state["shapes"]).structures, state["sills"])


def _is_covariance(matrix: Array, size: int) -> bool:
    if matrix.shape != (size, size) or not np.isfinite(matrix).all() or np.diag(matrix).min() < 0:
        return False
    deviations = np.sqrt(np.maximum(np.diag(matrix), 1e-300))
    relative = matrix / deviations / deviations[:, None]
    return bool(np.allclose(relative, relative.T) and np.linalg.eigvalsh(relative)[0] > -1e-9)
