"""Run on the release of format 2, it writes format_2/: a saved model of each kind, and what they predicted."""

import json
from pathlib import Path

from sillmap import core
from sillmap.tests.core.test_every_model import FITS, TARGETS, figures, fitted

if __name__ == "__main__":
    folder, predictions = Path(__file__).with_suffix(""), {}
    folder.mkdir(exist_ok=True)
    for name in FITS:
        path = folder / (name.replace(",", "").replace(" ", "_") + ".json")
        core.save_model(fitted(name), path)
        predictions[path.name] = figures(core.load_model(path)).tolist()
    record = {"places": TARGETS.coordinates.tolist(), "slope": TARGETS.column("slope").tolist(), "files": predictions}
    folder.with_suffix(".json").write_text(json.dumps(record) + "\n", encoding="utf-8")
