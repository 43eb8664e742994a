"""Writes samples/cover.geojson and samples/cover_check.geojson. Run it with .venv/bin/python."""

import json
from pathlib import Path

import pandas as pd

from sillmap.core.models.betanngp.synthetic import simulate

SAMPLES = Path(__file__).resolve().parents[1] / "samples"
SIDE = 10_000  # metres for the design's unit square
CORNER = (270_000, 3_820_000)


def write(name: str, table: pd.DataFrame) -> None:
    features = []
    for row in table.to_dict("records"):
        place = [round(start + SIDE * row.pop(axis), 1) for axis, start in zip("xy", CORNER)]
        feature = {"type": "Feature", "properties": row, "geometry": {"type": "Point", "coordinates": place}}
        features.append(json.dumps(feature, separators=(",", ":")))
    crs = json.dumps({"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32653"}})
    text = f'{{"type":"FeatureCollection","crs":{crs},"features":[\n' + ",\n".join(features) + "\n]}\n"
    (SAMPLES / f"{name}.geojson").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    sites = pd.DataFrame(simulate(1250, seed=1))
    write("cover", sites[:1000])
    write("cover_check", sites[1000:])
