"""The one seam through which tiles, folds and replicates run side by side."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from functools import cache
from typing import Any, TypeVar

import numpy as np

from .blas import single_threaded_blas
from .progress import Progress

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_THREADS = 8
_thread = threading.local()


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, MOST_THREADS)


def map_tasks(
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Iterable[Item],
    progress: Progress,
    count: int | None = None,
) -> Generator[Result, None, None]:
    """Yield `function(shared, item)` for each item, in order, with only a few tasks in memory at a time.

    `function` is a module-level function and `shared` holds what all tasks need, such as a fitted model, so that
    both can be sent to another machine once. Give `count` when `items` is a generator; it is drawn in the calling
    thread. A call from inside a task runs in that task's thread.
    """
    _reuse_freed_memory()
    if count is None:
        items = list(items)
        count = len(items)
    if count == 1 or getattr(_thread, "is_worker", False):
        for index, item in enumerate(items):
            progress.advance(index / count)
            yield _run(function, progress, shared, item)
        return
    with single_threaded_blas(), ThreadPoolExecutor(thread_count(), initializer=_mark_worker) as executor:
        results = _in_order(executor, function, shared, items, 2 * thread_count(), progress)
        for index, result in enumerate(results):
            yield result
            progress.advance((index + 1) / count)


def checkpoint() -> None:
    """Inside a task, raise `Cancelled` if its run was cancelled: for long loops that are handed no `Progress`."""
    progress = getattr(_thread, "progress", None)
    if progress is not None:
        progress.check()


def _run(function: Callable[[Shared, Item], Result], progress: Progress, shared: Shared, item: Item) -> Result:
    outer = getattr(_thread, "progress", None)
    _thread.progress = progress if progress.listener else outer
    try:
        return function(shared, item)
    finally:
        _thread.progress = outer


@cache
def _reuse_freed_memory() -> None:
    """Having freed one large block, glibc keeps smaller ones instead of faulting in fresh pages for each temporary."""
    np.empty(30 * 2**20, np.uint8)


def _mark_worker() -> None:
    _thread.is_worker = True


def _in_order(
    executor: Executor,
    function: Callable[..., Result],
    shared: Any,
    items: Iterable[Any],
    ahead: int,
    progress: Progress,
) -> Iterator[Result]:
    pending: deque[Future[Result]] = deque()

    def oldest() -> Result:
        while not wait([pending[0]], timeout=0.1).done:
            progress.check()
        return pending.popleft().result()

    try:
        for item in items:
            pending.append(executor.submit(_run, function, progress, shared, item))
            if len(pending) >= ahead:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        for future in pending:
            future.cancel()
