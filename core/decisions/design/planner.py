"""Laying out a design by any method, and finding the size that reaches a target error."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ...engines.covariance.variogram import Variogram
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.parallel import map_tasks
from ...ground.progress import Progress
from ...ground.text import format_share, translate
from .doubtful import Doubtful
from .hot_spots import CENTRES, HotSpots
from .knowledge import doubt_weights, kriging_variance
from .optimal import Optimiser, coverage_start
from .probability import NoRoom, Site, balanced_design, random_design, systematic_design
from .region import Region
from .variance import Landscape

DRAWN = {"balanced": balanced_design, "random": random_design, "systematic": systematic_design}
METHODS = (*DRAWN, "variance", "threshold", "parcels")
MOST_DRAWN, MOST_OPTIMISED, MOST_FOR_TARGET, MOST_EXISTING = 50_000, 500, 5000, 2500
CANDIDATES, NODES, CHECKS = 10_000, 2000, 6000


@dataclass(eq=False)
class Planner:
    """`chances` gives the probability of exceeding at coordinates, for the method "threshold"; "parcels" needs
    `doubtful`.
    """

    site: Site
    method: str
    seed: int = 1
    variogram: Variogram | None = None
    chances: Callable[[Array], Array] | None = None
    doubtful: Doubtful | None = None
    hot_spot_ratio: float = 1.0
    tried: dict[int, Array] = field(default_factory=dict)  # designs by size

    def __post_init__(self) -> None:
        if self.method == "threshold" and self.chances is None:
            raise InputError(translate("Settling the threshold needs a model file and a threshold."))
        if self.method == "parcels" and self.doubtful is None:
            raise InputError(
                translate(
                    "Settling parcels needs a model file and a threshold, or as the area the output of Risk by parcel."
                )
            )
        if self.method not in DRAWN and not self.known_variogram.structures:
            raise InputError(
                translate("With a pure nugget every place is as good as another. Use a spatially balanced design.")
            )

    @property
    def known_variogram(self) -> Variogram:
        if self.variogram is None:
            raise InputError(translate("Planning by kriging error needs a model file or a variogram file."))
        return self.variogram

    def design(self, size: int, progress: Progress) -> Array:
        most = MOST_DRAWN if self.method in DRAWN else MOST_OPTIMISED
        if size > most:
            raise InputError(translate("This method places at most {limit} points.", limit=most))
        if not size or (self.doubtful is not None and not self.doubtful.shapes):
            return np.zeros((0, 2))
        if size not in self.tried:
            if self.method == "threshold":
                self._weights  # noqa: B018 (reads layers, so it must run in this thread)
            (self.tried[size],) = map_tasks(Planner._lay_out, self, [size], progress)
        return self.tried[size]

    @cached_property
    def checks(self) -> Array:
        """Where the error is measured: not the nodes that the optimiser saw."""
        return self.site.region.even(CHECKS, self._generator(1))

    def variances(self, points: Array) -> Array:
        """At `checks`, with these points beside the existing samples."""
        return kriging_variance(self.known_variogram, np.vstack([self.site.existing, points]), self.checks)

    def error(self, points: Array) -> float:
        return float(np.sqrt(self.variances(points).mean()))

    def narrowing(self, doubtful: Doubtful, points: Array) -> float:
        """By what share these points lower the error of a doubtful parcel's mean, on average."""
        before, after = (
            self._of_parcels(doubtful, np.vstack([self._existing, added]), points[:0]).node_variances
            for added in (points[:0], points)
        )
        return float(1 - np.sqrt(after / before).mean())

    @cached_property
    def hot_spots(self) -> HotSpots:
        return HotSpots(self.site.region.random(CENTRES, self._generator(5)), self.hot_spot_ratio)

    def miss_chance(self, points: Array, length: float) -> float:
        """That no point, new or existing, falls in a hot spot of this length that may lie anywhere."""
        return self.hot_spots.miss_chance(np.vstack([self.site.existing, points]), length)

    def size_to_find(self, length: float, miss: float, progress: Progress) -> int:
        """The fewest new points that miss a hot spot with at most this chance."""

        def refusal(count: int, chance: float) -> str:
            return translate(
                "Even {count} new points miss such a hot spot with a chance of {chance}. Allow a larger chance, or a "
                "larger hot spot.",
                count=count,
                chance=format_share(chance),
            )

        return self._fewest(lambda points: self.miss_chance(points, length), miss, refusal, progress)

    def size_for(self, target: float, progress: Progress) -> int:
        """The fewest new points whose root mean kriging variance is at most `target`."""
        floor = float(np.sqrt(self.known_variogram.nugget))
        if target <= floor:
            raise InputError(
                translate(
                    "No design reaches an error of {target}: the nugget alone leaves {floor}.",
                    target=target,
                    floor=floor,
                )
            )

        def refusal(count: int, error: float) -> str:
            return translate(
                "Even {count} new points leave an error of {error}. Allow a larger one.", count=count, error=error
            )

        return self._fewest(self.error, target, refusal, progress)

    def _fewest(
        self, measure: Callable[[Array], float], target: float, refusal: Callable[[int, float], str], progress: Progress
    ) -> int:
        """By doubling and halving."""
        if len(self.site.existing) and measure(np.zeros((0, 2))) <= target:
            return 0
        most = MOST_FOR_TARGET if self.method in DRAWN else MOST_OPTIMISED
        low, high = 0, 8
        while (reached := measure(self.design(high, progress.quiet()))) > target:
            progress.advance(0.5 * high / most)
            if high == most:
                raise InputError(refusal(most, reached))
            low, high = high, min(2 * high, most)
        while high - low > 1:
            progress.advance(1 - (high - low) / high)
            middle = (low + high) // 2
            low, high = (low, middle) if measure(self.design(middle, progress.quiet())) <= target else (middle, high)
        return high

    def _generator(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])

    @cached_property
    def _nodes(self) -> Array:
        return self.site.region.even(NODES, self._generator(2))

    @cached_property
    def _weights(self) -> Array:
        if self.method != "threshold" or self.chances is None:
            return np.ones(len(self._nodes))
        chances = self.chances(self._nodes)
        if not np.any((chances > 1e-4) & (chances < 1 - 1e-4)):
            raise InputError(
                translate(
                    "The verdict on this threshold is in doubt nowhere in the area, so there is nothing to settle."
                )
            )
        return doubt_weights(chances, kriging_variance(self.known_variogram, self.site.existing, self._nodes))

    @cached_property
    def _existing(self) -> Array:
        """The existing samples that matter: the nearest to the area, one for each of its checks at most."""
        existing = self.site.existing
        if len(existing) <= MOST_EXISTING:
            return existing
        nearest = cKDTree(existing).query(self.site.region.even(MOST_EXISTING // 2, self._generator(3)), 2)[1]
        return existing[np.unique(nearest)]

    @cached_property
    def _candidates(self) -> Array:
        region = self.site.region if self.doubtful is None else Region(self.doubtful.shapes)
        candidates = region.even(CANDIDATES, self._generator(4))
        if self.doubtful is not None:  # the lattice may pass a small parcel by
            own = np.vstack([points for points, _ in self.doubtful.nodes])
            candidates = np.vstack([candidates, own[region.contains(own)]])
        return self.site.clear_of_existing(candidates)

    @cached_property
    def landscape(self) -> Landscape:
        if self.doubtful is None:
            return Landscape(self.known_variogram, self._existing, self._candidates, self._nodes, self._weights)
        return self._of_parcels(self.doubtful, self._existing, self._candidates)

    def _of_parcels(self, doubtful: Doubtful, existing: Array, candidates: Array) -> Landscape:
        (points, averages), weights = zip(*doubtful.nodes), doubt_weights(doubtful.chances, np.ones(1))
        return Landscape(self.known_variogram, existing, candidates, np.vstack(points), weights, averages)

    def _lay_out(self, size: int) -> Array:
        if self.method in DRAWN:
            return DRAWN[self.method](self.site, size, self._generator(0))
        if not len(self._candidates):
            raise NoRoom(size, 0)
        greedy = Optimiser(self.landscape, size, self.site.spacing)
        greedy.fill()
        start = greedy.points
        greedy.exchange()
        if self.method != "variance":
            return greedy.points
        even = Optimiser(self.landscape, size, self.site.spacing)
        try:
            even.fill(coverage_start(self.landscape.candidates, self._existing, start))
        except NoRoom:
            return greedy.points
        covering = even.points
        even.exchange()
        return min(greedy.points, covering, even.points, key=self.error)
