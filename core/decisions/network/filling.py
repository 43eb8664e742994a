"""The complete panel: every station at every time, with the missed visits predicted."""

from __future__ import annotations

import numpy as np

from ...data.samples.sites import Targets
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.progress import Progress
from ...ground.text import translate
from ...models.spatiolongitudinal.fitted import FittedPanel
from ...validation.scores import Limit
from ..maps.quantities import Quantities

MOST_ROWS = 1_000_000


def filled_visits(model: FittedPanel, level: float, limit: Limit | None, progress: Progress) -> dict[str, Array]:
    """A row for each station and time, by station. A visit that was made keeps its value, with no error.

    A non-detect is predicted within its interval, whose limit is in the column `below` or `above`.
    """
    panel, design = model.panel, model.design
    if len(panel.names) * len(panel.clock) > MOST_ROWS:
        raise InputError(
            translate(
                "The filled visits would exceed {limit} rows. Give the visits you need as points to predict (TARGETS).",
                limit=MOST_ROWS,
            )
        )
    measured, lower, upper = (panel.grid(column, np.nan).ravel() for column in (panel.values, *panel.bounds.T))
    station, time = np.divmod(np.arange(len(measured)), len(panel.clock))
    labels, exact = np.array(panel.clock.labels)[time], lower == upper
    response = model.response(measured)
    values: dict[str, Array | float] = {"pred": response, "sd": 0.0, "lower": response, "upper": response}
    values["p_exceed"] = np.nan if limit is None else limit.outcomes(lower, upper)
    columns = {name: np.where(exact, value, np.nan) for name, value in values.items()}
    missed = np.flatnonzero(~exact)
    varying = design.varying_covariates()
    if varying and np.isnan(measured).any():
        progress.warn(
            translate(
                "Missed visits are left empty, since '{name}' changes in time and is unknown for them. Give them, with "
                "their covariates, as points to predict (TARGETS).",
                name=varying[0],
            )
        )
        missed = np.flatnonzero(lower < upper)
    if len(missed):
        targets = station_targets(model, station[missed], panel.find(station[missed], panel.clock.times[time[missed]]))
        targets = Targets(targets.coordinates, {**targets.columns, panel.clock.name: labels[missed]})
        for name, predicted in Quantities(model, tuple(columns), level, limit).at_many(targets, progress).items():
            columns[name][missed] = predicted
    table = {"station": panel.names[station], "time": labels, "measured": np.where(exact, measured, np.nan), **columns}
    if (lower < upper).any():
        table["below"], table["above"] = (
            np.where((lower < upper) & np.isfinite(end), end, np.nan) for end in (upper, lower)
        )
    return table


def station_targets(model: FittedPanel, stations: Array, visits: Array | int = -1) -> Targets:
    """With the covariates of these visits, or else of each station's first sample."""
    panel = model.panel
    rows = np.where(np.less(visits, 0), model.design.first_samples[stations], np.unique(panel.visit, True)[1][visits])
    return Targets(panel.coordinates[stations], {name: cells[rows] for name, cells in panel.samples.columns.items()})
