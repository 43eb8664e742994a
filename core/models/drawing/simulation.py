"""Drawing from one model or several together, in batches of bounded memory."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtr, ndtri

from ...data.samples.locations import find_locations
from ...data.samples.sites import Samples, Targets
from ...engines.simulation.layout import Layout
from ...ground.arrays import Array, slices
from ...ground.errors import InputError
from ...ground.lapack import product
from ...ground.parallel import checkpoint, map_tasks
from ...ground.progress import Progress
from ...ground.text import translate
from ..base import FittedModel
from .base import Chance, Scatter, white_noise
from .samplers import sampler_for

Shared = TypeVar("Shared")
Result = TypeVar("Result")

MOST_POINTS, MOST_DRAWS, MOST_VALUES, MOST_SAMPLES = 4_000_000, 10_000, 10**9, 200_000
FEWEST_SETS, DRAWS_A_SET = 20, 50  # of parameters, where they are uncertain: each batch has its own
_BATCH_VALUES = 25_000_000
_TILE_VALUES = 200_000


def require_size(points: float, draws: int, samples: int) -> None:
    """Refuse what is past the limits, before any work."""
    if not 1 <= draws <= MOST_DRAWS:
        raise InputError(translate("The number of draws must be from 1 to {limit}.", limit=MOST_DRAWS))
    if samples > MOST_SAMPLES:
        raise InputError(
            translate(
                "Maps can be drawn from at most {limit} samples, and the model has {count}. Fit each region on its "
                "own.",
                limit=MOST_SAMPLES,
                count=samples,
            )
        )
    excess = max(points / MOST_POINTS, points * draws / MOST_VALUES)
    if excess > 1:
        raise InputError(
            translate(
                "{draws} draws of {cells} cells are past the limit of {most_cells} million cells, or {most_values} "
                "million values in all. Use cells {factor} times as wide, or fewer draws.",
                draws=draws,
                cells=int(points),
                most_cells=MOST_POINTS // 10**6,
                most_values=MOST_VALUES // 10**6,
                factor=float(np.ceil(10 * np.sqrt(excess)) / 10),
            )
        )


class Correlations(NamedTuple):
    """Each is models × models. A model's own draws are the same in law whatever these are."""

    fields: Array  # of the noise that drives them
    nuggets: Array  # of new measurements
    samples: Array  # of the samples' nuggets


class Simulation:
    """`targets` must be complete; several models may each have their own columns at the same coordinates."""

    def __init__(
        self,
        models: Sequence[FittedModel],
        targets: Targets | Sequence[Targets],
        draws: int,
        seed: int = 1,
        progress: Progress | None = None,
    ) -> None:
        progress = progress or Progress()
        each = [targets] * len(models) if isinstance(targets, Targets) else list(targets)
        self.size, self.draws, self.seed = len(each[0]), draws, seed
        require_size(self.size, draws, max(len(model.samples) for model in models))
        self.roots = Correlations(*[np.eye(len(models), dtype=np.float32)] * 3)
        edges = np.linspace(0, 0.6, len(models) + 1)
        self.samplers = [
            sampler_for(model, own, seed, part)
            for model, own, part in zip(models, each, map(progress.part, edges, edges[1:]))
        ]
        sites = np.vstack([sampler.sites for sampler in self.samplers])
        self.layout = Layout.arrange(sites, each[0].coordinates, self.samplers[0].typical, progress.part(0.6, 1))
        self.hits = [_samples_under(sampler.honoured, each[0].coordinates) for sampler in self.samplers]
        held = len(self.layout.points) * sum(sampler.fields for sampler in self.samplers) * draws
        fewest = max(FEWEST_SETS, draws // DRAWS_A_SET) if any(sampler.varies for sampler in self.samplers) else 1
        count = min(max(fewest, -(-held // _BATCH_VALUES)), draws)
        ends = np.arange(count + 1) * draws // count
        self.batches = [slice(int(start), int(end)) for start, end in zip(ends, ends[1:])]
        generator = np.random.default_rng(seed)
        self.ranks = np.array([(generator.permutation(count) + generator.random()) / count for _ in models])

    def correlate(self, correlations: Correlations) -> None:
        """Until then, the models are independent."""
        self.roots = Correlations(*(_root(matrix, len(self.samplers)) for matrix in correlations))

    def map(
        self, read: Callable[[Shared, Batch], Result], shared: Shared, progress: Progress
    ) -> Generator[Result, None, None]:
        """`read(shared, batch)` for each batch in order. For a cluster, `read` must be a module's function."""
        return map_tasks(_read_batch, (self, read, shared), range(len(self.batches)), progress, portable=True)


class Batch:
    """Some of the draws, over all the targets. Read it tile by tile."""

    def __init__(self, simulation: Simulation, number: int) -> None:
        self.simulation, self.number, self.draws = simulation, number, simulation.batches[number]
        self.count, layout = self.draws.stop - self.draws.start, simulation.layout
        white = self._normals(simulation.roots.fields, len(layout.points), 0, 0)
        errors = self._normals(simulation.roots.samples, layout.site_count, 1, 0)
        spare = self._normals(simulation.roots.fields, layout.site_count, 4, 0)
        self._surfaces = [
            sampler.draw(layout, Chance(white[index], errors[index], spare[index], rank, self._generator(2, index)))
            for index, (sampler, rank) in enumerate(zip(simulation.samplers, simulation.ranks[:, number].tolist()))
        ]

    def tiles(self) -> Iterator[tuple[slice, list[Scatter]]]:
        """Runs of targets in order, with each model's scatter there."""
        for rows in slices(self.simulation.size, _TILE_VALUES // self.count):
            checkpoint()
            yield rows, [surfaces(rows) for surfaces in self._surfaces]

    def values(self, rows: slice, scatters: Sequence[Scatter]) -> list[Array]:
        """For a tile, each model's single measurements. On a lone sample they are that sample, or in its interval."""
        simulation, result = self.simulation, []
        normals = self._normals(simulation.roots.nuggets, rows.stop - rows.start, 3, rows.start)
        for scatter, scores, hits in zip(scatters, normals, simulation.hits):
            here = hits[(hits[:, 0] >= rows.start) & (hits[:, 0] < rows.stop)]
            under, lower, upper = here[:, 0].astype(int) - rows.start, here[:, 1:2], here[:, 2:]
            for bounds in np.unique(here[here[:, 1] < here[:, 2], 1:], axis=0).tolist():
                own = under[np.all(here[:, 1:] == bounds, axis=1)]
                low = scatter.share(bounds[0], True)[own] if np.isfinite(bounds[0]) else 0.0
                high = 1 - scatter.share(bounds[1], False)[own] if np.isfinite(bounds[1]) else 1.0
                scores[own] = ndtri(np.clip(low + ndtr(scores[own]) * (high - low), 1e-9, 1 - 1e-9))
            result.append(scatter.values(scores))
            result[-1][under] = np.clip(result[-1][under], lower, upper)
        return result

    def _generator(self, *stream: int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64([self.simulation.seed, self.number, *stream]))

    def _normals(self, root: Array, rows: int, *stream: int) -> Array:
        """Models × rows × draws."""
        normals = white_noise(self._generator(*stream), len(root) * rows * self.count).reshape(len(root), -1)
        for part in slices(normals.shape[1], _TILE_VALUES) if len(root) > 1 else ():
            normals[:, part] = product(root, normals[:, part])
        return normals.reshape(len(root), rows, self.count)


def draw_maps(
    model: FittedModel,
    targets: Targets,
    draws: int = 100,
    *,
    seed: int = 1,
    nugget: bool = True,
    progress: Progress | None = None,
) -> Array:
    """Equally likely maps, given the model's samples: a row a target and a column a draw, on the data's own scale.

    Values are single measurements, as `predict` describes them; without `nugget`, they are the local averages, which
    suit the mean of an area. A target with no place, or with a covariate missing, gets NaN.
    """
    progress, usable = progress or Progress(), targets.complete(model.covariates)
    require_size(len(targets), draws, len(model.samples))
    result = np.empty((len(targets), draws))
    result[~usable] = np.nan
    if usable.any():
        simulation = Simulation([model], targets.take(usable), draws, seed, progress.part(0, 0.3))
        for values, batch in zip(
            simulation.map(batch_values, (nugget, float), progress.part(0.3, 1)), simulation.batches
        ):
            if values.shape == result.shape:
                return values
            result[usable, batch] = values
    return result


def batch_values(shared: tuple[bool, Any], batch: Batch) -> Array:
    """The first model's draws, with or without the nugget, in the given type."""
    nugget, kind = shared
    values, most = np.empty((batch.simulation.size, batch.count), kind), np.finfo(kind).max / 2
    for rows, scatters in batch.tiles():
        np.clip(batch.values(rows, scatters)[0] if nugget else scatters[0].mean(), -most, most, out=values[rows])
    return values


def _read_batch(shared: tuple[Simulation, Callable[[Any, Batch], Result], Any], number: int) -> Result:
    simulation, read, own = shared
    return read(own, Batch(simulation, number))


def _root(correlation: Array, count: int) -> Array:
    matrix = np.asarray(correlation, float)
    if matrix.shape == (count, count) and np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1):
        spectrum, axes = np.linalg.eigh(matrix)
        if spectrum[0] > -1e-8:
            return ((axes * np.sqrt(spectrum.clip(0))) @ axes.T).astype(np.float32)
    raise InputError(translate("The models' correlations must form a valid correlation matrix, with a row a model."))


def _samples_under(samples: Samples | None, coordinates: Array) -> Array:
    """A row for each target that lies on a lone sample: its number, and the sample's bounds."""
    if samples is None:
        return np.zeros((0, 3))
    locations = find_locations(samples.coordinates)
    nearest = cKDTree(samples.coordinates).query(coordinates, distance_upper_bound=locations.tolerance)[1]
    rows = np.flatnonzero(nearest < len(samples))
    rows = rows[locations.counts[locations.index[nearest[rows]]] == 1]
    return np.column_stack([rows, samples.lower[nearest[rows]], samples.upper[nearest[rows]]])
