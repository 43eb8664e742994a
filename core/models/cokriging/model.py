"""Co-kriging as a model: its settings, and the choices made in fitting it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import cKDTree

from ...data.samples.locations import find_locations
from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples
from ...data.transforms.base import Indicator, Transform
from ...data.transforms.fitting import fit_transform
from ...engines.covariance.fitting import VariogramSettings, observe
from ...engines.covariance.remarks import warn_if_skewed
from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ..base import Model
from .coregionalisation import Coregionalisation
from .fitted import FEWEST_SAMPLES, FittedCoKriging, Fitting, fit_jointly
from .rows import Variable
from .scales import matching_scale, symmetric_scale

MOST_SECONDARY = 10
MOST_ROWS, MOST_GLOBAL, MOST_NEAR = 200_000, 10_000, 300


@dataclass(frozen=True, eq=False)
class CoKriging(Model):
    """`secondary` holds related measurements in the samples' plane, at the same places or others.

    `variogram` is a whole `Coregionalisation`, the mapped value's own `Variogram`, or settings for fitting it. A
    transform is one of `Kriging`'s but the indicator, or "auto". `places`, typical of where predictions are wanted,
    decide whether cross-validation may see the secondary values at a held-out sample: by default it may not.
    """

    secondary: Sequence[Samples]
    variogram: Coregionalisation | Variogram | VariogramSettings = field(default_factory=VariogramSettings)
    predictors: Predictors = field(default_factory=Predictors)
    transform: str | Transform = "auto"
    secondary_transform: str = "auto"
    neighbours: int | None = None
    places: Array | None = field(default=None, repr=False)

    def fit(self, samples: Samples, progress: Progress | None = None) -> FittedCoKriging:
        progress = progress or Progress()
        self._check(samples)
        data = observe(
            samples,
            self.predictors,
            symmetric_scale(samples) if self.transform == "auto" else self.transform,
            None,
            progress,
        )
        warn_if_skewed(data, progress)
        variables = [Variable(samples, data.terms, data.transform)]
        for other in self.secondary:
            terms = Predictors(trend=self.predictors.trend).fit(other, progress.quiet())
            scale = (
                matching_scale(other, variables[0]) if self.secondary_transform == "auto" else self.secondary_transform
            )
            variables.append(Variable(other, terms, fit_transform(scale, other, terms.matrix(other), None, progress)))
        shown = self._seen_at_places(samples)
        if isinstance(self.variogram, Coregionalisation):
            model = FittedCoKriging(tuple(variables), self.variogram, self.neighbours, shown)
        else:
            held, anisotropic = self.variogram, getattr(self.variogram, "anisotropy", False)
            if isinstance(held, VariogramSettings) and replace(held, anisotropy=False) != VariogramSettings():
                held = held.fit(data, progress.part(0, 0.2), needs_sill=True).variogram
            how = Fitting(held if isinstance(held, Variogram) else None, anisotropic)
            model = fit_jointly(tuple(variables), how, self.neighbours, shown, progress)
        model.solver  # noqa: B018 (so that a singular matrix is found now)
        _explain(model, progress)
        return model

    def _check(self, samples: Samples) -> None:
        if self.transform == "indicator" or isinstance(self.transform, Indicator):
            raise InputError(translate("Co-kriging cannot use the indicator transform. Use normal scores."))
        if not 1 <= len(self.secondary) <= MOST_SECONDARY:
            raise InputError(translate("Co-kriging takes from 1 to {most} secondary fields.", most=MOST_SECONDARY))
        if isinstance(self.variogram, Coregionalisation) and len(self.variogram) != len(self.secondary) + 1:
            raise InputError(translate("The matrices of sills need a row for the value and for each secondary field."))
        for item in (samples, *self.secondary):
            item.require(3 if isinstance(self.variogram, Coregionalisation) else FEWEST_SAMPLES)
            if item.frame != samples.frame:
                raise InputError(translate("'{name}' is not in the same plane as the samples.", name=item.name))
        count = sum(map(len, (samples, *self.secondary)))
        near = (self.neighbours or 0) * (len(self.secondary) + 1)
        if count > (MOST_GLOBAL if self.neighbours == 0 else MOST_ROWS) or near > MOST_NEAR:
            raise InputError(
                translate(
                    "Co-kriging takes up to {rows} measurements, {together} of them at once, and {near} neighbours "
                    "over all fields. Leave the neighbours empty, or average the densest field over cells.",
                    rows=MOST_ROWS,
                    together=MOST_GLOBAL,
                    near=MOST_NEAR,
                )
            )

    def _seen_at_places(self, samples: Samples) -> tuple[bool, ...]:
        """For each secondary field, whether nearly all the places to predict have a value of it."""
        if self.places is None:
            return (False,) * len(self.secondary)
        tolerance = find_locations(samples.coordinates).tolerance
        distances = (cKDTree(other.coordinates).query(self.places)[0] for other in self.secondary)
        return tuple(bool(np.mean(distance <= tolerance) >= 0.9) for distance in distances)


def _explain(model: FittedCoKriging, progress: Progress) -> None:
    for other, correlation, shown in zip(model.variables[1:], model.correlations.tolist(), model.shown):
        words = {"name": other.samples.name, "count": len(other.samples), "scale": other.transform.label()}
        said = translate(
            "Secondary field '{name}': {count} measurements, modelled as {scale}; correlation {correlation}.",
            correlation=round(correlation, 2),
            **words,
        )
        if shown:
            seen = translate("The points to predict have it, so cross-validation keeps it at held-out samples.")
        else:
            seen = translate("The places to predict lack it, so cross-validation hides it at held-out samples.")
        progress.inform(f"{said} {seen}")
