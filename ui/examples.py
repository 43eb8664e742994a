"""The bundled sample layers and example models."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsFillSymbol, QgsMarkerSymbol, QgsProject, QgsVectorLayer

from ..core.text import language, translate

ROOT = Path(__file__).resolve().parents[1]
SHOWN = {
    "meuse_area": lambda: QgsFillSymbol.createSimple(
        {"style": "no", "outline_color": "#52626d", "outline_width": "0.4"}
    ),
    "meuse": lambda: QgsMarkerSymbol.createSimple({"color": "#1d2830", "outline_color": "white", "size": "1.8"}),
}


def load_sample_layers() -> Any:
    """Add them all to a group, read-only and with only the Meuse switched on. Returns the Meuse samples."""
    project, layers = QgsProject.instance(), {}
    title = translate("Sillmap samples")
    group = project.layerTreeRoot().findGroup(title) or project.layerTreeRoot().insertGroup(0, title)
    loaded = {layer.source(): layer for layer in project.mapLayers().values()}
    others = sorted(path.stem for path in (ROOT / "samples").glob("*.geojson") if path.stem not in SHOWN)
    for name in (*SHOWN, *others):
        path = str(ROOT / "samples" / f"{name}.geojson")
        layers[name] = loaded.get(path) or QgsVectorLayer(path, name)
        if path not in loaded:
            layers[name].setReadOnly(True)
            if name in SHOWN:
                layers[name].renderer().setSymbol(SHOWN[name]())
            project.addMapLayer(layers[name], False)
            group.insertLayer(0 if name in SHOWN else -1, layers[name]).setItemVisibilityChecked(name in SHOWN)
    return layers["meuse"]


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
