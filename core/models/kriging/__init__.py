"""Simple, ordinary, universal, external-drift, block and indicator kriging."""

from .fitted import FittedKriging, from_state
from .model import Kriging

__all__ = ["FittedKriging", "Kriging", "from_state"]
