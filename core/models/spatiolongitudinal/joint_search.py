"""The joint model's parameters as a point, and the deviance's slopes there from the filter's backward pass."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...data.samples.locations import diagonal
from ...engines.covariance.scoring import Local
from ...engines.covariance.search import Search
from ...engines.covariance.variogram import Structure, Variogram
from ...ground.arrays import Array, slices
from ...ground.lapack import product
from ...ground.progress import Progress
from .filtering import Filter
from .joint import Joint, Serial
from .longitudinal import station_share
from .pieces import Pieces
from .reml import LOG_SHARES, Regression
from .sources import Recursion, field_between
from .spatial import FieldSettings
from .visits import Data
from .within import LOG_DECAYS

_NUDGE = 1e-5


@dataclass(frozen=True)
class Form:
    """Which parts a joint model has. Without `spatial` it is the longitudinal Markov model."""

    fields: FieldSettings
    drifts: bool = False
    spatial: bool = True
    local: bool = False


class JointSearch:
    """A variogram's parameters for the lasting field and the nugget, then the joint model's own.

    The two fields share their family, shape and anisotropy. One time leaves only the variogram, which is kriging.
    """

    def __init__(self, data: Data, form: Form, progress: Progress) -> None:
        self.data, self.form, self.progress = data, form, progress
        visits, fields, diameter = data.visits, form.fields, diagonal(data.visits.coordinates)
        families = (fields.family,) * form.spatial
        self.search = Search(families, data.variance, diameter, fields.held, fields.seeks_anisotropy)
        starts = self.search.starts(diameter * np.array([0.3]), (0.3,))
        start, limits = dict(zip(self.search.limits, starts[0])), dict(self.search.limits)
        if len(visits.clock) > 1:
            share = station_share(data)
            lasting, passing = np.log([share / 2, (1 - share) / (4 if form.drifts else 2)])
            start |= {"nugget": passing, "sill0": lasting, "sill": passing, "decay": 0.0, "station": lasting}
            start |= {"range": start.get("range0", 0.0), "own": passing, "level": passing, "level_decay": -1.0}
            limits |= {"sill": LOG_SHARES, "range": limits["range0"]} if form.spatial else {}
            limits["decay"] = LOG_DECAYS
            limits |= {"station": LOG_SHARES} if visits.has_revisits else {}
            limits |= {"own": LOG_SHARES} if form.drifts or not form.spatial else {}
            limits |= {"level": LOG_SHARES, "level_decay": LOG_DECAYS} if form.drifts else {}
        self.names = list(limits)
        self.start, self.bounds = np.array([start[name] for name in limits]), np.array(list(limits.values()))

    def build(self, point: Array) -> Joint:
        free, variance = dict(zip(self.names, np.exp(point).tolist())), self.data.variance
        variogram = self.search.variogram(point[: len(self.search.limits)])
        lasting = changing = variogram.main or Structure("exponential", 0.0)
        station, sill, own, level = (variance * free.get(name, 0.0) for name in ("station", "sill", "own", "level"))
        if self.form.spatial:
            reach = lasting.range * free.get("range", 1.0) / free["range0"]
            changing = replace(lasting, partial_sill=sill, range=reach)
        decay, level_decay = free.get("decay", 1.0), free.get("level_decay", 1.0)
        kind = Joint if self.form.spatial else Serial
        return kind(station, lasting, changing, decay, variogram.nugget, own, level, level_decay, self.form.local)

    def point(self, joint: Joint) -> Array:
        """The nearest to a model with the same parts."""
        variogram = Variogram(joint.nugget, (joint.lasting,) * self.form.spatial)
        variances = {"station": joint.station, "sill": joint.changing.partial_sill}
        variances |= {"own": joint.own, "level": joint.level}
        named = {name: value / self.data.variance for name, value in variances.items()}
        named["range"] = joint.changing.range * np.sqrt(joint.changing.ratio) / self.search.diameter
        named |= {"decay": joint.decay, "level_decay": joint.level_decay}
        rest = [max(named[name], 1e-12) for name in self.names[len(self.search.limits) :]]
        return np.concatenate([self.search.point(variogram), np.log(rest)])

    def local(self, point: Array) -> Local:
        joint = self.build(point)
        regression = Regression(self.data, joint.solver(self.data, self.progress))
        solver = regression.solver
        nudged = [(self.build(point + nudge), self.build(point - nudge)) for nudge in _NUDGE * np.eye(len(point))]
        spent, slopes, images = regression.spent(), np.zeros(len(point)), np.zeros((len(self.data.visits), len(point)))
        for rows, piece in zip(solver.rows, solver.filters) if isinstance(solver, Pieces) else [(slice(None), solver)]:
            own_slopes, images[rows] = _slopes(piece, joint, nudged, spent[rows])
            slopes += own_slopes
        return Local(regression.deviance, slopes, regression.average_information(images))


def _slopes(piece: Filter, joint: Joint, nudged: list[tuple[Joint, Joint]], spent: Array) -> tuple[Array, Array]:
    """`tr((V⁻¹ − CC') ∂V)` and `∂V V⁻¹ residuals` for each parameter, by differences of the formulas alone."""
    visits, traces, size = piece.visits, piece.traces(), piece.size
    changes = np.array([above.nugget - below.nugget for above, below in nudged]) / (2 * _NUDGE)
    slopes, images = changes * (traces.noise - np.sum(spent**2)), spent[:, -1:] * changes
    times, stations = visits.cells(visits.sampled)
    for number, part in enumerate([slice(size), slice(size, -1), slice(-1, None)][: 2 + bool(joint.level)]):
        block, by_block, by_decay = piece.prior[part, part], traces.prior[part, part], traces.decays[part].sum()
        course, faster = (
            Recursion.of(joint.decays[number] * factor, visits.clock, visits.sampled) for factor in (1, 1 + 1e-7)
        )
        for columns in slices(spent.shape[1], 2_000_000 // (size * len(visits.sampled))):
            piece.progress.check()
            layers = visits.layers(spent[:, columns], visits.sampled)
            if number == 0:
                layers = smooth = layers.sum(axis=0, keepdims=True)
                turned = np.zeros(layers.shape)
            else:
                layers = layers.sum(axis=1, keepdims=True) if number == 2 else layers
                smooth = course.spread(course.gather(layers))
                turned = (faster.spread(faster.gather(layers)) - smooth) / 1e-7
            flat, smooth_flat, turned_flat = (np.hstack(list(item)) for item in (layers, smooth, turned))
            by_block = by_block - product(smooth_flat, flat.T)
            by_decay -= np.sum(product(block, flat) * turned_flat)
        cells = (times * (number > 0), stations * (number < 2))
        for index, (above, below) in enumerate(nudged):
            change = _change(above, below, number, visits.coordinates)
            if change is not None:
                slopes[index] += np.sum(change * by_block)
                images[:, index] += product(np.ascontiguousarray(smooth[..., -1]), change)[cells]
            if above.decays[number] != below.decays[number]:
                slopes[index] += by_decay
                images[:, index] += product(np.ascontiguousarray(turned[..., -1]), block)[cells]
    return slopes, images


def _change(above: Joint, below: Joint, number: int, places: Array) -> Array | None:
    """The derivative of one part of the state's covariance, or None if the parameter is not in it."""
    if number < 2:
        higher, lower = (item.changing if number else item.lasting for item in (above, below))
        if higher != lower:
            return (field_between(higher, places) - field_between(lower, places)) / (2 * _NUDGE)
    change = (above.station - below.station, above.own - below.own, above.level - below.level)[number]
    return np.eye(len(places) if number < 2 else 1) * change / (2 * _NUDGE) if change else None
