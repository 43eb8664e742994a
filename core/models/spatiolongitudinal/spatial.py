"""What the two spatial structures share: the settings of a field, size limits and conditioning on the visits."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...data.samples.locations import on_one_line
from ...data.samples.tiling import spread_rows
from ...engines.covariance.families import FAMILIES
from ...engines.covariance.search import Held
from ...engines.covariance.variogram import Structure
from ...ground.arrays import Array, slices
from ...ground.errors import InputError
from ...ground.lapack import product
from ...ground.linear import row_products
from ...ground.text import translate
from .panel import Panel, Request
from .reml import Regression
from .sources import field_between
from .visits import Visits

FEWEST_PLACES = 10
MOST_STATIONS = 20_000


@dataclass(frozen=True)
class FieldSettings:
    """`family` is "auto" or a key of `FAMILIES` with a sill. Numbers that are given are held."""

    family: str = "auto"
    shape: float | None = None
    anisotropy: bool = False
    angle: float | None = None
    ratio: float | None = None

    @property
    def held(self) -> Held:
        return Held(shape=self.shape, angle=self.angle, ratio=self.ratio)

    @property
    def seeks_anisotropy(self) -> bool:
        if self.anisotropy:
            return None in (self.angle, self.ratio)
        return self.angle is None and self.ratio is not None and self.ratio < 1

    def check(self, panel: Panel) -> None:
        if self.family != "auto" and not (self.family in FAMILIES and FAMILIES[self.family].has_sill):
            raise InputError(
                translate(
                    "A model over time needs a variogram with a range and a sill: not linear, power or nugget. For no "
                    "spatial correlation, choose the longitudinal structure."
                )
            )
        given = {name: value for name, value in vars(self.held).items() if value is not None}
        Structure("powered_exponential" if self.family == "auto" else self.family, 1.0, **given)  # refuses by name
        if self.seeks_anisotropy and on_one_line(panel.coordinates):
            raise InputError(translate("All samples lie on one line, so anisotropy cannot be estimated."))


def variance_among(field: Structure, places: Array) -> float:
    """Less than the sill where the range is long."""
    places = places[spread_rows(len(places), 1500)]
    return field.partial_sill - float(field_between(field, places).mean())


def spatial_obstacle(panel: Panel) -> str | None:
    """Why the panel cannot have a spatial structure, if so."""
    if len(panel.locations) < FEWEST_PLACES:
        return translate("A spatial structure needs stations in at least {count} places.", count=FEWEST_PLACES)
    if len(panel.names) > MOST_STATIONS:
        return translate(
            "A spatial structure allows {limit} stations, and there are {count}. Fit each region on its own.",
            limit=MOST_STATIONS,
            count=len(panel.names),
        )
    return None


def condition_in_blocks(
    regression: Regression, request: Request, blocks: Callable[[Visits, Request], Iterator[Array]]
) -> tuple[Array, Array]:
    """`r V⁻¹ [X, residuals]` and `r V⁻¹ r'`, from the targets' covariances with each time's visits."""
    visits, count = regression.data.visits, len(request.times)
    products, explained = np.zeros((count, regression.white.shape[1])), np.zeros(count)
    for part in slices(count, 512):
        for rows, white in zip(visits.by_time, regression.solver.whiten_blocks(blocks(visits, request.take(part)))):
            products[part] += product(white.T, regression.white[rows])
            explained[part] += row_products(white.T, white.T)
    return products, explained
