"""The one seam through which tiles, folds and replicates run side by side."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import cache, partial
from typing import Any, Protocol, TypeVar

import numpy as np

from .blas import single_threaded_blas
from .progress import Progress

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_THREADS = 8
_thread = threading.local()


class Cluster(Protocol):
    """Another place to run tasks."""

    @property
    def threads(self) -> int: ...

    def submitter(self, function: Callable[[Any, Any], Any], shared: Any) -> Callable[[Any], Future[Any]]: ...

    def check(self) -> None: ...


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, MOST_THREADS)


def map_tasks(
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Iterable[Item],
    progress: Progress,
    count: int | None = None,
    *,
    portable: bool = False,
) -> Generator[Result, None, None]:
    """Yield `function(shared, item)` for each item, in order, with only a few tasks in memory at a time.

    `shared` holds what all tasks need, such as a fitted model. Give `count` when `items` is a generator; it is drawn
    in the calling thread. A call from inside a task runs in that task's thread. `portable` tasks are worth sending
    to a cluster, where one is in use, and change nothing but their result.
    """
    _reuse_freed_memory()
    if count is None:
        items = list(items)
        count = len(items)
    cluster: Cluster | None = getattr(_thread, "cluster", None) if portable else None
    if (count == 1 and cluster is None) or getattr(_thread, "is_worker", False):
        for index, item in enumerate(items):
            progress.advance(index / count)
            with single_threaded_blas() if portable else nullcontext():  # so that it rounds as on a cluster
                result = _run(function, progress, shared, item)
            yield result
        return
    with ExitStack() as stack:
        if cluster is None:
            stack.enter_context(single_threaded_blas())
            executor = stack.enter_context(ThreadPoolExecutor(thread_count(), initializer=mark_worker))
            task = partial(_run, function, progress, shared)
            results = _in_order(lambda item: executor.submit(task, item), items, thread_count(), [progress])
        else:
            results = _in_order(cluster.submitter(function, shared), items, cluster.threads, [progress, cluster])
        for index, result in enumerate(stack.enter_context(closing(results))):
            yield result
            progress.advance((index + 1) / count)


def checkpoint() -> None:
    """Inside a task, raise `Cancelled` if its run was cancelled: for long loops that are handed no `Progress`."""
    progress = getattr(_thread, "progress", None)
    if progress is not None:
        progress.check()


@contextmanager
def running_on(cluster: Cluster) -> Iterator[None]:
    _thread.cluster = cluster
    try:
        yield
    finally:
        _thread.cluster = None


def mark_worker() -> None:
    _thread.is_worker = True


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


def _in_order(
    submit: Callable[[Item], Future[Result]], items: Iterable[Item], threads: int, watchers: list[Any]
) -> Generator[Result, None, None]:
    pending: deque[Future[Result]] = deque()

    def oldest() -> Result:
        while not wait([pending[0]], timeout=0.2).done:
            for watcher in watchers:
                watcher.check()
        return pending.popleft().result()

    try:
        for item in items:
            pending.append(submit(item))
            if len(pending) >= 3 * threads:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        for future in pending:
            future.cancel()
