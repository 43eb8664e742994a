"""Simple, ordinary, universal, external-drift, block and indicator kriging."""

from .model import FittedKriging, Kriging, from_state

__all__ = ["FittedKriging", "Kriging", "from_state"]
