"""Sending tasks to a Dask distributed cluster. Dask is optional, and nothing else imports it."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .blas import single_threaded_blas
from .errors import InputError
from .parallel import mark_worker, running_on
from .progress import Progress
from .text import language, set_language, translate

PATIENCE = 5  # seconds to wait for a connection, or for a worker


class _Parcel:
    """Keeps Dask from looking inside, and so from taking a tuple for a task."""

    def __init__(self, content: Any) -> None:
        self.content = content


class DaskCluster:
    """An executor for `map_tasks`. Each part of what tasks share is sent once, however many stages use it."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.executor = client.get_executor(pure=False)
        self._sent: dict[int, tuple[Any, Any]] = {}

    @property
    def threads(self) -> int:
        return max(sum(self.client.nthreads().values()), 1)

    def submitter(self, function: Callable[[Any, Any], Any], shared: Any) -> Callable[[Any], Future[Any]]:
        parts = [self._send(part) for part in (shared if isinstance(shared, tuple) else [shared])]
        job = _Parcel((function, type(shared), language()))
        return lambda item: self.executor.submit(_run, job, _Parcel(item), *parts)

    def _send(self, part: Any) -> Any:
        if id(part) not in self._sent:
            self._sent[id(part)] = (part, self.client.scatter(_Parcel(part), broadcast=True, hash=False))
        return self._sent[id(part)][1]

    def check(self) -> None:
        """Called while waiting: tasks would wait for ever on a cluster that has lost every worker."""
        if self.client.status != "running" or not self.client.nthreads():
            raise _lost(self.address)


@contextmanager
def use_cluster(address: str, progress: Progress | None = None) -> Iterator[None]:
    """Within the block, this thread's tiles, folds and replicates run on the cluster with this scheduler."""
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError as error:
        raise InputError(
            translate(
                "A scheduler needs the Python library 'distributed' (Dask). Install it, or leave the address empty."
            )
        ) from error
    try:
        client = Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            translate(
                "No Dask scheduler answers at {address}. Check the address, or leave it empty to use this computer.",
                address=address,
            )
        ) from error
    try:
        _require_same_code(client, address)
        cluster = DaskCluster(client, address)
        if progress is not None:
            progress.inform(
                translate("Using {count} threads on the cluster at {address}.", count=cluster.threads, address=address)
            )
        with running_on(cluster):
            yield
    except (CancelledError, KilledWorker, CommClosedError) as error:
        raise _lost(address) from error
    finally:
        client.close()


def fingerprint() -> str:
    """Of the statistics' source, so that no worker computes with another release."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()


def _require_same_code(client: Any, address: str) -> None:
    def remote() -> str:  # nested, so that it is sent whole and runs where Sillmap is missing
        from importlib import import_module

        try:
            return str(import_module("sillmap.core.ground.cluster").fingerprint())
        except ImportError:
            return ""

    # `remote` travels as bytecode, which crashes another version of Python.
    for worker in client.get_versions()["workers"].values():
        theirs, ours = (".".join(text.split(".")[:2]) for text in (worker["host"]["python"], platform.python_version()))
        if theirs != ours:
            raise InputError(
                translate("Every worker needs Python {ours}, as here, and one has {theirs}.", ours=ours, theirs=theirs)
            )
    found = set(client.run(remote).values())
    if not found:
        raise InputError(translate("The scheduler at {address} has no workers.", address=address))
    if found != {fingerprint()}:
        raise InputError(
            translate("Every worker needs this same release of Sillmap installed, and some do not have it.")
        )


def _lost(address: str) -> InputError:
    return InputError(translate("The cluster at {address} stopped answering or lost its workers.", address=address))


def _run(job: _Parcel, item: _Parcel, *parts: _Parcel) -> Any:
    function, kind, code = job.content
    mark_worker()
    set_language(code)
    contents = [part.content for part in parts]
    shared = getattr(kind, "_make", tuple)(contents) if issubclass(kind, tuple) else contents[0]
    with single_threaded_blas():  # as in a local task: a team of threads adds in another order
        return function(shared, item.content)
