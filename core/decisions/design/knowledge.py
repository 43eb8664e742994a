"""What a model or variogram says about the error that a design would leave."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ...data.samples.predictors import Predictors
from ...data.samples.sites import Samples, Targets, is_text
from ...data.transforms.base import Identity, Transform
from ...engines.covariance.fitting import VariogramFit, fit_variogram
from ...engines.covariance.observations import Observations
from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array
from ...ground.progress import Progress
from ...ground.text import translate
from ...models.base import FittedModel
from ...models.blend import Blend
from ...models.kriging import FittedKriging
from ...models.spatiolongitudinal import FittedPanel

_FEWEST_AT_A_TIME = 30  # samples, for a variogram of that time alone
_SWEEPS = 20  # of fitting the stations' and the times' means in turn


def variogram_of(model: FittedModel, progress: Progress) -> tuple[Variogram, Transform]:
    """That of the kriging that the model is, holds or weighs most, or else one fitted about its covariates."""
    for member in model.members if isinstance(model, Blend) else (model,):
        kriging = getattr(member, "guide", member)
        if isinstance(kriging, FittedKriging):
            return kriging.variogram, kriging.data.transform
    progress.inform(
        translate(
            "The model has no variogram, so one is fitted to its samples. The errors given are kriging's with it."
        )
    )
    samples, names = _as_mapped(model) if isinstance(model, FittedPanel) else (model.samples, model.covariates)
    fit = fit_variogram(samples, predictors=Predictors(names), progress=progress)
    return fit.variogram, fit.observations.transform


def _as_mapped(model: FittedPanel) -> tuple[Samples, tuple[str, ...]]:
    """Samples that vary as a network's map does, and their predictors: a period's mean is steadier than a visit."""
    panel, samples, names = model.panel, model.samples, model.covariates
    if not model.time:
        return _station_means(model), names
    if 1 < len(panel.clock) <= min(100, len(samples) / 4, len(panel.locations) - len(names) - 3):
        name = panel.clock.name  # what all stations share at a time is no error of the map
        samples = replace(samples, columns={**samples.columns, name: panel.time[panel.visit].astype(str)})
        return samples, tuple(dict.fromkeys([*names, name]))
    return model.mapped_samples() if len(model.mapped_rows()) >= _FEWEST_AT_A_TIME else samples, names


def _station_means(model: FittedPanel) -> Samples:
    """With their covariates' means, and evened out for the high or low times that a station missed."""
    panel, samples, means = model.panel, model.samples, model.mapped_samples()

    def by_station(values: Array) -> Array:
        return np.asarray(np.bincount(panel.station, values) / panel.visit_counts)

    def evened(values: Array) -> Array:
        levels, counts = np.zeros(len(panel.clock)), np.bincount(panel.time)
        for _ in range(_SWEEPS):
            levels = np.bincount(panel.time, values - by_station(values - levels[panel.time])[panel.station]) / counts
        return by_station(values - (levels - levels.mean())[panel.time])

    numeric = [name for name in model.covariates if not is_text(samples.column(name))]
    columns = {name: evened(panel.average(samples.column(name))) for name in numeric}
    shift = evened(panel.values) - means.values
    bounds = None if means.bounds is None else means.bounds + shift[:, None]
    return replace(means, values=means.values + shift, bounds=bounds, columns={**means.columns, **columns})


def kriging_variance(variogram: Variogram, points: Array, places: Array) -> Array:
    """Of a new measurement at each place, by ordinary kriging from samples at `points`; it needs no values."""
    samples = Samples(points, np.zeros(len(points)))
    data = Observations(samples, Predictors().fit(samples, Progress()), Identity())
    if len(data) == 1:  # twice the semivariance; the solvers need two locations
        return 2 * (variogram.sill - variogram.covariance(places, points[:1])[:, 0])
    return FittedKriging(VariogramFit(variogram, data)).predict_scores(Targets(places)).deviation ** 2


def doubt_weights(chances: Array, variances: Array) -> Array:
    """Explaining a small share s of the variance at a place lowers its expected Brier score by s · φ(Φ⁻¹(p))²."""
    scores = ndtri(np.clip(np.nan_to_num(chances), 1e-9, 1 - 1e-9))
    return np.exp(-(scores**2)) / np.maximum(variances, 1e-3 * variances.mean())
