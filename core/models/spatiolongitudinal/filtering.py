"""The Kalman filter as a factor of the visits' covariance, at a cost of stations² × visits.

The state holds each station's lasting effect and then, if there is one, its changing effect, which is AR(1) in time.
A visit sees their sum plus noise. Only variances are inverted, never a field's covariance, so smooth fields and
stations that share a place do no harm.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...ground.arrays import Array
from ...ground.lapack import whitener
from ...ground.parallel import checkpoint
from ...ground.progress import Progress
from .panel import Panel
from .reml import Solver


class Step(NamedTuple):
    rows: slice
    stations: Array
    link: float  # the changing effects' correlation with the step before
    root: Array  # whitens the innovations
    gain: Array  # the covariance of the whitened innovations with the state


class Traces(NamedTuple):
    """The derivatives of log det V: by each entry of the two matrices, by the noise, and by the log of the decay."""

    lasting: Array
    changing: Array
    noise: float
    decay: float


class Filter(Solver):
    """`noise(rows)` is the covariance of one time's noise; `decay` is minus the log of the correlation at one step."""

    def __init__(
        self,
        panel: Panel,
        lasting: Array,
        noise: Callable[[slice], Array],
        progress: Progress,
        changing: Array | None = None,
        decay: float = 0.0,
        with_traces: bool = False,
    ) -> None:
        self.size = size = len(lasting)
        self.changing = changing
        self.width = size if changing is None else 2 * size
        self.steps: list[Step] = []
        self._updated: list[Array] = []
        self.log_determinant = 0.0
        times = panel.clock.times[[panel.time[rows.start] for rows in panel.by_time]]
        links = [0.0, *np.exp(-np.minimum(decay * np.diff(times) / panel.clock.step, 60))]
        state = np.zeros((self.width, self.width))
        state[:size, :size] = lasting
        for rows, link in zip(panel.by_time, links):
            progress.check()
            stations = panel.station[rows]
            if changing is not None:
                self._fade(state, link)
                state[size:, size:] += (1 - link**2) * changing
            seen = self._seen(state, stations)
            root = whitener(self._seen(seen.T, stations) + noise(rows))
            gain = root @ seen
            self.steps.append(Step(rows, stations, float(link), root, gain))
            self.log_determinant -= 2 * np.log(root.diagonal()).sum()
            if rows.stop < len(panel):
                state -= gain.T @ gain
                if with_traces:
                    self._updated.append(state[size + stations])

    def whiten_blocks(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """Whiten columns that come one time's rows after another, so that they need never be held whole."""
        state = None
        for step, block in zip(self.steps, blocks):
            checkpoint()
            if state is None:
                state = np.zeros((self.width, block.shape[1]))
            state[self.size :] *= step.link
            white = step.root @ (block - self._seen(state, step.stations))
            if step is not self.steps[-1]:
                state += step.gain.T @ white
            yield white

    def whiten(self, columns: Array) -> Array:
        return np.concatenate(list(self.whiten_blocks(columns[step.rows] for step in self.steps)))

    def transposed(self, columns: Array) -> Array:
        result, adjoint = np.empty(columns.shape), np.zeros((self.width, columns.shape[1]))
        for step in reversed(self.steps):
            result[step.rows] = step.root.T @ (columns[step.rows] - step.gain @ adjoint)
            for start in range(0, self.width, self.size):
                adjoint[start + step.stations] += result[step.rows]
            adjoint[self.size :] *= step.link
        return result

    def traces(self, progress: Progress) -> Traces:
        """One backward pass gives every derivative. It needs a changing effect, and `with_traces`.

        `adjoint` is the derivative of log det V by the state's covariance P. A link's derivative needs the trace of
        `adjoint @ P` over the changing effects; `overlap` carries that back, so that no P has to be kept.
        """
        size = self.size
        adjoint, changing = np.zeros((self.width, self.width)), np.zeros((size, size))
        noise = decay = overlap = 0.0
        for index, (_, stations, link, root, gain) in reversed(list(enumerate(self.steps))):
            progress.check()
            weights: Array = root.T @ gain
            precision: Array = root.T @ root
            overlap += weights[np.arange(len(stations)), size + stations].sum()
            change = np.zeros((size, self.width))
            if index < len(self._updated):
                change[stations] = passed = weights @ adjoint
                precision += passed @ weights.T
                overlap -= float(np.vdot(passed, self._updated[index]))
            noise += precision.trace()
            for start in (0, size):
                change[stations[:, None], start + stations] -= precision / 2
            change_across = np.ascontiguousarray(change.T)
            for half in (slice(size), slice(size, None)):
                adjoint[half] -= change
                adjoint[:, half] -= change_across
            fresh = float(np.vdot(adjoint[size:, size:], np.asarray(self.changing)))
            changing += (1 - link**2) * adjoint[size:, size:]
            decay += 2 * (overlap - fresh) * np.log(link) if link else 0.0
            overlap -= (1 - link**2) * fresh
            self._fade(adjoint, link)
        return Traces(adjoint[:size, :size], changing, noise, decay)

    def _seen(self, state: Array, stations: Array) -> Array:
        return state[stations] if self.changing is None else state[stations] + state[self.size + stations]

    def _fade(self, matrix: Array, link: float) -> None:
        matrix[self.size :] *= link
        matrix[:, self.size :] *= link
