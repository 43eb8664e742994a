"""The zero-one-inflated beta model with nearest-neighbour Gaussian processes, for proportions."""

from .model import BetaNNGP, FittedBetaNNGP, from_state

__all__ = ["BetaNNGP", "FittedBetaNNGP", "from_state"]
