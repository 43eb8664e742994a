"""All variables' measurements in one table, centred and scaled, in an order that the input's does not sway."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, lstsq

from ...data.samples.locations import find_locations
from ...data.samples.predictors import Terms
from ...data.samples.sites import Samples
from ...data.transforms.base import Transform
from ...engines.censoring import Pseudo
from ...ground.arrays import Array
from ...ground.linear import add_to_diagonal
from .coregionalisation import Coregionalisation

_STABILISER = 1e-11  # of a variable's variance


class Variable(NamedTuple):
    samples: Samples
    terms: Terms
    transform: Transform


@dataclass(frozen=True, eq=False)
class Rows:
    """A row a measurement. Rows with one `event` were measured together, and their nuggets are correlated."""

    points: Array
    variable: Array
    event: Array
    design: Array
    lower: Array
    upper: Array

    def __len__(self) -> int:
        return len(self.points)

    def take(self, rows: Array) -> Rows:
        return Rows(*(getattr(self, item.name)[rows] for item in fields(self)))

    def start(self) -> Pseudo:
        return Pseudo.start(self.lower, self.upper, 0.0, 1.0)

    def covariance(self, model: Coregionalisation, rows: Array, extra: Array) -> Array:
        """Among these rows, or within each line of a table of row numbers."""
        points, variable, event = self.points[rows], self.variable[rows], self.event[rows]
        matrix = model.covariance(points, variable, points, variable)
        together = event[..., :, None] == event[..., None, :]
        matrix += together * model.nugget[variable[..., :, None], variable[..., None, :]]
        return add_to_diagonal(matrix, extra[rows] + _STABILISER)


class Table(NamedTuple):
    """A score is `deviations[variable] * row + its design @ centres[variable]`."""

    rows: Rows
    centres: list[Array]
    deviations: Array
    tolerance: float  # within which two points are one place


def tabulate(variables: Sequence[Variable]) -> Table:
    locations = find_locations(np.vstack([item.samples.coordinates for item in variables]))
    places = np.split(locations.index, np.cumsum([len(item.samples) for item in variables])[:-1])
    parts, designs, centres, deviations = [], [], [], []
    for number, ((samples, terms, transform), place) in enumerate(zip(variables, places)):
        # An exact copy of a row says nothing new, and would claim that there is no nugget.
        keys = np.column_stack([place, samples.values, samples.censored])
        kept = np.unique(keys, axis=0, return_index=True)[1]
        samples, place = samples.take(kept), place[kept]
        design, scores = terms.matrix(samples), transform.forward(samples.values)
        centres.append(lstsq(design, scores)[0])
        baseline = design @ centres[-1]
        deviations.append(max(float(np.std(scores - baseline)), 1e-9 * float(np.std(scores))))
        lower, upper = ((bound - baseline) / deviations[-1] for bound in transform.bounds(samples))
        parts.append((place, np.full(len(place), number), np.bincount(place)[place] == 1, lower, upper))
        designs.append(design)
    place, variable, lone, lower, upper = map(np.concatenate, zip(*parts))
    event = np.where(lone, place, -1 - np.arange(len(place)))
    rows = Rows(locations.coordinates[place], variable, event, block_diag(*designs), lower, upper)
    return Table(rows.take(np.argsort(place, kind="stable")), centres, np.array(deviations), locations.tolerance)
