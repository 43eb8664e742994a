"""Each bundled model's inputs, and its last output."""

from sillmap.tests.support.data import MEUSE, MEUSE_AREA

_RISK = {"INPUT": MEUSE, "FIELD": "zinc", "TRANSFORM": 1, "THRESHOLD": 500, "MASK": MEUSE_AREA}
CHAINS = {
    "anisotropy_to_zones": ({**_RISK, "kriging:probability": "TEMPORARY_OUTPUT"}, "riskzones:zones"),
    "fit_to_zones": ({**_RISK, "predict:probability": "TEMPORARY_OUTPUT"}, "riskzones:zones"),
    "size_to_design": ({"INPUT": MEUSE, "FIELDS": "zinc", "AREA": MEUSE_AREA}, "sampledesign:points"),
}
