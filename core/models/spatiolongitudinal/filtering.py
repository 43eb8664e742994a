"""The Kalman filter as a factor of the visits' covariance, at a cost of stations² × visits.

The state holds each station's lasting effect and then, if there are any, the stations' changing effects and the common
level, which are AR(1) in time. A visit sees their sum plus noise. The filter tracks the part of the state's covariance
that the visits so far explain. Only variances are inverted, never a field's covariance, so smooth fields and stations
that share a place do no harm.

A long series keeps only a checkpoint every √times steps, and works out the steps between them again when it needs them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...ground.arrays import Array, slices
from ...ground.lapack import gram, product, whitener
from ...ground.linear import add_to_diagonal, row_products
from ...ground.parallel import checkpoint
from ...ground.progress import Progress
from .reml import Solver
from .sources import faded
from .visits import Data

MOST_KEPT = 15_000_000  # stations × visits, which take 56 bytes each


class Step(NamedTuple):
    rows: slice
    stations: Array
    variances: Array  # of the innovations
    root: Array  # whitens them
    gain: Array  # the covariance of the whitened innovations with the state
    explained: Array  # once this step is seen


class Traces(NamedTuple):
    """The derivatives of log det V: by each entry of the prior, by the noise, and by the log of each decay."""

    prior: Array
    noise: float
    decays: Array


class Filter(Solver):
    """`prior` is the state's covariance, and `decays` minus the log of each element's correlation at one step.

    `noise` is a variance; `shared(rows)` adds a covariance among one time's visits.
    """

    def __init__(
        self,
        data: Data,
        prior: Array,
        decays: Array,
        noise: float,
        progress: Progress,
        shared: Callable[[slice], Array] | None = None,
    ) -> None:
        self.visits, self.prior, self.decays, self.progress = data.visits, prior, decays, progress
        self.noise, self.shared, self.size = noise + data.extra, shared, len(data.visits.coordinates)
        self.gaps = np.diff(self.visits.sampled, prepend=self.visits.sampled[0]) / self.visits.clock.step
        self.links = faded(decays, self.gaps[:, None])
        self.keeps = self.size * len(self.visits) <= MOST_KEPT
        self._length = max(16, int(len(self.gaps) ** 0.5))
        self._parts = slices(len(self.gaps), self._length)
        self._kept: dict[int, list[Step]] = {}
        self._starts = {0: np.zeros(prior.shape)}
        self._adjoints = {len(self.gaps): self._starts[0]}
        self._determinants: dict[int, float] = {}
        self._latest: tuple[int, Array, Array] | None = None
        self._fading = (0.0, np.ones(prior.shape))

    @property
    def log_determinant(self) -> float:
        self._reach_end()
        return sum(self._determinants.values())

    def forget(self) -> None:
        self.keeps, self._kept = False, {}

    def whiten_blocks(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """Whiten columns that come one time's rows after another, so that they need never be held whole."""
        return (white for _, _, white in self._innovations(blocks))

    def whiten(self, columns: Array) -> Array:
        return np.concatenate(list(self.whiten_blocks(columns[rows] for rows in self.visits.by_time)))

    def innovations(self, columns: Array) -> tuple[Array, Array]:
        passed = self._innovations(columns[rows] for rows in self.visits.by_time)
        errors, variances = zip(*((error, step.variances) for step, error, _ in passed))
        return np.concatenate(errors), np.concatenate(variances)

    def transposed(self, columns: Array) -> Array:
        result, adjoint = np.empty(columns.shape), np.zeros((len(self.prior), columns.shape[1]))
        for index, step in self._backwards(len(self.gaps)):
            result[step.rows] = solved = product(step.root.T, columns[step.rows] - product(step.gain, adjoint))
            self._add_seen(adjoint, step.stations, solved)
            adjoint *= self.links[index, :, None]
        return result

    def precisions(self) -> Array:
        return np.concatenate([diagonal for _, _, diagonal, _, _ in self._adjoining(len(self.gaps))][::-1])

    def station_precisions(self) -> Array:
        return next(self.smoothing([-1]))[1].diagonal()[: self.size]

    def traces(self) -> Traces:
        """One backward pass gives every derivative."""
        prior, decays, noise = np.zeros(self.prior.shape), np.zeros(len(self.prior)), 0.0
        for index, step, diagonal, later, adjoint in self._adjoining(len(self.gaps)):
            noise += diagonal.sum()
            prior += adjoint
            if index + 1 < len(self.gaps):
                prior -= later
                decays += 2 * self.gaps[index + 1] * self.decays * row_products(later, step.explained)
        return Traces(prior, noise, decays)

    def smoothing(self, indices: Iterable[int]) -> Iterator[tuple[Array, Array]]:
        """For steps in descending order, where -1 is before all: the covariance that the visits up to there explain,
        and the information that the later ones add on the next step's state."""
        position = len(self.gaps) + 1
        for index in indices:
            latest = self._latest
            if latest is None or latest[0] != index:
                nearest = min(known for known in list(self._adjoints) if known > index)
                if nearest < position or position <= index:
                    position, adjoint, passes = nearest, self._adjoints[nearest], self._adjoining(nearest)
                while position > index + 1:
                    position, _, _, _, adjoint = next(passes)
                information, explained = adjoint, self._starts[0]
                if index >= 0:
                    position, step, _, _, adjoint = next(passes)
                    explained = step.explained
                self._latest = latest = (index, explained, information)
            yield latest[1:]

    def _innovations(self, blocks: Iterable[Array]) -> Iterator[tuple[Step, Array, Array]]:
        steps = (step for number in range(len(self._parts)) for step in self._segment(number))
        state = None
        for link, step, block in zip(self.links, steps, blocks):
            self._check()
            state = np.zeros((len(link), block.shape[1])) if state is None else state * link[:, None]
            error = block - self._seen(state, step.stations)
            white = product(step.root, error)
            if step.rows.stop < len(self.visits):
                state += product(step.gain.T, white)
            yield step, error, white

    def _segment(self, number: int) -> list[Step]:
        steps = self._kept.get(number)
        if steps is not None:
            return steps
        steps, explained = [], self._starts[number]
        for index in range(len(self.gaps))[self._parts[number]]:
            self._check()
            rows = self.visits.by_time[index]
            stations, explained = self.visits.station[rows], explained * self._fade(index)
            seen = self._seen(self.prior - explained, stations)
            covariance = add_to_diagonal(self._seen(seen.T, stations), self.noise[rows])
            if self.shared is not None:
                covariance += self.shared(rows)
            variances, root = covariance.diagonal().copy(), whitener(covariance)
            gain = product(root, seen)
            explained += gram(gain)
            steps.append(Step(rows, stations, variances, root, gain, explained))
        self._starts[number + 1] = explained
        self._determinants[number] = -2 * float(np.log(np.concatenate([step.root.diagonal() for step in steps])).sum())
        if self.keeps:
            self._kept[number] = steps
        return steps

    def _reach_end(self) -> None:
        for number in range(len(self._determinants), len(self._parts)):
            self._segment(number)

    def _backwards(self, stop: int) -> Iterator[tuple[int, Step]]:
        self._reach_end()
        for number, part in reversed(list(enumerate(self._parts))):
            if part.start < stop:
                for index, step in reversed(list(enumerate(self._segment(number), part.start))):
                    self._check()
                    if index < stop:
                        yield index, step

    def _adjoining(self, stop: int) -> Iterator[tuple[int, Step, Array, Array, Array]]:
        """Back from a checkpoint: each step with its part of the diagonal of V⁻¹, and the derivatives of log det V by
        the state's covariance after and before it."""
        adjoint = self._adjoints[stop]
        for index, step in self._backwards(stop):
            weights, precision, later = product(step.root.T, step.gain), gram(step.root), adjoint
            passed = np.zeros(weights.shape)
            if index + 1 < len(self.gaps):
                later = adjoint * self._fade(index + 1)
                passed = product(weights, later)
                precision += product(passed, weights.T)
            half = np.zeros(weights.shape[::-1])
            self._add_seen(half, step.stations, precision / 2)
            change = np.zeros(adjoint.shape)
            self._add_seen(change, step.stations, half.T - passed)
            adjoint = later + change
            adjoint += change.T
            if index % self._length == 0:
                self._adjoints[index] = adjoint
            yield index, step, precision.diagonal().copy(), later, adjoint

    def _check(self) -> None:
        self.progress.check()
        checkpoint()

    def _fade(self, index: int) -> Array:
        fading = self._fading
        if fading[0] != self.gaps[index]:
            self._fading = fading = (self.gaps[index], np.outer(self.links[index], self.links[index]))
        return fading[1]

    def _seen(self, state: Array, stations: Array) -> Array:
        if len(state) == self.size:
            return state[stations]
        return (state[: self.size] + state[self.size : -1] + state[-1])[stations]

    def _add_seen(self, state: Array, stations: Array, values: Array) -> None:
        """The transpose of `_seen`, in place."""
        spread = np.zeros((self.size, values.shape[1]))
        spread[stations] = values
        state[: self.size] += spread
        if len(state) > self.size:
            state[self.size : -1] += spread
            state[-1] += values.sum(axis=0)
