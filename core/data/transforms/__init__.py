"""Transforms to the scale on which values are modelled, and the way back for a normal distribution on it."""
