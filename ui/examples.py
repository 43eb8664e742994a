"""The bundled sample layers and example models."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsApplication, QgsFillSymbol, QgsMarkerSymbol, QgsProject, QgsRasterLayer, QgsVectorLayer

from ..core.ground.text import language, translate

ROOT = Path(__file__).resolve().parents[1]
SYMBOLS = {
    "meuse_area.geojson": lambda: QgsFillSymbol.createSimple(
        {"style": "no", "outline_color": "#52626d", "outline_width": "0.4"}
    ),
    "meuse.geojson": lambda: QgsMarkerSymbol.createSimple(
        {"color": "#1d2830", "outline_color": "white", "size": "1.8"}
    ),
}


class Example(NamedTuple):
    title: str
    files: tuple[str, ...]  # from the bottom of the map to its top, where the samples are
    hint: str


def examples() -> list[Example]:
    return [
        Example(
            translate("Metals beside the Meuse"),
            ("meuse_area.geojson", "meuse.geojson"),
            translate("Try a risk map of zinc in 'meuse', with threshold 500 and study area 'meuse_area'."),
        ),
        Example(
            translate("Colorado temperatures over four years"),
            ("elevation.asc", "colorado.geojson"),
            translate("Try the monitoring network model of 'tmax' by 'year', with 'elevation' as a covariate raster."),
        ),
        Example(
            translate("Simulated forest cover"),
            ("cover_check.geojson", "cover.geojson"),
            translate("Try the model for proportions on 'cover', and predict the points of 'cover_check'."),
        ),
    ]


def load_example(example: Example) -> Any:
    """Add its layers to the project, read-only and only once. Returns its samples."""
    project = QgsProject.instance()
    loaded = {layer.source(): layer for layer in project.mapLayers().values()}
    for name in example.files:
        path = ROOT / "samples" / name
        if str(path) in loaded:
            layer = loaded[str(path)]
        elif path.suffix == ".asc":
            layer = project.addMapLayer(QgsRasterLayer(str(path), path.stem))
        else:
            layer = QgsVectorLayer(str(path), path.stem)
            layer.setReadOnly(True)
            if name in SYMBOLS:
                layer.renderer().setSymbol(SYMBOLS[name]())
            project.addMapLayer(layer)
    return layer


def install_models() -> None:
    """Copy them to the user's models, keeping any copy that is already there and may have been edited."""
    folder = Path(QgsApplication.qgisSettingsDirPath()) / "processing" / "models"
    folder.mkdir(parents=True, exist_ok=True)
    for path in (ROOT / "models" / language()).glob("*.model3"):
        if not (folder / path.name).exists():
            shutil.copyfile(path, folder / path.name)
    provider = QgsApplication.processingRegistry().providerById("model")
    if provider is not None:
        provider.refreshAlgorithms()
