"""Fitting the joint model by REML, with slopes from the filter's backward pass."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...data.samples.locations import diagonal
from ...engines.covariance.scoring import Local
from ...engines.covariance.search import Search
from ...engines.covariance.variogram import Structure
from ...ground.arrays import Array, slices
from ...ground.progress import Progress
from .joint import Joint
from .longitudinal import station_share
from .mean import Design
from .reml import LOG_SHARES, Estimate, Regression, maximise
from .spatial import FieldSettings, field_between
from .within import LOG_DECAYS

CLEAR_GAIN = 4.0  # in deviance
_NUDGE = 1e-5


class JointSearch:
    """A variogram's parameters for the lasting field and the nugget, then the joint model's own.

    The two fields share their family, shape and anisotropy. One time leaves only the variogram, which is kriging.
    """

    def __init__(self, design: Design, settings: FieldSettings, progress: Progress) -> None:
        self.design, self.panel, self.progress = design, design.panel, progress
        panel, diameter = self.panel, diagonal(design.panel.coordinates)
        self.search = Search((settings.family,), design.variance, diameter, settings.held, settings.seeks_anisotropy)
        starts = self.search.starts(diameter * np.array([0.3]), (0.3,))
        start, limits = dict(zip(self.search.limits, starts[0])), dict(self.search.limits)
        if len(panel.clock) > 1:
            lasting, passing = np.log(np.array([0.5, 0.5]) * [station_share(design), 1 - station_share(design)])
            start |= {"nugget": passing, "sill0": lasting, "sill": passing, "range": start["range0"], "decay": 0.0}
            limits |= {"sill": LOG_SHARES, "range": limits["range0"], "decay": LOG_DECAYS}
            if panel.has_revisits:
                start["station"], limits["station"] = lasting, LOG_SHARES
        self.names = list(limits)
        self.start, self.bounds = np.array([start[name] for name in limits]), np.array(list(limits.values()))

    def build(self, point: Array) -> Joint:
        free, variance = dict(zip(self.names, np.exp(point).tolist())), self.design.variance
        variogram = self.search.variogram(point[: len(self.search.limits)])
        (lasting,) = variogram.structures
        reach = lasting.range * free.get("range", 1.0) / free["range0"]
        changing = replace(lasting, partial_sill=variance * free.get("sill", 0.0), range=reach)
        return Joint(variance * free.get("station", 0.0), lasting, changing, free.get("decay", 1.0), variogram.nugget)

    def local(self, point: Array) -> Local:
        panel, joint = self.panel, self.build(point)
        regression = Regression(self.design, joint.solver(panel, self.progress, with_traces=True))
        by_lasting, by_changing, by_noise, by_decay = regression.solver.traces(self.progress)
        changing, fading = regression.solver.changing, joint.fading(panel.clock, panel.clock.times)
        fading_change = fading * np.log(fading)
        spent = regression.spent().T
        for part in slices(len(spent), 2_000_000 // (len(panel.names) * len(panel.clock))):
            self.progress.check()
            grids = np.ascontiguousarray(panel.grid(spent[part]).transpose(1, 0, 2))  # stations × columns × times
            flat, long, totals = grids.reshape(len(grids), -1), grids.reshape(-1, len(fading)), grids.sum(axis=2)
            by_lasting = by_lasting - totals @ totals.T
            by_changing -= (long @ fading).reshape(flat.shape) @ flat.T
            by_decay -= float(np.vdot(changing @ flat, long @ fading_change))
        weights, grid = spent[-1], panel.grid(spent[-1])
        totals, faded = grid.sum(axis=1), grid @ fading
        slopes, images = np.zeros(len(point)), np.zeros((len(point), len(panel)))
        for index, (name, nudge) in enumerate(zip(self.names, _NUDGE * np.eye(len(point)))):
            self.progress.check()
            if name == "nugget":
                slopes[index], images[index] = joint.nugget * (by_noise - np.sum(spent**2)), joint.nugget * weights
            elif name == "station":
                slopes[index], images[index] = joint.station * by_lasting.trace(), joint.station * totals[panel.station]
            elif name == "decay":
                slopes[index], images[index] = by_decay, (changing @ grid @ fading_change)[panel.station, panel.time]
            else:
                above, below = self.build(point + nudge), self.build(point - nudge)
                if name not in ("sill", "range"):
                    change = self._change(above.lasting, below.lasting)
                    slopes[index] += np.vdot(change, by_lasting)
                    images[index] += (change @ totals)[panel.station]
                if name not in ("sill0", "range0"):
                    change = self._change(above.changing, below.changing)
                    slopes[index] += np.vdot(change, by_changing)
                    images[index] += (change @ faded)[panel.station, panel.time]
        return Local(regression.deviance, slopes, regression.average_information(images.T))

    def _change(self, above: Structure, below: Structure) -> Array:
        """A central difference of the field's formula alone: it needs no factorisation."""
        places = self.panel.coordinates
        return (field_between(above, places) - field_between(below, places)) / (2 * _NUDGE)


def fit_joint(design: Design, settings: FieldSettings, progress: Progress) -> Estimate:
    """The automatic family is the exponential, unless the smoother Matérn 3/2 is clearly more likely."""
    if settings.family == "auto" and settings.shape is not None:
        settings = replace(settings, family="powered_exponential")
    if settings.family != "auto":
        return _fit(JointSearch(design, settings, progress))
    rough = _fit(JointSearch(design, replace(settings, family="exponential"), progress.part(0, 0.5)))
    smooth = _fit(JointSearch(design, replace(settings, family="matern", shape=1.5), progress.part(0.5, 1)))
    return smooth if smooth.converged and smooth.deviance < rough.deviance - CLEAR_GAIN else rough


def _fit(search: JointSearch) -> Estimate:
    clock = search.panel.clock
    tolerance = 1e-3 if len(clock) > 1 else 1e-6
    return maximise(search.local, search.build, search.start, search.bounds, clock, tolerance, search.progress)
