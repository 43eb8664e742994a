"""Estimates with their intervals, as every parameter table shows them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..data.samples.predictors import Terms
from ..ground.arrays import Array


class Parameter(NamedTuple):
    """A row of the parameter table, in the data's units; NaN where a figure does not apply."""

    name: str
    estimate: float
    sd: float = np.nan
    lower: float = np.nan
    upper: float = np.nan


def coefficient_parameters(terms: Terms, coefficients: Array, covariance: Array, level: float) -> list[Parameter]:
    """Rows for the coefficients of `terms.matrix`, in the data's units, with normal intervals."""
    convert = terms.to_data_units()
    deviations = np.sqrt(np.maximum(np.diag(convert @ covariance @ convert.T), 0))
    return normal_parameters(terms.names, convert @ coefficients, deviations, level)


def normal_parameters(names: Sequence[str], estimates: Array, deviations: Array, level: float) -> list[Parameter]:
    reach = float(ndtri((1 + level) / 2))
    return [
        Parameter(name, estimate, sd, estimate - reach * sd, estimate + reach * sd)
        for name, estimate, sd in zip(names, estimates.tolist(), deviations.tolist())
    ]
