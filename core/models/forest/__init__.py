"""A quantile forest on the covariates and on kriging's predictions."""

from .model import FittedForest, Forest, from_state

__all__ = ["FittedForest", "Forest", "from_state"]
