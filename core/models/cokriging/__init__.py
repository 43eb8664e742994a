"""Co-kriging: a value mapped with the help of related measurements, under a linear model of coregionalisation."""

from .coregionalisation import Coregionalisation
from .fitted import FittedCoKriging, from_state
from .model import CoKriging

__all__ = ["CoKriging", "Coregionalisation", "FittedCoKriging", "from_state"]
