"""Predicting from a fitted network: at a time, for the period's mean, or at a visit that was a non-detect."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...data.distributions.base import Distribution
from ...data.distributions.gaussian import Gaussian
from ...data.distributions.stacked import Stacked
from ...data.samples.sites import Targets
from ...data.transforms.base import Warp
from ...ground.arrays import Array
from ...ground.lapack import product
from ...ground.linear import row_products
from ...ground.progress import Progress
from ...ground.text import translate
from .censoring import Confined
from .panel import Request

if TYPE_CHECKING:
    from .fitted import FittedPanel


def remark_on_times(model: FittedPanel, targets: Targets, progress: Progress) -> None:
    clock = model.panel.clock
    times = model.panel.request(targets.take(targets.complete(())), np.nan).times
    if np.isnan(times).any():
        progress.inform(
            translate(
                "Points with no time in '{name}' are predicted for {period}.", name=clock.name, period=model.period()
            )
        )
    times = times[~np.isnan(times)]
    if len(times):
        (progress.warn if model.time else progress.inform)(
            translate("Points with a time in '{name}' are predicted for that time.", name=clock.name)
        )
    if np.any(clock.index(times) < 0):
        progress.warn(
            translate("Some points are at times that were not sampled. They assume that the time effect goes on.")
        )


def predict_values(model: FittedPanel, targets: Targets) -> Distribution:
    request = _request(model, targets)
    drawn = np.isnan(request.times) & isinstance(model.transform, Warp)
    visit = model.panel.find(request.stations, request.times)
    confined = (visit >= 0) & model.design.censored[visit] & (model.default_threshold() is None)
    if not (drawn.any() or confined.any()):
        return model.transform.restore(_scores(model, targets, request))
    parts: list[tuple[Array, Distribution]] = []
    rows = np.flatnonzero(~(drawn | confined))
    if len(rows):
        parts.append((rows, model.transform.restore(_scores(model, targets.take(rows), request.take(rows)))))
    if drawn.any() and isinstance(model.transform, Warp):
        parts.append((np.flatnonzero(drawn), model.whole_period.mean(targets.take(drawn), model.transform)))
    if confined.any() and model.propagation is not None:
        rows = np.searchsorted(np.flatnonzero(model.design.censored), visit[confined])
        cavity = model.propagation.cavity_mean[rows], model.propagation.cavity_variance[rows]
        bounds = (bound[visit[confined]] for bound in model.design.bounds)
        parts.append((np.flatnonzero(confined), Confined(*cavity, next(bounds), next(bounds), model.transform)))
    return Stacked(parts)


def predict_scores(model: FittedPanel, targets: Targets) -> Gaussian:
    return _scores(model, targets, _request(model, targets))


def _request(model: FittedPanel, targets: Targets) -> Request:
    clock = model.panel.clock
    time = clock.times[0] if len(clock) == 1 and not model.time else clock.read(np.array([model.time]))[0]
    request = model.panel.request(targets, float(time))
    model.design.require_extendable(request.times)
    return request


def _scores(model: FittedPanel, targets: Targets, request: Request) -> Gaussian:
    design, regression = model.design, model.regression
    sites = design.sites(targets, request)
    matrix = design.terms.matrix(sites)
    products, variance = np.empty((len(matrix), len(regression.root) + 1)), np.empty(len(matrix))
    for _, rows, patch, local in model.patches.serve(request):
        products[rows], variance[rows] = model.estimate.covariance.condition(patch, local)
    unexplained = product(matrix - products[:, :-1], regression.root.T)
    variance += row_products(unexplained, unexplained)
    variance += design.unseen_variance(sites, request, regression.coefficients)
    mean = product(matrix, regression.coefficients) + products[:, -1]
    # A visit that was made comes back exactly, free of rounding.
    visit, scale = model.panel.find(request.stations, request.times), design.data.variance
    certain = (request.stations >= 0) & (variance < 1e-9 * scale)
    made = certain & (visit >= 0) & (np.abs(mean - design.values[visit]) < 1e-6 * scale**0.5)
    mean, variance = np.where(made, design.values[visit], mean), np.where(certain, 0.0, variance)
    confined = (visit >= 0) & design.censored[visit]
    if model.propagation is not None:
        rows = np.searchsorted(np.flatnonzero(design.censored), visit[confined])
        _, mean[confined], variance[confined] = (column[rows] for column in model.propagation.posterior)
    return Gaussian.from_variance(mean, variance)
