"""Whole maps drawn from a fitted model, conditioned on its samples."""

from .simulation import Batch, Simulation, draw_maps

__all__ = ["Batch", "Simulation", "draw_maps"]
