"""The columns of a linear predictor: terms, then smooths; and each site's group."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...data.samples.cleaning import read_labels
from ...data.samples.predictors import Terms
from ...data.samples.sites import Samples, Sites, is_text
from ...ground.arrays import Array
from ...ground.lapack import product
from .smooths import Smooth


@dataclass(frozen=True, eq=False)
class Design:
    terms: Terms
    smooths: tuple[Smooth, ...]
    straights: tuple[tuple[Array, Array], ...]  # each smooth's centre, and its columns' straight part at the samples
    group: str | None
    levels: Array  # the groups, sorted

    @classmethod
    def build(
        cls, samples: Samples, terms: Terms, smooths: tuple[Smooth, ...], group: str | None
    ) -> tuple[Design, Array]:
        """The design, and its matrix at the samples."""
        straights, columns = [], [terms.matrix(samples)]
        for smooth in smooths:
            variables = smooth.variables(samples)
            centre, raw = variables.mean(axis=0), smooth.evaluate(variables)
            centred = variables - centre
            slopes = np.linalg.pinv(centred.T @ centred, rcond=1e-10) @ product(centred.T, raw)
            straight = np.vstack([raw.mean(axis=0), slopes])
            straights.append((centre, straight))
            columns.append(_without_straight(raw, centred, straight))
        levels = np.unique(group_labels(samples, group)) if group else np.zeros(0, str)
        return cls(terms, smooths, tuple(straights), group, levels), np.hstack(columns)

    @property
    def blocks(self) -> list[slice]:
        """Each smooth's columns."""
        ends = np.cumsum([len(self.terms), *(straight.shape[1] for _, straight in self.straights)]).tolist()
        return [slice(start, end) for start, end in zip(ends, ends[1:])]

    def matrix(self, sites: Sites) -> Array:
        columns = [self.terms.matrix(sites)]
        for smooth, (centre, straight) in zip(self.smooths, self.straights):
            variables = smooth.variables(sites)
            columns.append(_without_straight(smooth.evaluate(variables), variables - centre, straight))
        return np.hstack(columns)

    @cached_property
    def is_spatial(self) -> Array:
        """Which columns belong to the trend or to a smooth of the coordinates."""
        trend, kept = self.terms.predictors.trend, self.terms.kept
        bends = [np.full(block.stop - block.start, one.is_spatial) for block, one in zip(self.blocks, self.smooths)]
        return np.concatenate([(kept > 0) & (kept <= trend * (trend + 3) // 2), *bends])

    def groups(self, sites: Sites) -> Array:
        """Each site's place in `levels`; −1 where its group is not given or had no samples."""
        if self.group is None or self.group not in sites.columns:
            return np.full(len(sites), -1)
        labels = group_labels(sites, self.group)
        index = np.minimum(np.searchsorted(self.levels, labels), len(self.levels) - 1)
        return np.where(self.levels[index] == labels, index, -1)


def group_labels(sites: Sites, name: str) -> Array:
    column = sites.column(name)
    return column.astype(str, copy=False) if is_text(column) else read_labels(column.tolist())


def _without_straight(columns: Array, centred: Array, straight: Array) -> Array:
    columns -= product(np.column_stack([np.ones(len(centred)), centred]), straight)
    return columns
