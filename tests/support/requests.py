"""A small valid request for each algorithm that reads layers."""

import numpy as np
from qgis.core import QgsRasterLayer

from sillmap.tests.support.data import gaussian_field
from sillmap.tests.support.layers import TEMPORARY, point_layer, raster_file, run, vector_layer

UTM = "EPSG:32630"
SQUARE = "POLYGON((0 0, 1000 0, 1000 1000, 0 1000, 0 0))"
GENERATOR = np.random.default_rng(0)
POINTS = GENERATOR.uniform(0, 1000, (40, 2))
VALUES = 1 / (1 + np.exp(-0.6 * gaussian_field(GENERATOR, POINTS, 250, 0.1)))
RAMP = np.tile(np.linspace(0, 1, 10), (10, 1))


def requests(folder, polygons=(SQUARE,), kind="Polygon"):
    """Functions that make fresh parameters, by algorithm. Every polygon layer holds `polygons`."""

    def samples():
        return {"INPUT": point_layer(POINTS, UTM, z=VALUES, time=[2020] * len(POINTS)), "FIELD": "z"}

    def area():
        return vector_layer(kind, list(polygons), UTM, name=[f"p{index}" for index in range(len(polygons))])

    def ramp():
        return QgsRasterLayer(raster_file(folder / "ramp.tif", RAMP, 0, 1000, 100, UTM), "ramp")

    def mapped():
        targets = point_layer(POINTS[:5] + 1, UTM, key=list(range(5)))
        return {"MASK": area(), "CELL_SIZE": 100, "TARGETS": targets, "OUTPUT": TEMPORARY, "OUTPUT_POINTS": TEMPORARY}

    def model():
        path = folder / "model.json"
        if not path.exists():
            run("kriging", **samples(), MODEL=2, METHOD=4, FOLDS=0, OUTPUT_MODEL=path)
        return str(path)

    fixed = {"MODEL": 2, "METHOD": 4}
    return {
        "fitvariogram": lambda: samples() | fixed,
        "anisotropy": lambda: samples() | {"MODEL": 2},
        "explore": samples,
        "kriging": lambda: samples() | mapped() | fixed | {"COVARIATE_RASTERS": [ramp()], "EXTENT": area()},
        "riskmap": lambda: samples() | mapped() | {"THRESHOLD": 0.5},
        "regression": lambda: samples() | mapped() | {"FAMILY": 0, "COVARIATE_RASTERS": [ramp()]},
        "betanngp": lambda: samples() | mapped() | {"FOLDS": 0, "SPATIAL": 2},
        "spatiolongitudinal": lambda: samples() | mapped() | {"TIME_FIELD": "time", "STRUCTURE": 3, "WITHIN": 1},
        "predict": lambda: {"MODEL_FILE": model()} | mapped(),
        "forest": lambda: samples() | mapped() | {"COVARIATE_RASTERS": [ramp()], "FOLDS": 0},
        "simulate": lambda: {"MODEL_FILE": model(), "MASK": area(), "CELL_SIZE": 100, "DRAWS": 3, "OUTPUT": TEMPORARY},
        "parcelrisk": lambda: {
            "MODEL_FILE": model(),
            "PARCELS": area(),
            "THRESHOLD": 0.5,
            "DRAWS": 40,
            "CELL_SIZE": 100,
            "OUTPUT": TEMPORARY,
        },
        "siterisk": lambda: {
            "INPUT": samples()["INPUT"],
            "LIMITS_TABLE": vector_layer("None", [None], name=["z"], limit=[0.5]),
            "PARCELS": area(),
            "MASK": area(),
            "CELL_SIZE": 100,
            "DRAWS": 40,
            "TARGETS": mapped()["TARGETS"],
            "OUTPUT_EXCEEDANCE": TEMPORARY,
            "OUTPUT_POINTS": TEMPORARY,
            "OUTPUT_PARCELS": TEMPORARY,
        },
        "moran": lambda: samples() | {"PERMUTATIONS": 99, "OUTPUT": TEMPORARY},
        "autoregressive": lambda: samples() | {"OUTPUT": TEMPORARY},
        "samplesize": lambda: {"INPUT": samples()["INPUT"], "FIELDS": ["z"]},
        "sampledesign": lambda: {"AREA": area(), "EXISTING": samples()["INPUT"], "SIZE": 5, "OUTPUT": TEMPORARY},
        "comparemodels": lambda: {"MODEL_FILES": [model()] * 2, "VALIDATION": samples()["INPUT"], "OUTPUT": TEMPORARY},
        "riskzones": lambda: {"INPUT": ramp(), "ZONES": area(), "OUTPUT": TEMPORARY, "OUTPUT_ZONES": TEMPORARY},
        "simulationstudy": lambda: {
            "SITES": samples()["INPUT"],
            "REPLICATES": 10,
            "LEVELS": [1],
            "STYLES": [0],
            "OUTPUT": TEMPORARY,
        },
    }
