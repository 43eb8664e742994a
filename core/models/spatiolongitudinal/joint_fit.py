"""Fitting the joint model by REML: which family, and on how many of the visits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...data.samples.locations import on_one_line
from ...data.samples.tiling import compact_groups
from ...engines.covariance.variogram import Structure
from ...engines.hamiltonian import plausible_points
from ...ground.arrays import Array
from ...ground.progress import Progress
from ...ground.text import translate
from .filtering import MOST_KEPT
from .joint import Joint, Serial
from .joint_search import Form, JointSearch
from .mean import LONG_SERIES
from .pieces import MOST_EXACT, MOST_HELD, PIECE
from .reml import Estimate, maximise
from .spatial import FieldSettings
from .visits import Data, Visits

CLEAR_GAIN = 4.0  # in deviance
FEWEST_FOR_ANISOTROPY = 20  # stations
FIRST_LOOK = 5000  # visits, on which a large search starts
WINDOWS, SHORTEST_WINDOW = 8, 8  # of consecutive times, where only some are used
_PRIOR_SHAPE = 0.3  # of the gamma prior on each share of the variance: half of kriging's for its one nugget
_PRIOR_DEVIATION = 1.2  # of the logarithm of a range or a decay, about its estimate


def fit_joint(
    data: Data, settings: FieldSettings, progress: Progress, drifts: bool = False, spatial: bool = True
) -> Estimate:
    """The automatic family is the exponential, unless the smoother Matérn 3/2 is clearly more likely.

    A long series shows the changing field so many times that anisotropy is tried as well, and kept if BIC prefers it.
    """
    visits, automatic = data.visits, settings.family == "auto" and settings.shape is None and spatial
    if settings.family == "auto":
        settings = replace(settings, family="exponential" if settings.shape is None else "powered_exponential")
    local = len(visits.coordinates) > MOST_EXACT
    few = _some_visits(data, FIRST_LOOK, local) if len(visits) > 3 * FIRST_LOOK else data
    share = 1.0 if few is data else 0.6
    tolerance = 0.1 if few is not data else 1e-3 if len(visits.clock) > 1 else 1e-6
    form = Form(settings, drifts, spatial, local)
    best = _fit(few, form, tolerance, progress.part(0, share / 2 if automatic else share))
    if automatic:
        other = replace(form, fields=replace(settings, family="matern", shape=1.5))
        start = None if few is data else _as_family(best.covariance, other.fields)
        smooth = _fit(few, other, tolerance, progress.part(share / 2, share * 0.8), start)
        if smooth.converged and smooth.deviance < best.deviance - CLEAR_GAIN:
            form, best = other, smooth
    if automatic and _may_turn(visits, settings):
        other = replace(form, fields=replace(form.fields, anisotropy=True))
        turned = _fit(few, other, tolerance, progress.part(share * 0.8, share), best.covariance)
        if turned.converged and turned.deviance < best.deviance - 2 * np.log(len(few.visits)):
            form, best = other, turned
            progress.inform(translate("The spatial correlation depends on direction, so anisotropy was estimated."))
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


def _may_turn(visits: Visits, settings: FieldSettings) -> bool:
    unset = not settings.anisotropy and settings.angle is None and settings.ratio is None
    enough = len(visits.clock) > LONG_SERIES and len(visits.coordinates) >= FEWEST_FOR_ANISOTROPY
    return unset and enough and not on_one_line(visits.coordinates)


def refit_joint(data: Data, settings: FieldSettings, joint: Joint, progress: Progress) -> Estimate:
    """From a fit to nearly the same data, whose form is kept. With many visits, one Newton step is as good."""
    form = _form_of(joint, settings)
    if len(data.visits) <= 2 * FIRST_LOOK:
        return _fit(data, form, 0.01, progress, joint)
    return _fit(_some_visits(data, _affordable(data, joint.local) // 3, joint.local), form, None, progress, joint)


def plausible_joints(
    data: Data, settings: FieldSettings, joint: Joint, generator: np.random.Generator, progress: Progress
) -> list[Joint]:
    """Equally likely ones of this fit's form, under weak priors that keep each variance away from 0 and infinity."""
    search = JointSearch(data, _form_of(joint, settings), progress)
    is_variance = np.isin(search.names, ("nugget", "sill0", "sill", "station", "own", "level"))
    fitted = np.clip(search.point(joint), *search.bounds.T)
    centre = np.where(
        is_variance, np.maximum(fitted, np.log(0.02)), np.clip(fitted, *(search.bounds + np.array([0.5, -0.5])).T)
    )

    def energy(point: Array) -> tuple[float, Array]:
        (deviance, slope, _), shares, steps = search.local(point), np.exp(point), (point - centre) / _PRIOR_DEVIATION
        prior = np.where(
            is_variance,
            [shares - _PRIOR_SHAPE * point, shares - _PRIOR_SHAPE],
            [steps**2 / 2, steps / _PRIOR_DEVIATION],
        )
        return deviance / 2 + prior[0].sum(), slope / 2 + prior[1]

    return [search.build(point) for point in plausible_points(energy, centre, search.bounds, generator)]


def _form_of(joint: Joint, settings: FieldSettings) -> Form:
    held = joint.lasting.shape if settings.family == "auto" else settings.shape
    turned = settings.anisotropy or (settings.ratio is None and joint.lasting.ratio < 1)
    fields = replace(settings, family=joint.lasting.family, shape=held, anisotropy=turned)
    return Form(fields, bool(joint.level), not isinstance(joint, Serial), joint.local)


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
    """The visits whose filter can be kept in memory, with room for a choice of them that comes out larger."""
    return MOST_HELD * 9 // 10 if local else MOST_KEPT * 9 // 10 // len(data.visits.coordinates)


def _some_visits(data: Data, most: int, local: bool) -> Data:
    """Windows of consecutive times spread over the period; and where that is not enough, some of the pieces."""
    visits = data.visits
    if len(visits) <= most:
        return data
    step, count = visits.cells(visits.sampled)[0], len(visits.sampled)
    length = max(count * most // len(visits) // WINDOWS, SHORTEST_WINDOW)
    chosen = (step - (count / WINDOWS - length) // 2) % (count / WINDOWS) < length
    if local and chosen.sum() > 1.1 * most:
        groups = compact_groups(visits.coordinates, PIECE)
        wanted = min(max(4, len(groups) * most // chosen.sum()), len(groups))
        picked = np.linspace(0, len(groups) - 1, wanted).astype(int)
        chosen &= np.isin(visits.station, np.concatenate([groups[index] for index in picked]))
    return data if chosen.all() else data.take(np.flatnonzero(chosen)).estimable()
