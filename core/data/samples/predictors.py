"""The mean's terms: an intercept, a trend in the coordinates, numeric covariates and factors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.files import State
from ...ground.progress import Progress
from ...ground.text import translate
from .sites import Samples, Sites, is_text

_TREND_NAMES = ((), ("x", "y"), ("x", "y", "x^2", "x*y", "y^2"))


@dataclass(frozen=True)
class Predictors:
    """`trend` is the degree of the polynomial in the coordinates: 0, 1 or 2."""

    covariates: tuple[str, ...] = ()
    trend: int = 0

    def fit(self, samples: Samples, progress: Progress) -> Terms:
        """Learn the scaling and the factors' levels; a term that repeats earlier ones is dropped and named."""
        if self.trend not in (0, 1, 2):
            raise InputError(translate("The trend's degree must be 0, 1 or 2."))
        levels = {
            name: tuple(np.unique(samples.column(name)).tolist())
            for name in self.covariates
            if is_text(samples.column(name))
        }
        for name, labels in levels.items():
            if len(labels) > min(len(samples) / 2, 500):
                raise InputError(
                    translate(
                        "The covariate '{name}' is text with {count} different values, too many for a factor. "
                        "Leave it out, or merge its classes.",
                        name=name,
                        count=len(labels),
                    )
                )
        origin = samples.coordinates.mean(axis=0)
        unscaled = Terms(self, levels, origin, np.zeros(0), np.zeros(0), np.zeros(0, int))
        raw = unscaled.raw_matrix(samples)
        centre, scale = raw.mean(axis=0), raw.std(axis=0)
        size = np.abs(raw).max(axis=0)
        size[1 : 1 + min(self.trend, 1) * 2] = np.abs(samples.coordinates).max()
        constant = scale <= 1e-12 * size
        scale[constant] = np.inf
        centre[0], scale[0] = 0.0, 1.0
        kept = _independent_columns((raw - centre) / scale)
        dropped = [name for index, name in enumerate(unscaled.all_names) if index not in kept]
        for name in dropped + [name for name, labels in levels.items() if len(labels) == 1]:
            progress.warn(
                translate("The term '{name}' is constant or collinear with the others, so it was left out.", name=name)
            )
        return replace(unscaled, centre=centre[kept], scale=scale[kept], kept=np.array(kept))

    def state(self) -> State:
        return {"covariates": list(self.covariates), "trend": self.trend}

    @classmethod
    def from_state(cls, state: State) -> Predictors:
        return cls(tuple(state["covariates"]), int(state["trend"]))


@dataclass(frozen=True, eq=False)
class Terms:
    """Predictors as learnt from training samples. New sites are scaled as the training ones were."""

    predictors: Predictors
    levels: Mapping[str, tuple[str, ...]]
    origin: Array
    centre: Array
    scale: Array
    kept: Array

    def __len__(self) -> int:
        return len(self.kept)

    @property
    def all_names(self) -> list[str]:
        names = ["intercept", *_TREND_NAMES[self.predictors.trend]]
        for name in self.predictors.covariates:
            names += [f"{name}={level}" for level in self.levels[name][1:]] if name in self.levels else [name]
        return names

    @property
    def names(self) -> list[str]:
        names = self.all_names
        return [names[index] for index in self.kept]

    def matrix(self, sites: Sites) -> Array:
        """The design matrix: a column of ones, then standardised terms. An unseen level gets the levels' average."""
        return (self.raw_matrix(sites)[:, self.kept] - self.centre) / self.scale

    def raw_matrix(self, sites: Sites) -> Array:
        x, y = (sites.coordinates - self.origin).T
        columns = [np.ones(len(sites))]
        if self.predictors.trend:
            columns += [x, y] if self.predictors.trend == 1 else [x, y, x * x, x * y, y * y]
        for name in self.predictors.covariates:
            column = sites.column(name)
            if is_text(column) != (name in self.levels):
                raise InputError(
                    translate("The covariate '{name}' is text in one place and numbers in another.", name=name)
                )
            if name in self.levels:
                average = ~np.isin(column, self.levels[name]) / len(self.levels[name])
                columns += [(column == level) + average for level in self.levels[name][1:]]
            else:
                columns.append(column)
        return np.column_stack(columns)

    def unseen_variance(self, sites: Sites, coefficients: Array) -> Array:
        """The variance to add where a factor's level is new: that of one more draw from the levels' effects."""
        variance = np.zeros(len(sites))
        effects = dict(zip(self.names, coefficients / self.scale))
        for name, levels in self.levels.items():
            if len(levels) > 1:
                spread = np.var([effects.get(f"{name}={level}", 0.0) for level in levels], ddof=1)
                variance += ~np.isin(sites.column(name), levels) * spread * (1 + 1 / len(levels))
        return variance

    def to_data_units(self) -> Array:
        """The matrix `T` for which `T @ coefficients` is in the data's own units, as R's `lm` gives them."""
        unscale = np.diag(1 / self.scale)
        unscale[0, 1:] = -self.centre[1:] / self.scale[1:]
        shift = np.eye(len(self.all_names))
        x, y = self.origin
        if self.predictors.trend:
            shift[0, 1:3] = -x, -y
        if self.predictors.trend == 2:
            shift[:3, 3:6] = [[x * x, x * y, y * y], [-2 * x, -y, 0], [0, -x, -2 * y]]
        return shift[np.ix_(self.kept, self.kept)] @ unscale

    def state(self) -> State:
        return {
            **self.predictors.state(),
            "levels": dict(self.levels),
            "origin": self.origin,
            "centre": self.centre,
            "scale": self.scale,
            "kept": self.kept,
        }

    @classmethod
    def from_state(cls, state: State) -> Terms:
        origin, centre, scale = (np.array(state[key], float) for key in ("origin", "centre", "scale"))
        levels = {name: tuple(labels) for name, labels in state["levels"].items()}
        return cls(Predictors.from_state(state), levels, origin, centre, scale, np.array(state["kept"], int))


def _independent_columns(matrix: Array) -> list[int]:
    """Columns, in order, that the ones kept before them do not explain."""
    remaining = matrix.T @ matrix / len(matrix)
    kept = []
    for index in range(len(remaining)):
        if remaining[index, index] > 1e-10:
            kept.append(index)
            remaining = remaining - np.outer(remaining[index], remaining[index]) / remaining[index, index]
    return kept
