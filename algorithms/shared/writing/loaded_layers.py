"""Replacing a file that the project has loaded.

A layer keeps its file open: Windows then refuses to replace it, and elsewhere the layer goes on showing the old one.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Collection
from concurrent.futures import Future, wait
from typing import Any

from qgis.core import QgsDataProvider, QgsProject
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QObject, QThread

from ....core.ground.progress import Progress
from ..reading.snapshots import file_of

_PATIENCE = 100  # tenths of a second, for a main thread that may have no event loop


def same_path(path: str) -> str:
    return os.path.normcase(os.path.realpath(path))


def while_closed(
    project: Any, files: Collection[str], step: Callable[[], None], reopened: Callable[[Any], None], progress: Progress
) -> None:
    """Do `step` while the project's layers on these files have let go of them; each then goes to `reopened`."""
    paths = set(map(same_path, files))

    def work() -> None:
        everything = (project or QgsProject.instance()).mapLayers().values()
        layers = [layer for layer in everything if same_path(file_of(layer.source())) in paths]
        if any(getattr(layer, "isEditable", bool)() for layer in layers):
            raise PermissionError(0, "", next(iter(files)))
        addresses = [layer.source() for layer in layers]
        for layer in layers:
            layer.reload()
            _open(layer, "")
        try:
            step()
        finally:
            for layer, address in zip(layers, addresses):
                _open(layer, address)
        for layer in layers:
            reopened(layer)

    if not _on_main_thread(work, progress):
        step()


def _open(layer: Any, address: str) -> None:
    layer.setDataSource(address, layer.name(), layer.providerType(), QgsDataProvider.ProviderOptions())
    layer.triggerRepaint()


class _Errand(QObject):
    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__()
        self.work = work
        self.outcome: Future[None] = Future()

    def customEvent(self, event: Any) -> None:
        if self.outcome.set_running_or_notify_cancel():
            try:
                self.outcome.set_result(self.work())
            except Exception as error:
                self.outcome.set_exception(error)


def _on_main_thread(work: Callable[[], None], progress: Progress) -> bool:
    """False if the main thread never took it up."""
    main = QCoreApplication.instance().thread()
    if QThread.currentThread() == main:
        work()
        return True
    errand = _Errand(work)
    errand.moveToThread(main)
    QCoreApplication.postEvent(errand, QEvent(QEvent.Type.User))
    try:
        for _ in range(_PATIENCE):
            if wait([errand.outcome], timeout=0.1).done or errand.outcome.running():
                break
            progress.check()
    finally:
        abandoned = errand.outcome.cancel()
    if not abandoned:
        errand.outcome.result()
    return not abandoned
