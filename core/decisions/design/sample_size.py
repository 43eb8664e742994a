"""Griffith's (2005) effective sample size: the independent samples that say as much about the mean."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import boxcox

from ...data.samples.cleaning import note_intervals
from ...data.samples.sites import Samples
from ...data.transforms.power import boxcox_power
from ...engines.weights.analysis import place_values
from ...engines.weights.moran import MoranTest, moran_test
from ...engines.weights.neighbours import LEAST_PLACES, Neighbours
from ...engines.weights.styles import STYLES
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate

POWER_LIMIT = 5.0


def effective_size(count: int, rho: float) -> int:
    """`n [1 − (n−1)/n · (1 − exp(−2.12373ρ + 0.20024√ρ)) / (1 − exp(−1.92369))]`, rounded and kept within [1, n]."""
    rho = min(max(rho, 0.0), 1.0)
    redundant = math.expm1(-2.12373 * rho + 0.20024 * math.sqrt(rho)) / math.expm1(-1.92369)
    return min(max(math.floor(count - (count - 1) * redundant + 0.5), 1), count)


@dataclass(frozen=True)
class FieldSize:
    """`count` is the number of different locations, and `power` the Box-Cox λ, or NaN for none."""

    name: str
    count: int
    power: float
    tests: dict[str, MoranTest]  # by style
    shift: float = 0.0

    def size(self, style: str) -> int:
        return effective_size(self.count, self.tests[style].statistic)

    @property
    def largest(self) -> int:
        return max(map(self.size, self.tests))


def field_size(
    samples: Samples,
    neighbours: Neighbours,
    transform: bool = True,
    progress: Progress | None = None,
    shift: float = 0.0,
) -> FieldSize:
    """The size in every style, with Moran's I as ρ, after a Box-Cox transform if `transform`.

    `shift` is added to the values before that.
    """
    progress, power = progress or Progress(), math.nan
    samples.require(LEAST_PLACES)
    note_intervals(samples.name, samples.bounds, progress, kept=False, able=False)
    if transform:
        _require_positive(samples, shift)
        samples = replace(samples.as_exact(), values=samples.values + shift)
        power = boxcox_power(np.sort(samples.values), limits=(-POWER_LIMIT, POWER_LIMIT))
        if abs(power) > POWER_LIMIT - 1e-3:
            progress.warn(
                translate(
                    "The Box-Cox λ of '{name}' ended on its bound of {power}: no usual power makes the values normal.",
                    name=samples.name,
                    power=round(power),
                ),
                "bound",
            )
        samples = replace(samples, values=boxcox(samples.values / np.exp(np.log(samples.values).mean()), power))
    values, tests = place_values(samples, neighbours), {}
    for style in STYLES:
        progress.check()
        tests[style] = moran_test(values, neighbours.weights(style))
    if max(test.statistic for test in tests.values()) > 0.9:
        progress.warn(
            translate(
                "Moran's I of '{name}' is above 0.9, as a trend or very dense samples give. The formula is at its "
                "limit there: do not plan a survey on so small a size.",
                name=samples.name,
            )
        )
    return FieldSize(samples.name, len(neighbours), power, tests, shift * transform)


def _require_positive(samples: Samples, shift: float) -> None:
    count = int((samples.values + shift <= 0).sum())
    if count:
        raise InputError(
            translate(
                "The Box-Cox transform needs positive values, but {count} of '{name}' are zero or negative. Give "
                "a shift (SHIFT) greater than {least}, or switch the transform off (BOXCOX).",
                count=count,
                least=-float(samples.values.min()),
                name=samples.name,
            )
        )
