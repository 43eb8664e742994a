"""Dense linear algebra that several models share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .arrays import Array
from .blas import single_threaded_blas
from .errors import FitError


@contextmanager
def iterating(failure: str) -> Iterator[None]:
    """For a search whose trial points may overflow and are then rejected. A breakdown raises `FitError(failure)`."""
    try:
        with single_threaded_blas(), np.errstate(all="ignore"):
            yield
    except np.linalg.LinAlgError as error:
        raise FitError(failure) from error


def add_to_diagonal(matrix: Array, amounts: Array | float) -> Array:
    """In place, for one matrix or a stack of them."""
    np.einsum("...ii->...i", matrix)[...] += amounts
    return matrix


def row_products(first: Array, second: Array) -> Array:
    """The dot product of each pair of rows."""
    return np.einsum("...i,...i->...", first, second)
