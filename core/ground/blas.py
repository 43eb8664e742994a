"""Holding OpenBLAS to one thread while Sillmap's own threads use the cores.

Two threads that each start a team of BLAS threads run slower than one. Where the library cannot be reached
(Windows, other BLAS builds) nothing changes but the speed.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from itertools import product
from typing import Any

_lock = threading.Lock()
_holders = 0
_previous: list[int] = []


@cache
def _controls() -> list[tuple[Any, Any]]:
    """The getter and setter of the thread count in the libraries that numpy and scipy link."""
    controls = []
    for module in ("numpy.linalg._umath_linalg", "scipy.linalg._fblas"):
        try:
            library = ctypes.CDLL(import_module(module).__file__)
        except (ImportError, OSError):
            continue
        for prefix, suffix in product(("", "scipy_"), ("", "64_")):
            names = [f"{prefix}openblas_{verb}_num_threads{suffix}" for verb in ("get", "set")]
            if all(hasattr(library, name) for name in names):
                controls.append((getattr(library, names[0]), getattr(library, names[1])))
    return controls


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Also worth holding around many small factorisations, which threads only slow down."""
    global _holders, _previous
    with _lock:
        if _holders == 0:
            _previous = [get_count() for get_count, _ in _controls()]
            for _, set_count in _controls():
                set_count(1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                for (_, set_count), count in zip(_controls(), _previous):
                    set_count(count)
