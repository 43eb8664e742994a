"""The real data sets that several benchmarks score on."""

from __future__ import annotations

import json
from pathlib import Path

import pandas as pd

from ..core.data.samples.cleaning import samples_from_table
from ..core.data.samples.sites import Samples
from ..core.ground.progress import Progress

SAMPLES = Path(__file__).resolve().parents[1] / "samples"


def meuse(metal: str) -> Samples:
    features = json.loads((SAMPLES / "meuse.geojson").read_text(encoding="utf-8"))["features"]
    table = pd.DataFrame([item["properties"] | dict(zip("xy", item["geometry"]["coordinates"])) for item in features])
    return samples_from_table(table, "x", "y", metal)


def ozone(data: Path) -> Samples:
    return _in_degrees(data / "airbase_spain_o3_2012.csv", "o3_median_daily")


def soil(data: Path, metal: str) -> Samples:
    return _in_degrees(data / "soil_usgs_topsoil_metals.csv", metal)


def _in_degrees(path: Path, field: str) -> Samples:
    return samples_from_table(pd.read_csv(path), "lon", "lat", field, crs=4326, progress=Progress())
