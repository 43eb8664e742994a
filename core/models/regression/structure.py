"""What a linear predictor is made of, checked against the samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...data.samples.locations import find_locations
from ...data.samples.predictors import Predictors, Terms
from ...data.samples.sites import Samples, is_text
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from .design import group_labels
from .families import Family
from .smooths import MOST_CURVE_SIZE, MOST_SURFACE_SIZE, Smooth, place_curve, place_surface

SMOOTH_COORDINATES = ("no", "additive", "surface")
MOST_ENTRIES = 60_000_000  # samples times dense coefficients
MOST_FIELD_GROUPS = 500
LEAST_SPATIAL_PLACES = 10
LEAST_GROUPS = 5


@dataclass(frozen=True)
class Structure:
    predictors: Predictors
    smooths: tuple[str, ...] = ()
    smooth_coordinates: str = "no"
    group: str | None = None
    field: bool = False
    curve_size: int = 10
    surface_size: int | None = None

    def __post_init__(self) -> None:
        if self.smooth_coordinates not in SMOOTH_COORDINATES:
            raise InputError(translate("There is no smooth named '{name}'.", name=self.smooth_coordinates))
        surface_size = 30 if self.surface_size is None else self.surface_size
        if not (4 <= self.curve_size <= MOST_CURVE_SIZE and 6 <= surface_size <= MOST_SURFACE_SIZE):
            raise InputError(
                translate(
                    "The basis size must be from 4 to {curve} for a curve, and from 6 to {surface} for a surface.",
                    curve=MOST_CURVE_SIZE,
                    surface=MOST_SURFACE_SIZE,
                )
            )
        if self.group in self.covariates:
            raise InputError(
                translate("The field '{name}' cannot be both the group and a covariate. Choose one.", name=self.group)
            )

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.predictors.covariates, *self.smooths]))

    def learn(
        self, samples: Samples, family: Family, progress: Progress
    ) -> tuple[Terms, tuple[Smooth, ...], str | None]:
        """The terms, which include each smooth's straight part; the smooths; and the group, if it can be used."""
        trend = self.predictors.trend or int(self.smooth_coordinates != "no")
        terms = Predictors(self.covariates, trend).fit(samples, progress)
        samples.require(len(terms) + 3)
        smooths, group = self._smooths(samples, progress), self._group(samples, family, progress)
        width = len(terms) + sum(smooth.size for smooth in smooths)
        if group and self.field:
            width += len(np.unique(samples.column(group)))
        if len(samples) * width > MOST_ENTRIES:
            raise InputError(
                translate(
                    "With {count} samples the model may have up to {limit} coefficients, and it has {width}. Use fewer "
                    "terms or smaller bases.",
                    count=len(samples),
                    limit=MOST_ENTRIES // len(samples),
                    width=width,
                )
            )
        return terms, smooths, group

    def _smooths(self, samples: Samples, progress: Progress) -> tuple[Smooth, ...]:
        sources: list[tuple[str | int, Array]] = [(name, samples.column(name)) for name in dict.fromkeys(self.smooths)]
        if self.smooth_coordinates == "additive":
            sources += enumerate(samples.coordinates.T)
        smooths: list[Smooth] = []
        for source, column in sources:
            name = source if isinstance(source, str) else "xy"[source]
            if is_text(column):
                raise InputError(
                    translate("The field '{name}' is text, so it cannot be smoothed. Make it a covariate.", name=name)
                )
            if curve := place_curve(source, column, self.curve_size):
                smooths.append(curve)
            else:
                progress.warn(
                    translate(
                        "'{name}' has fewer than 4 different values, so its smooth is a straight line.", name=name
                    )
                )
        if self.smooth_coordinates == "surface" or self.field:
            places = find_locations(samples.coordinates)
            places.require(LEAST_SPATIAL_PLACES, progress.quiet())
            if self.smooth_coordinates == "surface":
                smooths.append(place_surface(places.coordinates, self.surface_size))
        return tuple(smooths)

    def _group(self, samples: Samples, family: Family, progress: Progress) -> str | None:
        if self.group is None:
            return None
        count = len(np.unique(group_labels(samples, self.group)))
        if count == 1:
            progress.warn(translate("All samples have the same '{name}', so groups were left out.", name=self.group))
            return None
        if count == len(samples) and family.name != "poisson":
            raise InputError(
                translate(
                    "Every sample has its own '{name}', so groups cannot be told from noise. Choose a field that "
                    "several samples share.",
                    name=self.group,
                )
            )
        if self.field and count > MOST_FIELD_GROUPS:
            raise InputError(
                translate(
                    "With a spatial field there may be up to {limit} groups, and '{name}' has {count}. Merge groups, "
                    "or leave out the groups or the field.",
                    limit=MOST_FIELD_GROUPS,
                    name=self.group,
                    count=count,
                )
            )
        if count < LEAST_GROUPS:
            progress.warn(
                translate(
                    "'{name}' has only {count} groups, so the variance between them is poorly known. It may serve "
                    "better as a covariate.",
                    name=self.group,
                    count=count,
                )
            )
        return self.group
