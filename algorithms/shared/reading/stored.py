"""What the importer knows of each field, such as its unit, kept with the layer.

A GeoPackage holds it in the layer's own metadata, and a layer in memory as a custom property.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from osgeo import gdal

from ....core.data.samples.results import Facts
from ..gdal_calls import checked_gdal
from ..job import Job
from ..writing.sidecars import stored_text

_KEY = "SILLMAP_FIELDS"


def store_facts(job: Job, output: str, facts: Mapping[str, Facts]) -> None:
    """Call it after writing the output."""
    text = json.dumps({name: known._asdict() for name, known in facts.items() if known != Facts()})
    if text == "{}" or not job.wants(output):
        return

    def keep_in_memory() -> None:
        layer = job.context.getMapLayer(job.results[output])
        if layer is not None:
            layer.setCustomProperty(_KEY, text)

    path = job.output_path(output)
    if path is None:
        job.at_finish(keep_in_memory)
    elif path.lower().endswith(".gpkg"):
        with checked_gdal():
            dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_UPDATE)
            dataset.GetLayer(0).SetMetadataItem(_KEY, text)
            del dataset


def stored_facts(source: Any, field: str) -> Facts:
    """Nothing is known of a layer that the importer did not write."""
    with suppress(ValueError, TypeError, KeyError):
        known = json.loads(stored_text(source, _KEY) or "{}")[field]
        doubts = tuple(map(str, known.get("doubts", ()))) if isinstance(known, dict) else ()
        return Facts(str(known["unit"]), int(known["without_limit"]), bool(known["true_negatives"]), doubts)
    return Facts()
