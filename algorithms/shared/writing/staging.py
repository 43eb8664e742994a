"""Outputs are written beside their destinations and moved in together, so that a failed run changes nothing."""

from __future__ import annotations

import os
import shutil
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from osgeo import gdal

from ....core.ground.errors import InputError
from ....core.ground.files import folder_beside
from ....core.ground.text import translate
from ..gdal_calls import checked_gdal
from ..reading.snapshots import file_of

# What GDAL and QGIS keep beside a file, and would wrongly apply to its replacement.
_STALE_ENDINGS = (".aux.xml", ".ovr", "-wal", "-shm")
_STALE_SHAPEFILE_PARTS = (".dbf", ".shx", ".qix", ".prj", ".qpj", ".sbn", ".sbx")


def split_address(address: str) -> tuple[str, str]:
    """The file, and the layer where the address is `file.gpkg|layername=layer`."""
    options = address.split("|")[1:]
    return file_of(address), next((item[10:] for item in options if item.lower().startswith("layername=")), "")


class Staging:
    def __init__(self, inputs: Iterable[str]) -> None:
        self._inputs = [(Path(path), layer) for path, layer in map(split_address, inputs) if os.path.isfile(path)]
        self._folders: dict[tuple[Path, str], Path] = {}

    @property
    def files(self) -> list[str]:
        """The destinations, and the files written beside them so far."""
        beside = [
            target.with_name(path.name)
            for (target, layer), folder in self._folders.items()
            for path in (() if layer else folder.iterdir())
        ]
        return list(map(str, dict.fromkeys([*(target for target, _ in self._folders), *beside])))

    def stage(self, destination: str) -> str:
        """The path to write in place of `destination`. Files written beside it move with it."""
        path, layer = split_address(destination)
        target = Path(path).resolve()
        if "|" in destination and not (layer and target.suffix.lower() == ".gpkg"):
            raise InputError(
                translate(
                    "Only a GeoPackage takes a layer's name, as in file.gpkg|layername=name: {path}", path=destination
                )
            )
        if target.exists() and any(
            target.samefile(file) and _overlap(layer, name or (layer and _first_layer(file)))
            for file, name in self._inputs
        ):
            raise InputError(translate("The output {path} is also an input. Choose another file.", path=destination))
        if any(target == file and _overlap(layer, name) for file, name in self._folders):
            raise InputError(
                translate("Two outputs would be written to {path}. Give each its own file.", path=destination)
            )
        if target.exists() and not target.is_file():
            raise InputError(translate("The output {path} is not an ordinary file. Choose another.", path=destination))
        if layer and target.exists():
            _first_layer(target)  # refuses what is no GeoPackage
        target.parent.mkdir(parents=True, exist_ok=True)
        self._folders[target, layer] = folder_beside(target)
        return str(self._folders[target, layer] / target.name)

    def probe(self) -> None:
        """Raise `PermissionError` for a destination that could not be replaced, such as one open on Windows."""
        for target, layer in self._folders:
            if layer and target.exists():
                _require_writable(target)
            for path in [] if layer else [target, *_companions(target)]:
                if path.is_file():
                    os.replace(path, path)

    def commit(self) -> None:
        """Move everything in. If one move fails, those before it are undone."""
        moves: list[tuple[Path, Path]] = []
        layers: list[tuple[Path, Path, str]] = []
        for (target, layer), folder in self._folders.items():
            written = sorted(folder.iterdir())
            if written and layer:
                layers.append((folder / target.name, target, layer))
            if layer or not written:
                continue
            earlier = [*_companions(target), *(target.with_name(path.name) for path in written)]
            moves += [(path, folder / f"earlier-{path.name}") for path in dict.fromkeys(earlier) if path.is_file()]
            moves += [(path, target.with_name(path.name)) for path in written]
        done = []
        try:
            for origin, destination in moves:
                os.replace(origin, destination)
                done.append((origin, destination))
            for staged, target, layer in layers:
                _copy_layer(staged, target, layer)
        except OSError:
            for origin, destination in reversed(done):
                os.replace(destination, origin)
            raise

    def discard(self) -> None:
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)


def _companions(target: Path) -> list[Path]:
    parts = [target.with_suffix(part) for part in _STALE_SHAPEFILE_PARTS if target.suffix.lower() == ".shp"]
    return [target.with_name(target.name + ending) for ending in _STALE_ENDINGS] + parts


def _overlap(layer: str, other: str) -> bool:
    """For two places in one file; no name stands for all of it."""
    return not layer or not other or layer.lower() == other.lower()


def _first_layer(file: Path) -> str:
    """The one that QGIS opens where an address names none."""
    with checked_gdal():
        dataset = gdal.OpenEx(str(file), gdal.OF_VECTOR | gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, ["GPKG"])
        return str(dataset.GetLayer(0).GetName()) if dataset is not None and dataset.GetLayerCount() else ""


def _require_writable(package: Path) -> None:
    try:
        with closing(sqlite3.connect(package, timeout=1)) as connection:
            connection.execute("BEGIN IMMEDIATE")
    except sqlite3.Error as error:
        raise PermissionError(0, str(error), str(package)) from error


def _copy_layer(staged: Path, target: Path, layer: str) -> None:
    """In one transaction, which leaves the package's other layers alone."""
    options = ["-f", "GPKG", "-nln", layer, "-ds_transaction", "-gt", "unlimited", *["-overwrite"] * target.exists()]
    with checked_gdal():
        gdal.VectorTranslate(str(target), str(staged), options=[*options, _first_layer(staged)])
