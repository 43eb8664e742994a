"""Variograms: their families, their empirical estimate and their fit."""
