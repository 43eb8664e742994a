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

MOST_ROWS = 500_000


def filled_visits(model: FittedPanel, level: float, limit: Limit | None, progress: Progress) -> dict[str, Array]:
    """A row for each station and time, by station. A visit that was made keeps its value, with no error."""
    panel, design = model.panel, model.design
    if len(panel.names) * len(panel.clock) > MOST_ROWS:
        raise InputError(
            translate(
                "The filled visits would pass {limit} rows. Give the visits you need as TARGETS.", limit=MOST_ROWS
            )
        )
    measured = panel.grid(design.values, np.nan).ravel()
    station, time = np.divmod(np.arange(len(measured)), len(panel.clock))
    labels = np.array(panel.clock.labels)[time]
    passed = np.nan if limit is None else limit.is_passed(measured)
    values: dict[str, Array | float] = {
        "pred": measured,
        "sd": 0.0,
        "lower": measured,
        "upper": measured,
        "p_exceed": passed,
    }
    columns = {name: np.where(np.isnan(measured), np.nan, value) for name, value in values.items()}
    missed = np.flatnonzero(np.isnan(measured))
    varying = design.varying_covariates()
    if varying and len(missed):
        progress.warn(
            translate(
                "Missed visits are left empty, since '{name}' changes in time and is unknown for them. Give them, with "
                "their covariates, as TARGETS.",
                name=varying[0],
            )
        )
    elif len(missed):
        known = {name: cells[design.first_samples[station[missed]]] for name, cells in panel.samples.columns.items()}
        targets = Targets(panel.coordinates[station[missed]], known | {panel.clock.name: labels[missed]})
        for name, predicted in Quantities(model, tuple(columns), level, limit).at_many(targets, progress).items():
            columns[name][missed] = predicted
    return {"station": panel.names[station], "time": labels, "measured": measured, **columns}
