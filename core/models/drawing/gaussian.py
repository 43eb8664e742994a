"""Draws from the models that are Gaussian on some scale: kriging, and a network at one time."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from ...data.samples.sites import Targets
from ...engines.simulation.fields import Evidence, Field
from ...engines.simulation.layout import Layout
from ...ground.arrays import Array, slices
from ...ground.lapack import product
from ...ground.parallel import map_tasks
from ...ground.progress import Progress
from ..kriging import FittedKriging
from ..spatiolongitudinal import FittedPanel
from ..spatiolongitudinal.joint import Joint
from ..spatiolongitudinal.joint_fit import plausible_joints
from ..spatiolongitudinal.periods import Snapshot
from .base import Chance, Sampler, Scatter, Surfaces
from .scales import NormalScatter, Scale

_VARIANTS = 200
# A larger network's covariance is better known and costs minutes to vary, so it is held.
MOST_UNCERTAIN_VISITS, MOST_VISITS_TIMES_STATIONS = 2500, 100_000


def predicted_scores(model: FittedKriging, targets: Targets, progress: Progress) -> tuple[Array, Array]:
    """The means and deviations on the transformed scale, as columns."""
    tiles = [targets.take(rows) for rows in slices(len(targets), model.tile_side**2)]
    parts = list(map_tasks(FittedKriging.predict_scores, model, tiles, progress))
    return np.hstack([part.centre for part in parts])[:, None], np.hstack([part.deviation for part in parts])[:, None]


class KrigingSampler(Sampler):
    def __init__(self, model: FittedKriging, targets: Targets, seed: int, progress: Progress) -> None:
        self.targets, self.variants = targets, model.plausible(_VARIANTS, np.random.default_rng(seed), progress)
        self.widening = model.widening if len(self.variants) == 1 else 1.0
        self.sites, self.typical, self.honoured = model.data.coordinates, model.variogram, model.samples
        self.estimated = model.estimated
        self.varies, self.shift = len(self.variants) > 1, None
        if model.anchored or 0 < (model.neighbours or 0) < len(model.data):
            # Its map is not the best predictor's. Draws centre on it, and the gap between the two widens them.
            best = replace(model, anchored=False, neighbours=None)
            own, other = (predicted_scores(item, targets, progress.quiet())[0] for item in (model, best))
            self.shift = own - other

    def draw(self, layout: Layout, chance: Chance) -> Surfaces:
        model = self.variants[int(chance.rank * len(self.variants))]
        data, variogram = model.data, model.variogram.scaled(self.widening)
        scores = model.score_draws(chance.draws, chance.generator)
        whole, scale = Field(layout, variogram), Scale(data.transform, float(np.sqrt(variogram.nugget)))
        baseline = data.baseline(data.sample_design)
        if self.estimated:
            scale = scale.bent(whole, data.coordinates, data.scores, float(baseline.var()), chance)
        residuals = data.locations.average(scale.true(scores) - baseline[:, None])
        evidence = Evidence(data.coordinates, residuals, variogram.nugget * data.noise, data.table[:, :-1])
        corrections = whole.draw_given(evidence, chance.white, chance.errors)
        field, (unseen, gaps) = chance.white[layout.site_count :], chance.generator.standard_normal((2, chance.draws))

        def at(rows: slice) -> Scatter:
            targets = self.targets.take(rows)
            design = data.design(targets)
            scores = product(design, corrections)
            scores += data.baseline(design)[:, None]
            scores += field[rows]
            if self.shift is not None:
                scores += self.shift[rows] * (1 + gaps)
            if data.terms.levels and data.known_mean is None:
                variance = data.terms.unseen_variance(targets, data.least_squares + corrections.mean(axis=1))
                scores += np.sqrt(variance)[:, None] * unseen
            return scale.scatter(scores)

        return at


class NetworkSampler(Sampler):
    """The network draws what its stations tell; the fields between the stations are added here."""

    def __init__(self, model: FittedPanel, snapshot: Snapshot, targets: Targets, seed: int, progress: Progress) -> None:
        self.model, self.targets, self.sites = model, targets, snapshot.anchors
        self.typical, self.fields = max(snapshot.fields, key=lambda variogram: variogram.sill), len(snapshot.fields)
        covariance, data, self.variants = model.estimate.covariance, model.regression.data, []
        most = min(MOST_UNCERTAIN_VISITS, MOST_VISITS_TIMES_STATIONS / len(self.sites))
        if isinstance(covariance, Joint) and len(data.visits) <= most:
            self.variants = plausible_joints(data, model.fields, covariance, np.random.default_rng(seed), progress)
        self.varies, self.centre = bool(self.variants), snapshot
        rows = model.mapped_rows()
        self.honoured = model.samples.take(rows) if model.time and len(rows) else None

    def draw(self, layout: Layout, chance: Chance) -> Surfaces:
        model = self.model
        if self.variants:
            variant = self.variants[int(chance.rank * len(self.variants))]
            fit = replace(model.estimate, covariance=variant), model.propagation and model.propagation.pseudo
            model = replace(FittedPanel.solve(model.design, fit, model.fields, Progress()), time=model.time)
        # The second half of a snapshot's draws mirrors the first.
        snapshot = cast(Snapshot, model.snapshot(2 * chance.draws, int(chance.generator.integers(2**31))))
        whites = [chance.white, *(chance.another().white for _ in snapshot.fields[1:])]
        for variogram, white in zip(sorted(snapshot.fields, key=lambda variogram: -variogram.sill), whites):
            Field(layout, variogram).draw_given(Evidence.exact(self.sites, np.zeros((len(self.sites), 1))), white)
        field = np.sum(whites, axis=0)[layout.site_count :]

        def at(rows: slice) -> NormalScatter:
            targets = self.targets.take(rows)
            scores = snapshot.at(targets)
            if self.variants:  # they give the errors, about the model's own map
                scores += (self.centre.at(targets).mean(axis=1) - scores.mean(axis=1))[:, None]
            scores = scores[:, : chance.draws] + field[rows]
            return NormalScatter(scores, float(np.sqrt(snapshot.nugget)), self.model.transform)

        return at
