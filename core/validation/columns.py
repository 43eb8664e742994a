"""Cross-validation sample by sample."""

from __future__ import annotations

import numpy as np

from ..ground.arrays import Array
from .scores import Limit, Validation


def validation_columns(validation: Validation, limit: Limit | None, count: int) -> dict[str, Array]:
    """A row for each of the model's `count` samples; NaN where one was not held out, or there is no threshold."""
    distribution = validation.distribution
    scored = {
        "pred": validation.predicted,
        "sd": distribution.sd(),
        "p_exceed": np.nan if limit is None else limit.probability(distribution),
        "z": validation.normal_scores,
        "surprising": validation.surprising,
    }
    columns = {name: np.full(count, np.nan) for name in scored}
    for name, values in scored.items():
        columns[name][slice(None) if validation.rows is None else validation.rows] = values
    return columns
