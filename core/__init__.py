"""Sillmap's statistics, usable without QGIS. The names in `__all__` are the public API; the rest may change.

They load on first use, so that importing this package costs QGIS nothing at start-up.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

_HOMES = {
    "SillmapError": "ground.errors",
    "set_language": "ground.text",
    "Progress": "ground.progress",
    "Samples": "data.samples.sites",
    "Targets": "data.samples.sites",
    "samples_from_table": "data.samples.cleaning",
    "Predictors": "data.samples.predictors",
    "Structure": "engines.covariance.variogram",
    "Variogram": "engines.covariance.variogram",
    "empirical_variogram": "engines.covariance.empirical",
    "Held": "engines.covariance.search",
    "VariogramSettings": "engines.covariance.fitting",
    "fit_variogram": "engines.covariance.fitting",
    "estimate_anisotropy": "engines.covariance.anisotropy",
    "Kriging": "models.kriging",
    "CoKriging": "models.cokriging",
    "Coregionalisation": "models.cokriging",
    "Forest": "models.forest",
    "SpatioLongitudinal": "models.spatiolongitudinal",
    "FieldSettings": "models.spatiolongitudinal",
    "BetaNNGP": "models.betanngp",
    "Sampling": "engines.latent.mcmc",
    "Regression": "models.regression",
    "cross_validate": "validation.scores",
    "covariate_importance": "validation.importance",
    "Limit": "validation.scores",
    "risk_map": "decisions.risk.one_step",
    "draw_maps": "models.drawing",
    "parcel_risk": "decisions.parcels.assessment",
    "site_risk": "decisions.site.model",
    "site_parcels": "decisions.site.totals",
    "predict_grid": "decisions.notebook",
    "moran": "decisions.notebook",
    "use_cluster": "ground.cluster",
    "load_model": "models.storage",
    "save_model": "models.storage",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
