"""The variograms that the samples leave plausible, by importance sampling about each family's most probable one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logit, softmax

from ...ground.arrays import Array
from ...ground.blas import single_threaded_blas
from ...ground.files import State
from ...ground.progress import Progress
from .likelihood import Likelihood, Maximum
from .observations import Observations
from .system import System
from .variogram import Variogram

DRAWS, DRAWS_PER_PARAMETER, FEWEST_DRAWS = 32, 16, 4
_SPREAD = 0.68  # of the logistic proposal, which is then a quarter wider than the normal approximation
_FEW_LOCATIONS = 100


@dataclass(frozen=True, eq=False)
class Posterior:
    """Weighted variograms. `members` are the few, with their weights, that stand for all in a map.

    With finite `freedom`, each one's overall scale is the mean of a scaled inverse χ². `widening` is the factor on
    the members' variance that makes up for the others. `log_priors` are prior over proposal densities.
    """

    variograms: tuple[Variogram, ...]
    log_priors: Array
    weights: Array
    freedom: float = np.inf
    members: tuple[tuple[int, float], ...] = ((0, 1.0),)
    widening: float = 1.0

    @classmethod
    def certain(cls, variogram: Variogram) -> Posterior:
        return cls((variogram,), np.zeros(1), np.ones(1))

    @property
    def free_scale(self) -> bool:
        return bool(np.isfinite(self.freedom))

    def draw(self, count: int, generator: np.random.Generator) -> list[Variogram]:
        """Spread evenly over the posterior, in random order."""
        positions = (generator.permutation(count) + generator.random()) / count
        chosen = np.searchsorted(np.cumsum(self.weights), positions).clip(max=len(self.weights) - 1)
        factors = np.ones(count)
        if self.free_scale:
            factors *= max(self.freedom - 2, 1) / generator.chisquare(self.freedom, count)
        return [self.variograms[index].scaled(factor) for index, factor in zip(chosen, factors.tolist())]

    def state(self) -> State:
        return {
            "variograms": [variogram.state() for variogram in self.variograms],
            "log_priors": self.log_priors,
            "weights": self.weights,
            "freedom": self.freedom if self.free_scale else None,
            "members": [list(member) for member in self.members],
            "widening": self.widening,
        }

    @classmethod
    def from_state(cls, state: State) -> Posterior:
        variograms = tuple(map(Variogram.from_state, state["variograms"]))
        log_priors, weights = np.array([state["log_priors"], state["weights"]], float).reshape(2, len(variograms))
        members = tuple((range(len(variograms)).index(index), float(weight)) for index, weight in state["members"])
        shares = [weight for _, weight in members]
        if not (abs(sum(shares) - 1) < 1e-9 and min(shares) > 0 and state["widening"] > 0):
            raise ValueError("members, widening")
        return cls(
            variograms, log_priors, weights, float(state["freedom"] or np.inf), members, float(state["widening"])
        )


def sample_posterior(data: Observations, modes: Sequence[Maximum], progress: Progress) -> Posterior | None:
    return weigh(data, *_proposals(modes), modes[0].search.relative, progress)


def sample_among_many(data: Observations, modes: Sequence[Maximum], progress: Progress) -> Posterior:
    """By Vecchia's likelihood. It has no `members`, since it serves draws and not maps."""
    (variograms, log_priors), free_scale = _proposals(modes), modes[0].search.relative
    likelihood, deviances = Likelihood(data, data.vecchia_blocks), np.full(len(variograms), np.inf)
    with single_threaded_blas():
        for index, variogram in enumerate(variograms):
            try:
                deviance, scale = likelihood.deviance([variogram], free_scale, progress)
            except np.linalg.LinAlgError:
                continue
            deviances[index], variograms[index] = deviance.value, variogram.scaled(scale)
    if np.isinf(deviances).all():
        return Posterior.certain(modes[0].variogram)
    weights, freedom = softmax(log_priors - deviances / 2), len(data) if free_scale else np.inf
    return Posterior(tuple(variograms), log_priors, weights, freedom, ())


def _proposals(modes: Sequence[Maximum]) -> tuple[list[Variogram], Array]:
    """Each mode's family is as likely beforehand, and gets draws in step with its evidence."""
    shares = np.sqrt(softmax([mode.log_evidence for mode in modes]))
    variograms, log_priors = [], []
    for mode, share in zip(modes, shares / shares.sum()):
        search, size = mode.search, len(mode.point)
        count = max(round(share * (DRAWS + DRAWS_PER_PARAMETER * size)), FEWEST_DRAWS) if size else 1
        uniform = even_points(count, size)
        points = mode.point + _SPREAD * logit(uniform) @ mode.spread.T
        proposal = np.log(uniform * (1 - uniform) / _SPREAD).sum(axis=1) - np.linalg.slogdet(mode.spread)[1]
        for point, density in zip(points, proposal):
            if np.all((search.bounds[:, 0] <= point) & (point <= search.bounds[:, 1])):
                variograms.append(search.variogram(point))
                log_priors.append(-search.penalty(point).value / 2 - density - np.log(count))
    return variograms, np.array(log_priors)


def weigh(
    data: Observations, variograms: Sequence[Variogram], log_priors: Array, free_scale: bool, progress: Progress
) -> Posterior | None:
    """The posterior on these variograms; None if all are singular."""
    kept, scaled, likelihoods, predictions = [], [], [], []
    with single_threaded_blas():
        for index, variogram in enumerate(variograms):
            progress.check()
            try:
                system = System(data, variogram)
            except np.linalg.LinAlgError:
                continue
            scale, (errors, variances) = float(system.evidence.scale(free_scale)), system.leave_one_out()
            kept.append(index)
            scaled.append(variogram.scaled(scale))
            likelihoods.append(system.evidence.log_likelihood(free_scale))
            predictions.append((errors, scale * np.maximum(variances, 1e-12 * variogram.sill)))
            freedom = float(system.evidence.freedom) if free_scale else np.inf
    if not kept:
        return None
    weights = softmax(log_priors[kept] + likelihoods)
    members, widening = _representatives(data, scaled, weights, *np.array(predictions).transpose(1, 0, 2))
    return Posterior(tuple(scaled), log_priors[kept], weights, freedom, members, widening)


def mixed(weights: Array, means: Array, variances: Array) -> tuple[Array, Array]:
    """The mean and variance of a mixture, with a row a member."""
    mean = means[0] + np.sum(weights * (means - means[0]), axis=0)  # exact where all agree
    return mean, np.sum(weights * (variances + (means - mean) ** 2), axis=0)


def _representatives(
    data: Observations, variograms: list[Variogram], weights: Array, errors: Array, variances: Array
) -> tuple[tuple[tuple[int, float], ...], float]:
    """Weighted medoids, by how differently they predict at the samples, close to one and far from all."""
    centre, variance = mixed(weights[:, None], errors, variances)
    separations = data.diameter * np.array([0.1 / np.sqrt(len(data)), 0.3])[:, None] * np.sqrt(0.5)
    ends = np.log([item.sill - item.covariance_across(separations * [1, 1]) + 1e-9 * item.sill for item in variograms])
    features = np.hstack([errors / np.sqrt(variance), np.log(variances) / 2]) / np.sqrt(len(data))
    features = np.hstack([features, ends / 8])
    costs = cdist(features, features, "sqeuclidean")
    chosen: list[int] = []
    count = min(8 if len(data) <= _FEW_LOCATIONS else 4, len(variograms))
    for _ in range(3 * count):  # add the most useful one; once there are enough, in place of the oldest
        chosen = chosen[1:] if len(chosen) == count else chosen
        left = costs[chosen].min(axis=0, initial=np.inf)
        chosen.append(int(np.argmin(np.minimum(costs, left) @ weights)))
    shares = np.bincount(np.array(chosen)[costs[chosen].argmin(axis=0)], weights, len(variograms))
    rows = np.flatnonzero(shares > 1e-3)
    shares = shares[rows] / shares[rows].sum()
    own_centre, own_variance = mixed(shares[:, None], errors[rows], variances[rows])
    widening = float(np.mean((variance + (own_centre - centre) ** 2) / own_variance))
    return tuple(zip(rows.tolist(), shares.tolist())), widening


def even_points(count: int, size: int) -> Array:
    """A Latin hypercube in the order of a Kronecker sequence: fixed, and even in every direction."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / max(size, 2))
    sequence = (0.5 + np.arange(count)[:, None] / root ** np.arange(size)) % 1
    sequence[:, :1] = np.arange(count)[:, None]
    return (np.argsort(np.argsort(sequence, axis=0), axis=0) + 0.5) / count
