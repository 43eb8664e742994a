"""Running the workbench's long work in the background, where only the latest request counts."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import QgsApplication, QgsTask

from ..core.ground.errors import SillmapError
from ..core.ground.progress import Progress


class _Task(QgsTask):
    """It is also the listener of its own progress."""

    def __init__(self, title: str, work: Callable[[Progress], Any], ended: Callable[[_Task], None]) -> None:
        super().__init__(title, QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt)
        self.work, self.report_end = work, ended
        self.outcome: Any = None

    def run(self) -> bool:
        try:
            self.outcome = self.work(Progress(self))
        except Exception as error:  # shown in the dock; raised here it would be lost in the thread
            self.outcome = error
        return True

    def finished(self, _: bool) -> None:
        self.report_end(self)

    def progressed(self, fraction: float) -> None:
        self.setProgress(100 * fraction)

    def noted(self, message: str, warning: bool) -> None:
        """The work hands back the notes that matter."""

    def cancelled(self) -> bool:
        return bool(self.isCanceled())


class Worker:
    """`done` gets the result and `failed` a message, both in the main thread."""

    def __init__(self, title: str, done: Callable[[Any], None], failed: Callable[[str], None]) -> None:
        self.title, self.done, self.failed = title, done, failed
        self._latest: _Task | None = None
        self._running: list[_Task] = []  # QGIS does not keep the Python objects alive

    @property
    def busy(self) -> bool:
        return bool(self._running)

    def start(self, work: Callable[[Progress], Any]) -> None:
        self.cancel()
        self._latest = _Task(self.title, work, self._ended)
        self._running.append(self._latest)
        QgsApplication.taskManager().addTask(self._latest)

    def cancel(self) -> None:
        self._latest = None
        for task in list(self._running):
            task.cancel()

    def _ended(self, task: _Task) -> None:
        self._running.remove(task)
        if task is not self._latest:
            return
        if isinstance(task.outcome, Exception):
            self.failed(str(task.outcome) if isinstance(task.outcome, SillmapError) else repr(task.outcome))
        elif task.outcome is not None:
            self.done(task.outcome)
