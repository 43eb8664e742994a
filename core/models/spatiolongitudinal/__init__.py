"""Mixed models for stations that are measured again and again."""

from .fitted import FittedPanel
from .model import SpatioLongitudinal
from .opening import from_state
from .spatial import FieldSettings

__all__ = ["FieldSettings", "FittedPanel", "SpatioLongitudinal", "from_state"]
