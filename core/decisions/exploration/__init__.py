"""A first look at samples: their distribution, what they vary with, and which model to try."""

from .advice import advise
from .description import Exploration, explore

__all__ = ["Exploration", "advise", "explore"]
