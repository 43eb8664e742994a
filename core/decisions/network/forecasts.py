"""Testing forecasts on the last times, with a model that was fitted without them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...data.distributions.base import Distribution
from ...data.distributions.gaussian import Gaussian
from ...ground.arrays import Array
from ...ground.errors import FitError, InputError
from ...ground.lapack import product
from ...ground.linear import row_products
from ...ground.progress import Progress
from ...ground.text import format_share, translate
from ...models.spatiolongitudinal.fitted import FittedPanel
from ...models.spatiolongitudinal.within import TABULATED
from ...validation.scores import Validation

FEWEST_FITTED = 3  # times


class Forecasts(NamedTuple):
    """The held-out visits, predicted one step ahead and from the last time that was fitted."""

    first: str
    times: int
    ahead: Validation
    from_origin: Validation
    persistence: float  # the RMSE of repeating each station's visit before


def forecast_obstacle(model: FittedPanel, count: int | None) -> str | None:
    if not model.design.reaches_new_times:
        return translate("A level per time cannot forecast. Choose a drifting level, a linear time effect or none.")
    if len(model.panel.clock) - (count or 1) < FEWEST_FITTED:
        return translate("Testing forecasts needs {count} times before the held-out ones.", count=FEWEST_FITTED)
    if getattr(model.estimate.covariance, "within", "") in TABULATED:
        return translate("This within-station covariance cannot be fitted without the held-out times.")
    return None


def validate_forecasts(
    model: FittedPanel, count: int | None = None, level: float = 0.95, progress: Progress | None = None
) -> Forecasts:
    """Hold out the last `count` times; by default, a fifth of them."""
    progress, panel, samples = progress or Progress(), model.panel, model.samples
    reason = forecast_obstacle(model, count)
    if reason:
        raise InputError(reason)
    count = count or max(len(panel.clock) // 5, 1)
    origin = len(panel.clock) - count
    late = panel.time[panel.visit] >= origin
    early = model.refit(samples.take(~late), progress.quiet())
    progress.advance(0.5)
    held, visits = samples.take(late), panel.visit[late]

    def scored(distribution: Distribution) -> Validation:
        observed, folds = model.response(held.values), np.zeros(len(held), int)
        rows, units, indicator = np.flatnonzero(late), panel.time[visits], model.default_threshold()
        return Validation(distribution, held.values, observed, folds, level, held.bounds, rows, units, indicator)

    ahead = scored(early.transform.restore(_one_step(model, early, visits, progress)))
    before = np.full(len(panel), np.nan)
    for rows in panel.by_station:
        before[rows[1:]] = model.response(panel.values[rows[:-1]])
    errors = (before[visits] - ahead.completed)[np.isfinite(before[visits])]
    persistence = float(np.sqrt(np.mean(errors**2))) if len(errors) else np.nan
    return Forecasts(panel.clock.labels[origin], count, ahead, scored(early.predict(held.as_targets())), persistence)


def _one_step(model: FittedPanel, early: FittedPanel, visits: Array, progress: Progress) -> Gaussian:
    """Every earlier visit is known, but the parameters are the early fit's."""
    design = replace(model.design, terms=early.design.terms, transform=early.transform)
    whole = FittedPanel.solve(design, (early.estimate, None), model.fields, progress.quiet()).regression
    residuals = whole.data.values - product(design.matrix, early.regression.coefficients)
    errors, variances = (rows[visits] for rows in whole.solver.innovations(np.column_stack([design.matrix, residuals])))
    unexplained = product(errors[:, :-1], early.regression.root.T)
    variances = variances - whole.data.extra[visits] + row_products(unexplained, unexplained)
    return Gaussian.from_variance(whole.data.values[visits] - errors[:, -1], variances)


def review_forecasts(model: FittedPanel, count: int | None, level: float, progress: Progress) -> Forecasts | None:
    """Test them if that can be done, and say what came of it. A forecast that is mapped must hold up."""
    try:
        forecasts = validate_forecasts(model, count, level, progress)
    except (InputError, FitError) as error:
        if count:
            raise
        if model.maps_new_time:
            progress.doubt(translate("The forecast could not be tested. {cause}", cause=str(error)), "forecast")
        return None
    progress.inform(forecast_finding(forecasts), "forecast")
    worst = min(forecasts.ahead.coverage, forecasts.from_origin.coverage)
    if model.maps_new_time and level - worst > max(0.1, 3 * np.sqrt(level * (1 - level) / len(forecasts.ahead.folds))):
        progress.doubt(
            translate(
                "Forecasts of the held-out times were overconfident: only {coverage} fell inside their {level} "
                "interval.",
                coverage=format_share(worst),
                level=format_share(level),
            ),
            "forecast",
        )
    return forecasts


def forecast_finding(forecasts: Forecasts) -> str:
    return translate(
        "Forecasting the times from {first} on ({count}), one step ahead, the typical error (RMSE) was {rmse}, against "
        "{persistence} for repeating the visit before, and {coverage} fell inside their {level} interval.",
        first=forecasts.first,
        count=forecasts.times,
        rmse=forecasts.ahead.rmse,
        persistence=forecasts.persistence,
        coverage=format_share(forecasts.ahead.coverage),
        level=format_share(forecasts.ahead.level),
    )
