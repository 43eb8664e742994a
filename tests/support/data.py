"""Data for tests, with no QGIS."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

ROOT = Path(__file__).resolve().parents[2]
SAMPLES = ROOT / "samples"
MEUSE = str(SAMPLES / "meuse.geojson")
MEUSE_AREA = str(SAMPLES / "meuse_area.geojson")


@cache
def reference(name):
    """Peers' values, made by the R script of the same name."""
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text(encoding="utf-8"))


def meuse():
    features = json.loads(Path(MEUSE).read_text(encoding="utf-8"))["features"]
    return pd.DataFrame([item["properties"] | dict(zip("xy", item["geometry"]["coordinates"])) for item in features])


def gaussian_field(generator, points, reach, nugget=0.0, angle=0.0, ratio=1.0):
    """An exponential field with partial sill 1, written without the code under test."""
    turn = np.radians(angle)
    along, across = points @ [np.sin(turn), np.cos(turn)], points @ [np.cos(turn), -np.sin(turn)]
    scaled = np.column_stack([along, across / ratio]) / reach
    covariance = np.exp(-cdist(scaled, scaled)) + (nugget + 1e-12) * np.eye(len(points))
    return np.linalg.cholesky(covariance) @ generator.normal(size=len(points))
