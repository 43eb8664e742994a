"""Outputs are written beside their destinations and moved in together, so that a failed run changes nothing."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from ....core.ground.errors import InputError
from ....core.ground.text import translate

# What GDAL and QGIS keep beside a file, and would wrongly apply to its replacement.
_STALE_ENDINGS = (".aux.xml", ".ovr", "-wal", "-shm")
_STALE_SHAPEFILE_PARTS = (".qix", ".prj", ".qpj", ".sbn", ".sbx")


class Staging:
    def __init__(self, inputs: Iterable[str]) -> None:
        self._inputs = [Path(path) for path in inputs if os.path.isfile(path)]
        self._folders: dict[Path, Path] = {}

    def stage(self, destination: str) -> str:
        """The path to write in place of `destination`. Files written beside it move with it."""
        target = Path(destination).resolve()
        if target.exists() and any(target.samefile(path) for path in self._inputs):
            raise InputError(translate("The output {path} is also an input. Choose another file.", path=destination))
        if target in self._folders:
            raise InputError(
                translate("Two outputs would be written to {path}. Give each its own file.", path=destination)
            )
        if target.exists() and not target.is_file():
            raise InputError(translate("The output {path} is not an ordinary file. Choose another.", path=destination))
        target.parent.mkdir(parents=True, exist_ok=True)
        self._folders[target] = Path(tempfile.mkdtemp(prefix=".sillmap-", dir=target.parent))
        return str(self._folders[target] / target.name)

    def commit(self) -> None:
        """Move everything in. If one move fails, those before it are undone."""
        moves: list[tuple[Path, Path]] = []
        for target, folder in self._folders.items():
            written = sorted(folder.iterdir())
            if not written:
                continue
            earlier = [target.with_name(target.name + ending) for ending in _STALE_ENDINGS]
            earlier += [target.with_suffix(part) for part in _STALE_SHAPEFILE_PARTS if target.suffix.lower() == ".shp"]
            earlier += [target.with_name(path.name) for path in written]
            moves += [(path, folder / f"earlier-{path.name}") for path in dict.fromkeys(earlier) if path.is_file()]
            moves += [(path, target.with_name(path.name)) for path in written]
        done = []
        try:
            for origin, destination in moves:
                os.replace(origin, destination)
                done.append((origin, destination))
        except OSError:
            for origin, destination in reversed(done):
                os.replace(destination, origin)
            raise

    def discard(self) -> None:
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)
