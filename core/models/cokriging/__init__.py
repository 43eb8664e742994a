"""Co-kriging: a value mapped with the help of related measurements, under a linear model of coregionalisation."""

from .coregionalisation import Coregionalisation
from .model import CoKriging, FittedCoKriging, from_state

__all__ = ["CoKriging", "Coregionalisation", "FittedCoKriging", "from_state"]
