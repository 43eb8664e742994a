"""Everything that the Moran's I algorithm reports on one field."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...data.samples.cleaning import note_intervals
from ...data.samples.sites import Samples
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from .local import LocalMoran, local_moran
from .moran import MoranTest, moran_test, permutation_p_value, permuted_statistics, standardised
from .neighbours import LEAST_PLACES, Neighbours
from .styles import STYLES

MOST_PERMUTATIONS = 99_999


@dataclass(frozen=True, eq=False)
class Autocorrelation:
    samples: Samples
    neighbours: Neighbours
    style: str
    alternative: str
    rate: float  # of false discoveries
    by_style: dict[str, MoranTest]  # under randomisation
    normal: MoranTest
    permuted: Array
    local: LocalMoran | None

    @property
    def test(self) -> MoranTest:
        return self.by_style[self.style]

    @property
    def p_value(self) -> float:
        return self.test.p_value(self.alternative)

    @property
    def permutation_p(self) -> float:
        return permutation_p_value(self.test.statistic, self.permuted, self.alternative)


def place_values(samples: Samples, neighbours: Neighbours) -> Array:
    """One value a place, refused where they are all the same. Intervals count as their stand-ins."""
    samples.require(LEAST_PLACES)
    places = neighbours.coordinates[neighbours.index]
    if len(places) != len(samples) or np.abs(places - samples.coordinates).max() > len(places) * neighbours.tolerance:
        raise InputError(translate("These neighbours were built for other samples, or in another order."))
    values = neighbours.average(samples.values)
    Samples(neighbours.coordinates, values, name=samples.name).require(LEAST_PLACES)
    return values


def measure_autocorrelation(
    samples: Samples,
    neighbours: Neighbours,
    *,
    style: str = "W",
    permutations: int = 999,
    alternative: str = "two-sided",
    rate: float = 0.05,
    local: bool = True,
    seed: int = 1,
    progress: Progress | None = None,
) -> Autocorrelation:
    """Global tests in every style and, with `local`, the class of each place."""
    progress = progress or Progress()
    if not 0 <= permutations <= MOST_PERMUTATIONS:
        raise InputError(translate("The number of permutations must be from 0 to {most}.", most=MOST_PERMUTATIONS))
    note_intervals(samples.name, samples.bounds, progress, kept=False, able=False)
    values, weights = place_values(samples, neighbours), neighbours.weights(style)
    by_style: dict[str, MoranTest] = {}
    for name in STYLES:
        progress.check()
        by_style[name] = by_style["B"] if name in "CU" else moran_test(values, neighbours.weights(name))
    if math.isnan(by_style[style].z_score):
        progress.warn(translate("These values and neighbours give Moran's I no variance: use the permutation test."))
    few = 1 + int(np.searchsorted(np.cumsum(np.sort(standardised(values) ** 2)[::-1]), len(values) / 2))
    if len(values) >= 20 and few <= max(1, len(values) // 50):
        progress.warn(
            translate(
                "A few extreme values ({count} of {total}) hold most of the variance and decide Moran's I. Trust the "
                "permutation test over the others, and try the logarithm of the field.",
                count=few,
                total=len(values),
            )
        )
    permuted = permuted_statistics(values, weights, permutations, seed, progress.part(0, 0.6 if local else 1))
    classes = local_moran(values, weights, permutations, rate, seed, progress.part(0.6, 1)) if local else None
    normal = moran_test(values, weights, randomisation=False)
    return Autocorrelation(samples, neighbours, style, alternative, rate, by_style, normal, permuted, classes)
