"""Fitting the joint model by REML, with slopes from the filter's backward pass."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...data.samples.locations import diagonal
from ...data.samples.tiling import compact_groups
from ...engines.covariance.scoring import Local
from ...engines.covariance.search import Search
from ...engines.covariance.variogram import Structure, Variogram
from ...ground.arrays import Array, slices
from ...ground.lapack import product
from ...ground.progress import Progress
from ...ground.text import translate
from .filtering import MOST_KEPT, Filter
from .joint import Joint, Serial
from .longitudinal import station_share
from .pieces import MOST_EXACT, PIECE, Pieces
from .reml import LOG_SHARES, Estimate, Regression, maximise
from .sources import Recursion, field_between
from .spatial import FieldSettings
from .visits import Data
from .within import LOG_DECAYS

CLEAR_GAIN = 4.0  # in deviance
FIRST_LOOK = 5000  # visits, on which a large search starts
WINDOWS, SHORTEST_WINDOW = 8, 8  # of consecutive times, where only some are used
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
        solver = joint.solver(self.data, self.progress)
        regression = Regression(self.data, solver)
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


def fit_joint(
    data: Data, settings: FieldSettings, progress: Progress, drifts: bool = False, spatial: bool = True
) -> Estimate:
    """The automatic family is the exponential, unless the smoother Matérn 3/2 is clearly more likely."""
    if settings.family == "auto" and settings.shape is not None:
        settings = replace(settings, family="powered_exponential")
    options = [settings]
    if settings.family == "auto" and spatial:
        options = [replace(settings, family="exponential"), replace(settings, family="matern", shape=1.5)]
    local = len(data.visits.coordinates) > MOST_EXACT
    forms = [Form(fields, drifts, spatial, local) for fields in options]
    few = _some_visits(data, FIRST_LOOK, local) if len(data.visits) > 3 * FIRST_LOOK else data
    share = 1.0 if few is data else 0.5
    tolerance = 0.1 if few is not data else 1e-3 if len(data.visits.clock) > 1 else 1e-6
    form, best = forms[0], _fit(few, forms[0], tolerance, progress.part(0, share / len(forms)))
    for other in forms[1:]:
        start = None if few is data else _as_family(best.covariance, other.fields)
        smooth = _fit(few, other, tolerance, progress.part(share / 2, share), start)
        if smooth.converged and smooth.deviance < best.deviance - CLEAR_GAIN:
            form, best = other, smooth
    if few is data:
        return best
    most = _some_visits(data, _affordable(data, local), local)
    if most is not data:
        progress.inform(
            translate(
                "The covariance is estimated from {used} of the {count} visits, spread over the network and the "
                "period. Predictions use them all.",
                used=len(most.visits),
                count=len(data.visits),
            )
        )
    return _fit(most, form, 0.5, progress.part(share, 1), best.covariance)


def refit_joint(data: Data, settings: FieldSettings, joint: Joint, progress: Progress) -> Estimate:
    """From a fit to nearly the same data, whose family is kept. With many visits, one Newton step is as good."""
    held = joint.lasting.shape if settings.family == "auto" else settings.shape
    fields = replace(settings, family=joint.lasting.family, shape=held)
    form = Form(fields, bool(joint.level), not isinstance(joint, Serial), joint.local)
    if len(data.visits) <= 2 * FIRST_LOOK:
        return _fit(data, form, 0.01, progress, joint)
    return _fit(_some_visits(data, _affordable(data, joint.local) // 3, joint.local), form, None, progress, joint)


def _fit(data: Data, form: Form, tolerance: float | None, progress: Progress, start: object = None) -> Estimate:
    search = JointSearch(data, form, progress)
    point = search.point(start) if isinstance(start, Joint) else search.start
    return maximise(search.local, search.build, point, search.bounds, data.visits.clock, tolerance, progress)


def _as_family(joint: object, fields: FieldSettings) -> Joint | None:
    """With another family, and the same practical ranges."""
    if not isinstance(joint, Joint):
        return None
    unit = Structure(fields.family, 1.0, 1.0, fields.shape or 1.0)
    lasting, changing = (
        replace(item, family=unit.family, shape=unit.shape, range=item.practical_range / unit.practical_range / 2)
        for item in (joint.lasting, joint.changing)
    )
    return replace(joint, lasting=lasting, changing=changing)


def _affordable(data: Data, local: bool) -> int:
    """The most visits whose filter can be kept in memory."""
    return MOST_KEPT // (PIECE if local else len(data.visits.coordinates))


def _some_visits(data: Data, most: int, local: bool) -> Data:
    """Windows of consecutive times spread over the period; and where that is not enough, some of the pieces."""
    visits = data.visits
    if len(visits) <= most:
        return data
    step, count = visits.cells(visits.sampled)[0], len(visits.sampled)
    length = max(count * most // len(visits) // WINDOWS, SHORTEST_WINDOW)
    chosen = (step - (count / WINDOWS - length) // 2) % (count / WINDOWS) < length
    if local and chosen.sum() > 1.5 * most:
        groups = compact_groups(visits.coordinates, PIECE)
        wanted = min(max(4, len(groups) * most // chosen.sum()), len(groups))
        picked = np.linspace(0, len(groups) - 1, wanted).astype(int)
        chosen &= np.isin(visits.station, np.concatenate([groups[index] for index in picked]))
    return data if chosen.all() else data.take(np.flatnonzero(chosen)).estimable()
