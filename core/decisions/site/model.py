"""A site's contaminants fitted together, and the chance that any of them exceeds its limit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtri

from ...data.distributions.gaussian import Gaussian
from ...data.limits import Limit
from ...data.samples.frame import Frame
from ...data.samples.locations import find_locations
from ...data.samples.sites import Samples
from ...data.samples.tiling import compact_groups
from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.parallel import checkpoint, map_tasks
from ...ground.progress import Progress
from ...ground.text import translate
from ...validation.folds import spot_check
from ...validation.matched_folds import matched_folds
from ...validation.scores import Validation
from ..maps.footprint import Footprint
from ..maps.legends import LIKELY, bare_name
from ..risk.choice import DEFAULT_FOLDS
from ..risk.reach import lattice_among
from .correlation import error_correlation, leaks_between, valid
from .layers import TOP, Layer, split_by_layer, usual_layers
from .union import Union
from .variables import Fitter, Variable

MOST_VARIABLES = 120  # contaminants × layers
ANY = Limit(0.0)  # of `Site.validation`, whose values are positive where any limit is exceeded


class Chances(NamedTuple):
    """That a measurement exceeds. A column a place."""

    overall: Array  # any limit, at any depth
    by_contaminant: Array
    by_layer: Array

    @property
    def driver(self) -> Array:
        """The likeliest contaminant, counted from 1; 0 where any exceedance is very unlikely."""
        likeliest = np.nan_to_num(self.by_contaminant, nan=-1).argmax(axis=0) + 1.0
        return np.where(np.isnan(self.overall), np.nan, likeliest * (self.overall > 1 - LIKELY))


@dataclass(frozen=True, eq=False)
class Site:
    """`variables` run through each contaminant's layers in turn. `layers` is empty where there are no depths."""

    variables: Sequence[Variable]
    layers: Sequence[Layer]
    places: Array  # where anything was sampled
    correlation: Array  # of the variables' errors at one place
    leaks: Array  # from each one's prediction to the others' errors
    level: float
    seed: int

    def __repr__(self) -> str:
        return f"<Site: {', '.join(self.names)} at {len(self.places)} places>"

    @property
    def numbers(self) -> Array:
        """Of the variables: a row a contaminant and a column a layer."""
        return np.arange(len(self.variables)).reshape(-1, len(self.layers) or 1)

    @property
    def contaminants(self) -> list[Variable]:
        """Each one's first layer."""
        return [self.variables[number] for number in self.numbers[:, 0]]

    @property
    def fields(self) -> list[str]:
        return [item.samples.name for item in self.contaminants]

    @property
    def names(self) -> list[str]:
        return [bare_name(item.samples.name, item.samples.unit) for item in self.contaminants]

    @property
    def frame(self) -> Frame:
        return self.variables[0].samples.frame

    @cached_property
    def footprint(self) -> Footprint:
        return Footprint(self.places)

    @cached_property
    def union(self) -> Union:
        return Union(valid(self.correlation + self.leaks), self.seed)

    def chances(self, places: Array) -> Chances:
        """At any points in the samples' plane; NaN where one has no coordinates."""
        each = np.full((len(self.variables), len(places)), np.nan)
        usable = np.flatnonzero(np.isfinite(places).all(axis=1))
        for rows in (usable[group] for group in (compact_groups(places[usable], 4096) if len(usable) else ())):
            for number, variable in enumerate(self.variables):
                checkpoint()
                each[number, rows] = variable.chances(places[rows])
        by_contaminant, by_layer = (
            np.array([self.union.chance(each, members) for members in groups.tolist()])
            for groups in (self.numbers, self.numbers.T)
        )
        overall = self.union.chance(each, range(len(each))) if self.layers else by_layer[0]
        return Chances(np.fmax(overall, np.fmax.reduce([*by_contaminant, *by_layer])), by_contaminant, by_layer)

    @cached_property
    def outcomes(self) -> Array:
        """Variables × places: 1 where a sample exceeds, 0 where none does, and NaN where none can tell."""
        outcomes, tree = np.full((len(self.variables), len(self.places)), np.nan), cKDTree(self.places)
        for row, item in zip(outcomes, self.variables):
            if len(item.samples):
                own = item.limit.outcomes(item.samples.lower, item.samples.upper)
                np.fmax.at(row, tree.query(item.samples.coordinates)[1], own)
        return outcomes

    @property
    def exceeding_places(self) -> Array:
        """For each contaminant, at how many places it exceeds at some depth."""
        return (self.outcomes == 1)[self.numbers].any(axis=1).sum(axis=1)

    @cached_property
    def validation(self) -> Validation | None:
        """Each place held out whole: did any of what was measured there exceed, and how likely was that said to be?"""
        chances, outcomes = np.full((2, *self.outcomes.shape), np.nan)
        for number, item in enumerate(self.variables):
            if item.validation is not None:
                told, index = (
                    item.limit.outcomes(item.validation.lower, item.validation.upper),
                    _held(item, self.places),
                )
                said = item.limit.probability(item.validation.distribution)
                outcomes[number, index], chances[number, index] = told, np.where(np.isnan(told), np.nan, said)
        said = self.union.chance(chances, range(len(chances)))
        known = np.isfinite(said)
        if not known.any():
            return None
        exceeds = np.fmax.reduce(outcomes[:, known]) == 1
        values, bounds = np.where(exceeds, 1.0, -1.0), np.where(exceeds[:, None], [0, np.inf], [-np.inf, 0])
        latent = Gaussian(ndtri(np.clip(said[known], 1e-6, 1 - 1e-6)), np.ones(len(values)))
        return Validation(latent, values, values, np.zeros(len(values), int), self.level, bounds, np.flatnonzero(known))


def site_risk(
    contaminants: Sequence[Samples],
    limits: Mapping[str, float],
    *,
    layers: Sequence[Layer] | None = None,
    level: float = 0.95,
    seed: int = 1,
    progress: Progress | None = None,
) -> Site:
    """`contaminants` lie in one plane, and `limits` are by their names and in their units.

    Samples with the columns `top` and `bottom`, in metres, are modelled layer by layer: in `layers`, or in the
    survey's usual ones.
    """
    progress = progress or Progress()
    for item in contaminants:
        if item.name not in limits:
            raise InputError(translate("The limit for '{name}' is not a number.", name=item.name))
        if item.frame != contaminants[0].frame:
            raise InputError(translate("'{name}' is not in the same plane as the samples.", name=item.name))
    if not any(map(len, contaminants)):
        raise InputError(translate("No sample can tell whether a limit is exceeded."))
    layers = list(layers or (usual_layers(contaminants) if TOP in contaminants[0].columns else ()))
    if len(contaminants) * (len(layers) or 1) > MOST_VARIABLES:
        raise InputError(
            translate("Contaminants times layers may be at most {most}. Use fewer of either.", most=MOST_VARIABLES)
        )
    parts = split_by_layer(contaminants, layers, limits, progress) if layers else [[item] for item in contaminants]
    variables = [
        Variable(samples, Limit(float(limits[samples.name])), layers[number] if layers else None)
        for own in parts
        for number, samples in enumerate(own)
    ]
    if not any(item.tally.exceeding + item.tally.within for item in variables):
        raise InputError(translate("No sample can tell whether a limit is exceeded."))
    places = find_locations(np.unique(np.vstack([item.samples.coordinates for item in variables]), axis=0))
    places.require(3, progress)
    points = places.coordinates
    wanted = lattice_among(points)
    folds = spot_check(points, matched_folds(points, wanted, DEFAULT_FOLDS, seed, progress).folds, seed, progress)
    fitter = Fitter(places, folds, level, progress.quiet())
    variables = list(map_tasks(Fitter.krige, fitter, variables, progress.part(0, 0.7)))
    count = len(layers) or 1
    pairs = [
        (item, [variables[number + step] for step in (-1, 1) if 0 <= number % count + step < count])
        for number, item in enumerate(variables)
    ]
    variables = list(map_tasks(Fitter.inform, fitter, pairs, progress.part(0.7, 1)))
    return Site(variables, layers, points, *_correlation(variables, points, seed, progress), level, seed)


def _held(variable: Variable, places: Array) -> Array:
    """The place of each sample that was held out."""
    rows = None if variable.validation is None else variable.validation.rows
    return cKDTree(places).query(variable.samples.coordinates[rows])[1]


def _correlation(variables: Sequence[Variable], places: Array, seed: int, progress: Progress) -> tuple[Array, Array]:
    """Of the errors, and the leaks. A variable with no model is independent of the others."""
    fitted = {number: item.validation for number, item in enumerate(variables) if item.validation is not None}
    matrix, leaks = np.eye(len(variables)), np.zeros((len(variables),) * 2)
    if len(fitted) > 1:
        low, high = np.zeros((len(places), len(fitted))), np.ones((len(places), len(fitted)))
        predictions, errors = np.full((2, *low.shape), np.nan)
        for column, (number, validation) in enumerate(fitted.items()):
            index, said = _held(variables[number], places), variables[number].limit.probability(validation.distribution)
            low[index, column], high[index, column] = validation._ranks
            predictions[index, column] = ndtri(np.clip(said, 1e-4, 1 - 1e-4))
            errors[index, column] = np.clip(validation.normal_scores, -3, 3)
        rows, generator = np.any(high - low < 1, axis=1), np.random.default_rng(seed)
        own = np.ix_(list(fitted), list(fitted))
        leaks[own] = leaks_between(predictions, errors)
        matrix[own] = error_correlation(low[rows], high[rows], generator, progress)
    return matrix, leaks
