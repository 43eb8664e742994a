"""Run on the release of format 1, it prints kriging_variants_1.json: saved models and what they predicted.

The samples are left out of the file, because `samples` makes them again. Blocks on a curved scale are not
here: their quadrature points have always come from scipy, and differ between its versions.
"""

import json
import tempfile
from pathlib import Path

import numpy as np

from sillmap import core

VARIANTS = {
    "patches": (2600, {"transform": "log"}),
    "patches with a trend": (13_000, {"predictors": core.Predictors(trend=1)}),
    "neighbours": (300, {"neighbours": 12, "predictors": core.Predictors(trend=1)}),
    "simple": (60, {"mean": 1.0}),
    "Box-Cox": (60, {"transform": "boxcox"}),
    "normal scores with zeros": (60, {"transform": "normal_score"}),
    "indicator": (60, {"transform": "indicator", "threshold": 1.2}),
    "blocks": (60, {"block": True}),
}


def samples(name):
    step = np.arange(VARIANTS[name][0])
    x, y = 1000 * (step * 0.7548776662 % 1), 800 * (step * 0.5698402910 % 1) ** 2
    values = np.exp(np.sin(x / 90) * np.cos(y / 140) + 0.3 * np.sin(step * 12.9898))
    return core.Samples(np.column_stack([x, y]), np.maximum(values - 0.8, 0) if "zeros" in name else values)


def predictions(model):
    places = np.column_stack([np.linspace(-80, 1080, 9), np.linspace(850, 10, 9)])
    said = model.predict(core.Targets(places, {}, np.tile(50.0 * np.eye(2), (9, 1, 1))))
    return [said.mean().tolist(), said.sd().tolist(), said.exceedance(1.2).tolist()]


if __name__ == "__main__":
    lines = []
    for name, (_, settings) in VARIANTS.items():
        model = core.Kriging(core.VariogramSettings("exponential", "wls"), **settings).fit(samples(name))
        with tempfile.TemporaryDirectory() as folder:
            core.save_model(model, Path(folder) / "model.json")
            saved = json.loads((Path(folder) / "model.json").read_text(encoding="utf-8"))
        del saved["samples"]["coordinates"], saved["samples"]["values"]
        lines.append(f"{json.dumps(name)}: {json.dumps({'file': saved, 'predictions': predictions(model)})}")
    print("{\n" + ",\n".join(lines) + "\n}")
