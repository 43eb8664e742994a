"""Samples, prediction targets, their coordinates and their predictors."""
