"""A Water Quality Portal export from file to risk map, beside a separate cleaning of it in pandas."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import closing

import numpy as np
import pandas as pd

from ..harness import Bench, Figure

SAMPLE = ["MonitoringLocationIdentifier", "ActivityStartDate"]


def cleaned_in_pandas(raw: pd.DataFrame) -> pd.DataFrame:
    """Written for this one file, in which every unit is mg/L and every non-detect has an empty result."""
    below = raw.ResultMeasureValue.isna() & raw.ResultDetectionConditionText.str.match("Not Detected|Below", na=False)
    unit = raw["ResultMeasure.MeasureUnitCode"].mask(below, raw["DetectionQuantitationLimitMeasure.MeasureUnitCode"])
    basis = ("as " + unit.str.extract("as ?(.+)")[0]).fillna(raw.MethodSpeciationName)
    parts = [raw.CharacteristicName, raw.ResultSampleFractionText, basis.where(raw.CharacteristicName == "Nitrate")]
    field = pd.concat(parts, axis=1).apply(lambda row: " ".join(row.dropna()), axis=1)
    value = raw.ResultMeasureValue.mask(below, raw["DetectionQuantitationLimitMeasure.MeasureValue"])
    return raw[SAMPLE].assign(field=field, value=value, below=below).dropna(subset=["value"])


def measure(bench: Bench) -> Iterator[Figure]:
    source, wide = bench.data / "raw" / "wqp_utah_nitrate.csv", bench.path("wide.gpkg")
    imported = bench.algorithm("importsamples", INPUT=str(source), OUTPUT_WIDE=wide)
    with closing(sqlite3.connect(wide)) as connection:
        table = pd.read_sql("SELECT * FROM wide", connection)
    fields = [name for name in table if f"{name}_below_lod" in table]
    ours = pd.concat(
        table[SAMPLE].assign(field=name, value=table[name], below=table[f"{name}_below_lod"] == 1) for name in fields
    ).dropna(subset=["value"])
    theirs = cleaned_in_pandas(pd.read_csv(source))
    first, second = (side.sort_values(list(side.columns)).to_numpy() for side in (ours, theirs))
    yield Figure(
        f"Import {imported.results['COUNT']} rows of the Water Quality Portal",
        f"{len(ours)} results in {len(fields)} fields, {ours.below.sum()} non-detects; {imported.seconds:.2g} s",
        f"pandas: {len(theirs)} results, {theirs.below.sum()} non-detects",
        "the same" if np.array_equal(first, second) else "they differ",
    )
    mapped = bench.algorithm(
        "riskmap", INPUT=wide, FIELD="Nitrate Total as N", THRESHOLD=1, OUTPUT_EXCEEDANCE=bench.path("risk.tif")
    )
    yield Figure(
        "Its risk map of total nitrate above 1 mg/L as N", f"{mapped.results['VERDICT']}; {mapped.seconds:.2g} s"
    )
