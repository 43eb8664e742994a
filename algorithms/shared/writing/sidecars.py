"""Keeping a style and a record of the run with a saved layer, so that it opens the same in any project.

A GeoPackage of features holds both itself. Any other file gets a .qml beside it, and a GeoTIFF also holds the record.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from osgeo import gdal, ogr
from qgis.core import QgsMapLayer, QgsRasterLayer, QgsReadWriteContext, QgsVectorLayer
from qgis.PyQt.QtXml import QDomDocument

from ..gdal_calls import checked_gdal
from .staging import split_address
from .styles import Style

RECORD_KEY = "SILLMAP_RECORD"
_KINDS = {1: "Point", 2: "LineString", 3: "Polygon", 4: "Point", 5: "LineString", 6: "Polygon"}
# As QGIS makes the table.
_STYLE_COLUMNS = "f_table_catalog f_table_schema f_table_name f_geometry_column styleName styleQML styleSLD"


def keep_with_file(
    path: str, style: Style | None, record: Mapping[str, Any], layer_name: str = "", shared: bool = False
) -> None:
    """For a raster or a layer that is written and closed. `layer_name` is one in a GeoPackage.

    `shared` says that another output differs only in its ending: the one .qml then goes to the raster.
    """
    if style is not None and style.legend is not None:
        record = {**record, "legend": style.legend._asdict()}
    file, text = Path(path), json.dumps(record, ensure_ascii=False)
    ending = file.suffix.lower()
    if ending in (".tif", ".tiff"):
        with checked_gdal():
            dataset = gdal.Open(path, gdal.GA_Update)
            size = [dataset.RasterXSize, dataset.RasterYSize]
            dataset.SetMetadataItem(RECORD_KEY, json.dumps({**record, "size": size}, ensure_ascii=False))
            del dataset
        kind = "raster"
    elif ending == ".gpkg" and _keep_in_geopackage(path, layer_name, style, text):
        return
    else:
        kind = _kind_of(path) if style is not None else ""
    if style is not None and kind and (kind == "raster" or not shared):
        file.with_suffix(".qml").write_text(_style_text(style, kind, text), encoding="utf-8")


def read_record(layer: Any) -> dict[str, Any]:
    """How a raster was made; empty if it is not Sillmap's."""
    text = None
    if layer.providerType() == "gdal":
        with checked_gdal():
            text = gdal.Open(layer.source()).GetMetadataItem(RECORD_KEY)
    return _parsed(text or layer.customProperty(RECORD_KEY))


def source_record(source: Any) -> dict[str, Any]:
    """The same for a vector input."""
    return _parsed(stored_text(source, RECORD_KEY))


def stored_text(source: Any, key: str) -> str | None:
    """An item of a GeoPackage layer's metadata, or else the layer's custom property."""
    path, name = split_address(source.uri)
    text = None
    if source.provider == "ogr" and path.lower().endswith(".gpkg"):
        with suppress(OSError), checked_gdal():
            dataset = gdal.OpenEx(path, gdal.OF_VECTOR, ["GPKG"])
            layer = dataset and (dataset.GetLayerByName(name) if name else dataset.GetLayer(0))
            text = None if layer is None else layer.GetMetadataItem(key)
    return text or source.properties.get(key)


def _parsed(text: Any) -> dict[str, Any]:
    try:
        record = json.loads(text or "{}")
    except (TypeError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def _kind_of(path: str) -> str:
    try:
        with checked_gdal():
            dataset = gdal.OpenEx(path)
            if dataset is None or dataset.RasterCount:
                return "" if dataset is None else "raster"
            return _geometry_of(dataset.GetLayer(0)) if dataset.GetLayerCount() else ""
    except OSError:  # a format that GDAL writes but cannot read
        return ""


def _geometry_of(layer: Any) -> str:
    return _KINDS.get(ogr.GT_Flatten(ogr.GT_GetLinear(layer.GetGeomType())), "")


def _keep_in_geopackage(path: str, name: str, style: Style | None, record: str) -> bool:
    """False if it holds a raster."""
    with checked_gdal():
        dataset = gdal.OpenEx(path, gdal.OF_UPDATE)
        if dataset.RasterCount and not name:
            return False
        layer = dataset.GetLayerByName(name) if name else dataset.GetLayer(0)
        layer.SetMetadataItem(RECORD_KEY, record)
        if style is not None and _geometry_of(layer):
            table = _style_table(dataset)
            for earlier in [row.GetFID() for row in table if row["f_table_name"] == layer.GetName()]:
                row = table.GetFeature(earlier)
                row["useAsDefault"] = 0
                table.DeleteFeature(earlier) if row["owner"] == "Sillmap" else table.SetFeature(row)
            row = ogr.Feature(table.GetLayerDefn())
            qml = _style_text(style, _geometry_of(layer), record)
            cells = ("", "", layer.GetName(), layer.GetGeometryColumn(), layer.GetName(), qml, "")
            for column, cell in (*zip(_STYLE_COLUMNS.split(), cells), ("useAsDefault", 1), ("owner", "Sillmap")):
                row.SetField(column, cell)
            table.CreateFeature(row)
        del dataset
    return True


def _style_table(dataset: Any) -> Any:
    table = dataset.GetLayerByName("layer_styles")
    if table is None:
        table = dataset.CreateLayer("layer_styles", geom_type=ogr.wkbNone)
        default = ogr.FieldDefn("useAsDefault", ogr.OFTInteger)
        default.SetSubType(ogr.OFSTBoolean)
        texts = [ogr.FieldDefn(name) for name in (*_STYLE_COLUMNS.split(), "description", "owner", "ui")]
        table.CreateFields([*texts[:7], default, *texts[7:], ogr.FieldDefn("update_time", ogr.OFTDateTime)])
    return table


def _style_text(style: Style, kind: str, record: str) -> str:
    """Made on an empty layer: opening the file itself would lock it on Windows."""
    if kind != "raster":
        return _exported(QgsVectorLayer(kind, "", "memory"), style, record)
    folder = f"/vsimem/{uuid4().hex}"
    blank = f"{folder}/blank.tif"
    with checked_gdal():
        gdal.GetDriverByName("GTiff").Create(blank, 1, 1, 1, gdal.GDT_Byte).SetGeoTransform((0, 2, 0, 0, 0, -2))
    try:
        return _exported(QgsRasterLayer(blank, "", "gdal", QgsRasterLayer.LayerOptions(False)), style, record)
    finally:
        gdal.RmdirRecursive(folder)


def _exported(layer: Any, style: Style, record: str) -> str:
    style.put_on(layer)
    layer.setCustomProperty(RECORD_KEY, record)
    document = QDomDocument()
    categories = (
        QgsMapLayer.StyleCategory.Symbology
        | QgsMapLayer.StyleCategory.Labeling
        | QgsMapLayer.StyleCategory.CustomProperties
        | QgsMapLayer.StyleCategory.Temporal
    )
    layer.exportNamedStyle(document, QgsReadWriteContext(), categories)
    return str(document.toString())
