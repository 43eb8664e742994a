"""Predictive distributions: what every model returns and every output reads."""
