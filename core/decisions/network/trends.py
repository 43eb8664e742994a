"""Each station's trend: the line through its visits, with an error that allows for their correlation in time."""

from __future__ import annotations

import numpy as np
from scipy.stats import t as student

from ...data.transforms.base import Warp
from ...ground.arrays import Array
from ...ground.lapack import product
from ...ground.progress import Progress
from ...ground.text import translate
from ...models.spatiolongitudinal.clock import UNITS
from ...models.spatiolongitudinal.fitted import FittedPanel
from ...models.spatiolongitudinal.sources import Recursion, Source

FEWEST_VISITS = 3  # with a measured value


def station_trends(model: FittedPanel, level: float = 0.95) -> dict[str, Array]:
    """In the data's units a year, or a unit of time that is no date; NaN for a station with too few visits.

    The covariates' effects are taken out. Under a transform the line is fitted to the scores, and its slope is carried
    back at the station's mean score.
    """
    design, panel, data = model.design, model.panel, model.regression.data
    station, name = panel.station, panel.clock.name
    timed = np.array([term == name or term.startswith(name + "=") for term in design.terms.names])
    common = product(data.matrix[:, timed], model.regression.coefficients[timed])
    weights = data.variance / (data.variance + data.extra)

    def centred(values: Array) -> Array:
        return values - (np.bincount(station, weights * values) / np.bincount(station, weights))[station]

    years = centred(panel.clock.times[panel.time]) * (panel.clock.in_years or 1.0)
    enough = np.bincount(station, ~design.censored) >= FEWEST_VISITS
    contrast = weights * years / np.where(enough, np.bincount(station, weights * years**2), np.inf)[station]
    slope = np.bincount(station, contrast * (model.regression.residuals + common))
    layers = panel.layers(contrast[:, None], panel.sampled)[:, :, 0]

    def variance_from(source: Source) -> Array:
        return source.variance * np.sum(source.course.gather(layers) ** 2, axis=0)

    variance = np.bincount(station, contrast**2 * data.extra)
    variance += sum(map(variance_from, model.estimate.covariance.sources(panel.clock, panel.sampled)))
    freedom = np.full(len(slope), float(len(panel)))
    if design.time_effect == "levels" and len(panel.sampled) > 2:
        swing, own_freedom = _swing(model, common)
        added = variance_from(swing)
        variance += added
        freedom = np.minimum(own_freedom * ((variance + 1e-300) / (added + 1e-300)).clip(max=1e6) ** 2, freedom)
    reach = student.ppf((1 + level) / 2, freedom) * np.sqrt(variance)
    factor = np.where(enough, 1.0, np.nan)
    if isinstance(model.transform, Warp):
        middle, nudge = np.bincount(station, weights * data.values) / np.bincount(station, weights), data.variance**0.5
        above, below = (model.transform.inverse(middle + side * nudge / 10) for side in (1, -1))
        factor *= (above - below) / (nudge / 5)
    return {"trend": factor * slope, "trend_lower": factor * (slope - reach), "trend_upper": factor * (slope + reach)}


def warn_of_seasons(model: FittedPanel, progress: Progress) -> None:
    """A slope over part of a year is mostly the season, and times a whole year it is absurd."""
    unit = model.panel.clock.in_years
    if unit and unit < 1 and np.ptp(model.panel.sampled) * unit < 1.9:
        progress.warn(
            translate(
                "The visits span under two years, so the stations' trends, which are per year, may show only the "
                "seasons."
            )
        )


def trend_unit(model: FittedPanel) -> str:
    clock = model.panel.clock
    if clock.in_years:
        return translate("per year")
    return translate("for each unit of time ({unit})", unit=UNITS[clock.unit]())


def _swing(model: FittedPanel, common: Array) -> tuple[Source, float]:
    """The levels' scatter about their own line, which is no trend, and its degrees of freedom."""
    panel = model.panel
    times, levels = panel.sampled - panel.sampled.mean(), common[[rows.start for rows in panel.by_time]]
    left = levels - np.polyval(np.polyfit(times, levels, 1), times)
    rho = float(np.clip(left[1:] @ left[:-1] / max(left @ left, 1e-300), 1e-9, 0.9))
    course = Recursion.of(-np.log(rho), panel.clock, panel.sampled)
    freedom = max((len(left) - 2) * (1 - rho) / (1 + rho), 1.0)
    return Source(float(left @ left) / (len(left) - 2), course, common=True), freedom
