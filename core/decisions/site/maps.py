"""What a site's maps show, and their legends."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...ground.arrays import Array
from ...ground.progress import Progress
from ...ground.text import translate
from ..maps.grid import Grid
from ..maps.legends import Legend, probability_legend
from .model import Site

_COLOURS = (
    "#d55e00",
    "#0072b2",
    "#e6c229",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#332288",
    "#8c510a",
    "#555555",
    "#99cc55",
)


class SiteMap(NamedTuple):
    """Cells from the north, and the site's places, all in the samples' CRS."""

    grid: Grid
    overall: Array
    by_layer: Array
    driver: Array
    points: Array

    def missed(self, site: Site) -> Array:
        """The places where a sample exceeds, though the map says very unlikely."""
        rows, columns = self.grid.cells_of(self.points)
        chances = np.pad(self.overall, 1, constant_values=np.nan)[rows + 1, columns + 1]
        return np.any(site.outcomes == 1, axis=0) & (any_legend().classify(chances) == 0)

    def warn_of_missed(self, site: Site, progress: Progress) -> None:
        if count := int(self.missed(site).sum()):
            progress.warn(
                translate(
                    "Places where a sample exceeds though the map says very unlikely: {count}. The map cannot show "
                    "spots smaller than the gaps between samples, so there go by the measurement.",
                    count=count,
                ),
                "missed",
            )


def any_legend() -> Legend:
    return probability_legend(translate("Probability that any limit is exceeded"))


def driver_legend(site: Site) -> Legend:
    """Its classes are the codes of `Chances.driver`. Colours repeat only among those that exceed least."""
    ranks = np.argsort(np.argsort(-site.exceeding_places, kind="stable"))
    return Legend(
        translate("Contaminant likeliest to exceed"),
        tuple(code + 0.5 for code in range(len(ranks))),
        (translate("None: any exceedance is very unlikely"), *site.names),
        ("#eef1f3", *(_COLOURS[rank % len(_COLOURS)] for rank in ranks)),
    )


def parcels_title() -> str:
    return translate("Parcel means against the limits")
