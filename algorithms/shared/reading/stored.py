"""What the importer knows of each field, such as its unit, kept with the layer.

A GeoPackage holds it in the layer's own metadata, and a layer in memory as a custom property. Other formats and copies
lose both, so the fields that have a caution are also named in a field, which every copy keeps.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
from osgeo import gdal

from ....core.data.samples.results import Facts
from ....core.data.samples.roles import SHAPEFILE_LETTERS
from ....core.ground.arrays import Array
from ....core.ground.text import translate
from ..gdal_calls import checked_gdal
from ..job import Job
from ..writing.sidecars import stored_text

_KEY = "SILLMAP_FIELDS"
_CAUTIONS, _EVERY_FIELD, _LONGEST_TEXT = "caution_on", "*", 254  # the most bytes in a shapefile's cell


def with_cautions(fields: dict[str, Array], facts: Mapping[str, Facts]) -> dict[str, Array]:
    names = " | ".join(name for name, known in facts.items() if known.doubts or known.without_limit)
    if not names or _CAUTIONS in map(str.lower, fields):
        return fields
    text = names if len(names.encode()) <= _LONGEST_TEXT else _EVERY_FIELD
    return fields | {_CAUTIONS: np.full(len(next(iter(fields.values()))), text, object)}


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
    return Facts(doubts=_copied_cautions(source, field))


def _copied_cautions(source: Any, field: str) -> tuple[str, ...]:
    index = source.fields().lookupField(_CAUTIONS)
    copied = index >= 0 and not stored_text(source, _KEY)
    first = next(chain.from_iterable(source.batches([index])), None) if copied else None
    names = [] if first is None else str(first.attribute(index)).split(" | ")
    # A shapefile cuts a long name, and numbers those that come out alike.
    start = re.sub(r"_\d$|\d\d$|\ufffd", "", field) if len(field.encode()) >= SHAPEFILE_LETTERS - 1 else None
    cut = start is not None and any(name.startswith(start) for name in names)
    if not (cut or field in names or names == [_EVERY_FIELD]):
        return ()
    message = translate(
        "The import gave a caution that may concern '{name}', and this copy of the layer does not hold its words. "
        "Import the file again, as a GeoPackage, and read the log.",
        name=field,
    )
    return (message,)
