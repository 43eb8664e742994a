"""Mixed models for stations that are measured again and again."""

from .fitted import FittedPanel, from_state
from .model import SpatioLongitudinal
from .spatial import FieldSettings

__all__ = ["FieldSettings", "FittedPanel", "SpatioLongitudinal", "from_state"]
