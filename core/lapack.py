"""Triangular routines from scipy's BLAS and LAPACK, called so that other threads run meanwhile.

scipy's Python wrappers hold the interpreter's lock. It also publishes the routines' addresses for Cython, and ctypes
calls those without it.
"""

from __future__ import annotations

import ctypes
import sys
from typing import Any

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from .arrays import Array

# Little-endian, a wide integer also serves a library that reads a narrow one.
_INTEGER = ctypes.c_int64 if sys.byteorder == "little" else ctypes.c_int32
_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _routine(module: Any, name: str, arguments: int) -> Any:
    capsule = module.__pyx_capi__[name]
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(_address(capsule, _name(capsule)))


_dpotrf = _routine(cython_lapack, "dpotrf", 5)
_dtrtri = _routine(cython_lapack, "dtrtri", 6)
_dlaset = _routine(cython_lapack, "dlaset", 7)
_dtrmm = _routine(cython_blas, "dtrmm", 11)
_ZERO, _ONE = ctypes.byref(ctypes.c_double(0)), ctypes.byref(ctypes.c_double(1))


def _count(number: int) -> Any:
    return ctypes.byref(_INTEGER(number))


def whitener(covariance: Array) -> Array:
    """The inverse of the lower Cholesky factor. It overwrites `covariance`; raises `LinAlgError` if not definite."""
    factor, order = np.require(covariance.T, float, ("F", "A", "W")), len(covariance)
    if factor.shape != (order, order):
        raise ValueError("not a square matrix")
    if not order:
        return factor
    size, start, failed = _count(order), factor.ctypes.data, _INTEGER(0)
    _dpotrf(b"L", size, start, size, ctypes.byref(failed))
    if not failed.value:
        _dtrtri(b"L", b"N", size, start, size, ctypes.byref(failed))
    if failed.value:
        raise np.linalg.LinAlgError("not positive definite")
    above = _count(order - 1)
    _dlaset(b"U", above, above, _ZERO, _ZERO, start + order * factor.itemsize, size)
    return factor


def whiten_rows(rows: Array, lower: Array) -> Array:
    """`rows @ lower.T` at half the cost, for a lower triangular matrix. It overwrites `rows`."""
    rows, lower = np.require(rows, float, ("C", "A", "W")), np.require(lower, float, ("F", "A"))
    count, order = rows.shape
    if lower.shape != (order, order):
        raise ValueError("the shapes do not match")
    if rows.size:
        size = _count(order)
        _dtrmm(b"L", b"L", b"N", b"N", size, _count(count), _ONE, lower.ctypes.data, size, rows.ctypes.data, size)
    return rows
