"""Products and triangular routines from scipy's BLAS and LAPACK, called so that other threads run meanwhile.

numpy's own products are six to nine times slower in QGIS: on Linux GSL's plain loops displace its BLAS, and on
Windows it may have none. scipy's BLAS is fast everywhere.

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
_GEMM = {"d": _routine(cython_blas, "dgemm", 13), "f": _routine(cython_blas, "sgemm", 13)}
_SCALES = {
    code: (ctypes.byref(kind(1)), ctypes.byref(kind(0)))
    for code, kind in (("d", ctypes.c_double), ("f", ctypes.c_float))
}
_FEWEST_OPERATIONS = 20_000  # in a smaller product, the call would cost more than it saves
_ZERO, _ONE = ctypes.byref(ctypes.c_double(0)), ctypes.byref(ctypes.c_double(1))


def _count(number: int) -> Any:
    return ctypes.byref(_INTEGER(number))


def product(first: Array, second: Array) -> Array:
    """`first @ second`, also for stacks of matrices. Use it for every product of matrices that may be large."""
    if (
        min(first.ndim, second.ndim) < 2
        or first.shape[-2] * first.shape[-1] * second.shape[-1] < _FEWEST_OPERATIONS
        or first.shape[-1] != second.shape[-2]
    ):
        return first @ second
    code = "f" if first.dtype == second.dtype == np.float32 else "d"
    stack = np.broadcast(first[..., 0, 0], second[..., 0, 0]).shape
    result = np.empty((*stack, first.shape[-2], second.shape[-1]), code)
    if stack:
        first, second = (np.broadcast_to(item, stack + item.shape[-2:]) for item in (first, second))
    for index in np.ndindex(*stack):
        _multiply(first[index], second[index], result[index])
    return result


def _multiply(first: Array, second: Array, result: Array) -> None:
    """BLAS reads by columns, so it is asked for the transposed product."""
    code, (one, zero) = result.dtype.char, _SCALES[result.dtype.char]
    left, left_mode, left_step = _operand(second, code)
    right, right_mode, right_step = _operand(first, code)
    rows, columns, inner = _count(len(result)), _count(result.shape[1]), _count(len(second))
    factors = (left.ctypes.data, _count(left_step), right.ctypes.data, _count(right_step))
    _GEMM[code](left_mode, right_mode, columns, rows, inner, one, *factors, zero, result.ctypes.data, columns)


def _operand(matrix: Array, code: str) -> tuple[Array, bytes, int]:
    """The matrix, how BLAS is to read it, and its leading dimension. Only an awkward layout is copied."""
    if matrix.dtype == np.dtype(code) and matrix.flags.aligned:
        for mode, along, across in ((b"N", 1, 0), (b"T", 0, 1)):
            step, rest = divmod(matrix.strides[across], matrix.itemsize)
            if matrix.strides[along] == matrix.itemsize and step >= matrix.shape[along] and not rest:
                return matrix, mode, step
    return np.require(matrix, code, ("C", "A")), b"N", matrix.shape[1]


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
