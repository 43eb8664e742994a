"""Sillmap's statistics, usable without QGIS. The names in `__all__` are the public API; the rest may change.

They load on first use, so that importing this package costs QGIS nothing at start-up.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

_HOMES = {
    "SillmapError": "errors",
    "set_language": "text",
    "Progress": "progress",
    "Samples": "samples.sites",
    "Targets": "samples.sites",
    "samples_from_table": "samples.cleaning",
    "Predictors": "samples.predictors",
    "Structure": "covariance.variogram",
    "Variogram": "covariance.variogram",
    "empirical_variogram": "covariance.empirical",
    "Held": "covariance.search",
    "VariogramSettings": "covariance.fitting",
    "fit_variogram": "covariance.fitting",
    "estimate_anisotropy": "covariance.anisotropy",
    "Kriging": "models.kriging",
    "SpatioLongitudinal": "models.spatiolongitudinal",
    "FieldSettings": "models.spatiolongitudinal",
    "BetaNNGP": "models.betanngp",
    "Sampling": "latent.mcmc",
    "Regression": "models.regression",
    "cross_validate": "validation.scores",
    "use_cluster": "cluster",
    "load_model": "models.storage",
    "save_model": "models.storage",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
