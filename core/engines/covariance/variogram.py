"""A variogram model: a nugget and nested structures, each with its own geometric anisotropy."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.blas import sger
from scipy.spatial.distance import cdist, pdist, squareform

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.files import State
from ...ground.lapack import product
from ...ground.text import translate
from .families import FAMILIES


def singular_message() -> str:
    return translate("The covariance matrix is singular. Give the variogram a nugget.")


def correction_matrix(angle: float, ratio: float) -> Array:
    """`coordinates @ matrix` turns the major axis (degrees clockwise from north) to north and stretches the other."""
    sine, cosine = np.sin(np.radians(angle)), np.cos(np.radians(angle))
    return np.array([[cosine / ratio, sine], [-sine / ratio, cosine]])


def _lengths(steps: Array) -> Array:
    """Of vectors along the first axis, which it overwrites."""
    east, north = np.square(steps, out=steps)
    return np.sqrt(np.add(east, north, out=east), out=east)


def _single_distances(first: Array, second: Array) -> Array:
    steps, ones = np.empty((2, len(first), len(second)), np.float32), np.ones(len(second), np.float32)
    steps[:] = np.ascontiguousarray(second.T, np.float32)[:, None]
    for along, starts in zip(steps, first.T):
        along.T[:] = sger(-1.0, ones, starts, a=along.T, overwrite_a=True)  # subtracts faster than broadcasting does
    return _lengths(steps)


@dataclass(frozen=True)
class Structure:
    """`range` is gstat's, along the major axis. With no sill, γ(h) = partial_sill · (h / range)^shape."""

    family: str
    partial_sill: float
    range: float = 1.0
    shape: float = 1.0
    angle: float = 0.0
    ratio: float = 1.0

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise InputError(translate("There is no variogram family named '{name}'.", name=self.family))
        if not 0 <= self.partial_sill < np.inf:
            raise InputError(translate("The partial sill must be zero or more."))
        if not 0 < self.range < np.inf:
            raise InputError(translate("The range must be greater than zero."))
        if not (0 < self.ratio <= 1 and np.isfinite(self.angle)):
            raise InputError(translate("The ratio is the minor over the major range: above 0 and at most 1."))
        if self.family == "power" and not 0 <= self.shape < 2:
            raise InputError(translate("The shape of the power model must be at least 0 and below 2."))
        if self.family == "powered_exponential" and not 0 < self.shape <= 2:
            raise InputError(translate("The shape of the powered exponential model must be above 0 and at most 2."))
        if self.family == "matern" and not 0.05 <= self.shape <= 20:
            raise InputError(translate("The shape of the Matérn model must be between 0.05 and 20."))

    @property
    def practical_range(self) -> float:
        return self.range * FAMILIES[self.family].practical_range(self.shape)

    def scale(self, coordinates: Array) -> Array:
        """Coordinates or separations in which this structure is isotropic with range 1."""
        if self.ratio == 1:
            return coordinates / self.range
        return product(coordinates, correction_matrix(self.angle, self.ratio) / self.range)

    def offset(self, diameter: float) -> float:
        """With no sill, a constant that makes the covariance positive definite within this diameter; else 0."""
        if FAMILIES[self.family].has_sill:
            return 0.0
        exponent = self.shape if self.family == "power" else 1.0
        return float(self.partial_sill * 4 / (2 - exponent) * (diameter / self.range / self.ratio) ** exponent)

    def covariance_at(self, scaled: Array) -> Array:
        """The covariance at distances between scaled coordinates. It may overwrite them."""
        result = FAMILIES[self.family].correlation(scaled, self.shape)
        result *= self.partial_sill
        return result


@dataclass(frozen=True)
class Variogram:
    """With no sill, "covariance" means `partial_sill − γ`, which serves wherever the mean is estimated."""

    nugget: float
    structures: tuple[Structure, ...] = ()

    def __post_init__(self) -> None:
        if not 0 <= self.nugget < np.inf:
            raise InputError(translate("The nugget must be zero or more."))
        if self.sill <= 0:
            raise InputError(translate("The nugget and the partial sill cannot both be zero."))

    @cached_property
    def partial_sill(self) -> float:
        return float(sum(structure.partial_sill for structure in self.structures))

    @property
    def sill(self) -> float:
        return self.nugget + self.partial_sill

    @cached_property
    def has_sill(self) -> bool:
        return all(FAMILIES[structure.family].has_sill for structure in self.structures)

    @property
    def main(self) -> Structure | None:
        """The structure with the largest partial sill."""
        return max(self.structures, key=lambda structure: structure.partial_sill, default=None)

    @property
    def practical_range(self) -> float:
        return max((structure.practical_range for structure in self.structures), default=0.0)

    def offset(self, diameter: float) -> float:
        return float(sum(structure.offset(diameter) for structure in self.structures))

    def label(self) -> str:
        return " + ".join(FAMILIES[structure.family].label() for structure in self.structures) or translate("nugget")

    def covariance(self, first: Array, second: Array, single: bool = False) -> Array:
        """The matrix between two sets of points, without the nugget. `single` precision suits a compact first set."""
        if not self.structures:
            return np.zeros((len(first), len(second)))
        origin = first[:1] if single else second[:1]  # keeps precision with coordinates in the millions
        first, second, measure = first - origin, second - origin, _single_distances if single else cdist
        return self._summed(measure(item.scale(first), item.scale(second)) for item in self.structures)

    def covariance_among(self, points: Array) -> Array:
        """`covariance(points, points)` at half the cost."""
        matrix = squareform(self.covariance_of_pairs(points), checks=False)
        np.fill_diagonal(matrix, self.partial_sill)
        return matrix

    def covariance_of_pairs(self, points: Array, single: bool = False) -> Array:
        """In the order of `pdist`."""
        if not self.structures:
            return np.zeros(len(points) * (len(points) - 1) // 2)
        points, kind = points - points[0], np.float32 if single else float
        squares = (pdist(item.scale(points), "sqeuclidean").astype(kind, copy=False) for item in self.structures)
        return self._summed(np.sqrt(part, out=part) for part in squares)

    def _summed(self, distances: Iterable[Array]) -> Array:
        """From each structure's scaled distances, which it overwrites."""
        total, *others = map(Structure.covariance_at, self.structures, distances)
        for other in others:
            total += other
        return total

    def covariance_across(self, separations: Array) -> Array:
        """The covariance across separation vectors (… × 2), without the nugget."""
        if not self.structures:
            return np.zeros(separations.shape[:-1])
        steps = (item.scale(separations.reshape(-1, 2)).T for item in self.structures)
        return self._summed(map(_lengths, steps)).reshape(separations.shape[:-1])

    def covariance_columns(self, points: Array) -> Iterator[Array]:
        """Each column of `covariance_among` from the diagonal down, for sets of points (2 × points × sets)."""
        rows = (points - points[:, :1]).reshape(2, -1).T
        scaled = [np.ascontiguousarray(item.scale(rows).T).reshape(points.shape) for item in self.structures]
        for index in range(points.shape[1]):
            distances = [_lengths(part[:, index:] - part[:, index, None]) for part in scaled]
            yield self._summed(distances) if scaled else np.zeros(points[0, index:].shape)

    def semivariance(self, distances: Array, direction: float | None = None) -> Array:
        """γ between two samples, along a direction in degrees from north or averaged over all directions."""
        angles = np.radians(np.arange(5, 180, 10) if direction is None else np.array([direction]))
        separations = distances[:, None, None] * np.column_stack([np.sin(angles), np.cos(angles)])
        return self.sill - self.covariance_across(separations).mean(axis=1)

    def scaled(self, factor: float) -> Variogram:
        """The same shape with every variance multiplied."""
        structures = tuple(replace(item, partial_sill=item.partial_sill * factor) for item in self.structures)
        return Variogram(self.nugget * factor, structures)

    def numbers(self) -> dict[str, float]:
        """The parameters that apply, by name; a second structure's names end in `_2`."""
        numbers = {"nugget": self.nugget}
        for index, item in enumerate(self.structures):
            family = FAMILIES[item.family]
            own = {"partial_sill": item.partial_sill, "range": item.range}
            own |= {"practical_range": item.practical_range} if family.has_sill else {}
            own |= {"shape": item.shape} if family.shape_limits else {}
            own |= {"angle": item.angle, "ratio": item.ratio} if item.ratio < 1 else {}
            numbers |= {f"{name}_{index + 1}" if index else name: value for name, value in own.items()}
        return numbers

    def state(self) -> State:
        return {"nugget": self.nugget, "structures": [asdict(structure) for structure in self.structures]}

    @classmethod
    def from_state(cls, state: State) -> Variogram:
        numbers = ("partial_sill", "range", "shape", "angle", "ratio")
        structures = (Structure(item["family"], *(float(item[key]) for key in numbers)) for item in state["structures"])
        return cls(float(state["nugget"]), tuple(structures))
