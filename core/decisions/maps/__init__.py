"""Grids, the quantities mapped on them, and what a finished map amounts to."""
