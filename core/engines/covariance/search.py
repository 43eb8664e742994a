"""The bounded space in which a variogram's free parameters are sought, scaled to the data."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import expit

from ...ground.arrays import Array
from .families import FAMILIES
from .scoring import Local
from .variogram import Structure, Variogram

LONGEST_RANGE = 3.0  # in diameters of the samples
SHORTEST_RANGE = 1e-5
LEAST_RATIO = 0.05
_VARIANCE_LIMITS = (np.log(1e-7), np.log(1e7))
# Priors. The nugget's share of the sill is beta, anisotropy is Student's t and the other coordinates are normal.
_NUGGET_SHAPES = (0.6, 1.0)
_STRETCH_FREEDOM = 3.0
_TYPICAL_RANGE = 0.3  # the practical range, in diameters
_DEVIATIONS = {"sill": 2.0, "range": 1.1, "shape": 0.7, "cosine": 0.5, "sine": 0.5, "stretch": 0.7, "angle": 3.0}


@dataclass(frozen=True)
class Held:
    """Parameters that the user fixed; None leaves one free."""

    nugget: float | None = None
    partial_sill: float | None = None
    range: float | None = None
    shape: float | None = None
    angle: float | None = None
    ratio: float | None = None


@dataclass(frozen=True)
class Search:
    """Named coordinates for the free parameters.

    Variances are logarithms of shares of `variance`, and ranges of shares of `diameter`. Anisotropy is the point
    −log(ratio) · (cos 2·angle, sin 2·angle), which is smooth at isotropy. With `relative`, the first partial sill is
    pinned because the caller solves for the overall scale. With `cautious`, the search is for the posterior mode.
    """

    families: tuple[str, ...]
    variance: float
    diameter: float
    held: Held = field(default_factory=Held)
    anisotropic: bool = False
    relative: bool = False
    cautious: bool = False

    @cached_property
    def limits(self) -> dict[str, tuple[float, float]]:
        held, stretch = self.held, -np.log(LEAST_RATIO)
        limits = {}
        if held.nugget is None and (self.families or not self.relative):
            limits["nugget"] = _VARIANCE_LIMITS
        for index, name in enumerate(self.families):
            family = FAMILIES[name]
            if held.partial_sill is None and (index or not self.relative):
                limits[f"sill{index}"] = _VARIANCE_LIMITS
            if held.range is None and family.has_sill:
                limits[f"range{index}"] = (np.log(SHORTEST_RANGE), np.log(LONGEST_RANGE))
            if held.shape is None and family.shape_limits:
                limits[f"shape{index}"] = (np.log(family.shape_limits[0]), np.log(family.shape_limits[1]))
            if self.anisotropic and held.angle is None and held.ratio is None:
                limits[f"cosine{index}"] = limits[f"sine{index}"] = (-stretch, stretch)
            elif self.anisotropic and held.ratio is None:
                limits[f"stretch{index}"] = (0.0, stretch)
            elif self.anisotropic and held.angle is None:
                limits[f"angle{index}"] = (-2 * np.pi, 2 * np.pi)
        return limits

    @property
    def bounds(self) -> Array:
        return np.array(list(self.limits.values())).reshape(-1, 2)

    def penalty(self, point: Array) -> Local:
        """−2 log of the prior density, up to a constant; nothing unless `cautious`."""
        centres, precisions, share, turning = self._prior
        first, second = _NUGGET_SHAPES
        odds, both = float(share @ point), (first + second) * share.any()
        stretch = turning @ point**2 / _STRETCH_FREEDOM
        value = precisions @ (point - centres) ** 2 + 2 * (both * np.logaddexp(0, odds) - first * odds)
        value += (_STRETCH_FREEDOM + 2) * np.log1p(stretch)
        precisions = precisions + turning * (1 + 2 / _STRETCH_FREEDOM) / (1 + stretch)
        slope = 2 * precisions * (point - centres) + 2 * (both * expit(odds) - first) * share
        curvature = np.diag(2 * precisions) + 2 * both * max(expit(odds) * expit(-odds), 0.1) * np.outer(share, share)
        return Local(float(value), slope, curvature)

    @cached_property
    def _prior(self) -> Array:
        """The coordinates' centres and precisions, their weights in the nugget's log odds, and those of anisotropy."""
        rows = np.zeros((len(self.limits), 4))
        for row, name in zip(rows, self.limits if self.cautious else ()):
            if name == "nugget":
                row[2] = 1
                continue
            kind, family = name[:-1], FAMILIES[self.families[int(name[-1])]]
            if kind == "range":
                row[0] = np.log(_TYPICAL_RANGE / family.practical_range(_given(self.held.shape, 1.0)))
            row[3 if kind in ("cosine", "sine") else 1] = _DEVIATIONS[kind] ** -2
            row[2] = -(name == "sill0" and "nugget" in self.limits)
        return rows.T

    def ends(self, variogram: Variogram, highest_sill: float = np.inf) -> tuple[str, ...]:
        """The free parameters that lie on a bound of the search, named as in `Variogram.numbers`."""
        free, found = {name.rstrip("01") for name in self.limits}, []
        near, far = variogram.semivariance(self.diameter * np.array([0.01, 1]))
        if "nugget" in free and variogram.structures and variogram.nugget <= 1e-4 * near:
            found.append("nugget")
        point = dict(zip(self.limits, self.point(variogram)))
        for index, item in enumerate(variogram.structures):
            suffix = f"_{index + 1}" if index else ""
            if "sill" in free and FAMILIES[item.family].has_sill:
                found += [f"partial_sill{suffix}"] * (not 1e-5 * far < item.partial_sill < 0.999 * highest_sill)
            for name in ("range", "shape"):
                key = f"{name}{index}"
                found += [name + suffix] * any(abs(point[key] - end) < 1e-3 for end in self.limits.get(key, ()))
            found += [f"ratio{suffix}"] * bool(free & {"cosine", "stretch"} and item.ratio < 1.001 * LEAST_RATIO)
        return tuple(found)

    def variogram(self, point: Array) -> Variogram:
        free, held = dict(zip(self.limits, map(float, point))), self.held
        structures = []
        for index, name in enumerate(self.families):
            family = FAMILIES[name]
            angle, ratio = self._anisotropy(free, index)
            sill = self.variance * np.exp(free.get(f"sill{index}", 0.0))
            shape = np.exp(free[f"shape{index}"]) if f"shape{index}" in free else _given(held.shape, 1.0)
            if family.shape_limits is None:
                shape = 1.0
            elif held.shape is None:
                shape = min(shape, family.shape_limits[1])
            if family.has_sill:
                reach = _given(held.range, self.diameter * np.exp(free.get(f"range{index}", 0.0)) / np.sqrt(ratio))
            else:
                reach = _given(held.range, 1.0)
                sill *= (reach * np.sqrt(ratio) / self.diameter) ** shape
            structures.append(Structure(name, _given(held.partial_sill, sill), reach, float(shape), angle, ratio))
        return Variogram(_given(held.nugget, self.variance * np.exp(free.get("nugget", 0.0))), tuple(structures))

    def point(self, variogram: Variogram) -> Array:
        """The nearest point to a variogram with as many structures."""
        named: dict[str, float] = {}
        unit = self.variance
        for index, item in enumerate(variogram.structures):
            reach = item.range * np.sqrt(item.ratio) / self.diameter
            sill = item.partial_sill / (1 if FAMILIES[item.family].has_sill else reach**item.shape)
            if self.relative and index == 0:
                unit = max(sill, 1e-7 * variogram.nugget)
            stretch, turn = -np.log(item.ratio), np.radians(item.angle)
            named |= {
                f"sill{index}": np.log(max(sill / unit, 1e-12)),
                f"range{index}": np.log(reach),
                f"shape{index}": np.log(max(item.shape, 1e-12)),
                f"cosine{index}": stretch * np.cos(2 * turn),
                f"sine{index}": stretch * np.sin(2 * turn),
                f"stretch{index}": stretch,
                f"angle{index}": turn,
            }
        named["nugget"] = np.log(max(variogram.nugget / unit, 1e-12))
        return np.clip([named[name] for name in self.limits], *self.bounds.T)

    def starts(self, reaches: Array, nugget_shares: tuple[float, ...]) -> list[Array]:
        """Distinct points with these practical ranges and shares of nugget."""
        if not self.families:
            return [np.zeros(len(self.limits))]
        angles = (0.0, 45.0, 90.0, 135.0) if "angle0" in self.limits else (0.0,)
        points = [
            self.point(Variogram(share * self.variance, self._structures(reach, 1 - share, angle)))
            for reach in reaches
            for share in nugget_shares
            for angle in angles
        ]
        return [np.array(point) for point in dict.fromkeys(map(tuple, points))]

    def _structures(self, reach: float, share: float, angle: float) -> tuple[Structure, ...]:
        structures = []
        for index, name in enumerate(self.families):
            family = FAMILIES[name]
            shape = _given(self.held.shape, family.default_shape) if family.shape_limits else 1.0
            length = reach / (family.practical_range(shape) if family.has_sill else 1) / 10**index
            structures.append(Structure(name, share * self.variance / len(self.families), length, shape, angle))
        return tuple(structures)

    def _anisotropy(self, free: dict[str, float], index: int) -> tuple[float, float]:
        if f"cosine{index}" in free:
            cosine, sine = free[f"cosine{index}"], free[f"sine{index}"]
            return _axis(np.degrees(np.arctan2(sine, cosine)) / 2), float(np.exp(-np.hypot(cosine, sine)))
        angle = _given(self.held.angle, np.degrees(free.get(f"angle{index}", 0.0)))
        return _axis(angle), _given(self.held.ratio, min(np.exp(-free.get(f"stretch{index}", 0.0)), 1.0))


def _given(value: float | None, otherwise: float) -> float:
    return float(otherwise if value is None else value)


def _axis(degrees: float) -> float:
    """In [0, 180); twice, because a tiny negative angle first rounds to 180."""
    return float(degrees % 180 % 180)
