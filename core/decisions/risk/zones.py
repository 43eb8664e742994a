"""The three verdicts that a probability allows, and what to beware of in them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...ground.arrays import Array
from ...ground.errors import InputError
from ...ground.text import translate
from ..maps.legends import ROUNDING, probability_legend

CLASSES = ("above", "uncertain", "below")


def classify(chances: Array, probability: float) -> Array:
    """1 + the index in `CLASSES`, or 0 for NaN."""
    stray = (chances < -ROUNDING) | (chances > 1 + ROUNDING)
    if stray.any():
        raise InputError(
            translate(
                "The raster holds {value}, but a probability lies between 0 and 1. Choose the probability map, not the "
                "prediction; divide percentages by 100.",
                value=float(chances[stray][0]),
            )
        )
    conditions = [np.isnan(chances), chances >= probability - ROUNDING, chances <= 1 - probability + ROUNDING]
    return np.select(conditions, [0, 1, 3], 2).astype(np.uint8)


def zone_warnings(record: Mapping[str, Any], size: list[int]) -> list[str]:
    """From the record of the run that made the raster, which has `size` columns and rows by now."""
    legend, parameters, verdict = (
        part if isinstance(part := record.get(key), dict) else {} for key in ("legend", "parameters", "verdict")
    )
    warnings = []
    if legend and legend.get("edges") != list(probability_legend("").edges):
        warnings.append(
            translate(
                "The raster is '{title}'. Unless that is a probability, the zones mean nothing: choose the "
                "probability map.",
                title=legend.get("title"),
            )
        )
    if parameters and not (parameters.get("CLIP") or parameters.get("MASK")) and record.get("size", size) == size:
        warnings.append(
            translate(
                "The map was not clipped, so these areas and shares count all of it, even ground beyond the samples' "
                "reach. Make it with a study area (MASK), or clip it to that reach (CLIP)."
            )
        )
    if verdict.get("trusted") is False:
        warnings.append(translate("The run that made the map advised caution, which holds for its zones too."))
    return warnings
