"""Decisions about areas, read from whole drawn maps."""
