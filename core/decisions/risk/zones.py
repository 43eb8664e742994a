"""The three verdicts that a probability allows."""

from __future__ import annotations

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.text import translate

CLASSES = ("above", "uncertain", "below")
_ROUNDING = 1e-7  # of a probability stored in 32 bits


def classify(chances: Array, probability: float) -> Array:
    """1 + the index in `CLASSES`, or 0 for NaN."""
    stray = (chances < -_ROUNDING) | (chances > 1 + _ROUNDING)
    if stray.any():
        raise InputError(
            translate(
                "The raster holds {value}, but a probability lies between 0 and 1. Choose the probability map, not the "
                "prediction; divide percentages by 100.",
                value=float(chances[stray][0]),
            )
        )
    conditions = [np.isnan(chances), chances >= probability - _ROUNDING, chances <= 1 - probability + _ROUNDING]
    return np.select(conditions, [0, 1, 3], 2).astype(np.uint8)
