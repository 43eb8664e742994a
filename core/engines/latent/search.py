"""The hyperparameters' posterior: its mode, and its shape from a few points around it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...ground.arrays import Array
from ...ground.progress import Progress
from .approximation import TOLERANCE, Approximation, approximate, stand_ins_at_mode
from .conditional import StandIns
from .model import LatentModel
from .profile import Sounding, draw_along

MOST_STEPS = 60
_LONGEST_STEP = 1.2  # in the logarithms
_DRAWS = 8192
_VAGUE = 0.6  # the SD of the log of the sill past which the data are taken to say little of it
_HEAVY = 1.8  # the power below which a tail is followed further
_FAR_DROP = 6.0  # of the log posterior, to which it is followed
_REACH = 2.0  # of the points around the mode, in posterior SDs


@dataclass(frozen=True, eq=False)
class Survey:
    """The mode, and a node below and above it along each principal axis.

    The axes are taken as independent, each with its own profile and its bend towards the others.
    """

    model: LatentModel
    centre: Approximation
    axes: Array  # a row each
    nodes: list[Approximation]  # below and above, for each axis in turn
    offsets: Array  # axes × 2: how far along its axis each node is
    deviations: Array  # axes × 2
    soundings: list[list[Sounding]]  # of each axis
    converged: bool

    def draw_scores(self) -> Array:
        """Points distributed as the posterior, a row each, in distances along the axes."""
        # Multiples of irrational numbers fill the cube more evenly than random draws.
        uniform = np.outer(np.arange(1, _DRAWS + 1), np.sqrt([2, 3, 7, 11, 13, 17])[: len(self.axes)]) % 1
        scores = np.zeros(uniform.shape)
        for number, soundings in enumerate(self.soundings):
            offsets, bends = draw_along(soundings, uniform[:, number])
            scores += bends
            scores[:, number] += offsets
        return scores

    def nearness(self, scores: Array, limit: float) -> Array:
        """How far towards each node (axes × 2) these points lie: 0 at the mode and 1 at the node."""
        return np.clip(scores[..., None] / self.offsets, 0, limit)

    def positions(self, scores: Array) -> Array:
        return self.centre.position + scores @ self.axes

    def weights(self, mean_score: Array) -> Array:
        """For the centre and then the nodes, so that they have about the posterior's mean and spread."""
        weights = self.deviations**3 / self.deviations.sum(axis=1, keepdims=True) / self.offsets**2
        tilt = (mean_score - (weights * self.offsets).sum(axis=1)) / np.ptp(self.offsets, axis=1)
        weights = np.maximum(weights + np.outer(tilt, [-1, 1]), 0).ravel()
        weights = np.append(max(1 - weights.sum(), 0), weights)
        return weights / weights.sum()


def survey_posterior(model: LatentModel, progress: Progress) -> Survey:
    position = model.first_position()
    start = approximate(model, position, stand_ins_at_mode(model, position, progress), progress, _loose(model))[0]
    centre, curvature, converged = _climb(model, start, progress.part(0, 0.5))
    if model.field and np.linalg.inv(curvature)[0, 0] > _VAGUE**2:
        logarithmic, model = model, replace(model, vague_sill=True)
        position = model.position(logarithmic.hyperparameters(centre.position), model.kernel(centre.position))
        curvature = curvature * np.outer(model.stretch(position), model.stretch(position))
        start = approximate(model, position, centre.stand_ins, progress)[0]
        centre, curvature, converged = _climb(model, start, progress.part(0.5, 0.55), curvature)
    for _ in range(3):
        survey = _surround(model, centre, curvature, converged, progress.part(0.55, 1))
        best = max([centre, *survey.nodes], key=lambda node: node.log_posterior)
        if best.log_posterior < centre.log_posterior + 0.1:
            break
        centre, curvature, converged = _climb(model, best, progress.quiet())
    return survey


def _loose(model: LatentModel) -> float:
    return max(TOLERANCE, 1e-4 * len(model.field) if model.field else 0.0)


def _attempt(
    model: LatentModel, position: Array, stand_ins: StandIns, progress: Progress, tolerance: float = TOLERANCE
) -> Approximation | None:
    try:
        found = approximate(model, position, stand_ins, progress, tolerance)[0]
    except np.linalg.LinAlgError:
        return None
    return found if found.converged and np.isfinite(found.gradient).all() else None


def _guess_curvature(model: LatentModel, point: Approximation) -> Array:
    """The data mostly fix the sill over the range, and the dispersion."""
    spent = float(point.stand_ins.weight @ point.variance)
    ridge = np.array([1.0, -1.0, 0.0])
    curvature = np.diag([1.0, 1 + np.sqrt(spent) / 4, 1 + (len(model.values) - spent) / 3])
    scales = (curvature + spent / 4 * np.outer(ridge, ridge))[np.ix_(model.free, model.free)]
    whole = np.eye(len(point.position)) * (1 + spent / 20)
    whole[: len(scales), : len(scales)] = scales
    return whole


def _climb(
    model: LatentModel, point: Approximation, progress: Progress, curvature: Array | None = None
) -> tuple[Approximation, Array, bool]:
    """BFGS, with sloppier approximations while the mode is far. Also returns the curvature, and whether it arrived."""
    curvature = _guess_curvature(model, point) if curvature is None else curvature
    tolerance = _loose(model)
    for count in range(MOST_STEPS):
        progress.advance(count / (count + 5))
        step = np.linalg.solve(curvature, point.gradient) if len(curvature) else point.gradient
        rise = float(step @ point.gradient)
        if rise < 2e-3 and tolerance <= TOLERANCE:
            return point, curvature, point.converged
        tolerance = float(np.clip(rise / 100, TOLERANCE, 100 * _loose(model)))
        step = step / max(1, np.abs(step).max() / _LONGEST_STEP)
        for _ in range(8):
            trial = _attempt(model, point.position + step, point.stand_ins, progress, tolerance)
            # The mean of the slopes at both ends is steadier than the difference of the heights.
            if trial and (trial.log_posterior > point.log_posterior or (trial.gradient + point.gradient) @ step > 0):
                break
            step = step / 3
        else:
            return point, curvature, rise < 0.25
        change, expected = point.gradient - trial.gradient, curvature @ step
        if change @ step < 0.2 * expected @ step:  # Powell's damping keeps the curvature positive
            change = expected + (change - expected) * 0.8 * (expected @ step) / ((expected - change) @ step)
        curvature = curvature + np.outer(change, change) / (change @ step)
        curvature -= np.outer(expected, expected) / (expected @ step)
        point = trial
    return point, curvature, False


def _principal_axes(curvature: Array) -> Array:
    """Rows of length one SD, with a fixed sign."""
    if not len(curvature):
        return curvature
    values, vectors = np.linalg.eigh(curvature)
    vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(values))])
    return (vectors / np.sqrt(np.maximum(values, 0.25))).T


def _surround(
    model: LatentModel, centre: Approximation, curvature: Array, converged: bool, progress: Progress
) -> Survey:
    count = len(curvature)
    axes = _principal_axes(curvature)
    if count > 1:
        probes = [_node(model, centre, axis / 2, centre.stand_ins, progress) for axis in axes]
        steps = np.array([probe.position - centre.position for probe in probes])
        curvature = np.linalg.solve(steps, [centre.gradient - probe.gradient for probe in probes])
        whitened = axes @ curvature @ axes.T
        values, vectors = np.linalg.eigh(whitened + whitened.T)
        back = np.linalg.solve(axes, vectors)
        axes = _principal_axes(back * np.maximum(values / 2, 0.02) @ back.T)
    nodes: list[Approximation] = []
    offsets, deviations = np.zeros((count, 2)), np.zeros((count, 2))
    soundings: list[list[Sounding]] = [[] for _ in axes]
    for number, side in np.ndindex(count, 2):
        progress.advance((1 + len(nodes)) / (1 + 2 * count))
        axis, offset, stand_ins = axes[number], (2 * side - 1) * _REACH, centre.stand_ins
        for _ in range(3):
            node = _node(model, centre, offset * axis, stand_ins, progress)
            reached = float((node.position - centre.position) @ axis / (axis @ axis))
            drop = max(centre.log_posterior - node.log_posterior, 0.2)
            if 1.2 < drop < 3.5:
                break
            offset, stand_ins = reached * _REACH / np.sqrt(2 * drop), node.stand_ins
        nodes.append(node)
        offsets[number, side], deviations[number, side] = reached, abs(reached) / np.sqrt(2 * drop)
        soundings[number] += _sound(model, centre, axes, number, node, progress)
    converged &= all(node.log_posterior < centre.log_posterior + 0.1 for node in nodes)
    return Survey(model, centre, axes, nodes, offsets, deviations, soundings, converged)


def _sound(
    model: LatentModel, centre: Approximation, axes: Array, number: int, node: Approximation, progress: Progress
) -> list[Sounding]:
    """At a node and, where the posterior falls more slowly there than a normal, far out in that tail too."""
    own = np.arange(len(axes)) == number

    def sounding(point: Approximation) -> Sounding:
        place, slopes = np.linalg.solve(axes.T, point.position - centre.position), axes @ point.gradient
        offset, across = float(place[number]), np.clip(slopes, -1.5, 1.5) * ~own
        drop = max(centre.log_posterior - point.log_posterior, 0.2)
        gain = min(float(across @ across) / 2, drop / 3)  # from stepping across to the crest
        power = (-offset * slopes[number] - 4 * gain) / (drop - gain)
        return Sounding(offset, drop - gain, float(np.clip(power, 1, 4)), place * ~own + across)

    near = sounding(node)
    if near.power > _HEAVY or not model.field:
        return [near]
    growth = float(np.clip((_FAR_DROP / near.drop) ** (1 / near.power), 1.5, 2.5))
    step = (growth * near.offset * own + growth**1.5 * near.bend) @ axes
    found = _attempt(model, centre.position + step, node.stand_ins, progress, TOLERANCE * 10)
    far = sounding(found) if found else near
    return [near, far] if far.drop > 1.1 * near.drop else [near]


def _node(
    model: LatentModel, centre: Approximation, step: Array, stand_ins: StandIns, progress: Progress
) -> Approximation:
    """The approximation a step from the centre, or nearer where it breaks down there."""
    step = step / max(1, np.abs(step).max() / 7)
    for _ in range(6):
        node = _attempt(model, centre.position + step, stand_ins, progress, TOLERANCE * 10)
        if node:
            return node
        step, stand_ins = step / 2, centre.stand_ins
    raise np.linalg.LinAlgError("no approximation near the mode")
