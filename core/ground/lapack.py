"""Products and triangular routines from scipy's BLAS and LAPACK, called so that other threads run meanwhile.

numpy's own products are six to nine times slower in QGIS: on Linux GSL's plain loops displace its BLAS, and on
Windows it may have none. scipy's BLAS is fast everywhere.

scipy's Python wrappers hold the interpreter's lock. It also publishes the routines' addresses for Cython, and ctypes
calls those without it.
"""

from __future__ import annotations

import ctypes
import sys
from functools import lru_cache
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


def _precisions(module: Any, name: str, arguments: int) -> dict[str, Any]:
    return {"d": _routine(module, "d" + name, arguments), "f": _routine(module, "s" + name, arguments)}


def _code(*matrices: Array) -> str:
    """Single precision if all are in it."""
    return "f" if all(matrix.dtype == np.float32 for matrix in matrices) else "d"


_dtrtri = _routine(cython_lapack, "dtrtri", 6)
_dtrmm = _routine(cython_blas, "dtrmm", 11)
_dsyrk = _routine(cython_blas, "dsyrk", 10)
_dgemv = _routine(cython_blas, "dgemv", 11)
_dlaset = _routine(cython_lapack, "dlaset", 7)
_POTRF, _TPTTR = _precisions(cython_lapack, "potrf", 5), _precisions(cython_lapack, "tpttr", 6)
_GEMM, _TRSM = _precisions(cython_blas, "gemm", 13), _precisions(cython_blas, "trsm", 11)
_SCALES = {
    code: (ctypes.byref(kind(1)), ctypes.byref(kind(0)))
    for code, kind in (("d", ctypes.c_double), ("f", ctypes.c_float))
}
_FEWEST_OPERATIONS = 20_000  # in a smaller product, the call would cost more than it saves
_FEWEST_IN_A_STACK = 8_000
_LARGEST_INVERTED_WHOLE = 40
_ZERO, _ONE, _MINUS_ONE = (ctypes.byref(ctypes.c_double(number)) for number in (0, 1, -1))


@lru_cache(maxsize=4096)
def _count(number: int) -> Any:
    return ctypes.byref(_INTEGER(number))


def product(first: Array, second: Array) -> Array:
    """`first @ second`, also for vectors and stacks of matrices. Use it for every product that may be large."""
    if (first.ndim, second.ndim) in ((1, 2), (2, 1)):
        return _times_vector(first, second) if first.ndim == 2 else _times_vector(second.T, first)
    single = first.ndim == second.ndim == 2
    if (
        min(first.ndim, second.ndim) < 2
        or first.shape[-2] * first.shape[-1] * second.shape[-1] < (_FEWEST_OPERATIONS if single else _FEWEST_IN_A_STACK)
        or first.shape[-1] != second.shape[-2]
        or not (first.size and second.size)
    ):
        return first @ second
    code = _code(first, second)
    (rows, inner), columns = first.shape[-2:], second.shape[-1]
    stack = () if single else np.broadcast(first[..., 0, 0], second[..., 0, 0]).shape
    result = np.empty((*stack, rows, columns), code)
    # BLAS reads by columns, so it is asked for the transposed product.
    (left, left_mode, left_step), (right, right_mode, right_step) = _operand(second, code), _operand(first, code)
    multiply, (one, zero), width = _GEMM[code], _SCALES[code], _count(columns)
    head = left_mode, right_mode, width, _count(rows), _count(inner), one
    for left_start, right_start, start in zip(_starts(left, stack), _starts(right, stack), _starts(result, stack)):
        multiply(*head, left_start, left_step, right_start, right_step, zero, start, width)
    return result


def gram(columns: Array) -> Array:
    """`columns.T @ columns` at half the cost, and exactly symmetric."""
    count, order = columns.shape
    if count * order * order < _FEWEST_OPERATIONS:
        return columns.T @ columns
    (columns, mode, step), size, half = _operand(columns, "d"), _count(order), np.zeros((order, order))
    _dsyrk(b"L", mode, size, _count(count), _ONE, columns.ctypes.data, step, _ZERO, half.ctypes.data, size)
    result = half + half.T
    np.fill_diagonal(result, half.diagonal())
    return result


def _times_vector(matrix: Array, vector: Array) -> Array:
    if matrix.size < _FEWEST_OPERATIONS or matrix.shape[1] != len(vector) or matrix.dtype != float:
        return matrix @ vector
    (matrix, mode, step), vector = _operand(matrix, "d"), np.require(vector, float, ("C", "A"))
    result, (rows, columns), unit = np.zeros(len(matrix)), map(_count, matrix.shape), _count(1)
    head = (b"T", columns, rows) if mode == b"N" else (b"N", rows, columns)
    _dgemv(*head, _ONE, matrix.ctypes.data, step, vector.ctypes.data, unit, _ZERO, result.ctypes.data, unit)
    return result


def _starts(matrices: Array, stack: tuple[int, ...]) -> list[int]:
    """The address of each matrix."""
    if not stack:
        return [matrices.ctypes.data]
    strides = np.broadcast_to(matrices, stack + matrices.shape[-2:]).strides
    offsets = sum(index.astype(np.int64) * stride for index, stride in zip(np.indices(stack), strides))
    return list(map(matrices.ctypes.data.__add__, np.ravel(offsets).tolist()))


def _operand(matrix: Array, code: str) -> tuple[Array, bytes, Any]:
    """The matrix or stack, how BLAS is to read it, and its leading dimension. Only an awkward layout is copied."""
    if matrix.dtype == code and matrix.flags.aligned:
        for mode, along, across in ((b"N", -1, -2), (b"T", -2, -1)):
            step, rest = divmod(matrix.strides[across], matrix.itemsize)
            if matrix.strides[along] == matrix.itemsize and step >= matrix.shape[along] and not rest:
                return matrix, mode, _count(step)
    return np.require(matrix, code, ("C", "A")), b"N", _count(matrix.shape[-1])


def whitener(covariance: Array) -> Array:
    """The inverse of the lower Cholesky factor. It overwrites `covariance`; raises `LinAlgError` if not definite."""
    factor = cholesky(covariance)
    if len(factor):
        _invert(factor.ctypes.data, len(factor), len(factor))
    return factor


def cholesky(covariance: Array) -> Array:
    """The lower factor. It overwrites `covariance`; raises `LinAlgError` if not definite."""
    factor, order = np.require(covariance.T, float, ("F", "A", "W")), len(covariance)
    if factor.shape != (order, order):
        raise ValueError("not a square matrix")
    if not order:
        return factor
    _factorise(factor)
    above = _count(order - 1)
    _dlaset(b"U", above, above, _ZERO, _ZERO, factor.ctypes.data + order * factor.itemsize, _count(order))
    return factor


def cholesky_of_pairs(pairs: Array, diagonal: Array) -> Array:
    """The same from the other entries in the order of `pdist`, and in their precision."""
    code, order = _code(pairs), len(diagonal)
    pairs, factor = np.require(pairs, code, ("C", "A")), np.zeros((order, order), code, "F")
    if not order or pairs.shape != (order * (order - 1) // 2,):
        raise ValueError("the shapes do not match")
    below = factor.ctypes.data + factor.itemsize
    _TPTTR[code](b"L", _count(order - 1), pairs.ctypes.data, below, _count(order), ctypes.byref(_INTEGER(0)))
    factor.ravel("F")[:: order + 1] = diagonal
    _factorise(factor)
    return factor


def _factorise(matrix: Array) -> None:
    size, failed = _count(len(matrix)), _INTEGER(0)
    _POTRF[matrix.dtype.char](b"L", size, matrix.ctypes.data, size, ctypes.byref(failed))
    if failed.value:
        raise np.linalg.LinAlgError("not positive definite")


def _invert(start: int, order: int, leading: int) -> None:
    """A lower triangle in place, by halves: OpenBLAS's own routine is slow on a few hundred rows."""
    step = _count(leading)
    if order <= _LARGEST_INVERTED_WHOLE:
        _dtrtri(b"L", b"N", _count(order), start, step, ctypes.byref(_INTEGER(0)))
        return
    half = order // 16 * 8
    below, corner = start + 8 * half, start + 8 * half * (leading + 1)
    _invert(start, half, leading)
    _invert(corner, order - half, leading)
    shape = _count(order - half), _count(half)
    _dtrmm(b"R", b"L", b"N", b"N", *shape, _MINUS_ONE, start, step, below, step)
    _dtrmm(b"L", b"L", b"N", b"N", *shape, _ONE, corner, step, below, step)


def solve_columns(lower: Array, columns: Array) -> Array:
    """`inverse(lower) @ columns`, for a lower triangular matrix. It overwrites `columns`."""
    code = _code(lower, columns)
    columns = np.require(columns, code, ("C", "A", "W"))
    order, count = columns.shape
    if lower.shape != (order, order):
        raise ValueError("the shapes do not match")
    if columns.size:
        (lower, mode, step), width = _operand(lower, code), _count(count)
        head = b"R", b"U" if mode == b"N" else b"L", mode, b"N", width, _count(order), _SCALES[code][0]
        _TRSM[code](*head, lower.ctypes.data, step, columns.ctypes.data, width)
    return columns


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
